use std::io::Write;
use std::path::PathBuf;

use super::patterns::{Matching, Patterns};
use super::search::{self, Line, SEARCH_EIGHTHS, printed};
use crate::SearchOptions;
use crate::analysis::matches::Matcher;
use crate::cli::resources::ResourceArgs;
use crate::cli::text;

/// Print how often each pattern occurs
#[derive(clap::Args)]
#[command(after_help = "\
Alone, it searches the strings of the store: one strand, or both if it was built with --both-strands. With \
--reverse-complement, --mismatches, --iupac, --strings or --by-input it searches the reads as they were given, on any \
store.

Example:
  bwtdb count idx GATTACAGATTACA --reverse-complement --mismatches 1")]
pub(crate) struct Args {
    store: PathBuf,
    #[command(flatten)]
    patterns: Patterns,
    #[command(flatten)]
    matching: Matching,
    /// Count the reads that have at least one match, in place of the matches
    #[arg(long)]
    strings: bool,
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
    let Args { store, patterns, matching, strings, by_input, names, resources } = args;
    search::with_index(&store, resources, SEARCH_EIGHTHS, |index, job| {
        let options = SearchOptions { strings, ..matching.options() };
        let (matcher, mut out, mut line) = (Matcher::new(index, &options, job)?, text::stdout(), Line::default());
        patterns.each_batch(index, job, |patterns| {
            let (counts, columns) = if by_input {
                let counts = matcher.for_each(patterns, Matcher::count_by_input)?;
                (counts.concat(), counts.first().map_or(1, Vec::len))
            } else if matching.is_given() || strings {
                (matcher.for_each(patterns, Matcher::count)?, 1)
            } else {
                matcher.check(patterns)?;
                (index.count_all(patterns, job)?, 1)
            };
            for (number, pattern) in patterns.iter().enumerate() {
                let counts = counts[number * columns..][..columns].iter().copied();
                counts.fold(pattern.begin(&mut line, names), Line::number).write(&mut out)?;
            }
            printed(out.flush())
        })
    })
}
