//! Makes a table without the rows of some of its strings.
//!
//! The removed strings are walked through the table's own BWT, so the gap of each of their suffixes is its row. One pass
//! then copies the other rows. A row that follows removed rows gets the least of their LCPs and its own.

use std::ops::Range;

use super::gaps::{Gaps, Landing, Task};
use super::method::can_hold;
use super::rewrite::{Copier, rewrite};
use super::rounds::{Costs, Rounds, Save, Set, Stage};
use super::shard::Context;
use super::side::{Cursor, Side};
use super::walk::Round;
use super::{budget, costs};
use crate::error::{Error, Result};
use crate::store::proto::{Combining, RowRange, Rows, Shard, Table};
use crate::store::{BlockCounts, RowWriter, Snapshot};

/// The cost of making the context's table from that of `store`, or `None` if the store's BWT does not fit the memory.
pub(crate) fn cost(context: &Context, store: &Snapshot) -> Option<u64> {
    can_hold(context, &Shard::of_store(store, 0, 0)).then(|| plan(context, store).1.iter().sum())
}

/// A shard that counts the removed strings and their rows, and the costs of taking them out.
fn plan(context: &Context, store: &Snapshot) -> (Shard, Costs) {
    let (all, kept) = (Shard::of(&store.collection), Shard::of(context.collection));
    let removed = Shard { strings: all.strings - kept.strings, rows: all.rows - kept.rows, ..Shard::default() };
    let costs = costs::subtract(&store.table, budget::for_bwt(context.job), &removed);
    (removed, costs)
}

/// Writes and seals the table of the context's strings, which are those of `store` less the ascending ranges `removed`.
/// It carries on from `saved` if it can.
pub(crate) fn subtract<'b>(
    context: &Context,
    store: &Snapshot,
    removed: &[Range<u64>],
    saved: Option<Combining>,
    save: &'b mut Save<'b>,
) -> Result<Table> {
    let (job, table) = (context.job, &context.shape(0, &Shard::of(context.collection)));
    let (mut side, (walked, costs)) =
        (Side::new(context, &Shard::of_store(store, 0, 0), Some(store))?, plan(context, store));
    side.number_without(removed);
    let rounds = &mut Rounds::new(context, (table, 0, store.table.rows), saved, ("remove", costs), save)?;

    let (gaps, workers) = (Gaps::new(rounds, store.table.rows, 0), budget::walkers(job));
    side.hold_for_walk(context, rounds, |rounds, bwt| {
        rounds.run((Stage::Walk, walked.rows), &[(Set::Gaps, &gaps.buckets)], |state, rows| {
            // Row i is the empty suffix of string i.
            let starts = Box::new(removed.iter().cloned().flatten().map(|string| (string, string)));
            let round =
                Round::new(bwt, (&walked, &store.table.alphabet), (store.strings(), starts), (state, rows), job);
            job.each_on(workers, 0..workers, |_| {
                let mut sender = gaps.buckets.any_sender()?;
                round.walk(
                    store.strings(),
                    #[inline(always)]
                    |_, gap, _| gaps.record(&mut sender, Landing { gap, ..Landing::default() }),
                )?;
                sender.finish()
            })?;
            state.done = round.taken();
            Ok(state.done == walked.strings)
        })
    })?;

    let write = |task: &Task, counts: &BlockCounts| copy_kept(context, &side, &gaps, task, table, counts);
    rewrite((context, rounds), (table, &gaps, side.bytes()), write, |mut kept: Kept, state| {
        let mut ranges = Vec::new();
        if let Some(lcp) = kept.first.lcp.first_mut() {
            *lcp = state.least_removed.take().map_or(*lcp, |least| least.min(*lcp));
            let mut writer = RowWriter::new(context.db, table, kept.rest.start - 1);
            writer.push(&kept.first)?;
            ranges.extend([writer.finish()?, kept.rest]);
        }
        state.least_removed = Some(state.least_removed.map_or(kept.least_after, |least| least.min(kept.least_after)));
        Ok(ranges)
    })
}

/// The rows that one task has kept.
struct Kept {
    /// The first kept row, if there is any. It is not written yet, as rows that earlier tasks removed may lower its LCP.
    first: Rows,
    rest: RowRange,
    /// The least LCP of the removed rows after the last kept one, or `u32::MAX` if there are none.
    least_after: u32,
}

/// Copies the rows of a task that are not removed. Each gap that is not empty is a removed row.
fn copy_kept(
    context: &Context,
    side: &Side,
    gaps: &Gaps,
    task: &Task,
    table: &Table,
    counts: &BlockCounts,
) -> Result<Kept> {
    let start = task.held.start.checked_sub(task.walked).ok_or_else(disagreement)?;
    let (mut cursor, mut copier) = (Cursor::new(side, task.held.start), Copier::new(context, table, start + 1, counts));
    let (mut first, mut least) = (Rows::default(), u32::MAX);
    // Copies the rows before `end`, and then passes over row `end` if `is_removed` is set.
    let mut copy_to = |end: u64, is_removed: bool| {
        let mut mend = |lcp: u32| lcp.min(std::mem::replace(&mut least, u32::MAX));
        if first.is_empty() && cursor.row < end {
            cursor.append(1, &mut first, start)?;
            first.lcp[0] = mend(first.lcp[0]);
        }
        let len = end.saturating_sub(cursor.row);
        copier.copy(&mut cursor, len, mend)?;
        if is_removed {
            least = least.min(cursor.skip()?);
        }
        Ok(())
    };
    gaps.drain(task, context.job, |row, gap| if gap.count == 1 { copy_to(row, true) } else { Err(disagreement()) })?;
    copy_to(task.held.end, false)?;
    Ok(Kept { first, rest: copier.finish()?, least_after: least })
}

fn disagreement() -> Error {
    Error::Damaged("the BWT does not spell the stored strings".into())
}
