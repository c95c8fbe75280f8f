use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::Range;
use std::path::PathBuf;

use crate::RemoveOptions;
use crate::cli::range;
use crate::cli::resources::ResourceArgs;

const EXAMPLES: &str = "\
Examples:
  bwtdb remove reads.db --input lane3.fq.gz
  bwtdb remove reads.db 17 1000..2000

The strings that remain are numbered again, in their order. With both strands, a read's two strings go together.";

/// Take strings out of an index, by number or by input
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "bwtdb remove [OPTIONS] <STORE> [NUMBER|RANGE]... [--input <NAME>]...")]
pub(crate) struct Args {
    /// The index
    store: PathBuf,
    /// Strings to take out: a number from 0, or START..END without END
    #[arg(value_name = "NUMBER|RANGE", value_parser = parse_strings, required_unless_present = "inputs")]
    strings: Vec<Range<u64>>,
    /// Take out all strings of this input, named as `bwtdb info` shows it; may be repeated
    #[arg(long = "input", value_name = "NAME", allow_hyphen_values = true)]
    inputs: Vec<String>,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(Args { store, strings, inputs, resources }: Args) -> anyhow::Result<()> {
    let options = RemoveOptions { strings, inputs };
    let then = "the index is as it was; run the same command again";
    resources.write_store(then, |resources| crate::remove(&store, &options, resources))
}

fn parse_strings(text: &str) -> Result<Range<u64>, String> {
    let (start, end) = range::parse(text).map_err(|expected| format!("{expected}; name a file with --input"))?;
    let end = match end {
        // The greatest number would stand for the end of the index.
        Included(end) | Excluded(end) if end >= u64::MAX - 1 => return Err("the number is too large".into()),
        Included(last) => last + 1,
        Excluded(end) => end,
        Unbounded => u64::MAX,
    };
    Ok(if let Included(start) = start { start..end } else { 0..end })
}
