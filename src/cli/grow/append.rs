use std::path::PathBuf;

use crate::cli::resources::ResourceArgs;
use crate::{AppendOptions, InputFormat};

/// Add strings to an index, with the options that it was built with
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The index
    store: PathBuf,
    /// FASTA, FASTQ or one string a line; plain, gzip, bzip2, xz or zstd; - is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// fasta, fastq or lines [default: what the content says]
    #[arg(long, value_name = "FORMAT")]
    input_format: Option<InputFormat>,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    args.resources.write_store("the index is as it was; run the same command again", |resources| {
        crate::append(&args.store, &args.inputs, &AppendOptions { input_format: args.input_format }, resources)
    })
}
