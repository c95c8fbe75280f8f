//! The inverse of a fold: a table without the rows of some of its strings.
//!
//! The strings are walked through the table's own BWT, so the gap of each suffix is its row. One pass then copies the
//! other rows. A row that follows removed ones gets the least of their LCPs and its own.

use std::ops::Range;

use prost::Message as _;

use super::cursor::{Cursor, Side};
use super::gaps::{Gaps, Place, Recorder, Task};
use super::walk::{self, LANES, Lane, Queue, Walker};
use crate::bwt::compact::{Compact, Figures};
use crate::error::{Error, Result};
use crate::runtime::cpu::vectorised;
use crate::sort::budget;
use crate::sort::costs::{self, Steps};
use crate::sort::shard::Context;
use crate::store::proto::{RowRange, Rows, Shard, Table};
use crate::store::{Alphabet, BlockCounts, RowWriter, Snapshot};

/// What it costs to make the table of the context from that of `store`, if its BWT fits the memory.
pub(crate) fn cost(context: &Context, store: &Snapshot) -> Option<u64> {
    let fits = Figures::of(&store.table).bytes() <= budget::for_arrays(context.job);
    fits.then(|| step_costs(context, store).iter().sum())
}

fn step_costs(context: &Context, store: &Snapshot) -> Vec<u64> {
    let kept = context.collection.strings + context.collection.length;
    costs::subtract(Figures::of(&store.table), store.table.rows - kept)
}

/// Writes and seals the table of the context's strings, which are those of `store` less the ascending ranges `removed`.
pub(crate) fn subtract(context: &Context, store: &Snapshot, removed: &[Range<u64>]) -> Result<Table> {
    let (job, all) = (context.job, context.collection);
    let table = context.shape(0, &Shard { rows: all.strings + all.length, longest: all.longest, ..Shard::default() });
    let mut steps = Steps::new(job, "remove", step_costs(context, store));
    steps.begin("load", store.table.rows);
    let bwt = Compact::load(&store.db, &store.table, job)?;
    steps.begin("walk", store.table.rows - table.rows);
    let gaps = find_rows(context, store, &bwt, removed)?;

    steps.begin("rewrite", table.rows);
    let mut side = Side::new(context, &Shard::of_store(store, 0, 0), Some(store))?;
    side.number_without(removed);
    side.keep_if_room(bwt, Gaps::bytes_to_write(store.table.rows, walk::workers(job).1, job), job);
    let counts = BlockCounts::new(&table, job);
    let copy = |task| copy_kept(context, &side, &gaps, &task, &table, &counts);
    let pieces = gaps.each_task(side.bytes() + counts.bytes(), job, copy)?;

    // Only now is it known which rows were removed just before each piece.
    let (mut ranges, mut least) = (Vec::new(), u32::MAX);
    for Piece { start, mut first, rest, least_after } in pieces {
        if let Some(lcp) = first.lcp.first_mut() {
            *lcp = (*lcp).min(std::mem::replace(&mut least, u32::MAX));
            let mut writer = RowWriter::new(context.db, &table, start);
            writer.push(&first)?;
            ranges.extend([writer.finish()?, rest]);
        }
        least = least.min(least_after);
    }
    table.seal_counted(ranges, &counts, context.db, job)
}

/// Returns the rows of the removed strings as gaps.
fn find_rows<'a>(context: &Context<'a>, store: &Snapshot, bwt: &Compact, removed: &[Range<u64>]) -> Result<Gaps<'a>> {
    let job = context.job;
    let ((workers, buffer), code) = (walk::workers(job), Alphabet::new(&store.table.alphabet).code);
    let gaps = Gaps::new(context.db, [store.table.rows, 0], 0, buffer, 0, job)?;
    let count = store.collection.strings - context.collection.strings;
    let queue =
        Queue::new(store.strings(), removed.iter().cloned().flatten(), count, |string, _| Some(string), workers);
    job.each_on(workers, 0..workers, |_| {
        let mut finder = Finder { bwt, code: &code, rows: [0; LANES], recorder: gaps.recorder()? };
        queue.walk(store.strings(), &mut finder, job)?;
        finder.recorder.finish()
    })?;
    Ok(gaps)
}

struct Finder<'a> {
    bwt: &'a Compact,
    code: &'a [u8; 256],
    rows: [u64; LANES],
    recorder: Recorder<'a>,
}

impl Walker for Finder<'_> {
    fn start(&mut self, lane: usize, gap: u64) -> Result<()> {
        self.rows[lane] = gap;
        self.recorder.record(Place { gap, ..Place::default() })
    }

    fn close(&mut self, lane: usize, last: usize) {
        self.rows[lane] = self.rows[last];
    }

    fn advance(&mut self, lanes: &mut [Lane], steps: usize) -> Result<()> {
        let Finder { bwt, code, rows, recorder } = self;
        vectorised(
            #[inline(always)]
            || {
                walk::advance_in_compact(
                    bwt,
                    rows,
                    lanes,
                    steps,
                    #[inline(always)]
                    |_, row, symbol| {
                        let gap = bwt.lf(code[usize::from(symbol)], row);
                        recorder.record(Place { gap, ..Place::default() }).map(|()| gap)
                    },
                )
            },
        )
    }
}

/// The kept rows of one task, which begin at row `start` of the new table.
struct Piece {
    start: u64,
    /// The first of them, if there is any. It is not written yet, as its LCP may depend on earlier pieces.
    first: Rows,
    rest: RowRange,
    /// The least LCP of the removed rows after the last kept one.
    least_after: u32,
}

fn copy_kept(
    context: &Context,
    side: &Side,
    gaps: &Gaps,
    task: &Task,
    table: &Table,
    counts: &BlockCounts,
) -> Result<Piece> {
    let (job, start) = (context.job, task.held.start.checked_sub(task.walked).ok_or_else(disagreement)?);
    let (mut cursor, mut writer) =
        (Cursor::new(side, task.held.start), RowWriter::new(context.db, table, start + 1).counting(counts));
    let (mut first, mut out, mut least, mut shift) = (Rows::default(), Rows::default(), u32::MAX, task.walked);
    // Copies the rows up to `end`, and then skips one if `skip` is set.
    let mut copy_to = |end: u64, skip: bool| {
        while cursor.row < end {
            let room = job.block_len - ((cursor.row - shift) % job.block_len as u64) as usize;
            let (to, len) =
                if first.is_empty() { (&mut first, 1) } else { (&mut out, room.min((end - cursor.row) as usize)) };
            let (rows, samples) = (to.len(), to.samples.len());
            cursor.append(len, to)?;
            to.lcp[rows] = to.lcp[rows].min(std::mem::replace(&mut least, u32::MAX));
            to.samples[samples..].iter_mut().for_each(|sample| sample.row -= shift);
            if len == room {
                writer.push(&out)?;
                job.advance(out.len() as u64)?;
                out.clear();
            }
        }
        if skip {
            (least, shift) = (least.min(cursor.skip()?), shift + 1);
        }
        Ok::<(), Error>(())
    };
    gaps.drain(task, job, |row, gap| if gap.count == 1 { copy_to(row, true) } else { Err(disagreement()) })?;
    copy_to(task.held.end, false)?;
    writer.push(&out)?;
    Ok(Piece { start, first, rest: writer.finish()?, least_after: least })
}

fn disagreement() -> Error {
    Error::Damaged("the BWT does not spell the stored strings".into())
}
