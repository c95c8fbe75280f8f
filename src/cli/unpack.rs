use std::path::PathBuf;

use super::resources::ResourceArgs;
use crate::UnpackOptions;

/// Make a store from an archive
#[derive(clap::Args)]
#[command(after_help = "Example:
  bwtdb unpack reads.bwtdb -o idx

To get only the reads back, `bwtdb extract` is much faster.")]
pub(super) struct Args {
    /// What `bwtdb pack` wrote; - is standard input
    #[arg(value_name = "FILE")]
    archive: PathBuf,
    /// The folder for the index
    #[arg(short, long, value_name = "STORE")]
    output: PathBuf,
    /// Replace an existing index, once the new one is complete
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let options = UnpackOptions { force: args.force };
    args.resources.write_store("nothing was unpacked", |resources| {
        crate::unpack(&args.archive, &args.output, &options, resources)
    })
}
