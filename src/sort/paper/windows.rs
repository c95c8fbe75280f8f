//! Looking up S_l[N_l[i]] when S_l does not fit in memory, in three scans whatever its length.
//!
//! S_l is cut into windows that fit. The first scan deals the entries of N_l out to the windows. The second loads each
//! window and answers its entries. The third, which is Partition-suffixes' own, takes each entry's symbol from the
//! answers of its window.

use std::ops::Range;

use super::arrays::Arrays;
use super::columns::Columns;
use super::kernels::bits::width_for;
use super::kernels::pack::{Codes, Numbers};
use super::level::Level;
use super::stream::{Array, Keys, Reader, at_least};
use crate::error::{Error, Result};
use crate::runtime::Job;
use crate::runtime::cpu::prefetch;
use crate::store::{Family, Key, Run};

/// For each entry of [`Arrays::block_len`], the entries that a lane deals out before every window gets a block.
pub(super) const DEALT_AN_ENTRY: usize = 32;

/// Sets each symbol to that of the column at an index.
#[inline(never)]
pub(super) fn look_up(column: &[u8], indexes: &[u64], shift: u32, symbols: &mut [u8]) {
    const AHEAD: usize = 48;
    /// A shorter column is near enough in the cache that fetching ahead only adds work.
    const NEAR_BYTES: usize = 2 << 20;
    let is_far = column.len() > NEAR_BYTES;
    for (at, (symbol, &index)) in symbols.iter_mut().zip(indexes).enumerate() {
        if is_far {
            prefetch(column, (indexes[(at + AHEAD).min(indexes.len() - 1)] >> shift) as usize);
        }
        *symbol = column.get((index >> shift) as usize).copied().unwrap_or(0);
    }
}

pub(super) struct Windows<'a> {
    arrays: &'a Arrays<'a>,
    /// The tiles of each.
    tiles: Vec<Range<usize>>,
    /// The strings of each but the last.
    len: u64,
    /// How many threads can take answers at once.
    pub threads: usize,
}

impl<'a> Windows<'a> {
    /// Windows that fit in `bytes`, together with a block of answers from each for at least one thread.
    pub fn new(columns: &Columns, bytes: usize, arrays: &'a Arrays<'a>, job: &Job) -> Result<Windows<'a>> {
        /// What the blocks of answers may always take, as the fixed part of the budget has so much to spare.
        const SLACK: usize = 1 << 20;
        let bytes = bytes.saturating_sub(columns.bytes());
        let (tiles, len) = columns.windows(if arrays.level_lens[0] <= bytes as u64 { bytes } else { bytes / 2 });
        let a_window = arrays.block_len + size_of::<Reader<Codes>>();
        let threads = (bytes / 2 + SLACK) / (tiles.len() * a_window);
        if threads == 0 {
            // The two halves are least when they are equal.
            let halves = 2 * (arrays.level_lens[0] * a_window as u64).isqrt();
            let needed = job.memory_for(2 * (job.spare as u64 + halves) + columns.bytes() as u64);
            return Err(Error::Memory { reason: format!("sorting {} strings", arrays.level_lens[0]), needed });
        }
        Ok(Windows { arrays, tiles, len, threads })
    }

    /// The tiles of all of S_l, if that is one window.
    pub fn only(&self) -> Option<Range<usize>> {
        (self.tiles.len() == 1).then(|| self.tiles[0].clone())
    }

    /// A lane's entries that lie in a window, as indexes into it.
    fn questions(&self, lane: usize, window: usize) -> Array<Numbers> {
        let keys = Keys::Abreast { prefix: [0, lane], level: window };
        Array { family: Family::Spill, keys, block_len: 0, packing: Numbers(width_for(self.len)) }
    }

    fn answers(&self, lane: usize, window: usize) -> Array<Codes> {
        let Arrays { block_len, codes: packing, .. } = *self.arrays;
        Array { family: Family::Spill, keys: Keys::Numbered([1, window, lane]), block_len, packing }
    }

    /// The first two scans. They replace the answers for the level before.
    pub fn answer(&self, n: &Level, columns: &Columns, buffer: &mut Vec<u8>, job: &Job) -> Result<()> {
        let (db, lanes) = (self.arrays.db, 0..self.arrays.lanes);
        db.discard(Family::Spill, Key::ALL)?;
        let (counts, runs): (Vec<_>, Vec<_>) =
            job.each(lanes.clone(), |lane| self.deal(n, lane, job))?.into_iter().unzip();
        Run::finish_all(runs)?;
        for (window, tiles) in self.tiles.iter().enumerate() {
            let column = columns.load(n.store.level, tiles.clone(), buffer, self.arrays, job)?;
            Run::finish_all(job.each(lanes.clone(), |lane| {
                let mut questions = self.questions(lane, window).reader(db, 0);
                let (mut answers, mut run) = (self.answers(lane, window).writer(0), db.run(Family::Spill));
                let (mut left, mut symbols) = (counts[lane][window], Vec::new());
                while left > 0 {
                    let indexes = questions.next(usize::MAX)?;
                    let symbols = at_least(&mut symbols, indexes.len());
                    look_up(column, indexes, 0, symbols);
                    answers.write(symbols, &mut run)?;
                    left = left.saturating_sub(indexes.len() as u64);
                    job.check()?;
                }
                answers.flush(&mut run)?;
                run.close_file().map(|()| run)
            })?)?;
        }
        Ok(())
    }

    /// Writes a lane's questions, and returns how many each window has.
    fn deal(&self, n: &Level, lane: usize, job: &Job) -> Result<(Vec<u64>, Run<'a>)> {
        let (arrays, mut run) = (self.arrays, self.arrays.db.run(Family::Spill));
        let (mut hands, mut counts) = (vec![Vec::new(); self.tiles.len()], vec![0; self.tiles.len()]);
        let (mut held, mut blocks) = (0, 0..);
        let mut write = |hands: &mut Vec<Vec<u64>>| {
            let number = blocks.next().unwrap_or_default();
            hands.iter_mut().map(std::mem::take).enumerate().try_for_each(|(window, hand)| {
                counts[window] += hand.len() as u64;
                self.questions(lane, window).put(number, 0, &hand, &mut run)
            })
        };
        n.visit(arrays.lane_range(n.store.level, lane), |entries| {
            for string in entries.iter().map(|entry| entry >> arrays.chunk_shift()) {
                hands[(string / self.len) as usize].push(string % self.len);
                held += 1;
                if held % (DEALT_AN_ENTRY * arrays.block_len) == 0 {
                    write(&mut hands)?;
                }
            }
            job.check()
        })?;
        write(&mut hands)?;
        run.close_file().map(|()| (counts, run))
    }

    /// The third scan for one lane: gives the symbols of its entries, which must come in their order.
    pub fn symbols(&self, lane: usize) -> impl FnMut(&[u64], &mut [u8]) -> Result<()> {
        let mut answers: Vec<Reader<Codes>> =
            (0..self.tiles.len()).map(|window| self.answers(lane, window).reader(self.arrays.db, 0)).collect();
        move |entries, symbols| {
            for (symbol, entry) in symbols.iter_mut().zip(entries) {
                *symbol = answers[((entry >> self.arrays.chunk_shift()) / self.len) as usize].next(1)?[0];
            }
            Ok(())
        }
    }
}
