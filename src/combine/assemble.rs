//! Carries out a plan: sorts the shards that have no table, then folds them all into one.

use super::shard::Context;
use super::{budget, costs, fold, libsais};
use crate::error::{Error, Result};
use crate::sort::paper::{self, Request};
use crate::store::proto::{PaperState, Shard, Table};

/// The share of the remaining work that comes before the commit.
const SORTING_SHARE: f64 = 0.97;

/// Is called at every state worth a checkpoint. The paper's algorithm is at work on the first shard without a table.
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
        let slot = free_slot(&shards);
        let wave = &shards[at..at + side_by_side(&shards[at..], context)];
        let tables =
            job.stage(share(wave.iter().map(|shard| costs::sort(shard, context.codes())).sum()), || match wave {
                [shard] if shard.paper => {
                    Ok(vec![by_paper(context, shard, slot, paper_state.take(), &mut |paper_state| {
                        save(&shards, Some(paper_state))
                    })?])
                }
                _ => libsais::sort(context, wave, slot, &label(&shards, at, wave.len())),
            })?;
        shards[at..].iter_mut().zip(tables).for_each(|(shard, table)| shard.table = Some(table));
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

/// How many of the first shards are sorted at once.
fn side_by_side(shards: &[Shard], context: &Context) -> usize {
    let mut bytes = 0;
    let fitting = shards.iter().take(context.job.threads).take_while(|shard| {
        bytes += libsais::bytes(shard);
        shard.table.is_none() && !shard.paper && bytes <= budget::for_arrays(context.job)
    });
    fitting.count().max(1)
}

fn label(shards: &[Shard], at: usize, len: usize) -> String {
    let batches = |shards: &[Shard]| shards.iter().map(|shard| shard.batches as usize).sum::<usize>();
    let (before, all) = (batches(&shards[..at]), batches(shards));
    match len {
        1 => format!("batch {} of {all}", before + 1),
        _ => format!("batches {}-{} of {all}", before + 1, before + len),
    }
}

fn free_slot(shards: &[Shard]) -> u32 {
    let in_draft = shards.iter().filter(|shard| shard.source.is_none()).filter_map(|shard| shard.table.as_ref());
    in_draft.map(|table| table.slot + 1).max().unwrap_or(0)
}

fn by_paper(
    context: &Context,
    shard: &Shard,
    slot: u32,
    saved: Option<PaperState>,
    save: &mut dyn FnMut(&PaperState) -> Result<()>,
) -> Result<Table> {
    let Context { db, collection, options, job, .. } = *context;
    let strings = shard.short_start..shard.short_end;
    let request =
        Request { db, collection, options, strings, slot, step: usize::MAX, keep_intermediates: false, part: (1, 1) };
    let sorted = paper::sort(&request, saved, save, job)?;
    sorted.table.seal([sorted.span], db, job)
}
