//! Decides whether an operation begins afresh or carries on from a checkpoint. Every operation that resumes asks here.

use super::Summary;
use crate::error::{Error, Result};
use crate::runtime::{Event, Job};
use crate::sort::{self, Route};
use crate::store::proto::{Checkpoint, Manifest};
use crate::store::{Draft, Family, WRITTEN_BY};

/// The stamp of an operation that reads no files but stores, which a checkpoint knows by its `sources`.
pub(super) const NO_INPUTS: u64 = 1;

/// Gets an operation's strings into the draft, and returns the state to carry on from.
///
/// A checkpoint is taken up if it has the `sources` and flags of `fresh`, if it `suits` the operation, and if it has the
/// same strings. That is known at once from an equal stamp of the inputs. Otherwise `fill` must first put the strings
/// into the draft and describe them.
pub(super) fn fill_or_resume(
    draft: Draft,
    fresh: Checkpoint,
    suits: impl Fn(&Draft, &Checkpoint) -> bool,
    fill: impl FnOnce(&Draft) -> Result<Manifest>,
    job: &Job,
) -> Result<(Draft, Checkpoint)> {
    let (earlier, kind) = (draft.saved(), |state: &Checkpoint| (state.sources, state.step, state.keep_intermediates));
    let found = earlier.is_some();
    let resume = |draft: Draft, state: Checkpoint| {
        job.tell(Event::Note(&format!("resuming from the checkpoint after {}", stage(&state))));
        Ok((draft.restore(job)?, state))
    };
    let earlier = match earlier.filter(|saved| kind(saved) == kind(&fresh) && suits(&draft, saved)) {
        Some(saved) if fresh.input_stamp != 0 && saved.input_stamp == fresh.input_stamp => return resume(draft, saved),
        other => other,
    };

    let manifest = Manifest { written_by: WRITTEN_BY.into(), ..fill(&draft)? };
    // A pipe, or a file that was copied or touched, is known by its content.
    let earlier =
        earlier.filter(|saved| saved.manifest.as_ref().is_some_and(|old| old.collection == manifest.collection));
    let (input_stamp, manifest) = (fresh.input_stamp, Some(manifest));
    if let Some(saved) = earlier {
        return resume(draft, Checkpoint { input_stamp, manifest, ..saved });
    }
    if found {
        job.tell(Event::Note("the unfinished work in the store does not fit this command: starting afresh"));
    }
    let state = Checkpoint { manifest, ..fresh };
    draft.forget()?;
    // Most parts of a build leave the strings where they were prepared, and so have nothing to save yet.
    if draft.db().bytes(Family::TextEnds) > 0 {
        draft.checkpoint(&state)?;
    }
    Ok((draft, state))
}

/// Commits what an operation has made. If it met damage instead, the checkpoints go, or every later attempt would too.
pub(super) fn conclude(draft: Draft, made: Result<(Manifest, Route)>, job: &Job) -> Result<Summary> {
    match made {
        Err(error @ (Error::Damaged(_) | Error::Invalid(_))) => draft.forget().and(Err(error)),
        made => made.and_then(|(manifest, route)| Summary::commit(draft, &manifest, route, job)),
    }
}

/// What a checkpoint comes after, in words.
fn stage(state: &Checkpoint) -> String {
    if let Some(combining) = &state.combining {
        return combining.last_done();
    }
    let made = state.shards.iter().filter(|shard| shard.table.is_some() && shard.store.is_none());
    match (&state.paper_state, made.map(|shard| shard.strings).sum::<u64>()) {
        (Some(paper_state), _) => sort::stage(paper_state),
        (None, 0) if state.sources == 0 => "reading the input".into(),
        (None, 0) => "copying the strings".into(),
        (None, strings) => format!("sorting {strings} strings"),
    }
}
