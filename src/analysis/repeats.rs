//! Maximal repeats, from one scan of the LCP and the BWT.
//!
//! A substring that cannot be extended to the right without losing an occurrence is an interval of rows whose least
//! inner LCP is its length. It cannot be extended to the left either if the BWT has a terminator or two symbols there.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::reads::Reads;
use crate::bwt::held::Pages;
use crate::error::{Error, Result};
use crate::query::{Index, example};
use crate::runtime::cpu::prefetch;
use crate::runtime::{Job, Resources, lock};

/// A scan may always keep so many repeats, and spell so many symbols at once.
const LEAST_KEPT: usize = 16;
/// What a repeat takes while it is spelled, beside its symbols: its row and number twice over, and its vector.
const SPELLING_BYTES: usize = 80;
/// A row in the three lists of a step of LF, whose vectors may be half empty.
const WALKER_BYTES: usize = 32;
/// The rows whose LCP values are compared with the least length at once.
const CHUNK_ROWS: usize = 16;

/// Which repeats [`Index::repeats`] gives. `RepeatOptions::default()` asks for all.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RepeatOptions {
    /// Leave out the repeats with fewer symbols.
    pub min_length: u32,
    /// Give only the first so many.
    pub top: Option<u64>,
}

/// A substring that occurs more than once, and that cannot be extended at either end without losing an occurrence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repeat<'a> {
    /// Its symbols.
    pub sequence: &'a [u8],
    /// How often it occurs in the reads as they were given.
    pub occurrences: u64,
}

impl Index {
    /// Calls `each` with the maximal repeats: the longest first, and those of one length in sorted order.
    #[doc = example!(
        "let mut found = Vec::new();",
        "index.repeats(&Default::default(), &Default::default(), |repeat| Ok(found.push(repeat.sequence.to_vec())))?;",
        "assert_eq!(found, [&b\"TACA\"[..], b\"A\", b\"T\"]);",
    )]
    pub fn repeats(
        &self,
        options: &RepeatOptions,
        resources: &Resources,
        mut each: impl FnMut(Repeat<'_>) -> Result<()> + Send,
    ) -> Result<()> {
        Job::run(resources, |job| repeats(self, options, job, &mut each))
    }
}

/// A repeat as the scan finds it. They sort in the order of the answer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Interval {
    length: Reverse<u32>,
    first_row: u64,
    occurrences: u64,
}

/// Whether the rows of the reads must be told from those of their reverse complements by walking.
fn needs_marks(index: &Index) -> bool {
    index.store.options.both_strands && !index.store.table.da
}

/// The eighths of a job's budget that [`repeats`] leaves to the cache of the index.
pub(crate) fn cache_eighths(index: &Index) -> u64 {
    if needs_marks(index) { 2 } else { 6 }
}

/// [`Index::repeats`] within a job.
///
/// If more repeats are asked for than an eighth of the budget holds, it scans again for each such portion.
pub(crate) fn repeats(
    index: &Index,
    options: &RepeatOptions,
    job: &Job,
    each: &mut dyn FnMut(Repeat) -> Result<()>,
) -> Result<()> {
    let reads = Reads::of(index, job)?;
    let marks = needs_marks(index).then(|| rows_of_reads(&reads, job)).transpose()?;
    let portion = (job.spare / 8 / size_of::<Interval>()).max(LEAST_KEPT) as u64;
    let (mut wanted, mut after) = (options.top.unwrap_or(u64::MAX), None);
    while wanted > 0 {
        let most = wanted.min(portion) as usize;
        let best = Best { heap: BinaryHeap::new(), most, after, least_length: options.min_length.max(1) };
        let found = scan(&reads, marks.as_deref(), best, job)?;
        spell(index, &found, job, each)?;
        if found.len() < most {
            break;
        }
        (wanted, after) = (wanted - most as u64, found.last().copied());
    }
    Ok(())
}

/// The first `most` of the intervals that sort after `after`.
struct Best {
    heap: BinaryHeap<Interval>,
    most: usize,
    after: Option<Interval>,
    /// No shorter interval is wanted.
    least_length: u32,
}

