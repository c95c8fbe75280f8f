use std::io::Write;
use std::path::PathBuf;

use super::search::{self, Line, printed};
use crate::analysis::repeats::{cache_eighths, repeats};
use crate::cli::resources::ResourceArgs;
use crate::cli::text;
use crate::{Index, RepeatOptions};

/// The repeats that are printed when nothing else limits them.
const USUAL_TOP: u64 = 100;

/// Print the maximal repeats, the longest first: the length, the number of occurrences and the sequence
#[derive(clap::Args)]
#[command(after_help = "\
A maximal repeat cannot be extended at either end without losing an occurrence. Only the reads as they were given \
count, not their other strand.

Example:
  bwtdb repeats idx --top 10")]
pub(crate) struct Args {
    store: PathBuf,
    /// Leave out shorter repeats
    #[arg(short = 'l', long, value_name = "L")]
    min_length: Option<u32>,
    /// Print only the first so many [default: 100, or all with --min-length]
    #[arg(long, value_name = "N")]
    top: Option<u64>,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let Args { store, min_length, top, resources } = args;
    let top = top.or(min_length.is_none().then_some(USUAL_TOP));
    let options = RepeatOptions { min_length: min_length.unwrap_or(1), top };
    search::with_index(&store, resources, 0, |index, job| {
        // The size of the cache depends on what the store has.
        let index = &Index::open_with_cache(&store, job.spare as u64 / 8 * cache_eighths(index))?;
        let (mut out, mut line) = (text::stdout(), Line::default());
        repeats(index, &options, job, &mut |repeat| {
            line.number(repeat.sequence.len()).number(repeat.occurrences).text(repeat.sequence).write(&mut out)
        })?;
        printed(out.flush())
    })
}
