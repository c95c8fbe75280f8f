//! Carries out a plan: sorts the shards that have no table, and then unites them all.

use super::shard::Context;
use super::{costs, unite};
use crate::error::{Error, Result};
use crate::sort::{Request, Sorter, Strings};
use crate::store::Draft;
use crate::store::proto::{Checkpoint, Combining, PaperState, Shard};

/// The share of the remaining work that comes before the commit.
const SORTING_SHARE: f64 = 0.97;

/// Returns the union of the shards of `state`, with a sealed table in the draft. It carries on where `state` left off.
pub(crate) fn assemble(context: &Context, draft: &Draft, mut state: Checkpoint) -> Result<Shard> {
    let (mut shards, mut paper_state) = (std::mem::take(&mut state.shards), state.paper_state.take());
    let mut combining = state.combining.take();
    let with = |shards: &[Shard]| Checkpoint { shards: shards.to_vec(), ..state.clone() };
    let (job, unions) = (context.job, context.unions(&shards));
    let mut left = context.cost(&shards);
    // `share` gives a step's part of the work that is left, and counts the step as done.
    let mut share = |cost: u64| {
        left -= cost;
        SORTING_SHARE * cost as f64 / (cost + left) as f64
    };

    while let Some(at) = shards.iter().position(|shard| shard.table.is_none()) {
        let (shard, slot) = (&shards[at], free_slot(&shards));
        let strings = Strings { numbers: shard.numbers(), rows: shard.rows, longest: shard.longest };
        let request = Request { slot, ..Request::new(context.db, context.collection, context.options, strings) };
        let mut save =
            |state: &PaperState| draft.checkpoint(&Checkpoint { paper_state: Some(state.clone()), ..with(&shards) });
        let table = job
            .stage(share(costs::sort(shard)), || Sorter::new(&request, paper_state.take(), &mut save, job)?.sealed())?;
        shards[at].table = Some(table);
        if shards.len() > 1 {
            draft.checkpoint(&with(&shards))?;
        }
    }

    for (number, &(at, cost)) in (1..).zip(&unions) {
        let label = if unions.len() > 1 { format!("union {number} of {}", unions.len()) } else { "union".into() };
        let (a, b) = (&shards[at], &shards[at + 1]);
        let mut union = a.union(b);
        let shape = context.shape(free_slot(&shards), &union);
        let mut save =
            |state: &Combining| draft.checkpoint(&Checkpoint { combining: Some(state.clone()), ..with(&shards) });
        let unite = || unite::unite(context, ([a, b], &shape), &label, combining.take(), &mut save);
        union.table = Some(job.stage(share(cost), unite)?);
        shards.splice(at..at + 2, [union]).try_for_each(|shard| context.discard(&shard))?;
        if shards.len() > 1 {
            draft.checkpoint(&with(&shards))?;
        }
    }

    let mut whole = shards.pop().ok_or_else(|| Error::Invalid("there are no strings to sort".into()))?;
    // A single old store has been through no union, so its table is not in the draft yet.
    if whole.store.is_some() {
        whole.table = Some(unite::copy(context, &whole, context.shape(0, &whole))?);
    }
    Ok(whole)
}

/// Returns a slot that no shard's table in the draft has.
fn free_slot(shards: &[Shard]) -> u32 {
    let in_draft = shards.iter().filter(|shard| shard.store.is_none()).filter_map(|shard| shard.table.as_ref());
    in_draft.map(|table| table.slot + 1).max().unwrap_or(0)
}
