//! Decides whether a build reads its input or carries on from a checkpoint.

use super::build::BuildOptions;
use super::read::{self, Inputs};
use crate::error::Result;
use crate::runtime::{Event, Job};
use crate::store::proto::{Checkpoint, Manifest, Part};
use crate::store::{Draft, StringWriter, WRITTEN_BY};

/// Gets the strings into the draft, from a checkpoint of the same job if there is one.
pub(super) fn read_or_resume(
    draft: Draft,
    inputs: Inputs,
    asked: &BuildOptions,
    job: &Job,
) -> Result<(Draft, Checkpoint)> {
    let (options, keep_intermediates) = (asked.stored(), asked.keep_intermediates);
    let part = asked.part.map(|(number, count)| Part { number, count, ..Part::default() });
    let part = part.or(asked.prepare.then(Part::default));
    let (step, input_stamp) = (asked.step.unwrap_or(0), inputs.stamp().unwrap_or(0));

    let earlier = draft.saved();
    let found = earlier.is_some();
    let earlier = earlier.filter(|saved| {
        let same = |manifest: &Manifest| {
            manifest.options == Some(options.after_reading(&manifest.batches)) && manifest.part == part
        };
        // A checkpoint with sources is that of an append, a merge or a build from a prepared store.
        (saved.sources, saved.step, saved.keep_intermediates) == (0, step, keep_intermediates)
            && saved.manifest.as_ref().is_some_and(same)
    });
    let resume = |draft: Draft, state: Checkpoint| {
        job.tell(Event::Note(&format!("resuming from the checkpoint after {}", stage(&state))));
        Ok((draft.restore(job)?, state))
    };
    let earlier = match earlier {
        Some(saved) if input_stamp != 0 && saved.input_stamp == input_stamp => return resume(draft, saved),
        other => other,
    };

    let mut writer = StringWriter::new(draft.db(), job.block_len, options.qualities);
    let batch = read::read_inputs(&mut writer, inputs, &options, job)?;
    let (options, collection) = (Some(options.after_reading(std::slice::from_ref(&batch))), Some(writer.finish()?));
    let manifest = Manifest {
        written_by: WRITTEN_BY.into(),
        options,
        collection,
        batches: vec![batch],
        part,
        ..Manifest::default()
    };
    // A pipe, or a file that was copied or touched, is known by its content.
    if let Some(saved) =
        earlier.filter(|saved| saved.manifest.as_ref().is_some_and(|m| m.collection == manifest.collection))
    {
        return resume(draft, Checkpoint { input_stamp, manifest: Some(manifest), ..saved });
    }
    if found {
        job.tell(Event::Note("the inputs or options differ from those of the unfinished build: starting afresh"));
    }
    let state = Checkpoint { input_stamp, manifest: Some(manifest), step, keep_intermediates, ..Checkpoint::default() };
    draft.forget()?;
    draft.checkpoint(&state)?;
    Ok((draft, state))
}

/// What a checkpoint comes after, in words.
pub(super) fn stage(state: &Checkpoint) -> String {
    let Some(paper_state) = &state.paper_state else {
        let sorted = state.shards.iter().filter(|shard| shard.table.is_some()).map(|shard| shard.strings);
        return match sorted.sum::<u64>() {
            0 => "reading the input".into(),
            strings => format!("sorting {strings} strings"),
        };
    };
    crate::sort::stage(paper_state)
}
