//! `append`: a new generation from a store's index and new strings.

use std::path::Path;

use super::Summary;
use super::grow::OldIndexes;
use super::read::{self, Inputs};
use crate::error::Result;
use crate::input::InputFormat;
use crate::runtime::{Job, Resources};
use crate::store::{Draft, Existing, Snapshot, StringWriter};

/// How [`append`] goes about it. Start from `AppendOptions::default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AppendOptions {
    /// The format of every input, instead of what its content says.
    pub input_format: Option<InputFormat>,
    /// The terminator in an imported BWT, as for [`BuildOptions`](crate::BuildOptions).
    pub terminator: Option<u8>,
}

/// Adds the strings in `inputs`, where `-` is standard input, to the index `store`.
///
/// The result is what one [`build`](crate::build) of all the strings gives, with the options that the store was built
/// with. If the call fails, the store stays as it was, and the same call carries on from its last checkpoint.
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
    append_inputs(store.as_ref(), Inputs::files(inputs, options.input_format, options.terminator)?, resources)
}

/// [`append`] for strings that are not in a file. They are taken as by [`build_from_strings`](crate::build_from_strings).
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let store = folder.path().join("idx");
/// let resources = bwtdb::Resources::default();
/// bwtdb::build_from_strings(&store, ["GATTACA"], &Default::default(), &resources)?;
/// let summary = bwtdb::append_from_strings(&store, ["TACA"], &Default::default(), &resources)?;
/// assert_eq!((summary.strings, summary.symbols), (2, 13));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn append_from_strings(
    store: impl AsRef<Path>,
    strings: impl IntoIterator<Item: AsRef<[u8]>, IntoIter: Send>,
    options: &AppendOptions,
    resources: &Resources,
) -> Result<Summary> {
    read::check_terminator(options.input_format, options.terminator)?;
    append_inputs(store.as_ref(), Inputs::strings(strings), resources)
}

fn append_inputs(store: &Path, inputs: Inputs, resources: &Resources) -> Result<Summary> {
    Job::run(resources, |job| {
        let draft = Draft::begin(store, Existing::Require, job)?;
        let (mut indexes, old, stamp) = (OldIndexes::default(), Snapshot::open(store)?, inputs.stamp());
        indexes.add_store(store, &old)?;
        let fill = |draft: &Draft, indexes: &OldIndexes| {
            job.phase("copying the strings", 0, 0.05);
            let mut writer = StringWriter::after(draft.db(), &old.db, &old.collection, &|| job.check())?;
            drop(old);
            let batch = read::read_inputs(&mut writer, inputs, &indexes.options, job)?;
            Ok((writer.finish()?, Some(batch)))
        };
        indexes.grow(draft, stamp, fill, job)
    })
}
