use std::path::PathBuf;

use clap::ValueEnum;

use super::Usage;
use super::range::{self, Bounds};
use super::resources::ResourceArgs;
use crate::{ExportFormat, ExportOptions, Index};

/// Write arrays as flat files for other tools
#[derive(clap::Args)]
pub(super) struct Args {
    store: PathBuf,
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
    /// Write only these positions, counted from 0 and without END
    #[arg(long, value_name = "START..END", value_parser = range::parse, help_heading = "Arrays")]
    range: Option<Bounds>,

    /// The layout of the files
    #[arg(long, default_value = "raw", help_heading = "Layout")]
    format: Format,
    /// The bytes of an LCP value
    #[arg(long, value_name = "1|2|4", default_value_t = 4, help_heading = "Layout")]
    lcp_bytes: usize,
    /// The bytes of a DA value
    #[arg(long, value_name = "4|8", default_value_t = 4, help_heading = "Layout")]
    da_bytes: usize,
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
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let Args { store, bwt, lcp, da, sa, range, format, lcp_bytes, da_bytes, terminator, resources } = args;
    let format = match format {
        Format::Raw => ExportFormat::Raw,
        Format::Npy => ExportFormat::Npy,
        Format::Msbwt => ExportFormat::Msbwt,
    };
    let mut options = ExportOptions { bwt, lcp, da, sa, lcp_bytes, da_bytes, terminator, range: None, format };
    options.check().map_err(|error| Usage(error.to_string()))?;
    let index = Index::open(store)?;
    options.range = range.map(|range| index.rows(range)).transpose()?;
    resources.run("no file was written", |resources| index.export(&options, resources))
}

fn parse_byte(text: &str) -> Result<u8, &'static str> {
    let byte = match (text.as_bytes(), text.strip_prefix("0x")) {
        (&[byte], _) if !byte.is_ascii_digit() => Some(byte),
        (_, Some(hex)) => u8::from_str_radix(hex, 16).ok(),
        _ => text.parse().ok(),
    };
    byte.ok_or("expected one ASCII character such as '#', or a number from 0 to 255")
}
