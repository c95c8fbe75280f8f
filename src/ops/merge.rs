//! `merge`: one index from several.

use std::path::Path;

use super::Summary;
use super::grow::OldIndexes;
use super::resume::NO_INPUTS;
use crate::error::{Error, Result};
use crate::runtime::{Job, Resources};
use crate::store::proto::Collection;
use crate::store::{Draft, Existing, Snapshot, StringWriter};

/// How [`merge`] goes about it. Start from `MergeOptions::default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MergeOptions {
    /// Replace a finished index, once the new one is complete.
    pub force: bool,
}

/// Unites the indexes `stores` into the index `store`.
///
/// The result is what one [`build`](crate::build) of all their strings, in the order given, gives. They must have been
/// built with the same options, and are left as they are. If the call is stopped, the same call carries on from its
/// last checkpoint.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = |name: &str| folder.path().join(name);
/// # std::fs::write(path("a.fa"), ">a\nGATTACA\n")?;
/// # std::fs::write(path("b.fa"), ">b\nTACA\n")?;
/// let resources = bwtdb::Resources::default();
/// bwtdb::build(path("a"), [path("a.fa")], &Default::default(), &resources)?;
/// bwtdb::build(path("b"), [path("b.fa")], &Default::default(), &resources)?;
/// let summary = bwtdb::merge(path("both"), [path("a"), path("b")], &Default::default(), &resources)?;
/// assert_eq!((summary.strings, summary.symbols), (2, 13));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn merge(
    store: impl AsRef<Path>,
    stores: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &MergeOptions,
    resources: &Resources,
) -> Result<Summary> {
    let (store, mut indexes) = (store.as_ref(), OldIndexes::default());
    for path in stores {
        indexes.add_store(path.as_ref(), &Snapshot::open(path.as_ref())?)?;
    }
    if indexes.stores.is_empty() {
        return Err(Error::Invalid("no store was given".into()));
    }
    Job::run(resources, |job| {
        let draft = Draft::begin(store, Existing::replace_if(options.force), job)?;
        indexes.grow(draft, Some(NO_INPUTS), |draft, indexes| Ok((copy_strings(draft, indexes, job)?, None)), job)
    })
}

/// The first store's strings are copied as they are stored, and the others one by one.
fn copy_strings(draft: &Draft, indexes: &OldIndexes, job: &Job) -> Result<Collection> {
    job.phase("copying the strings", indexes.shards[1..].iter().map(|shard| shard.strings).sum(), 0.1);
    let mut writer = {
        let first = indexes.stores[0].open()?;
        StringWriter::after(draft.db(), &first.db, &first.collection, &|| job.check())?
    };
    for source in &indexes.stores[1..] {
        let store = source.open()?;
        writer.copy(store.strings(), 0..store.collection.strings, job)?;
        store.each_of_edits(0..store.collection.edit_bytes, |edits| writer.write_edits(edits, job))?;
    }
    writer.finish()
}
