//! Sorting the suffixes of a draft's strings. [`sort`] chooses the route.
//!
//! Three methods stand side by side: the [`paper`]'s algorithm for short strings, [`libsais`] for batches of long ones
//! in memory, and the [`fold`], which makes one table of two.
//!
//! Long strings, appends and merges combine them in one way. [`plan`] cuts the strings into [`shard`]s, of which a
//! finished index is one that is sorted already, and [`assemble`] has the others sorted and folds them two at a time,
//! in the order of the [`schedule`].

pub(crate) mod assemble;
mod budget;
pub(crate) mod costs;
pub(crate) mod fold;
mod libsais;
mod long;
pub(crate) mod paper;
mod plan;
mod route;
mod schedule;
pub(crate) mod shard;

use prost::Message;

use self::paper::{LONGEST, Prepared, Request};
pub(crate) use self::route::Route;
use self::shard::Context;
use crate::error::Result;
use crate::input::Room;
use crate::runtime::Job;
use crate::store::Draft;
use crate::store::proto::{Checkpoint, Manifest, Part};

/// Lends `read` the limits on input that the budget sets.
pub(crate) fn with_room<R>(job: &Job, read: impl FnOnce(&Room) -> R) -> R {
    let memory_for = |len: u64| budget::memory_for(len, job);
    // The longest string is an eighth of the memory, and is held up to five times while it is read.
    let longest = budget::longest(job);
    read(&Room { longest, memory_for: &memory_for, decoder_bytes: (job.spare / 8 * 3).max(9 << 20) as u64 })
}

/// Sorts the whole collection of `state.manifest`, which the draft holds, carrying on from `state`. Returns that
/// manifest with its table, ready to commit.
pub(crate) fn sort(draft: &Draft, state: Checkpoint, job: &Job) -> Result<(Manifest, Route)> {
    sort_from(None, draft, state, job)
}

/// As [`sort`], but the draft need not hold the collection if its levels are `prepared`.
pub(crate) fn sort_from(
    prepared: Option<Prepared>,
    draft: &Draft,
    mut state: Checkpoint,
    job: &Job,
) -> Result<(Manifest, Route)> {
    let mut manifest = state.manifest.clone().unwrap_or_default();
    let (collection, options) =
        (manifest.collection.clone().unwrap_or_default(), manifest.options.clone().unwrap_or_default());
    if collection.longest > LONGEST as u64 {
        let (table, route) = long::sort(&Context::new(draft.db(), &collection, &options, job), draft, state)?;
        return Ok((Manifest { table, ..manifest }, route));
    }
    let request = Request {
        db: draft.db(),
        collection: &collection,
        options: &options,
        strings: 0..collection.strings,
        slot: 0,
        step: if state.step == 0 { usize::MAX } else { state.step as usize },
        keep_intermediates: state.keep_intermediates,
        part: manifest.part.as_ref().map_or((1, 1), |part| (part.number, part.count)),
    };
    if let Some(part) = manifest.part.as_mut().filter(|part| part.number == 0) {
        let (table, levels) = paper::prepare(&request, job)?;
        part.step = state.step;
        return Ok((
            Manifest { table: Some(table), intermediates: Some(levels.encode_to_vec()), ..manifest },
            Route::Prepared,
        ));
    }
    let saved = state.paper_state.take();
    let mut save = |paper_state: &_| {
        draft.checkpoint(&Checkpoint { paper_state: Some(Clone::clone(paper_state)), ..state.clone() })
    };
    let sorted = paper::sort_from(prepared, &request, saved, &mut save, job)?;

    let route = Route::Paper { step: sorted.state.step, passes: sorted.state.passes };
    job.phase("rank counts", 0, 0.5);
    match &mut manifest.part {
        Some(part) => {
            *part = Part { step: sorted.state.step, span: Some(sorted.span), ..*part };
            manifest.table = Some(sorted.table);
            // One copy of the strings is enough for the join.
            if part.number > 1 {
                collection.discard(draft.db())?;
            }
        }
        None => manifest.table = Some(sorted.table.seal([sorted.span], draft.db(), job)?),
    }
    manifest.intermediates = request.keep_intermediates.then(|| sorted.state.encode_to_vec());
    Ok((manifest, route))
}
