use std::io::IsTerminal;
use std::path::PathBuf;

use super::Usage;
use super::resources::ResourceArgs;
use crate::runtime::Size;
use crate::runtime::output::is_stdout;
use crate::{PackOptions, Packed};

/// Write an index as one small file
#[derive(clap::Args)]
#[command(after_help = "Example:
  bwtdb build -o idx --qualities R1.fq.gz R2.fq.gz
  bwtdb pack idx -o reads.bwtdb
  bwtdb extract reads.bwtdb --output-dir restored")]
pub(super) struct Args {
    /// The folder of the index
    store: PathBuf,
    /// The archive; - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Keep every array: as large as the store, and quick to unpack [default: what is needed to derive them]
    #[arg(long)]
    all_arrays: bool,
    /// Keep the BWT even where the reads as matches with their own assembly would be smaller
    #[arg(long, conflicts_with = "all_arrays")]
    keep_bwt: bool,
    /// Replace the file even if it holds sequence data
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    if is_stdout(&args.output) && std::io::stdout().is_terminal() {
        return Err(
            Usage("an archive is not for a terminal: name a file with -o, or redirect the output".into()).into()
        );
    }
    let options = PackOptions { all_arrays: args.all_arrays, keep_bwt: args.keep_bwt, force: args.force };
    let Packed { symbols, archive_bytes } = args
        .resources
        .run("no archive was made", |resources| crate::pack(&args.store, &args.output, &options, resources))?;
    let bits = 8.0 * archive_bytes as f64 / symbols as f64;
    args.resources.tell(format_args!("done: {}, {bits:.3} bits a symbol", Size(archive_bytes)));
    Ok(())
}
