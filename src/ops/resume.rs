//! Decides whether a build reads its input or carries on from a checkpoint.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use xxhash_rust::xxh3::Xxh3Default;

use super::build::BuildOptions;
use super::read;
use crate::error::Result;
use crate::input::InputFormat;
use crate::runtime::{Event, Job};
use crate::sort;
use crate::store::proto::{Checkpoint, Manifest, Options, Part};
use crate::store::{Draft, StringWriter, WRITTEN_BY};

/// Gets the strings into the draft, from a checkpoint of the same job if there is one.
pub(super) fn read_or_resume(
    draft: Draft,
    inputs: &[PathBuf],
    asked: &BuildOptions,
    job: &Job,
) -> Result<(Draft, Checkpoint)> {
    let BuildOptions { keep_case, dna, both_strands, da, sa, keep_intermediates, .. } = *asked;
    let options = Options { keep_case, dna, order: asked.order.clone(), both_strands, da, sa, qualities: false };
    let part = asked.part.map(|(number, count)| Part { number, count, ..Part::default() });
    let (step, input_stamp) = (asked.step.unwrap_or(0), stamp(inputs, asked.input_format).unwrap_or(0));

    let earlier = draft.saved();
    let found = earlier.is_some();
    let earlier = earlier.filter(|saved| {
        let same = |manifest: &Manifest| manifest.options.as_ref() == Some(&options) && manifest.part == part;
        (saved.step, saved.keep_intermediates) == (step, keep_intermediates)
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
    let batch =
        sort::with_room(job, |room| read::read_inputs(&mut writer, inputs, &options, asked.input_format, room, job))?;
    let (options, collection) = (Some(options), Some(writer.finish()?));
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

fn stage(state: &Checkpoint) -> String {
    let Some(paper_state) = &state.paper_state else {
        let sorted = state.shards.iter().filter(|shard| shard.table.is_some()).map(|shard| shard.strings);
        return match sorted.sum::<u64>() {
            0 => "reading the input".into(),
            strings => format!("sorting {strings} strings"),
        };
    };
    match (paper_state.round, paper_state.pieces.iter().map(|piece| piece.entered.len()).max()) {
        (0, None) => "Partition-suffixes".into(),
        (round, None) => format!("round {round}"),
        (round, Some(pass)) => format!("pass {pass} of round {}", round + 1),
    }
}

/// Changes whenever an input may have; `None` if one is not a regular file.
fn stamp(inputs: &[PathBuf], format: Option<InputFormat>) -> Option<u64> {
    let mut hash = Xxh3Default::new();
    for path in inputs {
        let file = path.metadata().ok().filter(|file| file.is_file() && path.as_os_str() != "-")?;
        let times = [file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec()];
        hash.update(format!("{:?}", (path, format, file.ino(), file.len(), times)).as_bytes());
    }
    Some(hash.digest())
}
