//! From a BWT back to its strings, in bounded memory. It owes nothing to the builder, so `verify` can rely on it.
//!
//! Row `i` is the empty suffix of string `i`, so a walk backward from it spells the end of that string. A walk from a
//! sample spells what comes before it. No walk is longer than the distance between samples, however long its string.
//! The walks are [`direct`] if the BWT fits in memory, and [`sorted`] if it does not. They are also sorted on a large BWT
//! if the memory holds all of them at once, as nearly every direct step would then miss the TLB.

mod direct;
mod foreign;
mod pages;
mod sorted;
mod tape;

use std::collections::BinaryHeap;
use std::path::Path;

pub(crate) use self::foreign::{Foreign, Survey};
use self::pages::Pages;
pub(crate) use self::tape::Tape;
use super::held::Layout;
use crate::error::{Error, Result};
use crate::runtime::Job;
use crate::store::proto::{Collection, Rows, Table};
use crate::store::{SAMPLE_EVERY, Snapshot};

/// The walks of a batch when the BWT is in memory. Each batch scans all the samples.
const DIRECT_BATCH: u64 = 1 << 20;
/// A BWT is large from so many times the square of its block length on: some hundred million rows.
const LARGE_IN_BLOCKS_SQUARED: u64 = 4;
/// Samples that are read at a time.
const SAMPLE_CHUNK: usize = 1 << 12;
/// The rows that one task decodes of a store's BWT.
const TASK_ROWS: u32 = 1 << 19;
/// Stands for the terminator among symbols, as no string holds a line feed.
const END: u8 = b'\n';

/// Where a walk begins: its string, the offset at which its piece ends, and its row. They sort in the text's order.
type Start = [u64; 3];
/// The offset in the [`Start`] of a string's last piece.
const AT_THE_END: u64 = u64::MAX;

/// What a walk notes of each row that it passes.
pub(crate) trait Step: bytemuck::Pod + Send + Sync {
    fn new(row: u64, symbol: u8) -> Self;
    fn symbol(self) -> u8;
}

/// Just the symbol.
impl Step for u8 {
    #[inline(always)]
    fn new(_: u64, symbol: u8) -> u8 {
        symbol
    }

    #[inline(always)]
    fn symbol(self) -> u8 {
        self
    }
}

/// The symbol in the low byte, and above it the row that has it in the BWT.
impl Step for u64 {
    #[inline(always)]
    fn new(row: u64, symbol: u8) -> u64 {
        row << 8 | u64::from(symbol)
    }

    #[inline(always)]
    fn symbol(self) -> u8 {
        self as u8
    }
}

/// How a walk ended.
#[derive(Clone, Copy)]
enum Stop<S> {
    /// This step met a terminator.
    Terminator(S),
    /// The walk ran out of steps at this row.
    Row(u64),
}

/// Takes a walk's steps in the text's order, and its end.
type Visit<'a, S> = &'a mut dyn FnMut(&[S], Stop<S>) -> Result<()>;

/// Consecutive symbols of a string.
pub(crate) struct Piece<'a, S = u8> {
    pub string: u64,
    pub offset: u64,
    pub symbols: &'a [S],
    pub ends_string: bool,
    /// If the piece begins its string, the step that met the terminator: its row is that of the whole string.
    pub terminator: Option<S>,
}

/// A BWT that can be walked.
struct Walker<'a> {
    pages: Pages,
    /// The folder for the tapes, unless they fit in memory.
    scratch: Option<&'a Path>,
    /// The most steps of a walk.
    steps: usize,
    /// The memory for a batch of walks.
    room: u64,
    least_batch: u64,
}

impl<'a> Walker<'a> {
    /// With `samples` at most, it takes about `room` bytes. What does not fit goes to files in `scratch`.
    fn new(table: &Table, steps: usize, samples: u64, room: usize, scratch: &'a Path, job: &Job) -> Result<Self> {
        let layout = Layout::new(table.codes(), table.block_len as usize);
        let (room, words) = (room as u64, layout.words(table.rows));
        let held = words.saturating_mul(size_of::<u64>() as u64).saturating_add(samples * size_of::<Start>() as u64);
        let held = held.saturating_add((job.threads * direct::THREAD_BYTES) as u64);
        let (scratch, room) = match held <= room / 16 * 15 {
            true => (None, room - held),
            false => (Some(scratch), room.saturating_sub((steps * sorted::COLUMN_BYTES) as u64)),
        };
        let pages = Pages::new(layout, &table.alphabet, Tape::new(scratch, words)?);
        Ok(Walker { pages, scratch, steps, room, least_batch: table.block_len.into() })
    }

