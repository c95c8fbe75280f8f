use std::path::PathBuf;

use crate::MergeOptions;
use crate::cli::resources::ResourceArgs;

/// Unite indexes into a new one
#[derive(clap::Args)]
#[command(after_help = "Example:\n  bwtdb merge -o all.db lane1.db lane2.db lane3.db")]
pub(crate) struct Args {
    /// The folder for the new index
    #[arg(short, long, value_name = "STORE")]
    output: PathBuf,
    /// Indexes built with the same options; their strings are numbered in this order
    #[arg(required = true, value_name = "STORE")]
    stores: Vec<PathBuf>,
    /// Replace an existing index, once the new one is complete
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(Args { output, stores, force, resources }: Args) -> anyhow::Result<()> {
    let then = "nothing was changed; run the same command again to resume";
    resources.write_store(then, |resources| crate::merge(&output, &stores, &MergeOptions { force }, resources))
}
