//! Makes the table of the union of two sorted shards, without comparing any suffixes.
//!
//! 1. The BWT of one shard is *held* in memory. [`Method`] chooses which.
//! 2. The [`walk`](super::walk) takes the other shard's strings backward through it. That gives each of their suffixes
//!    its *gap*, the number of held suffixes before it, and leaves a [`log`](super::log) and queries about LCPs.
//! 3. [`minima`] answers the queries in one scan of the held shard's stored LCP.
//! 4. The log is replayed with the answers, which gives each walked suffix its LCPs with the held suffixes beside it.
//! 5. The two tables are interleaved. Of the walked suffixes in one gap, the first has the greatest LCP with the held
//!    suffix before the gap, and the last has the greatest with the one after it. So [`Gaps`] keeps just their number
//!    and those two maxima. All other rows follow the same row as before, and keep their LCP.

use super::budget;
use super::gaps::{Gaps, Task};
use super::log::Logs;
use super::method::Method;
use super::minima::{self, Answers, Queries};
use super::rewrite::{Copier, rewrite};
use super::rounds::{Rounds, Save, Set, Stage};
use super::shard::Context;
use super::side::{Cursor, Side};
use super::walk::Round;
use crate::error::{Error, Result};
use crate::store::proto::{Combining, Shard, Table};
use crate::store::{BlockCounts, INTERMEDIATE_RUN_BYTES};

/// Writes and seals `table`, which is that of two neighbouring shards. It carries on from `saved` if it can.
pub(super) fn unite<'b>(
    context: &Context,
    (shards, table): ([&Shard; 2], &Table),
    label: &'b str,
    saved: Option<Combining>,
    save: &'b mut Save<'b>,
) -> Result<Table> {
    let method = Method::choose(context, shards);
    let shards @ [held, walked] = [shards[method.held], shards[1 - method.held]];
    let stores = [context.open(held)?, context.open(walked)?];
    let mut sides = [Side::new(context, held, stores[0].as_ref())?, Side::new(context, walked, stores[1].as_ref())?];
    let later = usize::from(held.first < walked.first);
    sides[later].number_after(shards[1 - later].strings);

    let rounds = &mut Rounds::new(context, (table, held.first, held.rows), saved, (label, method.costs), save)?;
    let gaps = find_gaps(context, rounds, shards, &mut sides[0])?;
    if gaps.total() != walked.rows {
        return Err(Error::Damaged("an index does not have one row for each suffix of its strings".into()));
    }

    let interleave = |task: &Task, counts: &BlockCounts| {
        let (mut held, mut walked) = (Cursor::new(&sides[0], task.held.start), Cursor::new(&sides[1], task.walked));
        let mut copier = Copier::new(context, table, task.held.start + task.walked, counts);
        // The next held row has this LCP if walked rows have been put before it.
        let mut lcp = None;
        gaps.drain(task, context.job, |at, gap| {
            let len = at - held.row;
            copier.copy(&mut held, len, |old| lcp.unwrap_or(old))?;
            lcp = Some(gap.after);
            copier.copy(&mut walked, gap.count, |_| gap.before)
        })?;
        let len = task.held.end - held.row;
        copier.copy(&mut held, len, |old| lcp.unwrap_or(old))?;
        copier.finish()
    };
    rewrite((context, rounds), (table, &gaps, sides[0].bytes()), interleave, |range, _| Ok(vec![range]))
}

/// Returns the gaps of the second shard's suffixes among the rows of `side`, which is the first shard.
fn find_gaps<'a>(
    context: &Context<'a>,
    rounds: &mut Rounds<'a, '_>,
    [held, walked]: [&Shard; 2],
    side: &mut Side,
) -> Result<Gaps<'a>> {
    let (job, lcp) = (context.job, held.longest.min(walked.longest));
    let (logs, queries) = (Logs::new(context.db, held.rows, job), Queries::new(rounds, &side.table, walked.rows));
    side.hold_for_walk(context, rounds, |rounds, bwt| {
        // Empty suffixes sort by their strings' numbers, so the walked ones are after all held ones, or before all.
        let (gap, workers) = (if held.first < walked.first { held.strings } else { 0 }, budget::walkers(job));
        rounds.run((Stage::Walk, walked.rows), &[(Set::Queries, &queries.buckets)], |state, rows| {
            let starts = Box::new(walked.numbers().map(move |string| (string, gap)));
            let round =
                Round::new(bwt, (walked, &context.alphabet.symbols), (context.strings(), starts), (state, rows), job);
            let numbers = state.logs.len()..state.logs.len() + workers;
            state.logs.extend(
                job.each_on(workers, numbers, |number| logs.write(&round, context.strings(), number, &queries))?,
            );
            state.done = round.taken();
            Ok(state.done == walked.strings)
        })
    })?;

    let answers = Answers::new(rounds, lcp);
    minima::answer(side, rounds, queries, &answers, job)?;

    let gaps = Gaps::new(rounds, held.rows, lcp);
    let each = answers.bucket_bytes() + budget::for_parcels(job) + INTERMEDIATE_RUN_BYTES;
    let workers = budget::workers(side.bytes(), each, job);
    let in_use = [(Set::Answers, &answers.buckets), (Set::Gaps, &gaps.buckets)];
    rounds.run((Stage::Carry, walked.rows), &in_use, |state, rows| {
        let (first, mut end, mut entries) = (state.done as usize, state.done as usize, 0);
        // A round takes whole logs until it has its rows and the same number of logs for each thread.
        while end < state.logs.len() && (entries < rows || !(end - first).is_multiple_of(workers)) {
            (entries, end) = (entries + state.logs[end].entries, end + 1);
        }
        job.each_on(workers, first..end, |number| logs.replay(&state.logs[number], number, &answers, &gaps))?;
        state.done = end as u64;
        Ok(end == state.logs.len())
    })?;
    Ok(gaps)
}

/// Writes and seals `table` with the rows of one sorted shard.
pub(super) fn copy(context: &Context, shard: &Shard, table: Table) -> Result<Table> {
    context.job.phase("copying the index", table.rows, 0.9);
    let (store, counts) = (context.open(shard)?, BlockCounts::new(&table, budget::for_counts(context.job)));
    let side = Side::new(context, shard, store.as_ref())?;
    let mut copier = Copier::new(context, &table, 0, &counts);
    copier.copy(&mut Cursor::new(&side, 0), table.rows, |lcp| lcp)?;
    let rows = copier.finish()?;
    table.seal_counted([rows], &counts, context.db, context.job)
}
