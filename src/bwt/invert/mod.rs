//! From a BWT back to its strings, in bounded memory. It owes nothing to the builder, so `verify` can rely on it.
//!
//! Row `i` is the empty suffix of string `i`, so a walk backward from it spells the end of that string. A walk from a
//! sample spells what comes before it. No walk is longer than the distance between samples, however long its string.

mod pages;
mod tape;
mod walk;

use std::collections::BinaryHeap;
use std::path::Path;

use self::pages::{Layout, Pages};
use self::tape::Tape;
use self::walk::{COLUMN_BYTES, WALKER_BYTES, Walks};
use crate::error::{Error, Result};
use crate::runtime::Job;
use crate::store::SAMPLE_EVERY;
use crate::store::proto::{Collection, Rows, Table};

/// When the BWT is in memory, more walkers than this only fall out of the processor's cache.
const ENOUGH_WALKERS: u64 = 1 << 19;
/// Samples that are read at a time.
const SAMPLE_CHUNK: u64 = 1 << 12;

/// Where a walk begins: its string, the offset at which its piece ends, and its row. They sort in the text's order.
type Start = [u64; 3];
/// The offset in the [`Start`] of a string's last piece.
const AT_THE_END: u64 = u64::MAX;

/// Consecutive symbols of a string.
pub(crate) struct Piece<'a> {
    pub string: u64,
    pub offset: u64,
    pub symbols: &'a [u8],
    pub ends_string: bool,
}

pub(crate) struct Inverter<'a> {
    table: &'a Table,
    collection: &'a Collection,
    pages: Pages<'a>,
    samples: Tape<'a, Start>,
    /// The folder for the tapes, unless they fit in memory.
    scratch: Option<&'a Path>,
    walker_room: u64,
}

