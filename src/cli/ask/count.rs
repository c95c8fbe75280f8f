use std::io::Write;
use std::path::PathBuf;

use super::patterns::{Matching, Patterns};
use super::search::{self, Line, SEARCH_EIGHTHS, printed};
use crate::analysis::matches::Matcher;
use crate::cli::resources::ResourceArgs;
use crate::cli::text;

/// Print how often each pattern occurs
#[derive(clap::Args)]
#[command(after_help = "\
Alone, it searches the strings of the store: one strand, or both if it was built with --both-strands. With \
--reverse-complement, --mismatches, --iupac or --by-input it searches the reads as they were given, on any store.

Example:
  bwtdb count idx GATTACAGATTACA --reverse-complement --mismatches 1")]
pub(crate) struct Args {
    store: PathBuf,
    #[command(flatten)]
    patterns: Patterns,
    #[command(flatten)]
    matching: Matching,
    /// Print a count for each input file, in the order that `info` shows
    #[arg(long)]
    by_input: bool,
    /// Print the name of a pattern from FASTA or FASTQ in place of the pattern
    #[arg(long)]
    names: bool,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let Args { store, patterns, matching, by_input, names, resources } = args;
    search::with_index(&store, resources, SEARCH_EIGHTHS, |index, job| {
        let options = matching.options();
        let (matcher, mut out, mut line) = (Matcher::new(index, &options, job)?, text::stdout(), Line::default());
        patterns.each_batch(job, |patterns| {
            let counts = matcher.for_each(patterns, |matcher, pattern| match (by_input, matching.is_given()) {
                (true, _) => matcher.count_by_input(pattern),
                (false, true) => Ok(vec![matcher.count(pattern)?]),
                (false, false) => Ok(vec![index.count(pattern)?]),
            })?;
            for (pattern, counts) in patterns.iter().zip(counts) {
                counts.into_iter().fold(pattern.begin(&mut line, names), Line::number).write(&mut out)?;
            }
            printed(out.flush())
        })
    })
}
