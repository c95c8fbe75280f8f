//! The inverse of a fold: a table without the rows of some of its strings.
//!
//! The strings are walked through the table's own BWT, so the gap of each suffix is its row. If that BWT does not fit the
//! memory, the other strings are walked through the BWT of the removed ones, whose gaps then give their rows. One pass
//! copies the rows that stay. A row that follows removed ones gets the least of their LCPs and its own.

use std::ops::Range;

use prost::Message as _;

use super::cursor::{Cursor, Side};
use super::gaps::{Gaps, Place, Recorder, Task};
use super::walk::{self, LANES, Lane, Queue, Symbol, Walker};
use crate::bwt::compact::{Compact, Figures};
use crate::combine::budget;
use crate::combine::costs::{self, Steps};
use crate::combine::shard::Context;
use crate::error::{Error, Result};
use crate::runtime::Job;
use crate::runtime::cpu::vectorised;
use crate::store::proto::{RowRange, Rows, Shard, Table};
use crate::store::{BlockCounts, Db, RowWriter, Snapshot};

/// Whose BWT is held in order to find the removed rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Held {
    Whole,
    Removed,
}

/// How to make the table of the context from that of `store`, and what that costs. `None` if neither BWT fits.
pub(crate) fn choose(context: &Context, store: &Snapshot) -> Option<(Held, u64)> {
    let (whole, removed) = (Figures::of(&store.table), removed_rows(context, store));
    let worst = Figures { rows: removed, runs: removed, rare: whole.rare.min(removed) };
    let fits = |bwt: Figures| bwt.bytes() <= budget::for_arrays(context.job);
    let cost = |bwt: Figures, walked: u64| costs::subtract(bwt, walked, whole.rows, removed).iter().sum::<u64>();
    if fits(whole) {
        return Some((Held::Whole, cost(whole, removed)));
    }
    fits(worst).then(|| (Held::Removed, costs::least_to_sort(removed) + cost(worst, whole.rows - removed)))
}

fn removed_rows(context: &Context, store: &Snapshot) -> u64 {
    store.table.rows - context.collection.strings - context.collection.length
}

/// Writes and seals the table of the context's strings, which are those of `store` less the ascending ranges `removed`.
/// For [`Held::Removed`], `sorted` is the table of the removed strings.
pub(crate) fn subtract(
    context: &Context,
    store: &Snapshot,
    removed: &[Range<u64>],
    sorted: Option<(&Db, &Table)>,
) -> Result<Table> {
    let (job, all, lost) = (context.job, context.collection, removed_rows(context, store));
    let table = context.shape(0, &Shard::of(all));
    let mut side = Side::new(context, &Shard::of_store(store, 0, 0), Some(store))?;
    side.number_without(removed);
    let ((db, held), walked) = sorted.map_or(((&store.db, &store.table), lost), |sorted| (sorted, table.rows));
    let mut steps = Steps::new(job, "remove", costs::subtract(Figures::of(held), walked, store.table.rows, lost));
    steps.begin("load", held.rows);
    let bwt = Compact::load(db, held, job)?;

    steps.begin("walk", walked);
    let (workers, buffer) = walk::workers(job);
    let (gaps, symbols) =
        (Gaps::new(context.db, [store.table.rows, 0], 0, buffer, 0, job)?, walk::symbols(&store.table.alphabet, held));
    let walk = |queue: Queue, gaps: &Gaps| {
        job.each_on(workers, 0..workers, |_| {
            let mut finder = Finder { bwt: &bwt, symbols: &symbols, rows: [0; LANES], recorder: gaps.recorder()? };
            queue.walk(store.strings(), &mut finder, job)?;
            finder.recorder.finish()
        })
    };
    let (strings, count) = (removed.iter().cloned().flatten(), store.collection.strings - all.strings);
    if sorted.is_none() {
        walk(Queue::new(store.strings(), strings, count, Some, workers), &gaps)?;
        side.keep_if_room(bwt, Gaps::bytes_to_write(store.table.rows, buffer, job), job);
    } else {
        let (mut strings, mut before) = (strings.peekable(), 0);
        let start = move |string: u64| {
            let is_removed = strings.next_if_eq(&string).is_some();
            before += u64::from(is_removed);
            (!is_removed).then_some(before)
        };
        let room = budget::for_arrays(job).saturating_sub(Figures::of(held).bytes());
        let between = Gaps::new(context.db, [lost, walked], 0, buffer, room, job)?;
        walk(Queue::new(store.strings(), 0..store.collection.strings, all.strings, start, workers), &between)?;
        drop(bwt);
        record_held_rows(&between, &gaps, job)?;
    }

    steps.begin("rewrite", table.rows);
    let counts = BlockCounts::new(&table, budget::for_counts(job));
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

/// Tells `rows` where each held row of `between` lies once the walked suffixes are in its gaps.
fn record_held_rows(between: &Gaps, rows: &Gaps, job: &Job) -> Result<()> {
    let record_task = |task: Task| {
        let (mut recorder, mut next, mut walked) = (rows.recorder()?, task.held.start, task.walked);
        let mut record_to = |end: u64, count: u64| {
            (next..end).try_for_each(|row| recorder.record(Place { gap: row + walked, ..Place::default() }))?;
            (next, walked) = (end, walked + count);
            Ok(())
        };
        between.drain(&task, job, |at, gap| record_to(at, gap.count))?;
        record_to(task.held.end, 0)?;
        recorder.finish()
    };
    between.each_task(0, job, record_task).map(drop)
}

struct Finder<'a> {
    bwt: &'a Compact,
    symbols: &'a [Symbol; 256],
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
        let Finder { bwt, symbols, rows, recorder } = self;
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
                        let gap = match symbols[usize::from(symbol)] {
                            Symbol::Held(code) => bwt.lf(code, row),
                            Symbol::New(gap) => gap,
                        };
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