impl<'a> Inverter<'a> {
    /// It takes about `room` bytes at most. If the BWT does not fit in them, it goes to a file in `scratch`.
    pub fn new(table: &'a Table, collection: &'a Collection, room: usize, scratch: &'a Path) -> Result<Inverter<'a>> {
        let layout = Layout::new(table);
        let room = room.saturating_sub(steps(collection) * COLUMN_BYTES) as u64;
        let held = layout.bytes(table.rows).saturating_add(most_samples(table, collection) * size_of::<Start>() as u64);
        let (scratch, walker_room) = if held <= room / 4 * 3 { (None, room - held) } else { (Some(scratch), room) };
        let (pages, samples) = (Pages::new(layout, Tape::new(scratch)?), Tape::new(scratch)?);
        Ok(Inverter { table, collection, pages, samples, scratch, walker_room })
    }

    /// Takes the BWT and samples of the next rows.
    pub fn push(&mut self, rows: &Rows) -> Result<()> {
        let starts: Vec<Start> =
            rows.samples.iter().map(|sample| [sample.string, sample.offset.into(), sample.row]).collect();
        let stray = starts.iter().any(|&[string, _, row]| string >= self.collection.strings || row >= self.table.rows);
        if stray || self.samples.len() + starts.len() as u64 > most_samples(self.table, self.collection) {
            return Err(Error::Damaged("samples: there is one that no string has".into()));
        }
        self.samples.push(&starts)?;
        self.pages.push(&rows.bwt)
    }

    /// Hands `sink` all the strings in order, piece by piece.
    ///
    /// If it succeeds, the walks were unbroken and went through every row once. The rows are then the BWT of just
    /// these strings, and the samples are all and only the right ones.
    pub fn run(mut self, job: &Job, mut sink: impl FnMut(Piece) -> Result<()>) -> Result<()> {
        self.pages.close_page()?;
        if self.pages.counts != self.table.counts {
            return Err(self.broken("it does not add up to the recorded figures"));
        }
        let shift = self.table.rows.leading_zeros().min(31);
        let (strings, batch) = (self.collection.strings, self.batch().min(1 << shift) as usize);
        let (mut after, mut symbols, mut spelled, mut walks_taken) = (None::<Start>, Vec::new(), 0, 0);
        // The length of the current string so far, and the row of the suffix that begins there.
        let (mut offset, mut row_there) = (0, None);
        while after.is_none_or(|[string, end, _]| (string, end) != (strings - 1, AT_THE_END)) {
            let samples = self.samples_after(after, batch)?;
            let first = after.map_or(0, |[string, end, _]| string + u64::from(end == AT_THE_END));
            let starts = || starts(&samples, first..strings).take(batch);
            let rows = starts().map(|[.., row]| row).collect();
            let mut walks =
                Walks::new(rows, shift, steps(self.collection), &self.pages, Tape::new(self.scratch)?, job)?;
            for start @ [string, end, row] in starts() {
                let stopped = walks.next(&mut symbols)?;
                let (ends_string, reached) = (end == AT_THE_END, offset + symbols.len() as u64);
                if stopped != row_there || reached > self.collection.longest || !(ends_string || end == reached) {
                    return Err(self.broken(&format!("it or its samples do not spell string {string}")));
                }
                symbols.reverse();
                symbols.iter_mut().for_each(|code| *code = self.table.alphabet[usize::from(*code) - 1]);
                sink(Piece { string, offset, symbols: &symbols, ends_string })?;
                (spelled, walks_taken) = (spelled + symbols.len() as u64, walks_taken + 1);
                (offset, row_there) = if ends_string { (0, None) } else { (reached, Some(row)) };
                after = Some(start);
            }
            job.check()?;
        }
        if (spelled, walks_taken) != (self.collection.length, strings + self.samples.len()) {
            return Err(self.broken("some of its rows or samples belong to no string"));
        }
        Ok(())
    }

    /// How many walkers go at once.
    fn batch(&self) -> u64 {
        let (room, start_bytes) = (self.walker_room, size_of::<Start>() as u64);
        let each = (WALKER_BYTES + if self.scratch.is_none() { steps(self.collection) } else { 0 }) as u64;
        // A batch holds as many samples as walkers, or all the samples if they are fewer.
        let fitting = (room / (each + start_bytes)).max(room.saturating_sub(self.samples.len() * start_bytes) / each);
        let most = if self.scratch.is_none() { ENOUGH_WALKERS } else { u64::MAX };
        fitting.min(most).max(self.table.block_len.into())
    }

    /// The first `most` samples that sort after `after`, in order.
    fn samples_after(&self, after: Option<Start>, most: usize) -> Result<Vec<Start>> {
        let (mut least, mut buffer) = (BinaryHeap::new(), Vec::new());
        for from in (0..self.samples.len()).step_by(SAMPLE_CHUNK as usize) {
            let chunk = self.samples.get(from..self.samples.len().min(from + SAMPLE_CHUNK), &mut buffer)?;
            for &sample in chunk.iter().filter(|&&sample| Some(sample) > after) {
                if least.len() < most {
                    least.push(sample);
                } else if let Some(mut greatest) = least.peek_mut().filter(|greatest| sample < **greatest) {
                    *greatest = sample;
                }
            }
        }
        Ok(least.into_sorted_vec())
    }

    fn broken(&self, cause: &str) -> Error {
        Error::Damaged(format!("bwt at 0..{}: {cause}", self.table.rows))
    }
}

/// Each string's samples and then its end.
fn starts(samples: &[Start], mut strings: std::ops::Range<u64>) -> impl Iterator<Item = Start> {
    let mut samples = samples.iter().copied().peekable();
    std::iter::from_fn(move || {
        let sample = samples.next_if(|&[string, ..]| string == strings.start);
        sample.or_else(|| strings.next().map(|string| [string, AT_THE_END, string]))
    })
}

/// The longest walk, with the step that meets the terminator.
fn steps(collection: &Collection) -> usize {
    (collection.longest + 1).min(SAMPLE_EVERY as u64) as usize
}

fn most_samples(table: &Table, collection: &Collection) -> u64 {
    if table.sampled { collection.length / SAMPLE_EVERY as u64 } else { 0 }
}