impl Best {
    /// Takes the intervals that a scan has found before `row`. Returns the least length that its later ones need.
    fn offer(&mut self, intervals: &mut Vec<Interval>, row: u64) -> u32 {
        for interval in intervals.drain(..).filter(|&interval| Some(interval) > self.after) {
            if self.heap.len() < self.most {
                self.heap.push(interval);
            } else if let Some(mut worst) = self.heap.peek_mut().filter(|worst| interval < **worst) {
                *worst = interval;
            }
        }
        // Intervals of one length never overlap, so one that ends later than the worst also begins later.
        let worst = self.heap.peek().filter(|_| self.heap.len() == self.most);
        worst.map_or(self.least_length, |worst| worst.length.0 + u32::from(worst.first_row < row))
    }
}

/// Scans the rows of the reads. The suffixes that begin with one symbol are a task, as no interval reaches beyond them.
fn scan(reads: &Reads, marks: Option<&[AtomicU64]>, best: Best, job: &Job) -> Result<Vec<Interval>> {
    let (table, best) = (&reads.index.store.table, Mutex::new(best));
    let tasks = table.counts.iter().scan(0, |end, count| Some(std::mem::replace(end, *end + count)..*end));
    job.phase("scanning the LCP", table.blocks(), 0.8);
    job.each(tasks.skip(1), |rows| scan_rows(reads, rows, marks, &best, job))?;
    Ok(std::mem::take(&mut lock(&best).heap).into_sorted_vec())
}

/// In a store with both strands, the rows of the reads are the marked ones or those with an even DA.
fn scan_rows(
    reads: &Reads,
    rows: Range<u64>,
    marks: Option<&[AtomicU64]>,
    best: &Mutex<Best>,
    job: &Job,
) -> Result<()> {
    let (table, mut reader) = (&reads.index.store.table, reads.index.store.rows());
    let (mut bwt, mut lcp, mut da, mut found) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    // The length, first row and first number of each interval that has not ended. Numbers count the rows that are looked at.
    let mut open: Vec<(u32, u64, u64)> = Vec::new();
    // The last row and its code, and the number of the last row whose code differed from the one before or was `$`.
    let (mut last_row, mut last_code, mut last_change) = (0, 0, 0);
    let (mut number, mut shared) = (0, 0);
    let mut step = |row: u64, code: u8, shared: u32, found: &mut Vec<Interval>| {
        let mut first = (last_row, number.max(1) - 1);
        while let Some((length, first_row, first_number)) = open.pop_if(|(length, ..)| *length > shared) {
            if last_change > first_number {
                found.push(Interval { length: Reverse(length), first_row, occurrences: number - first_number });
            }
            first = (first_row, first_number);
        }
        if shared > open.last().map_or(0, |&(length, ..)| length) {
            open.push((shared, first.0, first.1));
        }
        last_change = std::hint::select_unpredictable((code == 0) | (code != last_code), number, last_change);
        (last_row, last_code, number) = (row, code, number + 1);
    };
    let (block_len, mut ended) = (u64::from(table.block_len), rows.start);
    for block in rows.start / block_len..rows.end.div_ceil(block_len) {
        let least = lock(best).offer(&mut found, ended);
        if table.tally.as_ref().is_some_and(|tally| least > tally.lcp_max) {
            break;
        }
        job.advance(1)?;
        reader.bwt(block, &mut bwt)?;
        reader.lcp(block, &mut lcp)?;
        if reads.stride == 2 && marks.is_none() {
            reader.da(block, &mut da)?;
        }
        let first = table.rows_of(block).start;
        let (start, end) = (rows.start.saturating_sub(first) as usize, lcp.len().min((rows.end - first) as usize));
        for start in (start..end).step_by(CHUNK_ROWS) {
            let mut chunk = start..end.min(start + CHUNK_ROWS);
            // If no row of a chunk shares enough with the one before it, only its last can lie in an interval.
            if lcp[chunk.clone()].iter().fold(true, |short, &lcp| short & (lcp < least)) {
                chunk.start = chunk.end - 1;
            }
            for (at, row) in chunk.map(|at| (at, first + at as u64)) {
                shared = if lcp[at] < least { 0 } else { lcp[at].min(shared) };
                let of_a_read = match marks {
                    Some(marks) => marks[(row / 64) as usize].load(Relaxed) >> (row % 64) & 1 == 1,
                    None => da.get(at).is_none_or(|string| string.is_multiple_of(2)),
                };
                if of_a_read {
                    step(row, bwt[at], std::mem::replace(&mut shared, u32::MAX), &mut found);
                }
            }
        }
        ended = first + end as u64;
    }
    step(rows.end, 0, 0, &mut found);
    lock(best).offer(&mut found, rows.end);
    Ok(())
}

