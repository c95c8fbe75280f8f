//! Counting keys in bounded memory, with one pass over the reads.
//!
//! Each thread counts in a table of its own, and empties it into the sorted runs whenever it is full. Their merge adds up
//! the counts of equal keys. If the k-mers are first grouped, a table mostly has room for a whole bucket. Its counts are
//! then complete, and a spectrum needs no sorting.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::sync::Mutex;

use super::groups::{self, Batch, Groups};
use super::sorted::Sorted;
use super::table::{COUNT_BITS, LEAST_SLOTS, Table};
use super::windows::{Packed, Windows};
use crate::analysis::reads::{PIECE, Reads};
use crate::error::{Error, Result};
use crate::runtime::cpu::vectorised;
use crate::runtime::{Job, lock};
use crate::store::{Buckets, Pool, Temporary};

/// The words of entries that a thread gathers before it adds them to its table.
const GATHERED_WORDS: usize = 1 << 11;
/// A thread's decoded blocks of text and of string ends, and the files that its sender is writing.
const READER_BYTES: usize = 1 << 20;
/// Fewer symbols than this are counted sooner than a temporary store is opened.
const LEAST_GROUPED: u64 = 1 << 21;
const POOL_PAGE: usize = 4 << 10;
/// More memory than this makes neither a table nor a run any quicker.
const MOST_BYTES: usize = 1 << 30;
/// Counts below this are tallied in an array before they go to the map.
const COMMON_COUNTS: usize = 1024;

/// The number of distinct k-mers for each count.
pub(super) type Bins = BTreeMap<u64, u64>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    Keys {
        by_input: bool,
    },
    /// A key whose count is complete may be tallied and forgotten.
    Counts,
}

/// Counts the selected windows of the reads. Each key is either among the sorted ones or in a tally.
pub(super) fn count(reads: &Reads, windows: &Windows, wanted: Wanted, job: &Job) -> Result<(Sorted, Vec<Tally>)> {
    let (by_input, most_inputs) = (wanted == Wanted::Keys { by_input: true }, 1 << (64 - COUNT_BITS));
    if by_input && reads.inputs().len() > most_inputs {
        return Err(Error::Invalid(format!("k-mers can be counted by input in at most {most_inputs} inputs")));
    }
    // A piece, its values, both packed strands and its minimizers take at most 12 bytes a symbol. The least table and
    // run, with the copies that growing and sorting take, have four times the least slots.
    let (stride, threads) = (windows.words + 1, job.threads);
    let least = 4 * LEAST_SLOTS * 8 * stride;
    let fixed = READER_BYTES + 12 * (PIECE + windows.k) + 8 * GATHERED_WORDS + least;
    // The least table of short keys fits any budget's slack.
    if threads * fixed > job.spare && least > 1 << 20 {
        let needed = job.memory_for((threads * fixed) as u64);
        return Err(Error::Memory { reason: format!("counting {}-mers", windows.k), needed });
    }
    let room = (job.spare / threads).saturating_sub(fixed).min(MOST_BYTES);

    let name = format!("counting {}-mers", windows.k);
    let (shares, inputs) = (Mutex::new(reads.shares().into_iter()), by_input.then_some(reads));
    let is_large = reads.symbols() >= LEAST_GROUPED.min(room as u64);
    // Without a folder for a temporary store the counting is slower, but it needs no disk if the keys fit in memory.
    let temporary = (is_large && windows.are_kmers_of_bases() && groups::LENGTHS.contains(&windows.k))
        .then(|| Temporary::new("bwtdb-kmers-", job).ok());
    let Some(temporary) = temporary.flatten() else {
        let sorted = Sorted::new(stride, room / 4);
        job.phase(&name, reads.len(), 0.6);
        job.each(0..threads, |_| {
            let (mut counter, mut packed) = (Counter::new(windows, room / 4 * 3, &sorted)?, Packed::default());
            vectorised(
                #[inline(always)]
                || {
                    each_stretch(
                        reads,
                        &shares,
                        windows,
                        inputs,
                        job,
                        #[inline(always)]
                        |stretch, input| {
                            windows.pack(stretch, &mut packed);
                            counter.add(&packed, std::iter::once((0..stretch.len() + 1 - windows.k, input)))
                        },
                    )
                },
            )?;
            counter.end_group(None)?;
            sorted.finish(counter.run);
            Ok(())
        })?;
        return Ok((sorted, Vec::new()));
    };

    // The pool has half the memory throughout. The senders have the other half, and then the tables and the runs.
    let (groups, pool) = (Groups::new(windows, by_input, reads.symbols(), room / 2), threads * (room / 2));
    let (pool, sorted) = (Pool::new(pool, POOL_PAGE)?, Sorted::new(stride, room / 4));
    let buckets = Buckets::new(temporary.db(), Some(&pool), groups.shape);
    job.phase(&format!("grouping {}-mers", windows.k), reads.len(), 0.3);
    job.each(0..threads, |lane| {
        let (mut sender, mut batch) = (buckets.sender(lane)?, Batch::default());
        vectorised(
            #[inline(always)]
            || {
                each_stretch(
                    reads,
                    &shares,
                    windows,
                    inputs,
                    job,
                    #[inline(always)]
                    |stretch, input| groups.add(&mut batch, stretch, input, &mut sender),
                )
            },
        )?;
        groups.send(&mut batch, &mut sender)?;
        sender.finish()
    })?;
    job.phase(&name, buckets.len() as u64, 0.6);
    let waiting = Mutex::new(0..buckets.len());
    let tallies = job.each(0..threads, |_| {
        let (mut counter, mut packed) = (Counter::new(windows, room / 4, &sorted)?, Packed::default());
        let mut tally = Tally::new();
        for bucket in std::iter::from_fn(|| lock(&waiting).next()) {
            buckets.receive(bucket, job, |parcel| {
                vectorised(
                    #[inline(always)]
                    || {
                        windows.take_bytes(parcel.bytes(), &mut packed);
                        counter.add(&packed, groups.records(parcel.bytes()))
                    },
                )
            })?;
            counter.end_group((wanted == Wanted::Counts).then_some(&mut tally))?;
            job.advance(1)?;
        }
        sorted.finish(counter.run);
        Ok(tally)
    })?;
    Ok((sorted, tallies))
}

