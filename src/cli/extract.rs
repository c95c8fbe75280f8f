use std::ffi::OsString;
use std::io::Write;
use std::ops::Bound;
use std::path::{Path, PathBuf};

use clap::ValueEnum;

use super::ask::search::printed;
use super::range::{self, Bounds};
use super::resources::ResourceArgs;
use super::{Usage, terminal, text};
use crate::input::{self, Room, Rules};
use crate::ops::extract::{Printer, extract_in};
use crate::runtime::Job;
use crate::store::RecordFormat;
use crate::{Error, ExtractFormat, ExtractOptions, Index, InputFormat, Result};

/// Print reads from a store or an archive: all, one input's, or some by number or name
#[derive(clap::Args)]
#[command(after_help = "Examples:
  bwtdb extract idx 0 10..20
  bwtdb extract idx --format fasta --name SRR059298.7.1
  bwtdb extract reads.bwtdb --output-dir restored
  bwtdb extract reads.bwtdb --original --input R1.fq.gz | md5sum
  bwtdb extract reads.bwtdb --format fastq --interleaved -o pairs.fq.gz

With --format fastq, --input or --name, the reverse complements that --both-strands added are left out, unless numbers are given.")]
pub(super) struct Args {
    /// A store or an archive; - is an archive on standard input
    store: PathBuf,
    /// Numbers, counted from 0, or ranges such as 10..20 [default: all]
    #[arg(value_name = "NUMBER", value_parser = range::parse)]
    numbers: Vec<Bounds>,
    /// How to print each string [default: lines, or with --output-dir as --original]
    #[arg(long)]
    format: Option<Format>,
    /// Give the decompressed input files back byte for byte, and check each against its MD5
    #[arg(long, conflicts_with_all = ["numbers", "name", "name_file", "format"])]
    original: bool,
    /// Follow each read with its mate
    #[arg(long, conflicts_with_all = ["numbers", "name", "name_file", "original", "output_dir"])]
    interleaved: bool,
    /// Write to this file, compressed if its name ends in .gz (as BGZF), .zst, .xz or .bz2 [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write each input into this folder under its own file name, compressed if that name says so
    #[arg(long, value_name = "DIR", conflicts_with_all = ["numbers", "name", "name_file", "output"])]
    output_dir: Option<PathBuf>,
    /// Replace files that exist
    #[arg(short, long)]
    force: bool,
    /// Only the reads of this input, by the path that `bwtdb info` shows or the end of it
    #[arg(long, value_name = "NAME")]
    input: Option<OsString>,
    /// Only the reads whose header begins with this word, or both reads of the pair that it names; may be repeated
    #[arg(long, value_name = "WORD")]
    name: Vec<OsString>,
    /// As --name, for each line of this file; - is standard input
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
    let Args {
        store,
        numbers,
        format,
        original,
        interleaved,
        output,
        output_dir,
        force,
        input,
        name,
        name_file,
        resources,
    } = args;
    let range = |bounds: Bounds| {
        let start = if let Bound::Included(start) = bounds.0 { start } else { 0 };
        match bounds.1 {
            Bound::Included(last) => start..last.saturating_add(1),
            Bound::Excluded(end) => start..end,
            Bound::Unbounded => start..u64::MAX,
        }
    };
    let mut options = ExtractOptions {
        format: match format {
            None if original || output_dir.is_some() => ExtractFormat::Original,
            None | Some(Format::Lines) => ExtractFormat::Lines,
            Some(Format::Fasta) => ExtractFormat::Fasta,
            Some(Format::Fastq) => ExtractFormat::Fastq,
        },
        strings: numbers.into_iter().map(range).collect(),
        input: input.map(|name| name.to_string_lossy().into_owned()),
        names: name.into_iter().map(OsString::into_encoded_bytes).collect(),
        interleaved,
        folder: output_dir.is_some(),
        force,
    };
    let output = output.or(output_dir).unwrap_or("-".into());
    if name_file.as_deref().is_some_and(input::is_stdin) && input::is_stdin(&store) {
        return Err(Usage("standard input can be read only once".into()).into());
    }
    terminal::make_way_for(&output);
    resources.run("the output is incomplete", |resources| {
        Job::run(resources, |job| {
            name_file.map_or(Ok(()), |path| read_names(&path, &mut options.names, job))?;
            extract_in(job, &store, &output, &options)
        })
    })
}

/// Adds the lines of a file to `names`. They may take a quarter of the budget.
fn read_names(path: &Path, names: &mut Vec<Vec<u8>>, job: &Job) -> Result<()> {
    /// What a name takes beside its bytes: its place in a list and in a hash table, both of which may be half empty.
    const ENTRY_BYTES: usize = 128;
    let (share, memory_for) = (job.spare / 4, |bytes| job.memory_for(4 * bytes));
    let room = Room { longest: input::MAX_NAME, memory_for: &memory_for, decoder_bytes: share as u64, scratch: None };
    let (rules, mut bytes) = (Rules { format: Some(InputFormat::Lines), ..Rules::default() }, 0);
    input::check(path)?;
    input::read(path, rules, &room, &mut |_, line| {
        if !line.trim_ascii().is_empty() {
            bytes += line.len() + ENTRY_BYTES;
            names.extend((bytes <= share).then(|| line.trim_ascii().to_vec()));
        }
        job.check()
    })?;
    match bytes {
        0 => Err(Error::Invalid(format!("{} holds no names", path.display()))),
        _ if bytes > share => {
            Err(Error::Memory { reason: "that list of names".into(), needed: memory_for(bytes as u64) })
        }
        _ => Ok(()),
    }
}

/// Prints the index's records with these numbers on standard output.
pub(super) fn print(index: &Index, job: &Job, mut numbers: impl Iterator<Item = u64>, format: Format) -> Result<()> {
    let (mut printer, mut out) = (Printer::new(&index.store, format.into(), job)?, text::stdout());
    let mut write = |text: &[u8]| printed(out.write_all(text));
    numbers.try_for_each(|number| printer.print(number, &mut write))?;
    printer.flush(&mut write)?;
    printed(out.flush())
}
