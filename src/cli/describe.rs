//! What `info` says about an index, as text and as JSON.

use std::io::{self, Write};

use indicatif::{HumanBytes, HumanCount};
use serde_json::{Map, Value, json};

use super::text::{Cell, Symbol};
use crate::store::proto::{Batch, Collection, Input, Manifest, Options, Table, Tally};

/// The width of the histogram's longest bar.
const BAR: u128 = 40;

pub(super) struct Facts<'a> {
    manifest: &'a Manifest,
    options: Options,
    collection: Collection,
    table: Table,
    /// A part has no figures of the BWT and LCP, as it holds only some of their rows.
    tally: Option<Tally>,
    arrays: &'a [(&'a str, u64)],
}

impl<'a> Facts<'a> {
    pub fn new(manifest: &'a Manifest, arrays: &'a [(&'a str, u64)]) -> Facts<'a> {
        let table = manifest.table.clone().unwrap_or_default();
        Facts {
            manifest,
            options: manifest.options.clone().unwrap_or_default(),
            collection: manifest.collection.clone().unwrap_or_default(),
            tally: table.tally.clone().filter(|_| manifest.part.is_none()),
            table,
            arrays,
        }
    }

    pub fn json(&self) -> Value {
        let Options { keep_case, dna, ref order, both_strands, da, sa, .. } = self.options;
        let input = |input: &Input| json!({"name": input.name, "format": input.format, "strings": input.strings, "length": input.symbols});
        let batch = |batch: &Batch| {
            let inputs: Value = batch.inputs.iter().map(input).collect();
            json!({"first_string": batch.first_string, "strings": batch.strings, "inputs": inputs})
        };
        let part = self.manifest.part.as_ref().map(|part| {
            let (start, end) = part.span.as_ref().map_or((0, 0), |span| (span.start, span.end));
            json!({"number": part.number, "count": part.count, "start": start, "end": end})
        });
        let tally = self.tally.as_ref();
        let bin = |(from, to, count)| json!({"from": from, "to": to, "count": count});
        json!({
            "format_version": self.manifest.format_version,
            "part": part,
            "strings": self.collection.strings,
            "symbols": self.table.rows,
            "longest": self.collection.longest,
            "alphabet": Cell(&self.table.alphabet).to_string(),
            "composition": self.composition().map(|(symbol, count)| (symbol, count.into())).collect::<Map<_, _>>(),
            "runs": tally.map(|_| self.table.runs),
            "max_lcp": tally.map(|tally| tally.lcp_max),
            "mean_lcp": tally.map(|tally| self.mean_lcp(tally)),
            "lcp_histogram": tally.map(|tally| histogram(tally).map(bin).collect::<Value>()),
            "options": {
                "da": da, "sa": sa, "keep_case": keep_case, "dna": dna, "both_strands": both_strands,
                "order": Cell(order).to_string(),
            },
            "batches": self.manifest.batches.iter().map(batch).collect::<Value>(),
            "array_bytes": self.arrays.iter().map(|&(name, bytes)| (name.into(), bytes.into())).collect::<Map<_, _>>(),
            "bytes": self.bytes(),
        })
    }

    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        self.write_summary(out)?;
        writeln!(out, "\ninputs")?;
        for (number, batch) in (1..).zip(&self.manifest.batches) {
            let end = batch.first_string.saturating_add(batch.strings);
            writeln!(out, "  batch {number}: strings {}..{end}", batch.first_string)?;
            for Input { name, format, strings, symbols, .. } in &batch.inputs {
                let format = Cell(if format.is_empty() { b"empty" } else { format.as_bytes() });
                let (name, strings, symbols) = (Cell(name.as_bytes()), HumanCount(*strings), HumanCount(*symbols));
                writeln!(out, "    {name}: {format}, {strings} strings of total length {symbols}")?;
            }
        }

        writeln!(out, "\ncomposition")?;
        for (symbol, count) in self.composition() {
            writeln!(out, "{}", self.share(&symbol, count))?;
        }
        if let Some(tally) = &self.tally {
            writeln!(out, "\nLCP values")?;
            let most = tally.lcp_histogram.iter().fold(1, |most, &count| count.max(most));
            for (from, to, count) in histogram(tally) {
                let label = if from == to { from.to_string() } else { format!("{from}-{to}") };
                let bar = "#".repeat((u128::from(count) * BAR).div_ceil(most.into()) as usize);
                writeln!(out, "{}", format!("{}  {bar}", self.share(&label, count)).trim_end())?;
            }
        }

        writeln!(out, "\nsize")?;
        for &(name, bytes) in self.arrays.iter().chain(&[("total", self.bytes())]) {
            let (size, bits) = (HumanBytes(bytes).to_string(), 8.0 * self.per_symbol(bytes));
            writeln!(out, "  {name:<14}{size:>15} {bits:>7.2} bits a symbol")?;
        }
        Ok(())
    }

    fn write_summary(&self, out: &mut impl Write) -> io::Result<()> {
        if let Some(part) = &self.manifest.part {
            let (start, end) = part.span.as_ref().map_or((0, 0), |span| (span.start, span.end));
            writeln!(out, "part            {} of {}, with positions {start}..{end}", part.number, part.count)?;
            writeln!(out, "                not a whole index: put all the parts together with `bwtdb join`")?;
        }
        writeln!(out, "strings         {}", HumanCount(self.collection.strings))?;
        writeln!(out, "symbols         {}, terminators included", HumanCount(self.table.rows))?;
        writeln!(out, "longest string  {}", HumanCount(self.collection.longest))?;
        if let Some(tally) = &self.tally {
            let runs = self.table.runs;
            writeln!(out, "BWT runs        {}, of mean length {:.2}", HumanCount(runs), 1.0 / self.per_symbol(runs))?;
            writeln!(
                out,
                "LCP             mean {:.1}, maximum {}",
                self.mean_lcp(tally),
                HumanCount(tally.lcp_max.into())
            )?;
        }
        let Options { keep_case, dna, ref order, both_strands, da, sa, .. } = self.options;
        let ordered = format!("--order {}", Cell(order));
        let flags = [
            (da, "--da"),
            (sa, "--sa"),
            (keep_case, "--keep-case"),
            (dna, "--dna"),
            (both_strands, "--both-strands"),
            (!order.is_empty(), &ordered),
        ];
        let flags: Vec<_> = flags.into_iter().filter_map(|(set, flag)| set.then_some(flag)).collect();
        writeln!(out, "options         {}", if flags.is_empty() { "none".into() } else { flags.join(" ") })?;
        writeln!(out, "format version  {}", self.manifest.format_version)
    }

    /// The terminator and the symbols, in sorting order.
    fn composition(&self) -> impl Iterator<Item = (String, u64)> {
        let count = |byte: u8| self.collection.composition.get(usize::from(byte)).copied().unwrap_or(0);
        let symbols = self.table.alphabet.iter().map(move |&byte| (Some(byte), count(byte)));
        [(None, self.collection.strings)]
            .into_iter()
            .chain(symbols)
            .map(|(symbol, count)| (Symbol(symbol).to_string(), count))
    }

    fn share(&self, label: &str, count: u64) -> String {
        format!("  {label:<14}{:>15} {:>7.2}%", HumanCount(count).to_string(), 100.0 * self.per_symbol(count))
    }

    fn per_symbol(&self, count: u64) -> f64 {
        count as f64 / self.table.rows.max(1) as f64
    }

    /// Position 0 counts as 0.
    fn mean_lcp(&self, tally: &Tally) -> f64 {
        tally.lcp_sum() as f64 / self.table.rows.max(1) as f64
    }

    fn bytes(&self) -> u64 {
        self.arrays.iter().map(|&(_, bytes)| bytes).sum()
    }
}

/// The least value, the greatest value and the count of each bin.
fn histogram(tally: &Tally) -> impl Iterator<Item = (u64, u64, u64)> {
    (0..=u32::BITS).zip(&tally.lcp_histogram).map(|(bits, &count)| ((1 << bits) / 2, (1 << bits) - 1, count))
}
