use std::path::PathBuf;

use clap::ValueEnum;

use super::Usage;
use super::range::{self, Bounds};
use super::resources::ResourceArgs;
use super::text::parse_byte;
use crate::{ExportFormat, ExportOptions, Index, InputsFormat};

/// Write arrays as flat files for other tools
#[derive(clap::Args)]
#[command(after_help = "Examples:
  bwtdb export idx --bwt reads.bwt --lcp reads.lcp
  bwtdb export idx --lcp lcp.npy --format npy --lcp-bytes 1 --lcp-cap 255")]
pub(super) struct Args {
    /// The folder of the index
    store: PathBuf,
    /// Replace files even if they hold sequence data
    #[arg(short, long)]
    force: bool,
    /// Write the BWT here; - is standard output
    #[arg(long, value_name = "FILE", help_heading = "Arrays")]
    bwt: Option<PathBuf>,
    /// Write the LCP array here
    #[arg(long, value_name = "FILE", help_heading = "Arrays")]
    lcp: Option<PathBuf>,
    /// Write the document array here
    #[arg(long, value_name = "FILE", help_heading = "Arrays")]
    da: Option<PathBuf>,
    /// Write the suffix array here
    #[arg(long, value_name = "FILE", help_heading = "Arrays")]
    sa: Option<PathBuf>,
    /// Write the quality of each BWT symbol here. It may need room in $TMPDIR
    #[arg(long, value_name = "FILE", help_heading = "Arrays")]
    qualities: Option<PathBuf>,
    /// Write the number of each position's input here. Without a stored DA, it may need room in $TMPDIR
    #[arg(long, value_name = "FILE", help_heading = "Arrays")]
    inputs: Option<PathBuf>,
    /// Write only these positions, counted from 0 and without END
    #[arg(long, value_name = "START..END", value_parser = range::parse, help_heading = "Arrays")]
    range: Option<Bounds>,

    /// The layout of the files
    #[arg(long, default_value = "raw", help_heading = "Layout")]
    format: Format,
    /// The bytes of an LCP value
    #[arg(long, value_name = "1|2|4|5", default_value_t = 4, help_heading = "Layout")]
    lcp_bytes: usize,
    /// Write N in place of any larger LCP value
    #[arg(long, value_name = "N", help_heading = "Layout")]
    lcp_cap: Option<u32>,
    /// The bytes of a DA value
    #[arg(long, value_name = "4|5|8", default_value_t = 4, help_heading = "Layout")]
    da_bytes: usize,
    /// How the number of an input is written
    #[arg(long, value_name = "FORMAT", default_value = "raw", help_heading = "Layout")]
    inputs_format: Numbers,
    /// The terminator in the BWT: a character such as '#', or a byte's number such as 0
    #[arg(long, value_name = "BYTE", default_value = "$", value_parser = parse_byte, help_heading = "Layout")]
    terminator: u8,

    #[command(flatten)]
    resources: ResourceArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// No header; one byte a symbol, little-endian integers
    Raw,
    /// The same behind a NumPy header
    Npy,
    /// The run-length BWT of msbwt2 and fmlrc2
    Msbwt,
    /// The run-length BWT of ropebwt3 and SVDSS
    Fmd,
}

#[derive(Clone, Copy, ValueEnum)]
enum Numbers {
    /// A little-endian integer of 4 bytes
    Raw,
    /// One ASCII digit, for ebwt2InDel
    Digits,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let Args {
        store,
        force,
        bwt,
        lcp,
        da,
        sa,
        qualities,
        inputs,
        inputs_format,
        lcp_cap,
        range,
        format,
        lcp_bytes,
        da_bytes,
        terminator,
        resources,
    } = args;
    let format = match format {
        Format::Raw => ExportFormat::Raw,
        Format::Npy => ExportFormat::Npy,
        Format::Msbwt => ExportFormat::Msbwt,
        Format::Fmd => ExportFormat::Fmd,
    };
    let inputs_format = match inputs_format {
        Numbers::Raw => InputsFormat::Raw,
        Numbers::Digits => InputsFormat::Digits,
    };
    let mut options = ExportOptions {
        bwt,
        lcp,
        da,
        sa,
        qualities,
        inputs,
        inputs_format,
        lcp_cap,
        lcp_bytes,
        da_bytes,
        terminator,
        range: None,
        format,
        force,
    };
    options.check().map_err(|error| Usage(error.to_string()))?;
    let index = Index::open(store)?;
    options.range = range.map(|range| index.rows(range)).transpose()?;
    options.files().for_each(super::terminal::make_way_for);
    resources.run("no file was written", |resources| index.export(&options, resources))
}
