use std::path::PathBuf;

use super::patterns::{Matching, Patterns};
use super::search::{self, SEARCH_EIGHTHS};
use crate::analysis::matches::{Matcher, ReadSet};
use crate::cli::resources::ResourceArgs;
use crate::store::{RecordFormat, Records};
use std::io::Write;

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
    /// Add each read's mate: the read with the same number in the paired input (first with second, third with fourth)
    #[arg(long)]
    mates: bool,
    /// How to print each read [default: fastq if the store has qualities, else fasta]
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten)]
    resources: ResourceArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Lines,
    Fasta,
    Fastq,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let Args { store, patterns, matching, mates, format, resources } = args;
    search::with_cache(&store, resources, SEARCH_EIGHTHS, |index, job| {
        let format = format.unwrap_or(if index.store.options.qualities { Format::Fastq } else { Format::Fasta });
        let format = [RecordFormat::Lines, RecordFormat::Fasta, RecordFormat::Fastq][format as usize];
        format.check(&index.store.collection)?;
        let options = matching.options();
        let (matcher, found) = (Matcher::new(index, &options, job)?, ReadSet::new(index, mates, job)?);
        patterns.each_batch(job, |patterns| found.add_matches(&matcher, patterns))?;
        let (mut reader, mut out) = (index.store.strings(), crate::cli::text::stdout());
        let (mut records, mut bytes) = (Records::default(), Vec::new());
        for number in found.strings() {
            job.check()?;
            records.clear();
            bytes.clear();
            reader.record(number, &mut records)?;
            records.iter().for_each(|record| format.print(number, record, &mut bytes));
            search::printed(out.write_all(&bytes))?;
        }
        search::printed(out.flush())
    })
}
