//! `bwtdb info`: what it says about an index, as text and as JSON.

use std::io::{self, Write};
use std::path::PathBuf;

use indicatif::HumanCount;
use serde_json::{Map, Value, json};

use super::text::{self, Cell, Symbol};
use crate::runtime::Size;
use crate::{BuildOptions, Info, InputInfo, Pairing};

/// The width of the histogram's longest bar.
const BAR: u128 = 40;

/// Describe a store or an archive: its inputs, composition, BWT runs, LCP values and the bytes of each array
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  bwtdb info reads.db\n  bwtdb info reads.bwtdb --json | jq .strings")]
pub(super) struct Args {
    /// A store, a part of a build, or an archive
    store: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let (info, mut out) = (crate::info(&args.store)?, text::stdout());
    if args.json {
        writeln!(out, "{:#}", to_json(&info))?;
    } else {
        write_summary(&info, &mut out)?;
        write_inputs(&info, &mut out)?;
        write_figures(&info, &mut out)?;
    }
    Ok(out.flush()?)
}

fn to_json(info: &Info) -> Value {
    let BuildOptions { keep_case, dna, ref order, both_strands, da, sa, qualities, part, .. } = info.options;
    let input = |input: &InputInfo| {
        let format = input.format.map(|format| format.to_string()).unwrap_or_default();
        let partner = if let Some(Pairing::TwoFiles(partner)) = input.pairing { Some(partner) } else { None };
        json!({
            "name": input.name, "format": format, "strings": count(input), "length": input.length,
            "pairing": input.pairing.map(|pairing| pairing.to_string()), "partner": partner, "md5": input.md5,
        })
    };
    let batch = |inputs: &[InputInfo]| {
        let (first, strings) = (inputs[0].strings.start, inputs.iter().map(count).sum::<u64>());
        json!({"first_string": first, "strings": strings, "inputs": inputs.iter().map(input).collect::<Value>()})
    };
    let (start, end) = (info.positions.start, info.positions.end);
    let histogram = info.lcp_histogram.as_ref().map(|bins| {
        bins.iter().map(|(bin, count)| json!({"from": bin.start(), "to": bin.end(), "count": count})).collect::<Value>()
    });
    let alphabet: Vec<u8> = info.composition.iter().map(|&(symbol, _)| symbol).collect();
    json!({
        "format_version": info.format_version,
        "part": part.map(|(number, count)| match info.options.prepare {
            true => json!({"number": 0, "share": number, "count": count, "start": start, "end": start}),
            false => json!({"number": number, "count": count, "start": start, "end": end}),
        }),
        "strings": info.strings,
        "symbols": info.symbols,
        "longest": info.longest,
        "alphabet": Cell(&alphabet).to_string(),
        "composition": composition(info).map(|(symbol, count)| (symbol, count.into())).collect::<Map<_, _>>(),
        "runs": info.runs,
        "max_lcp": info.max_lcp,
        "mean_lcp": info.mean_lcp,
        "lcp_histogram": histogram,
        "options": {
            "da": da, "sa": sa, "keep_case": keep_case, "dna": dna, "both_strands": both_strands,
            "order": Cell(order).to_string(), "qualities": qualities,
        },
        "batches": batches(info).map(batch).collect::<Value>(),
        "array_bytes": info.array_bytes.iter().map(|&(name, bytes)| (name.into(), bytes.into())).collect::<Map<_, _>>(),
        "bytes": total_bytes(info),
    })
}

fn write_summary(info: &Info, out: &mut impl Write) -> io::Result<()> {
    let BuildOptions { keep_case, dna, ref order, both_strands, da, sa, qualities, part, .. } = info.options;
    if let Some((number, count)) = part.filter(|_| info.options.prepare) {
        writeln!(out, "share           {number} of {count}")?;
        writeln!(out, "                not an index: give all the shares to `bwtdb build --prepare`")?;
    } else if let Some((number, count)) = part {
        writeln!(out, "part            {number} of {count}, with positions {:?}", info.positions)?;
        writeln!(out, "                not a whole index: put all the parts together with `bwtdb join`")?;
    }
    writeln!(out, "strings         {}", HumanCount(info.strings))?;
    writeln!(out, "symbols         {}, terminators included", HumanCount(info.symbols))?;
    writeln!(out, "longest string  {}", HumanCount(info.longest))?;
    if let (Some(runs), Some(mean), Some(most)) = (info.runs, info.mean_lcp, info.max_lcp) {
        writeln!(out, "BWT runs        {}, of mean length {:.2}", HumanCount(runs), 1.0 / per_symbol(runs, info))?;
        writeln!(out, "LCP             mean {mean:.1}, maximum {}", HumanCount(most.into()))?;
    }
    let ordered = format!("--order {}", Cell(order));
    let flags = [
        (da, "--da"),
        (sa, "--sa"),
        (qualities, "--qualities"),
        (keep_case, "--keep-case"),
        (dna, "--dna"),
        (both_strands, "--both-strands"),
        (!order.is_empty(), &ordered),
    ];
    let flags: Vec<_> = flags.into_iter().filter_map(|(set, flag)| set.then_some(flag)).collect();
    writeln!(out, "options         {}", if flags.is_empty() { "none".into() } else { flags.join(" ") })?;
    writeln!(out, "format version  {}", info.format_version)
}

