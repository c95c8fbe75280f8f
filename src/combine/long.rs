//! The build of a collection with strings that are too long for the paper's algorithm.

use super::assemble::assemble;
use super::shard::Context;
use crate::error::{Error, Result};
use crate::runtime::Event;
use crate::sort::Route;
use crate::sort::paper::LONGEST;
use crate::store::Draft;
use crate::store::proto::{Checkpoint, Shard, Table};

/// Sorts all strings of the context, carrying on from `state`.
pub(crate) fn sort(context: &Context, draft: &Draft, mut state: Checkpoint) -> Result<(Option<Table>, Route)> {
    let longest = context.collection.longest;
    let only_short = |flag: &str| format!("{flag} is for strings of at most {LONGEST} symbols, and one has {longest}");
    if let Some(part) = state.manifest.as_ref().and_then(|manifest| manifest.part.as_ref()) {
        let flag = if part.number == 0 { "--prepare" } else { "--part" };
        let advice = "build a store of each batch of the input, and unite them with `bwtdb merge`";
        return Err(Error::Invalid(format!("{}: {advice}", only_short(flag))));
    }
    if state.keep_intermediates {
        return Err(Error::Invalid(format!("{}: leave it out", only_short("--keep-intermediates"))));
    }
    if state.step != 0 {
        context.job.tell(Event::Note(&format!("{}: it is not used", only_short("--step"))));
    }

    let (saved, paper_state) = (std::mem::take(&mut state.shards), state.paper_state.take());
    let shards = if saved.is_empty() {
        context.plan(&[Shard::of(0..context.collection.strings)])?
    } else {
        context.plan_again(&saved)?
    };
    let whole = assemble(context, shards, paper_state, &mut |shards, paper_state| {
        draft.checkpoint(&Checkpoint { shards: shards.to_vec(), paper_state: paper_state.cloned(), ..state.clone() })
    })?;
    let batches = whole.batches;
    Ok((whole.table, if whole.paper { Route::Mixed { batches } } else { Route::Long { batches } }))
}
