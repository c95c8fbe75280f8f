//! `append`: a new generation from a store's index and new strings.

use std::path::Path;

use super::grow::Whole;
use super::read::{self, Inputs};
use super::{Summary, slips};
use crate::error::Result;
use crate::input::InputFormat;
use crate::runtime::{Job, Resources};
use crate::store::proto::Shard;
use crate::store::{Draft, Existing, Snapshot, StringWriter};

/// How [`append`] goes about it. Start from `AppendOptions::default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AppendOptions {
    /// The format of every input, instead of what its content says.
    pub input_format: Option<InputFormat>,
}

/// Adds the strings in `inputs`, where `-` is standard input, to the index `store`.
///
/// The result is what one [`build`](crate::build) of all the strings gives, with the options that the store was built
/// with. If the call fails, the store stays as it was.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = |name: &str| folder.path().join(name);
/// # std::fs::write(path("monday.fa"), ">a\nGATTACA\n")?;
/// # std::fs::write(path("tuesday.fa"), ">b\nTACA\n")?;
/// let resources = bwtdb::Resources::default();
/// bwtdb::build(path("idx"), [path("monday.fa")], &Default::default(), &resources)?;
/// let summary = bwtdb::append(path("idx"), [path("tuesday.fa")], &Default::default(), &resources)?;
/// assert_eq!((summary.strings, summary.symbols), (2, 13));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn append(
    store: impl AsRef<Path>,
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &AppendOptions,
    resources: &Resources,
) -> Result<Summary> {
    let (store, inputs) = (store.as_ref(), Inputs::files(inputs, options.input_format, None)?);
    Job::run(resources, |job| {
        let draft = Draft::begin(store, Existing::Require, job)?;
        let (mut whole, old) = (Whole::default(), Snapshot::open(store)?);
        whole.add_store(store, &old)?;
        job.phase("copying the strings", 0, 0.02);
        let mut writer = StringWriter::after(draft.db(), &old.db, &old.collection, &|| job.check())?;
        drop(old);
        let batch = read::read_inputs(&mut writer, inputs, &whole.options, job)?;
        whole.shards.push(Shard::of(batch.first_string..writer.strings()));
        whole.batches.push(batch);
        slips::warn(&whole.batches, whole.batches.len() - 1, job);
        let collection = writer.finish()?;
        whole.commit(draft, collection, job)
    })
}
