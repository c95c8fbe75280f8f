//! What `append` and `merge` share: a new generation from finished indexes, and perhaps new strings.

use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;

use super::{Summary, resume, slips};
use crate::combine::assemble::assemble;
use crate::combine::costs;
use crate::combine::shard::{Context, OldStore};
use crate::error::{Error, Result};
use crate::runtime::Job;
use crate::sort::Route;
use crate::store::proto::{Batch, Checkpoint, Collection, Manifest, Options, Shard};
use crate::store::{Draft, Snapshot};

/// Finished indexes are sorted again only if uniting them would cost so many times as much.
const REBUILD_FACTOR: f64 = 1.15;

/// The finished indexes that the new one is made of.
#[derive(Default)]
pub(super) struct OldIndexes {
    pub options: Options,
    pub stores: Vec<OldStore>,
    pub shards: Vec<Shard>,
    pub batches: Vec<Batch>,
}

impl OldIndexes {
    pub fn add_store(&mut self, path: &Path, store: &Snapshot) -> Result<()> {
        if let Some((first, option)) = self.stores.first().zip(self.options.difference(&store.options)) {
            let (first, path) = (first.path.display(), path.display());
            return Err(Error::Invalid(format!("{first} and {path} were built with different options: {option}")));
        }
        let first = self.shards.last().map_or(0, |last| last.numbers().end);
        self.options = store.options.clone();
        self.shards.push(Shard::of_store(store, self.stores.len(), first));
        self.stores.push(OldStore::new(path, store));
        let renumber = |batch: &Batch| Batch { first_string: first + batch.first_string, ..batch.clone() };
        let earlier = self.batches.len();
        self.batches.extend(store.batches.iter().map(renumber));
        slips::guess_content(&mut self.batches[earlier..], &store.collection);
        Ok(())
    }

    /// Makes the new index and commits it, carrying on from a checkpoint of the same work if there is one.
    ///
    /// `fill` puts all strings into the draft, and returns them with the batch of the new ones, if any. It is not called
    /// if a checkpoint has the same `stamp` of the inputs.
    pub fn grow(
        self,
        draft: Draft,
        stamp: Option<u64>,
        fill: impl FnOnce(&Draft, &OldIndexes) -> Result<(Collection, Option<Batch>)>,
        job: &Job,
    ) -> Result<Summary> {
        // A plan that was made for a larger budget may have too many shards that cannot be held.
        let suits = |draft: &Draft, saved: &Checkpoint| {
            let all = saved.manifest.as_ref().and_then(|manifest| manifest.collection.as_ref());
            all.is_some_and(|all| Context::new(draft.db(), all, &self.options, job).can_unite(&saved.shards))
        };
        let describe = |draft: &Draft| {
            let (collection, batch) = fill(draft, &self)?;
            let (options, batches) = (Some(self.options.clone()), self.batches.iter().cloned().chain(batch).collect());
            Ok(Manifest { options, collection: Some(collection), batches, ..Manifest::default() })
        };
        let fingerprints: Vec<u64> = self.stores.iter().map(|store| store.fingerprint).collect();
        let (sources, input_stamp) = (xxh3_64(bytemuck::cast_slice(&fingerprints)).max(1), stamp.unwrap_or(0));
        let fresh = Checkpoint { input_stamp, sources, ..Checkpoint::default() };
        let (draft, state) = resume::fill_or_resume(draft, fresh, suits, describe, job)?;
        let made = self.sort(&draft, state, job);
        resume::conclude(draft, made, job)
    }

    /// Returns the manifest of `state` with its table, ready to commit.
    fn sort(&self, draft: &Draft, mut state: Checkpoint, job: &Job) -> Result<(Manifest, Route)> {
        let manifest = state.manifest.clone().unwrap_or_default();
        let first_new = if manifest.batches.len() > self.batches.len() { self.batches.len() } else { 0 };
        slips::warn(&manifest.batches, first_new, job);

        let collection = manifest.collection.clone().unwrap_or_default();
        let context = Context { stores: &self.stores, ..Context::new(draft.db(), &collection, &self.options, job) };
        if state.shards.is_empty() {
            state.shards = self.plan(&context)?;
            (state.unions, state.rebuilds) = (state.shards.len() as u32 - 1, state.shards[0].table.is_none());
        }
        let route = match state.unions {
            _ if state.rebuilds => Route::Rebuilt,
            0 => Route::Copied,
            unions => Route::United { unions },
        };
        Ok((Manifest { table: assemble(&context, draft, state)?.table, ..manifest }, route))
    }

    /// The finished indexes and the new strings, as shards to unite; or all strings afresh, if that costs much less or
    /// if several shards are too large to hold.
    fn plan(&self, context: &Context) -> Result<Vec<Shard>> {
        let (all, old) = (Shard::of(context.collection), self.shards.iter().map(|shard| shard.strings).sum());
        let shards: Vec<Shard> = self.shards.iter().cloned().chain(context.measure(old)?).collect();
        // They are not sorted again to save under a millisecond, which is about this with the usual blocks.
        let least_saving = (context.job.block_len as u64 / 8).pow(2);
        let most = (costs::sort(&all) as f64 * REBUILD_FACTOR) as u64 + least_saving;
        Ok(if context.can_unite(&shards) && context.cost(&shards) <= most { shards } else { vec![all] })
    }
}
