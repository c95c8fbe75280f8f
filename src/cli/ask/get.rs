use std::io::Write;
use std::ops::Range;
use std::path::PathBuf;

use clap::ValueEnum;

use crate::cli::range::{self, Bounds};
use crate::cli::text::{self, Symbol};
use crate::{Index, Result};

/// Print a range of the arrays
#[derive(clap::Args)]
#[command(after_help = "Example:\n  bwtdb get idx 0..20 --arrays bwt,lcp")]
pub(crate) struct Args {
    store: PathBuf,
    /// Positions from START up to but without END, counted from 0; either may be left out; or one position
    #[arg(value_name = "START..END", value_parser = range::parse)]
    range: Bounds,
    /// The columns after the position
    #[arg(long, value_delimiter = ',', default_value = "bwt,lcp", ignore_case = true)]
    arrays: Vec<Array>,
    /// A table with a header line, or an array of objects
    #[arg(long, default_value = "tsv")]
    format: Format,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Array {
    Bwt,
    Lcp,
    Da,
    Sa,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Tsv,
    Json,
}

/// Appends its next value to a line.
type Column<'a> = Box<dyn FnMut(&mut Vec<u8>) -> Result<()> + 'a>;

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let index = Index::open(&args.store)?;
    let rows = index.rows(args.range)?;
    let json = args.format == Format::Json;
    let mut header = String::from("position");
    let mut columns = Vec::new();
    for (at, &array) in args.arrays.iter().enumerate() {
        if !args.arrays[..at].contains(&array) {
            let name = ["bwt", "lcp", "da", "sa"][array as usize];
            header = format!("{header}\t{name}");
            let lead = if json { format!(",\"{name}\":") } else { "\t".into() };
            columns.push((lead, column(&index, array, rows.clone(), json)?));
        }
    }

    let (mut out, mut line) = (text::stdout(), Vec::new());
    writeln!(out, "{}", if json { "[" } else { &header })?;
    for position in rows.clone() {
        line.clear();
        line.extend_from_slice(if json { b"{\"position\":" } else { b"" });
        number(position, &mut line);
        for (lead, column) in &mut columns {
            line.extend_from_slice(lead.as_bytes());
            column(&mut line)?;
        }
        line.extend_from_slice(match (json, position + 1 == rows.end) {
            (false, _) => b"\n",
            (true, false) => b"},\n",
            (true, true) => b"}\n",
        });
        out.write_all(&line)?;
    }
    out.write_all(if json { b"]\n" } else { b"" })?;
    Ok(out.flush()?)
}

fn column(index: &Index, array: Array, rows: Range<u64>, json: bool) -> Result<Column<'_>> {
    Ok(match array {
        Array::Bwt => {
            let quoted = |text: String| if json { serde_json::Value::from(text).to_string() } else { text };
            let texts: Vec<_> =
                (0..=u8::MAX).map(Some).chain([None]).map(|symbol| quoted(Symbol(symbol).to_string())).collect();
            let scan = index.scan_bwt_as(rows, |symbol| symbol.map_or(256, u16::from))?;
            printing(scan, move |symbol, line| line.extend_from_slice(texts[usize::from(symbol)].as_bytes()))
        }
        Array::Lcp => {
            let mut no_predecessor = rows.start == 0;
            printing(index.scan_lcp(rows)?, move |lcp, line| {
                if std::mem::take(&mut no_predecessor) { line.extend_from_slice(b"-1") } else { number(lcp, line) }
            })
        }
        Array::Da => printing(index.scan_da(rows)?, number),
        Array::Sa => printing(index.scan_sa(rows)?, number),
    })
}

fn printing<'a, T>(
    mut values: impl Iterator<Item = Result<T>> + 'a,
    mut print: impl FnMut(T, &mut Vec<u8>) + 'a,
) -> Column<'a> {
    Box::new(move |line| values.next().map_or(Ok(()), |value| value.map(|value| print(value, line))))
}

fn number(value: impl itoa::Integer, line: &mut Vec<u8>) {
    line.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}