/// Takes shares of the reads until none is left, and calls `each` with their stretches and, if `inputs` are told apart,
/// the number of each one's input.
#[inline(always)]
fn each_stretch(
    reads: &Reads,
    shares: &Mutex<impl Iterator<Item = Range<u64>>>,
    windows: &Windows,
    inputs: Option<&Reads>,
    job: &Job,
    mut each: impl FnMut(&[u8], u64) -> Result<()>,
) -> Result<()> {
    let mut values = Vec::new();
    for share in std::iter::from_fn(|| lock(shares).next()) {
        reads.each_piece(
            share.clone(),
            windows.k,
            job,
            #[inline(always)]
            |string, _, piece| {
                let input = inputs.map_or(0, |reads| reads.input_of(string) as u64);
                windows.each_stretch(
                    piece,
                    &mut values,
                    #[inline(always)]
                    |stretch| each(stretch, input),
                )?;
                Ok(ControlFlow::Continue(()))
            },
        )?;
        job.advance(share.end - share.start)?;
    }
    Ok(())
}

/// One thread's way from windows to sorted runs.
struct Counter<'a> {
    windows: &'a Windows,
    /// The first `filled` words are entries that wait for the table.
    gathered: Vec<u64>,
    filled: usize,
    table: Table,
    /// Whether the table has been emptied within the group.
    overflowed: bool,
    sorted: &'a Sorted,
    run: Vec<u64>,
}

impl<'a> Counter<'a> {
    fn new(windows: &'a Windows, table_bytes: usize, sorted: &'a Sorted) -> Result<Counter<'a>> {
        let (stride, run) = (windows.words + 1, Vec::with_capacity(sorted.run_words));
        let (gathered, table) = (vec![0; GATHERED_WORDS + stride], Table::new(stride, table_bytes)?);
        Ok(Counter { windows, gathered, filled: 0, table, overflowed: false, sorted, run })
    }

    /// Counts the windows that begin in some ranges of `packed`, each range with the number of its input.
    #[inline(always)]
    fn add(&mut self, packed: &Packed, ranges: impl Iterator<Item = (Range<usize>, u64)>) -> Result<()> {
        // Keys of one word get loops of their own.
        match self.windows.words {
            1 => self.add_keys(1, packed, ranges),
            words => self.add_keys(words, packed, ranges),
        }
    }

    #[inline(always)]
    fn add_keys(
        &mut self,
        words: usize,
        packed: &Packed,
        ranges: impl Iterator<Item = (Range<usize>, u64)>,
    ) -> Result<()> {
        let (cut, mut filled) = (self.windows.cutter(packed), self.filled);
        for (mut starts, input) in ranges {
            while !starts.is_empty() {
                let gathered = &mut self.gathered[..GATHERED_WORDS + words + 1];
                while filled < GATHERED_WORDS
                    && let Some(start) = starts.next()
                {
                    let entry = &mut gathered[filled..][..words + 1];
                    entry[words] = input << COUNT_BITS | 1;
                    if cut(start, &mut entry[..words]) {
                        filled += words + 1;
                    }
                }
                if filled >= GATHERED_WORDS {
                    self.flush(std::mem::take(&mut filled))?;
                }
            }
        }
        self.filled = filled;
        Ok(())
    }

    /// Adds so many of the gathered words to the table.
    #[inline(never)]
    fn flush(&mut self, filled: usize) -> Result<()> {
        let mut rest = &self.gathered[..filled];
        loop {
            rest = match self.windows.words {
                1 => self.table.add(2, rest),
                words => self.table.add(words + 1, rest),
            };
            if rest.is_empty() {
                return Ok(());
            }
            self.table.drain(|entries| self.sorted.add(&mut self.run, entries))?;
            self.overflowed = true;
        }
    }

    /// Empties the table: into `tally` if there is one and the table has all of the group, and else into the run.
    fn end_group(&mut self, tally: Option<&mut Tally>) -> Result<()> {
        let (filled, stride) = (std::mem::take(&mut self.filled), self.windows.words + 1);
        self.flush(filled)?;
        let is_complete = !std::mem::take(&mut self.overflowed);
        self.table.drain(|entries| {
            let Some(tally) = tally.filter(|_| is_complete) else { return self.sorted.add(&mut self.run, entries) };
            entries.chunks_exact(stride).for_each(|entry| tally.add(entry[stride - 1]));
            Ok(())
        })
    }
}

/// A spectrum that is being added up.
pub(super) struct Tally {
    common: Vec<u64>,
    rare: Bins,
}

impl Tally {
    pub fn new() -> Tally {
        Tally { common: vec![0; COMMON_COUNTS], rare: Bins::new() }
    }

    #[inline(always)]
    pub fn add(&mut self, count: u64) {
        match self.common.get_mut(count as usize) {
            Some(bin) => *bin += 1,
            None => *self.rare.entry(count).or_default() += 1,
        }
    }

    pub fn into_bins(mut self) -> Bins {
        self.rare.extend((0..).zip(self.common).filter(|&(_, distinct)| distinct > 0));
        self.rare
    }
}
