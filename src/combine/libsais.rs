//! Sorts strings of any length in memory: libsais gives the suffix array, and a sparse PLCP array the LCP
//! (Kärkkäinen, Manzini and Puglisi).

use std::ops::Range;

use prost::Message as _;

use super::budget::{self, WRITER_BYTES};
use super::shard::Context;
use crate::error::{Error, Result};
use crate::runtime::HugePages;
use crate::runtime::Job;
use crate::runtime::cpu::prefetch;
use crate::store::proto::{RowRange, Rows, Sample, Shard, Table};
use crate::store::{BlockCounts, RowWriter, SAMPLE_EVERY};

/// libsais counts in 32 bits.
pub(super) const MOST_ROWS: u64 = i32::MAX as u64;
/// The PLCP is kept for one position in so many.
const SPARSE: usize = 16;
/// The number of the string is kept for one position in so many.
const COARSE: usize = 2048;
/// Zeros after the text, for comparisons that read whole words.
const PADDING: usize = size_of::<u128>();
/// The rows whose text is read together.
const GATHERED: usize = 512;
/// How many samples ahead their text is fetched into the cache.
const AHEAD: usize = 16;

/// The memory to sort a shard.
pub(super) fn bytes(shard: &Shard) -> usize {
    shard.rows as usize * budget::BATCH_ROW_BYTES + shard.strings as usize * size_of::<u32>()
}

/// Sorts shards side by side into sealed tables, with slots from `slot` on.
pub(super) fn sort(context: &Context, shards: &[Shard], slot: u32, label: &str) -> Result<Vec<Table>> {
    let job = context.job;
    job.phase(&format!("{label}: suffix array"), 0, 0.7);
    let batches = job.each(shards, |shard| Batch::sort(context, shard))?;
    job.phase(&format!("{label}: LCP"), shards.iter().map(|shard| shard.rows).sum(), 1.0);
    let workers =
        budget::workers(shards.iter().map(|shard| bytes(shard) - shard.rows as usize).sum(), WRITER_BYTES, job);
    let write = |((batch, shard), slot): ((Batch, &Shard), u32)| {
        let (table, rows) = (context.shape(slot, shard), shard.rows as usize);
        let share = rows.div_ceil(workers).max(16 * job.block_len);
        let ranges = (0..rows).step_by(share).map(|start| start..rows.min(start + share));
        let counts = BlockCounts::new(&table, job);
        let spans = job.each_on(workers, ranges, |range| batch.write(range, &table, &counts, context))?;
        table.seal_counted(spans, &counts, context.db, job)
    };
    batches.into_iter().zip(shards).zip(slot..).map(write).collect()
}

struct Batch {
    /// The codes of each string and a 0. Empty strings are left out, as libsais does not take them.
    text: HugePages<u8>,
    sa: HugePages<u32>,
    /// String `i` and its 0 are `starts[i]..starts[i + 1]` of the text.
    starts: Vec<u32>,
    /// The string at every [`COARSE`]th position.
    owners: Vec<u32>,
    /// The LCP of the suffix at every [`SPARSE`]th position and the one before it in `sa`, and then a 0.
    plcp: HugePages<u32>,
}

impl Batch {
    fn sort(context: &Context, shard: &Shard) -> Result<Batch> {
        let mut text = HugePages::<u8>::new(shard.rows as usize + PADDING)?;
        let (mut starts, mut owners) = (Vec::with_capacity(shard.strings as usize + 1), Vec::new());
        let (mut reader, mut symbols, mut len) = (context.strings(), Vec::new(), 0);
        context.scan(shard, |_, span| {
            starts.push(len as u32);
            for from in span.clone().step_by(1 << 16) {
                symbols.clear();
                reader.text(from..span.end.min(from + (1 << 16)), &mut symbols)?;
                for (code, &symbol) in text[len..].iter_mut().zip(&symbols) {
                    *code = context.alphabet.code[usize::from(symbol)];
                }
                len += symbols.len();
            }
            len += usize::from(!span.is_empty());
            owners.resize(len.div_ceil(COARSE), starts.len() as u32 - 1);
            Ok(())
        })?;
        owners.push(starts.len() as u32 - 1);
        starts.push(len as u32);
        let sa = suffix_array(&text[..len])?;
        let plcp = sparse_plcp(&text, &sa, context.job)?;
        Ok(Batch { text, sa, starts, owners, plcp })
    }

    fn write(&self, range: Range<usize>, table: &Table, counts: &BlockCounts, context: &Context) -> Result<RowRange> {
        let strings = self.starts.len() - 1;
        let left_out = table.rows as usize - self.sa.len();
        let mut writer = RowWriter::new(context.db, table, range.start as u64).counting(counts);
        let mut rows = Rows::default();
        for from in range.clone().step_by(context.job.block_len) {
            let to = range.end.min(from + context.job.block_len);
            rows.clear();
            // The terminators come first, in the order of their strings.
            for string in from..to.min(strings) {
                let [start, end] = [string, string + 1].map(|string| self.starts[string]);
                let len = (end - start).saturating_sub(1);
                rows.bwt.push(if len == 0 { 0 } else { self.text[end as usize - 2] });
                rows.lcp.push(0);
                rows.da.extend(table.da.then_some(string as u64));
                rows.sa.extend(table.sa.then_some(len));
            }
            for row in (from.max(strings)..to).step_by(GATHERED) {
                let suffixes = &self.sa[row - left_out - 1..to.min(row + GATHERED) - left_out];
                self.gather(suffixes, &mut rows);
                self.locate(&suffixes[1..], row, table, &mut rows);
            }
            writer.push(&rows)?;
            context.job.advance(rows.len() as u64)?;
        }
        writer.finish()
    }

