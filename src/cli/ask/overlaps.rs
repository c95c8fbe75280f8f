use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use super::search::{self, Line, printed};
use crate::OverlapOptions;
use crate::analysis::overlaps::labels::Labels;
use crate::analysis::overlaps::overlaps;
use crate::cli::resources::ResourceArgs;
use crate::cli::text;

/// What PAF has for a mapping quality that is not known.
const NO_QUALITY: u8 = 255;

/// Print as PAF, for each ordered pair of reads, the longest suffix of the first that is a prefix of the second
#[derive(clap::Args)]
#[command(after_help = "\
It compares the reads as they were given. Add --reverse-complement for overlaps between opposite strands, also in a \
store built with --both-strands. Reads that share a name get ~ and their number after it, and the tags qi and ti give \
the two string numbers.

Example:
  bwtdb overlaps idx --min-length 75 --reverse-complement > overlaps.paf")]
pub(crate) struct Args {
    store: PathBuf,
    /// Leave out shorter overlaps
    #[arg(short = 'l', long, value_name = "L")]
    min_length: NonZeroUsize,
    /// Add the overlaps between opposite strands, each once: the longest between two reads' ends, and between their
    /// starts
    #[arg(short, long)]
    reverse_complement: bool,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let Args { store, min_length, reverse_complement, resources } = args;
    search::with_index(&store, resources, 0, |index, job| {
        let labels = Labels::new(index, job)?;
        let (mut out, mut line, mut label) = (text::stdout(), Line::default(), Vec::new());
        overlaps(index, min_length.get(), &OverlapOptions { reverse_complement }, job, &mut |overlap| {
            for read in 0..2 {
                let start = overlap.starts[read];
                labels.write(overlap.names[read], overlap.strings[read], &mut label);
                line.text(&label).number(overlap.lengths[read]);
                line.number(start).number(start + overlap.length);
                if read == 0 {
                    line.strand(overlap.strand);
                }
            }
            line.number(overlap.length).number(overlap.length).number(NO_QUALITY);
            line.tag(b"qi", overlap.strings[0]).tag(b"ti", overlap.strings[1]).write(&mut out)
        })?;
        printed(out.flush())
    })
}
