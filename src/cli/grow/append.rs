use std::path::PathBuf;

use crate::cli::Usage;
use crate::cli::resources::ResourceArgs;
use crate::cli::text::parse_byte;
use crate::ops::read::check_terminator;
use crate::{AppendOptions, InputFormat};

/// Add strings to an index, with the options that it was built with
#[derive(clap::Args)]
#[command(after_help = "Example:\n  bwtdb append reads.db lane3.fq.gz lane4.fq.gz")]
pub(crate) struct Args {
    /// The index
    store: PathBuf,
    /// FASTA, FASTQ, BAM, SAM or one string a line; plain, gzip, bzip2, xz or zstd; - is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// fasta, fastq, bam, sam or lines; bwt, msbwt or fmd to import a BWT [default: what the content says]
    #[arg(long, value_name = "FORMAT")]
    input_format: Option<InputFormat>,
    /// The terminator in an imported BWT: a character such as '#', or a byte's number such as 0
    #[arg(long, value_name = "BYTE", value_parser = parse_byte)]
    terminator: Option<u8>,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let options = AppendOptions { input_format: args.input_format, terminator: args.terminator };
    check_terminator(options.input_format, options.terminator).map_err(|error| Usage(error.to_string()))?;
    args.resources.write_store("the index is as it was; run the same command again to resume", |resources| {
        crate::append(&args.store, &args.inputs, &options, resources)
    })
}
