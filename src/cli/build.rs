use std::path::PathBuf;

use super::Usage;
use super::resources::ResourceArgs;
use super::text::parse_byte;
use crate::{BuildOptions, InputFormat, Resources};

const EXAMPLES: &str = "\
Examples:
  bwtdb build -o reads.db lane1.fq.gz lane2.fq.gz --memory 4G
  bwtdb build -o reads.db movie.bam --qualities --both-strands

Reads are indexed on the strand that they were sequenced on. --both-strands adds the other, at twice the size.";

/// Build the index of a set of strings, or carry on with a build that was stopped
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The folder for the index
    #[arg(short, long, value_name = "STORE")]
    output: PathBuf,
    /// FASTA, FASTQ, BAM, SAM or one string a line; plain, gzip, bzip2, xz or zstd; - is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Replace an existing index, once the new one is complete
    #[arg(short, long)]
    force: bool,

    /// Store the document array: each suffix's string
    #[arg(long, help_heading = "Arrays")]
    da: bool,
    /// Store the suffix array: each suffix's offset in its string
    #[arg(long, help_heading = "Arrays")]
    sa: bool,
    /// Keep the qualities, so that `extract --format fastq` gives the reads back whole
    #[arg(long, help_heading = "Arrays")]
    qualities: bool,
    /// Sort these symbols first, in this order [default: by byte value]
    #[arg(long, value_name = "SYMBOLS", help_heading = "Arrays")]
    order: Option<std::ffi::OsString>,
    /// Follow each string with its reverse complement
    #[arg(long, help_heading = "Arrays")]
    both_strands: bool,

    /// Leave lower case in FASTA and FASTQ as it is
    #[arg(long, help_heading = "Input")]
    keep_case: bool,
    /// Map U to T, and anything else outside ACGT to N
    #[arg(long, help_heading = "Input")]
    dna: bool,
    /// fasta, fastq, bam, sam or lines; bwt, msbwt or fmd to import a BWT [default: what the content says]
    #[arg(long, value_name = "FORMAT", help_heading = "Input")]
    input_format: Option<InputFormat>,
    /// The terminator in an imported BWT: a character such as '#', or a byte's number such as 0
    #[arg(long, value_name = "BYTE", value_parser = parse_byte, help_heading = "Input")]
    terminator: Option<u8>,

    /// Sort without cuts, W symbols a pass; 1 is the paper's algorithm as printed. It is much slower
    #[arg(long, value_name = "W", help_heading = "Algorithm")]
    step: Option<u32>,
    /// Keep the intermediate arrays, for `bwtdb trace`
    #[arg(long, help_heading = "Algorithm")]
    keep_intermediates: bool,
    /// Build only part I of N, for `bwtdb join`
    #[arg(long, value_name = "I/N", value_parser = parse_part, help_heading = "Algorithm")]
    part: Option<(u32, u32)>,
    /// Do only the work that all parts share; give each part the resulting store as its INPUT. With --part, do only that
    /// share of the ordering; all N shares are then the INPUT of --prepare alone
    #[arg(long, help_heading = "Algorithm")]
    prepare: bool,

    #[command(flatten)]
    resources: ResourceArgs,
    /// Compress harder, for a slow or small disk: 1 to 19 [default: for speed]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i32).range(1..=19), help_heading = "Resources")]
    zstd_level: Option<i32>,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let options = BuildOptions {
        da: args.da,
        sa: args.sa,
        qualities: args.qualities,
        force: args.force,
        keep_case: args.keep_case,
        dna: args.dna,
        order: args.order.unwrap_or_default().into_encoded_bytes(),
        both_strands: args.both_strands,
        input_format: args.input_format,
        terminator: args.terminator,
        step: args.step,
        keep_intermediates: args.keep_intermediates,
        part: args.part,
        prepare: args.prepare,
    };
    options.check().map_err(|error| Usage(error.to_string()))?;
    args.resources.write_store("run the same command again to resume", |resources| {
        let resources = args.zstd_level.into_iter().fold(resources.clone(), Resources::zstd_level);
        crate::build(&args.output, &args.inputs, &options, &resources)
    })
}

fn parse_part(text: &str) -> Result<(u32, u32), &'static str> {
    let numbers = text.split_once('/').and_then(|(number, count)| number.parse().ok().zip(count.parse().ok()));
    numbers.ok_or("expected a part's number and their count, such as 3/8")
}
