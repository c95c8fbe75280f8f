//! Strings to a table: sorting the suffixes of a draft's strings.

pub(crate) mod paper;
mod route;

use prost::Message;

use self::paper::{LONGEST, Prepared, Request};
pub(crate) use self::route::Route;
use crate::combine::long;
use crate::combine::shard::Context;
use crate::error::Result;
use crate::runtime::Job;
use crate::store::Draft;
use crate::store::proto::{Checkpoint, Manifest, Part};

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
