//! Interleaves two tables as the gaps say, in ranges of buckets that the threads write side by side.

use super::cursor::{Cursor, Side};
use super::gaps::Gaps;
use crate::combine::budget;
use crate::combine::shard::Context;
use crate::error::Result;
use crate::runtime::Job;
use crate::runtime::cpu::vectorised;
use crate::store::proto::{Rows, Sample, Table};
use crate::store::{BlockCounts, RowWriter};

const HELD: usize = 0;
const WALKED: usize = 1;
/// Stands for the LCP that a row has, if its neighbour stays. No string is that long.
const KEEP: u32 = u32::MAX;
/// Rows that are copied at once, whatever a slice's length: the next slice overwrites the excess.
const STRIDE: usize = 16;

/// Writes and seals `table`.
pub(super) fn interleave(context: &Context, sides: &[Side; 2], gaps: &Gaps, table: Table) -> Result<Table> {
    let (job, counts) = (context.job, BlockCounts::new(&table, budget::for_counts(context.job)));
    let taken = counts.bytes() + sides.iter().map(Side::bytes).sum::<usize>();
    let ranges = gaps.each_task(taken, job, |task| {
        let (mut next, mut lcp, first) = (task.held.start, KEEP, task.held.start + task.walked);
        // The first flush ends at a block boundary, so that the writer can take all later ones as they are.
        let room = job.block_len - (first % job.block_len as u64) as usize;
        let mut interleaver = Interleaver {
            cursors: [Cursor::new(&sides[HELD], next), Cursor::new(&sides[WALKED], task.walked)],
            writer: RowWriter::new(context.db, &table, first).counting(&counts),
            slices: Vec::new(),
            len: room,
            room,
            from: Default::default(),
            out: Rows::default(),
            job,
        };
        gaps.drain(&task, job, |at, gap| {
            interleaver.add(HELD, at - next, lcp)?;
            (next, lcp) = (at, gap.after);
            interleaver.add(WALKED, gap.count, gap.before)
        })?;
        interleaver.add(HELD, task.held.end - next, lcp)?;
        interleaver.flush()?;
        interleaver.writer.finish()
    })?;
    table.seal_counted(ranges, &counts, context.db, job)
}

/// Consecutive rows of one side.
#[derive(Clone, Copy)]
struct Slice {
    side: u32,
    len: u32,
    /// The LCP of the first, or [`KEEP`].
    lcp: u32,
}

/// Gathers the slices of a block of rows, and then copies one array after another.
struct Interleaver<'a> {
    cursors: [Cursor<'a>; 2],
    writer: RowWriter<'a>,
    slices: Vec<Slice>,
    /// The rows that the next flush is to have, and those of them that are still to be added.
    len: usize,
    room: usize,
    from: [Rows; 2],
    out: Rows,
    job: &'a Job,
}

impl Interleaver<'_> {
    #[inline(always)]
    fn add(&mut self, side: usize, mut len: u64, mut lcp: u32) -> Result<()> {
        while len > 0 {
            let now = len.min(self.room as u64);
            self.slices.push(Slice { side: side as u32, len: now as u32, lcp });
            (len, lcp, self.room) = (len - now, KEEP, self.room - now as usize);
            if self.room == 0 {
                self.flush()?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let Interleaver { cursors, slices, from, out, .. } = self;
        let (len, starts) = (self.len - self.room, [cursors[HELD].row, cursors[WALKED].row]);
        let walked = slices.iter().map(|slice| slice.side * slice.len).sum::<u32>() as usize;
        cursors[HELD].take(len - walked, &mut from[HELD])?;
        cursors[WALKED].take(walked, &mut from[WALKED])?;

        let [a, b] = from;
        copy(slices, [&mut a.bwt, &mut b.bwt], &mut out.bwt, |first, _| first);
        copy(slices, [&mut a.lcp, &mut b.lcp], &mut out.lcp, |first, lcp| if lcp == KEEP { first } else { lcp });
        copy(slices, [&mut a.da, &mut b.da], &mut out.da, |first, _| first);
        copy(slices, [&mut a.sa, &mut b.sa], &mut out.sa, |first, _| first);
        move_samples(slices, [&a.samples, &b.samples], starts, &mut out.samples);
        self.writer.push(out)?;
        slices.clear();
        (self.len, self.room) = (self.job.block_len, self.job.block_len);
        self.job.advance(len as u64)
    }
}

/// Replaces `out` with one array of the slices. `mend` gives the first value of each, from it and the LCP.
fn copy<T: Copy + Default>(slices: &[Slice], [a, b]: [&mut Vec<T>; 2], out: &mut Vec<T>, mend: impl Fn(T, u32) -> T) {
    let len = a.len() + b.len();
    if len > 0 {
        for (len, array) in [(a.len(), &mut *a), (b.len(), &mut *b), (len, &mut *out)] {
            array.resize(len + STRIDE, T::default());
        }
        vectorised(
            #[inline(always)]
            || copy_padded(slices, [a, b], out, mend),
        );
    }
    out.truncate(len);
}

#[inline(always)]
fn copy_padded<T: Copy>(slices: &[Slice], mut from: [&[T]; 2], mut to: &mut [T], mend: impl Fn(T, u32) -> T) {
    for slice in slices {
        let (from, len) = (&mut from[slice.side as usize % 2], slice.len as usize);
        to[..STRIDE].copy_from_slice(&from[..STRIDE]);
        if len > STRIDE {
            to[..len].copy_from_slice(&from[..len]);
        }
        to[0] = mend(from[0], slice.lcp);
        (*from, to) = (&from[len..], &mut to[len..]);
    }
}

/// Gives the samples their new rows. `next` is the first row of each side.
fn move_samples(slices: &[Slice], mut from: [&[Sample]; 2], mut next: [u64; 2], out: &mut Vec<Sample>) {
    out.clear();
    if from.iter().all(|samples| samples.is_empty()) {
        return;
    }
    for slice in slices {
        let side = slice.side as usize % 2;
        next[side] += u64::from(slice.len);
        while let Some((&sample, rest)) = from[side].split_first().filter(|(sample, _)| sample.row < next[side]) {
            out.push(Sample { row: sample.row + next[1 - side], ..sample });
            from[side] = rest;
        }
    }
}
