use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;

use clap::ValueEnum;

use super::ask::search::printed;
use super::range::{self, Bounds};
use super::resources::ResourceArgs;
use super::text;
use crate::error::IoContext;
use crate::ops::extract::{Printer, Selection, extract};
use crate::runtime::Job;
use crate::store::RecordFormat;
use crate::{Error, Index, Result};

/// Print reads from a store or an archive: all, one input's, or some by number or name
#[derive(clap::Args)]
#[command(after_help = "Examples:
  bwtdb extract idx 0 10..20
  bwtdb extract idx --format fasta --name SRR059298.7.1
  bwtdb extract reads.bwtdb --format fastq --input R1.fq.gz > R1.fq

With --format fastq, --input or --name, the reverse complements that --both-strands added are left out, unless numbers are given.")]
pub(super) struct Args {
    /// A store or an archive; - is an archive on standard input
    store: PathBuf,
    /// Numbers, counted from 0, or ranges such as 10..20 [default: all]
    #[arg(value_name = "NUMBER", value_parser = range::parse)]
    numbers: Vec<Bounds>,
    /// How to print each string
    #[arg(long, default_value = "lines")]
    format: Format,
    /// Only the reads of this input, named as `bwtdb info` shows it
    #[arg(long, value_name = "NAME")]
    input: Option<OsString>,
    /// Only the reads whose header begins with this word; may be repeated
    #[arg(long, value_name = "WORD")]
    name: Vec<OsString>,
    /// As --name, for each line of this file
    #[arg(long, value_name = "FILE")]
    name_file: Option<PathBuf>,
    #[command(flatten)]
    resources: ResourceArgs,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Format {
    /// One string a line
    Lines,
    /// Under its name, or its number if it has none
    Fasta,
    /// With its qualities, which need an index built with --qualities
    Fastq,
}

impl From<Format> for RecordFormat {
    fn from(format: Format) -> RecordFormat {
        match format {
            Format::Lines => RecordFormat::Lines,
            Format::Fasta => RecordFormat::Fasta,
            Format::Fastq => RecordFormat::Fastq,
        }
    }
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let Args { store, numbers, format, input, name, name_file, resources } = args;
    let mut names: Vec<Vec<u8>> = name.into_iter().map(OsString::into_encoded_bytes).collect();
    if let Some(path) = name_file {
        let text = std::fs::read(&path).cannot("read", &path)?;
        names.extend(
            text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).filter(|line| !line.is_empty()).map(Vec::from),
        );
        if names.is_empty() {
            return Err(Error::Invalid(format!("{} holds no names", path.display())).into());
        }
    }
    let selection = Selection { numbers, input: input.map(|name| name.to_string_lossy().into_owned()), names };
    resources.run("the output is incomplete", |resources| {
        Job::run(resources, |job| {
            let mut out = text::stdout();
            extract(&store, &selection, format.into(), job, &mut |text| printed(out.write_all(text)))?;
            printed(out.flush())
        })
    })
}

/// Prints the index's records with these numbers on standard output.
pub(super) fn print(index: &Index, job: &Job, mut numbers: impl Iterator<Item = u64>, format: Format) -> Result<()> {
    let (mut printer, mut out) = (Printer::new(&index.store, format.into(), job)?, text::stdout());
    let mut write = |text: &[u8]| printed(out.write_all(text));
    numbers.try_for_each(|number| printer.print(number, &mut write))?;
    printer.flush(&mut write)?;
    printed(out.flush())
}
