//! What `append` and `merge` share: a new generation from finished indexes, and perhaps new strings.

use std::path::Path;

use super::{Summary, slips};
use crate::error::{Error, Result};
use crate::runtime::Job;
use crate::sort::Route;
use crate::sort::assemble::assemble;
use crate::sort::shard::{Context, Source};
use crate::store::proto::{Batch, Collection, Manifest, Options, Shard};
use crate::store::{Draft, Snapshot, StringWriter};

/// Finished indexes are sorted again only if folding would cost so many times as much.
const PATIENCE: f64 = 1.15;

/// What the new index is made of.
#[derive(Default)]
pub(super) struct Whole {
    pub options: Options,
    pub stores: Vec<Source>,
    pub shards: Vec<Shard>,
    pub batches: Vec<Batch>,
}

impl Whole {
    pub fn add_store(&mut self, path: &Path, store: &Snapshot) -> Result<()> {
        if let Some((first, option)) = self.stores.first().zip(self.options.difference(&store.options)) {
            let (first, path) = (first.path.display(), path.display());
            return Err(Error::Invalid(format!("{first} and {path} were built with different options: {option}")));
        }
        let first = self.shards.last().map_or(0, |last| last.hull().end);
        self.options = store.options.clone();
        self.shards.push(Shard::of_store(store, self.stores.len(), first));
        self.stores.push(Source::new(path, store));
        let renumber = |batch: &Batch| Batch { first_string: first + batch.first_string, ..batch.clone() };
        let earlier = self.batches.len();
        self.batches.extend(store.batches.iter().map(renumber));
        slips::guess_content(&mut self.batches[earlier..], &store.collection);
        Ok(())
    }

    pub fn copy_strings(&self, draft: &Draft, job: &Job) -> Result<Collection> {
        job.phase("copying the strings", self.shards[1..].iter().map(|shard| shard.strings).sum(), 0.1);
        let mut writer = {
            let first = self.stores[0].open()?;
            StringWriter::after(draft.db(), &first.db, &first.collection, &|| job.check())?
        };
        for source in &self.stores[1..] {
            let store = source.open()?;
            writer.copy(&store, 0..store.collection.strings, job)?;
        }
        writer.finish()
    }

    /// Makes the table of `collection`, which the draft has, and commits it.
    pub fn commit(self, draft: Draft, collection: Collection, job: &Job) -> Result<Summary> {
        let context = Context { stores: &self.stores, ..Context::new(draft.db(), &collection, &self.options, job) };
        let mut shards = context.plan(&self.shards)?;
        match context.plan(&[Shard::of(0..collection.strings)]) {
            Ok(afresh) if context.cost(&shards) as f64 > PATIENCE * context.cost(&afresh) as f64 => shards = afresh,
            // An old string may be too long to sort in this budget.
            Ok(_) | Err(Error::Memory { .. }) => {}
            Err(other) => return Err(other),
        }
        let sorted =
            |shards: &[Shard]| shards.iter().filter(|shard| shard.table.is_some()).map(|shard| shard.rows).sum::<u64>();
        let route = match sorted(&shards) {
            0 => Route::Rebuilt,
            _ if shards.len() == 1 => Route::Copied,
            kept => Route::Folded { folds: shards.len() as u32 - 1, sorted_again: sorted(&self.shards) - kept },
        };
        let table = assemble(&context, shards, None, &mut |_, _| Ok(()))?.table;
        let (options, collection) = (Some(self.options), Some(collection));
        let manifest = Manifest { options, collection, table, batches: self.batches, ..Manifest::default() };
        Summary::commit(draft, &manifest, route, job)
    }
}
