//! `build`: from input files to a finished store, carrying on where an earlier attempt stopped.

mod options;
mod prepared;
mod shares;

use std::path::Path;

pub use self::options::BuildOptions;
use super::forecast::forecast_disk;
use super::read::{Inputs, read_inputs};
use super::{Summary, resume, slips};
use crate::error::Result;
use crate::runtime::{Job, Resources};
use crate::sort;
use crate::store::proto::{Checkpoint, Manifest};
use crate::store::{Draft, Existing, Snapshot, StringWriter};

/// Builds the index of the strings in `inputs`, where `-` is standard input, into the folder `store`.
///
/// If an earlier call with the same inputs and options was stopped, this one carries on from its last checkpoint.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let (reads, store) = (folder.path().join("reads.fa"), folder.path().join("idx"));
/// std::fs::write(&reads, ">a\nGATTACA\n>b\nTACA\n")?;
/// let mut options = bwtdb::BuildOptions::default();
/// options.da = true;
/// let summary = bwtdb::build(&store, [&reads], &options, &bwtdb::Resources::default())?;
/// assert_eq!((summary.strings, summary.symbols), (2, 13));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn build(
    store: impl AsRef<Path>,
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &BuildOptions,
    resources: &Resources,
) -> Result<Summary> {
    options.check()?;
    let inputs: Vec<_> = inputs.into_iter().collect();
    let first = inputs.first().map(AsRef::as_ref).filter(|first| Snapshot::is_at(first));
    match first.map(Snapshot::open_any).transpose()? {
        Some(from) if from.is_share() => return shares::build(store.as_ref(), &inputs, options, resources),
        Some(from) if from.is_prepared() && inputs.len() == 1 => {
            return prepared::build(store.as_ref(), &from, options, resources);
        }
        _ => {}
    }
    build_inputs(store.as_ref(), Inputs::files(inputs, options.input_format, options.terminator)?, options, resources)
}

/// [`build`] for strings that are not in a file.
///
/// They are taken as plain lines are: they have no names, keep their case, and may hold any byte but a line feed. The
/// iterator is run on another thread. If it fails, it can set [`Resources::stop_flag`] and end; nothing is then built.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let store = folder.path().join("idx");
/// let summary = bwtdb::build_from_strings(&store, ["GATTACA", "TACA"], &Default::default(), &Default::default())?;
/// assert_eq!((summary.strings, summary.symbols), (2, 13));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn build_from_strings(
    store: impl AsRef<Path>,
    strings: impl IntoIterator<Item: AsRef<[u8]>, IntoIter: Send>,
    options: &BuildOptions,
    resources: &Resources,
) -> Result<Summary> {
    options.check()?;
    build_inputs(store.as_ref(), Inputs::strings(strings), options, resources)
}

fn build_inputs(store: &Path, inputs: Inputs, options: &BuildOptions, resources: &Resources) -> Result<Summary> {
    Job::run(resources, |job| {
        let draft = Draft::begin(store, Existing::replace_if(options.force), job)?;
        let (draft, state) = read_or_resume(draft, inputs, options, job)?;
        state.manifest.iter().for_each(|manifest| slips::warn(&manifest.batches, 0, job));
        forecast_disk(store, &state, false, job);
        let sorted = sort::sort(&draft, None, state, job);
        resume::conclude(draft, sorted, job)
    })
}

fn read_or_resume(draft: Draft, inputs: Inputs, asked: &BuildOptions, job: &Job) -> Result<(Draft, Checkpoint)> {
    let (options, keep_intermediates) = (asked.stored(), asked.keep_intermediates);
    let part = asked.stored_part();
    let (step, input_stamp) = (asked.step.unwrap_or(0), inputs.stamp().unwrap_or(0));
    let same = |manifest: &Manifest| {
        manifest.options == Some(options.after_reading(&manifest.batches)) && manifest.part == part
    };
    let fill = |draft: &Draft| {
        let mut writer = StringWriter::new(draft.db(), job.block_len, options.qualities);
        let batches = vec![read_inputs(&mut writer, inputs, &options, job)?];
        let (options, collection) = (Some(options.after_reading(&batches)), Some(writer.finish()?));
        Ok(Manifest { options, collection, batches, part: part.clone(), ..Manifest::default() })
    };
    let fresh = Checkpoint { input_stamp, step, keep_intermediates, ..Checkpoint::default() };
    resume::fill_or_resume(draft, fresh, |_, saved| saved.manifest.as_ref().is_some_and(same), fill, job)
}