fn write_inputs(info: &Info, out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "\ninputs")?;
    for (number, inputs) in (1..).zip(batches(info)) {
        writeln!(
            out,
            "  batch {number}: strings {}..{}",
            inputs[0].strings.start,
            inputs[inputs.len() - 1].strings.end
        )?;
        for input in inputs {
            let format = input.format.map_or("empty".into(), |format| format.to_string());
            let (name, strings) = (Cell(input.name.as_bytes()), HumanCount(count(input)));
            let pairing = match input.pairing {
                Some(Pairing::TwoFiles(partner)) => {
                    format!(", paired with {}", Cell(info.inputs[partner].name.as_bytes()))
                }
                Some(Pairing::Interleaved) => ", interleaved pairs".into(),
                Some(Pairing::SamFlags) => ", paired by SAM flags".into(),
                Some(Pairing::ByName) => ", paired by name".into(),
                Some(Pairing::None) => ", not paired".into(),
                None => String::new(),
            };
            let md5 = input.md5.as_ref().map(|md5| format!("\n      MD5 {md5}")).unwrap_or_default();
            writeln!(
                out,
                "    {name}: {format}, {strings} strings of total length {}{pairing}{md5}",
                HumanCount(input.length)
            )?;
        }
    }
    Ok(())
}

fn write_figures(info: &Info, out: &mut impl Write) -> io::Result<()> {
    let share = |label: &str, count: u64| {
        format!("  {label:<14}{:>15} {:>7.2}%", HumanCount(count).to_string(), 100.0 * per_symbol(count, info))
    };
    writeln!(out, "\ncomposition")?;
    for (symbol, count) in composition(info) {
        writeln!(out, "{}", share(&symbol, count))?;
    }
    if let Some(bins) = &info.lcp_histogram {
        writeln!(out, "\nLCP values")?;
        let most = bins.iter().fold(1, |most, &(_, count)| count.max(most));
        for (bin, count) in bins {
            let (from, to) = (bin.start(), bin.end());
            let label = if from == to { from.to_string() } else { format!("{from}-{to}") };
            let bar = "#".repeat((u128::from(*count) * BAR).div_ceil(most.into()) as usize);
            writeln!(out, "{}", format!("{}  {bar}", share(&label, *count)).trim_end())?;
        }
    }
    writeln!(out, "\nsize")?;
    for &(name, bytes) in info.array_bytes.iter().chain(&[("total", total_bytes(info))]) {
        let (size, bits) = (Size(bytes).to_string(), 8.0 * per_symbol(bytes, info));
        writeln!(out, "  {name:<14}{size:>15} {bits:>7.2} bits a symbol")?;
    }
    Ok(())
}

/// The inputs of the build and of each append.
fn batches(info: &Info) -> impl Iterator<Item = &[InputInfo]> {
    info.inputs.chunk_by(|one, next| one.batch == next.batch)
}

fn count(input: &InputInfo) -> u64 {
    input.strings.end - input.strings.start
}

/// The terminator and the symbols, in sorting order.
fn composition(info: &Info) -> impl Iterator<Item = (String, u64)> {
    let symbols = info.composition.iter().map(|&(symbol, count)| (Some(symbol), count));
    [(None, info.strings)].into_iter().chain(symbols).map(|(symbol, count)| (Symbol(symbol).to_string(), count))
}

fn per_symbol(count: u64, info: &Info) -> f64 {
    count as f64 / info.symbols.max(1) as f64
}

fn total_bytes(info: &Info) -> u64 {
    info.array_bytes.iter().map(|&(_, bytes)| bytes).sum()
}
