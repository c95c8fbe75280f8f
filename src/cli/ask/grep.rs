use std::path::PathBuf;

use super::patterns::{Matching, Patterns};
use super::search::{self, SEARCH_EIGHTHS};
use crate::analysis::matches::{Matcher, ReadSet};
use crate::cli::extract::{self, Format};
use crate::cli::resources::ResourceArgs;

/// Print each read that holds any of the patterns, once, in the order of the input
#[derive(clap::Args)]
#[command(after_help = "\
It searches the reads as they were given. Add --reverse-complement for their other strand, also in a store built with \
--both-strands.

Example:
  bwtdb grep idx GATTACAGATTACA --reverse-complement --mates > hits.fq")]
pub(crate) struct Args {
    store: PathBuf,
    #[command(flatten)]
    patterns: Patterns,
    #[command(flatten)]
    matching: Matching,
    /// Add each read's mate, from the other file of its pair or from the same file; fail if a read has none
    #[arg(long)]
    mates: bool,
    /// How to print each read [default: fastq if the store has qualities, else fasta]
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let Args { store, patterns, matching, mates, format, resources } = args;
    search::with_index(&store, resources, SEARCH_EIGHTHS, |index, job| {
        let format = format.unwrap_or(if index.store.options.qualities { Format::Fastq } else { Format::Fasta });
        // Printing no read refuses a format that the store cannot give, before the search.
        extract::print(index, job, std::iter::empty(), format)?;
        let options = matching.options();
        let (matcher, found) = (Matcher::new(index, &options, job)?, ReadSet::new(index, mates, job)?);
        patterns.each_batch(index, job, |patterns| found.add_matches(&matcher, patterns))?;
        extract::print(index, job, found.strings(job)?, format)
    })
}