/// A bit for each row of a store with both strands, set for the suffixes of the reads. It walks each read backward.
fn rows_of_reads(reads: &Reads, job: &Job) -> Result<Vec<AtomicU64>> {
    let bytes = reads.index.positions().div_ceil(8);
    if bytes > (job.spare as u64 / 2).max(1 << 20) {
        let reason = "finding repeats in a store with both strands and no DA".into();
        return Err(Error::Memory { reason, needed: job.memory_for(2 * bytes) });
    }
    let marks: Vec<AtomicU64> = (0..bytes.div_ceil(8)).map(|_| AtomicU64::new(0)).collect();
    job.phase("telling the strands apart", reads.symbols() + reads.len(), 0.6);
    // Nothing else takes memory yet, not even the cache.
    let (store, room) = (&reads.index.store, (job.spare as u64 / 16 * 15).saturating_sub(bytes));
    let loads = reads.index.pages().is_none() && Pages::bytes(&store.table) <= room;
    let held = loads.then(|| Pages::load(&store.db, &store.table, Some(job), &|_| job.check())).transpose()?;
    if let Some(pages) = held.as_ref().map(Pages::view).or(reads.index.pages()) {
        job.each(reads.shares(), |share| {
            let fetch = |row: u64| prefetch(&marks, (row / 64) as usize);
            let mark = |row: u64, _, _| _ = marks[(row / 64) as usize].fetch_or(1 << (row % 64), Relaxed);
            pages.walk_strings(share.map(|read| 2 * read), &|steps| job.advance(steps), fetch, mark)
        })?;
        return Ok(marks);
    }
    let fitting = (job.spare / 4 / job.threads / WALKER_BYTES).max(LEAST_KEPT) as u64;
    let walkers = fitting.min(reads.len().div_ceil(job.threads as u64)).max(1);
    job.each((0..reads.len()).step_by(walkers as usize), |first| {
        // Row i is the empty suffix of string i.
        let mut rows: Vec<u64> = (first..reads.len().min(first + walkers)).map(|read| 2 * read).collect();
        for _ in 0..=reads.index.store.collection.longest {
            job.advance(rows.len() as u64)?;
            let later = reads.index.step_back(&rows)?;
            for rows in rows.chunk_by(|a, b| a / 64 == b / 64) {
                marks[(rows[0] / 64) as usize]
                    .fetch_or(rows.iter().fold(0, |bits, row| bits | 1 << (row % 64)), Relaxed);
            }
            rows = later;
        }
        Ok(())
    })?;
    Ok(marks)
}

/// Reads the repeats' symbols by walking forward from their first rows, many in step.
fn spell(index: &Index, mut rest: &[Interval], job: &Job, each: &mut dyn FnMut(Repeat) -> Result<()>) -> Result<()> {
    while let Some(longest) = rest.first() {
        let fitting = (job.spare / 8 / (longest.length.0 as usize + SPELLING_BYTES)).max(1);
        let (batch, later) = rest.split_at(fitting.min(rest.len()));
        let mut sequences: Vec<Vec<u8>> =
            batch.iter().map(|found| Vec::with_capacity(found.length.0 as usize)).collect();
        let mut walks: Vec<(u64, usize)> = batch.iter().map(|found| found.first_row).zip(0..).collect();
        while !walks.is_empty() {
            job.check()?;
            walks.sort_by_key(|&(row, _)| row);
            for &(row, number) in &walks {
                let past_the_end = || Error::Damaged("the LCP does not agree with the BWT".into());
                sequences[number].push(index.first_symbol(row).ok_or_else(past_the_end)?);
            }
            walks.retain(|&(_, number)| sequences[number].len() < batch[number].length.0 as usize);
            index.step_forward(&mut walks)?;
        }
        for (sequence, found) in sequences.iter().zip(batch) {
            each(Repeat { sequence, occurrences: found.occurrences })?;
        }
        rest = later;
    }
    Ok(())
}
