use std::io::Write;
use std::ops::Bound::Unbounded;
use std::path::PathBuf;

use clap::ValueEnum;

use super::ask::search::{self, printed};
use super::range::{self, Bounds};
use super::resources::ResourceArgs;
use super::text;
use crate::{Error, Result};

/// A long string is copied in pieces of so many symbols.
const PIECE: u64 = 1 << 20;

/// Print strings by their numbers
#[derive(clap::Args)]
pub(super) struct Args {
    store: PathBuf,
    /// Numbers, counted from 0, or ranges such as 10..20 [default: all]
    #[arg(value_name = "NUMBER", value_parser = range::parse)]
    numbers: Vec<Bounds>,
    /// How to print each string
    #[arg(long, default_value = "lines")]
    format: Format,
    #[command(flatten)]
    resources: ResourceArgs,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    /// One string a line
    Lines,
    /// Under its name, or its number if it has none
    Fasta,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let Args { store, mut numbers, format, resources } = args;
    if numbers.is_empty() {
        numbers.push((Unbounded, Unbounded));
    }
    search::with_index(&store, resources, |index, job| {
        let ranges = numbers.into_iter().map(|range| index.numbers(range)).collect::<Result<Vec<_>>>()?;
        if format == Format::Fasta && index.alphabet().contains(&b'>') {
            return Err(Error::Invalid("the strings hold '>', which FASTA cannot: use --format lines".into()));
        }
        let (mut reader, mut out, mut bytes) = (index.store.strings(), text::stdout(), Vec::new());
        for number in ranges.into_iter().flatten() {
            if format == Format::Fasta {
                bytes.push(b'>');
                reader.name(number, &mut bytes)?;
                if bytes.len() == 1 {
                    bytes.extend(number.to_string().bytes());
                }
                bytes.push(b'\n');
            }
            let mut rest = reader.span(number)?;
            while rest.end - rest.start > PIECE {
                job.check()?;
                reader.text(rest.start..rest.start + PIECE, &mut bytes)?;
                printed(out.write_all(&bytes))?;
                bytes.clear();
                rest.start += PIECE;
            }
            job.check()?;
            reader.text(rest, &mut bytes)?;
            bytes.push(b'\n');
            printed(out.write_all(&bytes))?;
            bytes.clear();
        }
        printed(out.flush())
    })
}
