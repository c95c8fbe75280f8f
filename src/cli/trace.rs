use std::io::{BufWriter, Write};
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::sort::paper::trace::{Pass, Trace, trace};
use crate::store::Snapshot;

/// Print the paper's arrays, pass by pass, of a store built with --keep-intermediates
#[derive(clap::Args)]
#[command(after_help = "Example:\n  bwtdb build -o toy --step 1 --keep-intermediates toy.txt\n  bwtdb trace toy")]
pub(super) struct Args {
    store: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let trace = trace(&Snapshot::open(&args.store)?)?;
    let mut out = BufWriter::new(std::io::stdout().lock());
    if args.json {
        writeln!(out, "{}", as_json(&trace))?;
    } else {
        print(&trace, &mut out)?;
    }
    Ok(out.flush()?)
}

fn print(trace: &Trace, out: &mut impl Write) -> std::io::Result<()> {
    let mut row = |name: String, cells: Vec<String>| writeln!(out, "{name:<8}{}", cells.join(" "));
    for (level, (b, n)) in trace.b.iter().zip(&trace.n).enumerate() {
        row(format!("B_{level}"), b.iter().map(|symbol| text(symbol.as_slice(), 1)).collect())?;
        row(format!("N_{level}"), cells(n))?;
    }
    for pass in &trace.passes {
        let p = pass.p;
        for (level, words) in pass.q.iter().enumerate().filter(|(_, words)| words.iter().any(Option::is_some)) {
            let word =
                |word: &Option<Vec<u8>>| word.as_ref().map_or("·".repeat(trace.step), |word| text(word, trace.step));
            row(format!("Q_{level}^{p}"), words.iter().map(word).collect())?;
        }
        row(format!("I^{p}"), cells(&pass.i))?;
        row(format!("E^{p}"), cells(&ends(pass)))?;
        row(format!("Lcp_{p}"), cells(&lcp(pass)))?;
    }
    Ok(())
}

fn as_json(trace: &Trace) -> Value {
    let b = |b: &Vec<Option<u8>>| b.iter().map(|symbol| text(symbol.as_slice(), 1)).collect::<String>();
    let q = |words: &Vec<Option<Vec<u8>>>| {
        words.iter().map(|word| Some(text(word.as_ref()?, trace.step))).collect::<Value>()
    };
    let pass = |pass: &Pass| json!({"p": pass.p, "Q": pass.q.iter().map(q).collect::<Value>(), "I": pass.i, "E": ends(pass), "Lcp": lcp(pass)});
    json!({"B": trace.b.iter().map(b).collect::<Value>(), "N": trace.n, "passes": trace.passes.iter().map(pass).collect::<Value>()})
}

/// Symbols, padded with terminators to `width`. Those that could be misread are escaped.
fn text(symbols: &[u8], width: usize) -> String {
    let plain = |symbol: u8| symbol.is_ascii_graphic() && !b"$\\".contains(&symbol);
    let show = |&symbol: &u8| if plain(symbol) { char::from(symbol).into() } else { format!("\\x{symbol:02x}") };
    symbols.iter().map(show).collect::<String>() + &"$".repeat(width - symbols.len())
}

fn cells(numbers: &[impl ToString]) -> Vec<String> {
    numbers.iter().map(ToString::to_string).collect()
}

fn ends(pass: &Pass) -> Vec<u8> {
    pass.e.iter().map(|&end| end.into()).collect()
}

fn lcp(pass: &Pass) -> Vec<i64> {
    [-1].into_iter().chain(pass.lcp[1..].iter().map(|&value| value.into())).collect()
}