    /// Appends the BWT and LCP of all `suffixes` but the first. Each loop is short, so that many of its reads are under
    /// way at once.
    #[inline(never)]
    fn gather(&self, suffixes: &[u32], rows: &mut Rows) {
        let (text, plcp, own) = (&self.text[..], &self.plcp[..], &suffixes[1..]);
        rows.bwt.extend(own.iter().map(|&at| text.get((at as usize).wrapping_sub(1)).copied().unwrap_or(0)));
        own.iter().for_each(|&at| prefetch(plcp, at as usize / SPARSE));

        let (first, mut open, mut count) = (rows.lcp.len(), [0; GATHERED], 0);
        rows.lcp.extend(own.iter().zip(0u16..).map(|(&at, number)| {
            let (sample, next) = (plcp[at as usize / SPARSE], plcp[at as usize / SPARSE + 1]);
            // From one position to the next the PLCP falls by at most 1, which bounds it from below. If it falls that
            // fast from one sample to the next, the bound is exact.
            open[count % GATHERED] = number;
            count += usize::from(sample != next + SPARSE as u32);
            sample.saturating_sub(at % SPARSE as u32)
        }));
        let (lcp, open) = (&mut rows.lcp[first..], open[..count].iter().map(|&number| usize::from(number)));
        for at in open.clone() {
            [suffixes[at], own[at]].into_iter().for_each(|start| prefetch(text, (start + lcp[at]) as usize + 8));
        }
        for at in open {
            lcp[at] = shared(text, own[at] as usize, suffixes[at] as usize, lcp[at] as usize) as u32;
        }
    }

    /// Appends the DA, SA and samples of the suffixes from `first_row` on.
    fn locate(&self, suffixes: &[u32], first_row: usize, table: &Table, rows: &mut Rows) {
        for (&at, row) in suffixes.iter().zip(first_row as u64..) {
            let string = self.owner(at as usize);
            let offset = at - self.starts[string];
            if table.da {
                rows.da.push(string as u64);
            }
            if table.sa {
                rows.sa.push(offset);
            }
            if ((self.starts[string + 1] - 1 - at) as usize).is_multiple_of(SAMPLE_EVERY) {
                rows.samples.push(Sample { row, string: string as u64, offset });
            }
        }
    }

    /// The string at a position of the text.
    #[inline]
    fn owner(&self, at: usize) -> usize {
        let (first, last) = (self.owners[at / COARSE] as usize, self.owners[at / COARSE + 1] as usize);
        if last <= first + 1 {
            // Among long strings this is the rule, and it needs no branch.
            return first + usize::from(self.starts[first + 1] as usize <= at);
        }
        first + self.starts[first + 1..last + 1].partition_point(|&start| start as usize <= at)
    }
}

/// The LCP of two suffixes, which is at least `known`.
#[inline(always)]
fn shared(text: &[u8], a: usize, b: usize, known: usize) -> usize {
    const ONES: u128 = u128::MAX / 255;
    let word = |at: usize| u128::from_le(bytemuck::pod_read_unaligned(&text[at..at + PADDING]));
    let mut len = known;
    loop {
        let (ours, theirs) = (word(a + len), word(b + len));
        // Terminators never match. The lowest mark is on the first zero byte.
        let marks = (ours ^ theirs) | (ours.wrapping_sub(ONES) & !ours & ONES << 7);
        if marks != 0 {
            return len + marks.trailing_zeros() as usize / 8;
        }
        len += PADDING;
    }
}

fn sparse_plcp(text: &[u8], sa: &[u32], job: &Job) -> Result<HugePages<u32>> {
    const GROUP: usize = 1024;
    // The array first takes the suffix before each sample. The least suffix is a terminator, which shares nothing with any.
    let mut whole = HugePages::new(sa.len().div_ceil(SPARSE) + 1)?;
    let plcp = &mut whole[..sa.len().div_ceil(SPARSE)];
    let mut sampled = [[0; 2]; GROUP];
    for start in (1..sa.len()).step_by(GROUP) {
        job.check()?;
        // The samples are gathered first, as a branch for each suffix could not be predicted.
        let mut count = 0;
        for pair in sa[start - 1..sa.len().min(start + GROUP)].windows(2) {
            sampled[count % GROUP] = [pair[0], pair[1]];
            count += usize::from((pair[1] as usize).is_multiple_of(SPARSE));
        }
        sampled[..count].iter().for_each(|&[before, at]| plcp[at as usize / SPARSE] = before);
    }
    let mut known = 0;
    for i in 0..plcp.len() {
        job.check()?;
        prefetch(
            text,
            plcp.get(i + AHEAD).map_or(0, |&soon| soon as usize) + usize::saturating_sub(known, AHEAD * SPARSE),
        );
        let lcp = shared(text, i * SPARSE, plcp[i] as usize, known);
        (plcp[i], known) = (lcp as u32, lcp.saturating_sub(SPARSE));
    }
    Ok(whole)
}

/// Sorts the suffixes of a text. libsais cannot be stopped, so a job that should stop waits for it to end.
fn suffix_array(text: &[u8]) -> Result<HugePages<u32>> {
    let mut sa = HugePages::<u32>::new(text.len())?;
    let Ok(count @ 1..) = i32::try_from(text.len()) else { return Ok(sa) };
    // SAFETY: both arrays have `count` entries, no extra space is promised, and the frequencies are optional.
    let status = unsafe {
        libsais_sys::libsais::libsais_gsa(text.as_ptr(), sa.as_mut_ptr().cast(), count, 0, std::ptr::null_mut())
    };
    if status == 0 { Ok(sa) } else { Err(Error::io("cannot sort a batch", std::io::ErrorKind::OutOfMemory.into())) }
}
