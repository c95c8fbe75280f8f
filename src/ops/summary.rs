//! What the calls that write a store end with.

use crate::error::Result;
use crate::runtime::Job;
use crate::sort::Route;
use crate::store::Draft;
use crate::store::proto::Manifest;

/// What a call that writes a store has made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// Strings in the index.
    pub strings: u64,
    /// Symbols in the index, terminators included.
    pub symbols: u64,
    /// The size of the store.
    pub store_bytes: u64,
    pub(crate) route: Route,
}

impl Summary {
    /// How the suffixes were sorted, in words for a person. They may change from one version to the next.
    pub fn route(&self) -> String {
        self.route.to_string()
    }

    /// Commits a draft.
    pub(crate) fn commit(draft: Draft, manifest: &Manifest, route: Route, job: &Job) -> Result<Summary> {
        job.phase("writing to the disk", 0, 1.0);
        let store_bytes = draft.commit(manifest, job)?;
        let (strings, length) = manifest.collection.as_ref().map_or((0, 0), |all| (all.strings, all.length));
        Ok(Summary { strings, symbols: strings + length, route, store_bytes })
    }
}
