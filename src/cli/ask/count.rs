use std::io::Write;
use std::path::PathBuf;

use super::search::{self, Patterns, printed};
use crate::cli::resources::ResourceArgs;
use crate::cli::text::Cell;
use crate::runtime::Job;
use crate::{Index, Result};

/// Patterns are gathered until they take about so many bytes, and then shared among the threads.
const BATCH_BYTES: usize = 1 << 20;
/// The patterns that a thread takes at a time.
const SHARE: usize = 256;

/// Print how often each pattern occurs
#[derive(clap::Args)]
pub(crate) struct Args {
    store: PathBuf,
    #[command(flatten)]
    patterns: Patterns,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    search::with_index(&args.store, args.resources, |index, job| {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        args.patterns.each(job, |pattern| {
            batch.push(pattern.to_vec());
            bytes += pattern.len() + 2 * size_of::<Vec<u8>>();
            if bytes >= BATCH_BYTES {
                print_counts(index, &batch, job)?;
                batch.clear();
                bytes = 0;
            }
            Ok(())
        })?;
        print_counts(index, &batch, job)
    })
}

fn print_counts(index: &Index, patterns: &[Vec<u8>], job: &Job) -> Result<()> {
    let tables = job.each(patterns.chunks(SHARE), |patterns| {
        let mut table = Vec::new();
        for pattern in patterns {
            printed(writeln!(table, "{}\t{}", Cell(pattern), index.count(pattern)?))?;
        }
        Ok(table)
    })?;
    let mut out = std::io::stdout().lock();
    tables.iter().try_for_each(|table| printed(out.write_all(table)))
}
