//! Carries out a plan: sorts the shards that have no table, then folds them all into one.

use super::shard::Context;
use super::{costs, fold};
use crate::error::{Error, Result};
use crate::sort::{Request, Sorter, Strings};
use crate::store::proto::{PaperState, Shard};

/// The share of the remaining work that comes before the commit.
const SORTING_SHARE: f64 = 0.97;

/// Is called at every state worth a checkpoint. The sorter is at work on the first shard without a table.
pub(crate) type Save<'a> = dyn FnMut(&[Shard], Option<&PaperState>) -> Result<()> + 'a;

/// Returns the union of the shards, with a sealed table in the draft.
pub(crate) fn assemble(
    context: &Context,
    mut shards: Vec<Shard>,
    mut paper_state: Option<PaperState>,
    save: &mut Save,
) -> Result<Shard> {
    let (job, folds) = (context.job, context.folds(&shards));
    let mut left = context.cost(&shards);
    let mut share = |cost: u64| {
        left -= cost;
        SORTING_SHARE * cost as f64 / (cost + left) as f64
    };

    while let Some(at) = shards.iter().position(|shard| shard.table.is_none()) {
        let (shard, slot) = (&shards[at], free_slot(&shards));
        let strings = Strings { numbers: shard.numbers(), rows: shard.rows, longest: shard.longest };
        let request = Request { slot, ..Request::new(context.db, context.collection, context.options, strings) };
        let mut save_state = |state: &PaperState| save(&shards, Some(state));
        let table = job.stage(share(costs::sort(shard)), || {
            Sorter::new(&request, paper_state.take(), &mut save_state, job)?.sealed()
        })?;
        shards[at].table = Some(table);
        if shards.len() > 1 {
            save(&shards, None)?;
        }
    }

    for (number, &(at, cost)) in (1..).zip(&folds) {
        let label = if folds.len() > 1 { format!("fold {number} of {}", folds.len()) } else { "fold".into() };
        let (a, b) = (&shards[at], &shards[at + 1]);
        let mut union = a.union(b);
        let shape = context.shape(free_slot(&shards), &union);
        union.table = Some(job.stage(share(cost), || fold::fold(context, [a, b], shape, &label))?);
        shards.splice(at..at + 2, [union]).try_for_each(|shard| context.discard(&shard))?;
        if shards.len() > 1 {
            save(&shards, None)?;
        }
    }

    let mut whole = shards.pop().ok_or_else(|| Error::Invalid("there are no strings to sort".into()))?;
    if whole.source.is_some() {
        whole.table = Some(fold::copy(context, &whole, context.shape(0, &whole))?);
    }
    Ok(whole)
}

fn free_slot(shards: &[Shard]) -> u32 {
    let in_draft = shards.iter().filter(|shard| shard.source.is_none()).filter_map(|shard| shard.table.as_ref());
    in_draft.map(|table| table.slot + 1).max().unwrap_or(0)
}
