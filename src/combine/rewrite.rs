//! The last stage of a union or a subtraction, in which the threads copy old rows into ranges of the new table.

use super::budget::{self, BUCKET_ROW_BYTES, WRITER_BYTES};
use super::gaps::{Gaps, Task};
use super::rounds::{Rounds, Set, Stage};
use super::shard::Context;
use super::side::Cursor;
use crate::error::Result;
use crate::runtime::Job;
use crate::store::proto::{Combining, RowRange, Rows, Table};
use crate::store::{BlockCounts, RowWriter};

/// Each thread gets about so many ranges of rows in a round. Every range ends up in files of its own.
const RANGES_A_THREAD: usize = 2;
/// A range should have at least so many blocks.
const LEAST_BLOCKS: u64 = 16;

/// Writes and seals `table`, beside `taken` bytes that are in other use.
///
/// `write` writes the rows of one task, on any thread. `finish` then gets its results in order, and returns the ranges
/// that each has written.
pub(super) fn rewrite<T: Send>(
    (context, rounds): (&Context, &mut Rounds),
    (table, gaps, taken): (&Table, &Gaps, usize),
    write: impl Fn(&Task, &BlockCounts) -> Result<T> + Sync,
    finish: impl Fn(T, &mut Combining) -> Result<Vec<RowRange>>,
) -> Result<Table> {
    let (db, job, counts) = (context.db, context.job, BlockCounts::new(table, budget::for_counts(context.job)));
    let workers = budget::workers(taken + counts.bytes(), WRITER_BYTES + (BUCKET_ROW_BYTES << gaps.shift), job);
    let (count, all) = (RANGES_A_THREAD * workers, rounds.state.held_rows + gaps.total());
    rounds.run((Stage::Rewrite, table.rows), &[(Set::Gaps, &gaps.buckets)], |state, rows| {
        // The tasks are measured in old rows, of which a subtraction has more than it writes.
        let share = all.div_ceil(table.rows / rows * count as u64).max(LEAST_BLOCKS * u64::from(table.block_len));
        let tasks = gaps.tasks(state.done as usize, count, share);
        let end = tasks.last().map_or(gaps.buckets.len(), |task| task.buckets.end);
        for written in job.each_on(workers, &tasks, |task| write(task, &counts))? {
            for range in finish(written, state)? {
                state.rows = Some(state.rows.take().unwrap_or_default().join(range, db, table)?);
            }
        }
        state.done = end as u64;
        Ok(end == gaps.buckets.len())
    })?;
    table.clone().seal_counted(rounds.state.rows.take(), &counts, db, job)
}

/// Gathers copied rows into whole blocks, which the writer can take as they are.
pub(super) struct Copier<'a> {
    writer: RowWriter<'a>,
    rows: Rows,
    /// The new table's next row, and the end of its block.
    next: u64,
    block_end: u64,
    job: &'a Job,
}

impl<'a> Copier<'a> {
    /// Begins at row `start` of a table that has the job's block length.
    pub fn new(context: &Context<'a>, table: &'a Table, start: u64, counts: &'a BlockCounts) -> Copier<'a> {
        let (writer, job) = (RowWriter::new(context.db, table, start).counting(counts), context.job);
        let block_end = (start + 1).next_multiple_of(job.block_len as u64);
        Copier { writer, rows: Rows::default(), next: start, block_end, job }
    }

    /// Copies the next `len` rows of a cursor. `mend` gets the old LCP of the first, and returns its new one.
    #[inline(always)]
    pub fn copy(&mut self, cursor: &mut Cursor, len: u64, mend: impl FnOnce(u32) -> u32) -> Result<()> {
        let (end, mut mend) = (self.next + len, Some(mend));
        while self.next < end {
            let (first, most) = (self.rows.len(), end.min(self.block_end) - self.next);
            self.next += cursor.append(most as usize, &mut self.rows, self.next)? as u64;
            if let Some(mend) = mend.take() {
                self.rows.lcp[first] = mend(self.rows.lcp[first]);
            }
            if self.next == self.block_end {
                self.flush()?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn flush(&mut self) -> Result<()> {
        self.writer.push(&self.rows)?;
        self.job.advance(self.rows.len() as u64)?;
        prost::Message::clear(&mut self.rows);
        self.block_end += self.job.block_len as u64;
        Ok(())
    }

    pub fn finish(mut self) -> Result<RowRange> {
        self.flush()?;
        self.writer.finish()
    }
}
