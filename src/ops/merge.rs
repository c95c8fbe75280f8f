//! `merge`: one index from several.

use std::path::Path;

use super::grow::Whole;
use super::{Summary, slips};
use crate::error::{Error, Result};
use crate::runtime::{Job, Resources};
use crate::store::{Draft, Existing, Snapshot};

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
/// built with the same options, and are left as they are.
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
    let (store, mut whole) = (store.as_ref(), Whole::default());
    for path in stores {
        whole.add_store(path.as_ref(), &Snapshot::open(path.as_ref())?)?;
    }
    if whole.stores.is_empty() {
        return Err(Error::Invalid("no store was given".into()));
    }
    Job::run(resources, |job| {
        // The strings of all stores but the first pass through memory one by one.
        if let Some(longest) = whole.shards[1..].iter().map(|shard| shard.longest).max()
            && longest > (job.spare / 3).max(1 << 20) as u64
        {
            let reason = format!("copying a string of {longest} symbols");
            return Err(Error::Memory { reason, needed: job.memory_for(3 * longest) });
        }
        let draft = Draft::begin(store, Existing::replace_if(options.force), job)?;
        slips::warn(&whole.batches, 0, job);
        let collection = whole.copy_strings(&draft, job)?;
        whole.commit(draft, collection, job)
    })
}