    /// Whether so many walks on a BWT in memory are best sorted, with all their steps in memory too.
    fn all_at_once<S>(&self, walks: u64) -> bool {
        let (rows, each) = (self.pages.rows(), (sorted::walker_bytes::<S>() + size_of::<Start>()) as u64);
        let bytes = walks * each + (rows + walks) * size_of::<S>() as u64 + (self.steps * sorted::COLUMN_BYTES) as u64;
        let is_large = rows > LARGE_IN_BLOCKS_SQUARED * self.least_batch.pow(2);
        let is_dense = walks * 2 * SAMPLE_EVERY as u64 > rows && walks < 1 << sorted::number_bits(&self.pages);
        self.scratch.is_none() && is_large && is_dense && bytes <= self.room
    }

    /// How many walks go at once, if the caller holds a [`Start`] for up to `starts` of them.
    fn batch<S>(&self, starts: u64) -> usize {
        if self.all_at_once::<S>(self.pages.counts[0] + starts) {
            return (self.pages.counts[0] + starts) as usize;
        }
        let (each, most) = match self.scratch {
            None => (size_of::<u64>() as u64, DIRECT_BATCH),
            Some(_) => (sorted::walker_bytes::<S>() as u64, 1 << sorted::number_bits(&self.pages)),
        };
        let start_bytes = size_of::<Start>() as u64;
        let fitting = (self.room / (each + start_bytes)).max(self.room.saturating_sub(starts * start_bytes) / each);
        fitting.max(self.least_batch).min(most) as usize
    }

    /// Takes at most `steps` steps from each of a batch of rows, and visits the walks in that order.
    fn walk<S: Step>(&self, rows: Vec<u64>, steps: usize, job: &Job, visit: Visit<S>) -> Result<()> {
        match self.scratch {
            None if self.all_at_once::<S>(rows.len() as u64) => {
                // In a true BWT no two walks pass one row, and each may read one terminator more.
                let tape = Tape::new(None, self.pages.rows() + rows.len() as u64)?;
                sorted::walk(&self.pages, rows, steps, tape, job, visit)
            }
            None => direct::walk(&self.pages, &rows, steps, job, visit),
            Some(scratch) => sorted::walk(&self.pages, rows, steps, Tape::file(scratch)?, job, visit),
        }
    }

    /// Hands `each` all the strings in order, piece by piece, with the offset in the start of each piece's walk.
    ///
    /// It fails unless the walks were unbroken and went through every row once. The rows are then the BWT of just these
    /// strings.
    fn spell<S: Step>(
        &self,
        samples: &Tape<Start>,
        job: &Job,
        mut each: impl FnMut(Piece<S>, u64) -> Result<()>,
    ) -> Result<()> {
        let (strings, batch) = (self.pages.counts[0], self.batch::<S>(samples.len()));
        let (mut after, mut spelled, mut walks) = (None::<Start>, 0, 0);
        // The length of the current string so far, and the row of the suffix that begins there.
        let (mut offset, mut row_there) = (0, None);
        while after.is_none_or(|[string, end, _]| (string, end) != (strings - 1, AT_THE_END)) {
            let samples = samples_after(samples, after, batch)?;
            let first = after.map_or(0, |[string, end, _]| string + u64::from(end == AT_THE_END));
            let mut starts = starts(&samples, first..strings).take(batch);
            self.walk(starts.clone().map(|[.., row]| row).collect(), self.steps, job, &mut |symbols, stopped| {
                after = starts.next();
                let [string, end, row] = after.unwrap_or_default();
                let terminator = match (stopped, row_there) {
                    (Stop::Terminator(step), None) => Some(step),
                    (Stop::Row(row), Some(expected)) if row == expected => None,
                    _ => return Err(self.misspelled(string)),
                };
                let ends_string = end == AT_THE_END;
                each(Piece { string, offset, symbols, ends_string, terminator }, end)?;
                (spelled, walks) = (spelled + symbols.len() as u64, walks + 1);
                (offset, row_there) = if ends_string { (0, None) } else { (offset + symbols.len() as u64, Some(row)) };
                Ok(())
            })?;
            job.check()?;
        }
        if (spelled + strings, walks) != (self.pages.rows(), strings + samples.len()) {
            return Err(self.broken("some of its rows or samples belong to no string"));
        }
        Ok(())
    }

