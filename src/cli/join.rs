use std::path::PathBuf;

use super::resources::ResourceArgs;
use crate::JoinOptions;

/// Put together the parts that `build --part` made
#[derive(clap::Args)]
#[command(after_help = "Example:\n  bwtdb join -o reads.db part1 part2")]
pub(super) struct Args {
    /// The folder for the index
    #[arg(short, long, value_name = "STORE")]
    output: PathBuf,
    /// All the parts, in any order
    #[arg(required = true, value_name = "PART")]
    parts: Vec<PathBuf>,
    /// Replace an existing index, once the new one is complete
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    args.resources.write_store("nothing was changed; run the same command again", |resources| {
        crate::join(&args.output, &args.parts, &JoinOptions { force: args.force }, resources)
    })
}
