//! Pairs of reads, each read followed by its mate.

use std::ops::Range;

use super::{Holder, Out, PIECE, Printer, sink_bytes};
use crate::archive::reader::Archive;
use crate::error::{Error, Result};
use crate::runtime::{Job, Scratch};
use crate::store::proto::{Batch, Mates};
use crate::store::{Pairing, Placed, RecordFormat, inputs, pairings, placed};

/// The strings of an input, and those of an earlier one whose reads go before its own. Without that, the input is
/// interleaved already.
pub(super) struct Pair {
    first: Option<Range<u64>>,
    second: Range<u64>,
}

/// The pairs that have the input `name`, or all, in the order of their later inputs. Each read has so many `strands`.
pub(super) fn pairs(batches: &[Batch], name: Option<&str>, strands: u64) -> Result<Vec<Pair>> {
    let (all, pairings) = (Vec::from_iter(placed(batches)), pairings(&Vec::from_iter(inputs(batches))));
    let is_chosen = |it: &Placed| name.is_none_or(|name| name == it.input.name) && !it.strings.is_empty();
    let mut pairs = Vec::new();
    for (number, (own, pairing)) in all.iter().zip(pairings).enumerate() {
        let naming = own.input.naming.unwrap_or_default();
        let partner = if let Pairing::TwoFiles(partner) = pairing { Some(partner) } else { None };
        if !is_chosen(own) && !partner.is_some_and(|partner| is_chosen(&all[partner])) {
            continue;
        }
        let is_in_step = match partner.map(|partner| all[partner].input) {
            Some(other) => {
                (other.strings, other.naming.unwrap_or_default().removals) == (own.input.strings, naming.removals)
            }
            None => naming.removals == 0 && own.input.strings.is_multiple_of(2 * strands),
        };
        let cause = match pairing {
            _ if own.input.naming.is_none() => {
                "an archive from an earlier release records no pairs, so unpack it first"
            }
            Pairing::None => "it has no partner, or its names do not show which reads are mates",
            _ if partner.is_none() && naming.mates() != Mates::Adjacent => "its mates are not next to each other",
            _ if !is_in_step => "some of its reads have lost their mates",
            _ if partner > Some(number) => continue,
            _ => {
                let first = partner.map(|partner| all[partner].strings.clone());
                pairs.push(Pair { first, second: own.strings.clone() });
                continue;
            }
        };
        return Err(Error::Invalid(format!("{:?} cannot be interleaved: {cause}", own.input.name)));
    }
    Ok(pairs)
}

pub(super) fn write(
    source: Holder,
    pairs: &[Pair],
    strands: u64,
    format: RecordFormat,
    job: &Job,
    out: Out,
) -> Result<()> {
    let store = match source {
        Holder::Archive(archive) => return from_archive(*archive, pairs, strands, format, job, out),
        Holder::Store(store) => store,
    };
    job.phase("extracting", pairs.iter().map(|pair| pair.second.end - pair.second.start).sum(), 1.0);
    // Each input has a reader of its own, which keeps its current blocks.
    let (mut printer, mut other_reader) = (Printer::new(&store, format, job)?, store.strings());
    for Pair { first, second } in pairs {
        for number in second.clone().step_by(strands as usize) {
            if let Some(first) = first {
                std::mem::swap(&mut printer.reader, &mut other_reader);
                printer.print(first.start + (number - second.start), out)?;
                std::mem::swap(&mut printer.reader, &mut other_reader);
            }
            printer.print(number, out)?;
            job.advance(strands)?;
        }
    }
    printer.flush(out)
}

/// An archive gives its records in order, so the text of each first input waits in a scratch file.
fn from_archive(
    mut archive: Archive,
    pairs: &[Pair],
    strands: u64,
    format: RecordFormat,
    job: &Job,
    out: Out,
) -> Result<()> {
    // The strings of each input, whether it is the first of its pair, and the number of that pair.
    let mut inputs: Vec<(Range<u64>, bool, usize)> = Vec::new();
    for (pair, Pair { first, second }) in pairs.iter().enumerate() {
        inputs.extend(first.iter().map(|first| (first.clone(), true, pair)).chain([(second.clone(), false, pair)]));
    }
    inputs.sort_unstable_by_key(|(strings, ..)| strings.start);
    let wanted: Vec<_> = inputs.iter().map(|(strings, ..)| strings.clone()).collect();
    let mut waiting = Waiting { scratch: Scratch::new(&std::env::temp_dir())?, offset: 0, buffer: Vec::new(), used: 0 };
    let (mut starts, mut text, mut is_in_record) = (vec![0; pairs.len()], Vec::new(), false);
    archive.select(&wanted, job, sink_bytes(&archive, job), |number, piece, ends| {
        if number % strands != 0 {
            return Ok(());
        }
        let (ref strings, is_first, pair) = inputs[inputs.partition_point(|(strings, ..)| strings.end <= number)];
        if !std::mem::replace(&mut is_in_record, !ends) {
            match (number == strings.start, is_first) {
                (true, true) => starts[pair] = waiting.scratch.len(),
                (true, false) => (waiting.offset, waiting.used) = (starts[pair], waiting.buffer.len()),
                _ => {}
            }
            if !is_first && pairs[pair].first.is_some() {
                waiting.print(format.lines(), &mut text, out)?;
            }
            format.print_header(number, piece.name, &mut text);
        }
        format.print_piece(piece, ends, &mut text);
        if text.len() >= PIECE || ends && number + strands >= strings.end {
            if is_first { waiting.scratch.append(&text).map(drop) } else { out(&text) }?;
            text.clear();
        }
        Ok(())
    })
}

/// Text in a scratch file, and the place from which it is being read.
struct Waiting {
    scratch: Scratch,
    /// Where the bytes after `buffer` begin.
    offset: u64,
    buffer: Vec<u8>,
    used: usize,
}

impl Waiting {
    /// Adds the next lines to `text`, which goes `out` whenever the buffer runs dry.
    fn print(&mut self, mut lines: usize, text: &mut Vec<u8>, out: Out) -> Result<()> {
        while lines > 0 {
            if self.used == self.buffer.len() {
                out(text).map(|()| text.clear())?;
                self.buffer.resize(self.scratch.len().saturating_sub(self.offset).clamp(1, PIECE as u64) as usize, 0);
                self.scratch.read(self.offset, &mut self.buffer)?;
                (self.offset, self.used) = (self.offset + self.buffer.len() as u64, 0);
            }
            let rest = &self.buffer[self.used..];
            let end = memchr::memchr(b'\n', rest).inspect(|_| lines -= 1).map_or(rest.len(), |at| at + 1);
            text.extend_from_slice(&rest[..end]);
            self.used += end;
        }
        Ok(())
    }
}