    fn misspelled(&self, string: u64) -> Error {
        self.broken(&format!("it or its samples do not spell string {string}"))
    }

    fn broken(&self, cause: &str) -> Error {
        Error::Damaged(format!("bwt at 0..{}: {cause}", self.pages.rows()))
    }
}

/// Inverts the BWT of an index, given its samples.
pub(crate) struct Inverter<'a> {
    table: &'a Table,
    collection: &'a Collection,
    walker: Walker<'a>,
    samples: Tape<Start>,
}

impl<'a> Inverter<'a> {
    /// It takes about `room` bytes at most. If the BWT does not fit in them, it goes to a file in `scratch`.
    pub fn new(table: &'a Table, all: &'a Collection, room: usize, scratch: &'a Path, job: &Job) -> Result<Self> {
        // The longest walk, with the step that meets the terminator.
        let steps = (all.longest + 1).min(SAMPLE_EVERY as u64) as usize;
        let walker = Walker::new(table, steps, most_samples(table, all), room, scratch, job)?;
        Ok(Inverter { table, collection: all, samples: Tape::new(walker.scratch, most_samples(table, all))?, walker })
    }

    /// [`Inverter::new`] with all the rows of a store, which count as the job's progress.
    pub fn load(store: &'a Snapshot, room: usize, scratch: &'a Path, job: &Job) -> Result<Self> {
        let table = &store.table;
        let mut inverter = Inverter::new(table, &store.collection, room, scratch, job)?;
        let share = u64::from((TASK_ROWS / table.block_len).min(256));
        let read = |first: u64| {
            let (mut reader, mut all, mut rows) = (store.rows(), Rows::default(), Rows::default());
            for block in first..table.blocks().min(first + share) {
                reader.bwt(block, &mut rows.bwt)?;
                reader.samples(block, &mut rows.samples)?;
                all.bwt.extend_from_slice(&rows.bwt);
                all.samples.extend_from_slice(&rows.samples);
            }
            Ok(all)
        };
        let mut firsts = (0..table.blocks()).step_by(share as usize).peekable();
        while firsts.peek().is_some() {
            for rows in job.each(firsts.by_ref().take(2 * job.threads), read)? {
                inverter.push(&rows)?;
                job.advance(rows.len() as u64)?;
            }
        }
        Ok(inverter)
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
        self.walker.pages.push(&rows.bwt)
    }

    /// Hands `sink` all the strings in order, piece by piece.
    ///
    /// If it succeeds, the rows are the BWT of just these strings, and the samples are all and only the right ones.
    pub fn run<S: Step>(self, job: &Job, mut sink: impl FnMut(Piece<S>) -> Result<()>) -> Result<()> {
        let Inverter { table, collection, mut walker, samples } = self;
        walker.pages.close_page()?;
        if walker.pages.counts != table.counts {
            return Err(walker.broken("it does not add up to the recorded figures"));
        }
        walker.pages.sort_by(&table.alphabet);
        walker.spell(&samples, job, |piece, end| {
            let reached = piece.offset + piece.symbols.len() as u64;
            if reached > collection.longest || !(piece.ends_string || end == reached) {
                return Err(walker.misspelled(piece.string));
            }
            sink(piece)
        })
    }
}

/// The first `most` samples that sort after `after`, in order.
fn samples_after(samples: &Tape<Start>, after: Option<Start>, most: usize) -> Result<Vec<Start>> {
    let mut least = BinaryHeap::new();
    samples.chunks(SAMPLE_CHUNK, |chunk| {
        for &sample in chunk.iter().filter(|&&sample| Some(sample) > after) {
            if least.len() < most {
                least.push(sample);
            } else if let Some(mut greatest) = least.peek_mut().filter(|greatest| sample < **greatest) {
                *greatest = sample;
            }
        }
        Ok(())
    })?;
    Ok(least.into_sorted_vec())
}

/// Each string's samples and then its end.
fn starts(samples: &[Start], mut strings: std::ops::Range<u64>) -> impl Iterator<Item = Start> + Clone {
    let mut samples = samples.iter().copied().peekable();
    std::iter::from_fn(move || {
        let sample = samples.next_if(|&[string, ..]| string == strings.start);
        sample.or_else(|| strings.next().map(|string| [string, AT_THE_END, string]))
    })
}

fn most_samples(table: &Table, collection: &Collection) -> u64 {
    if table.sampled { collection.length / SAMPLE_EVERY as u64 } else { 0 }
}
