//! Shards: sets of a draft's strings that are sorted together, and where their tables are.

use std::ops::Range;
use std::path::{Path, PathBuf};

use prost::Message;
use xxhash_rust::xxh3::xxh3_64;

use crate::error::{Error, Result};
use crate::runtime::Job;
use crate::store::proto::{Collection, Options, Shard, Table};
use crate::store::{Alphabet, Db, Snapshot, StringReader};

impl Shard {
    /// All the strings of a collection, not yet sorted.
    pub(crate) fn of(collection: &Collection) -> Shard {
        let Collection { strings, length, longest, .. } = *collection;
        Shard { strings, rows: strings + length, longest, ..Shard::default() }
    }

    /// The strings of the store with this `number` in [`Context::stores`], which the draft has from string `first` on.
    pub(crate) fn of_store(store: &Snapshot, number: usize, first: u64) -> Shard {
        Shard { first, table: Some(store.table.clone()), store: Some(number as u64), ..Shard::of(&store.collection) }
    }

    /// The numbers of the shard's strings in the draft.
    pub(crate) fn numbers(&self) -> Range<u64> {
        self.first..self.first + self.strings
    }

    /// This shard and the next together, not yet sorted.
    pub(crate) fn union(&self, next: &Shard) -> Shard {
        let (strings, rows, longest) =
            (self.strings + next.strings, self.rows + next.rows, self.longest.max(next.longest));
        Shard { first: self.first, strings, rows, longest, table: None, store: None }
    }
}

/// A finished store whose strings go into a draft. It is opened only while it is needed, as there may be thousands.
pub(crate) struct OldStore {
    pub path: PathBuf,
    /// A hash of the manifest, which shows whether the store has changed since.
    pub fingerprint: u64,
}

impl OldStore {
    pub fn new(path: &Path, store: &Snapshot) -> OldStore {
        OldStore { path: path.to_owned(), fingerprint: xxh3_64(&store.manifest().encode_to_vec()) }
    }

    pub fn open(&self) -> Result<Snapshot> {
        let store = Snapshot::open(&self.path)?;
        if OldStore::new(&self.path, &store).fingerprint != self.fingerprint {
            return Err(Error::Invalid(format!("{} was changed while it was being merged", self.path.display())));
        }
        Ok(store)
    }
}

/// The draft in which shards are sorted and united. It has the strings of them all.
pub(crate) struct Context<'a> {
    pub db: &'a Db,
    pub collection: &'a Collection,
    pub options: &'a Options,
    pub alphabet: Alphabet,
    pub stores: &'a [OldStore],
    pub job: &'a Job,
}

impl<'a> Context<'a> {
    pub fn new(db: &'a Db, collection: &'a Collection, options: &'a Options, job: &'a Job) -> Context<'a> {
        Context { db, collection, options, alphabet: Alphabet::of(collection, options), stores: &[], job }
    }

    pub fn strings(&self) -> StringReader<'a> {
        StringReader::new(self.db, self.collection)
    }

    /// The shard of the strings from `first` on, unless there are none.
    pub fn measure(&self, first: u64) -> Result<Option<Shard>> {
        let mut shard = Shard { first, strings: self.collection.strings - first, ..Shard::default() };
        self.strings().lengths(shard.numbers(), |_, len| {
            (shard.rows, shard.longest) = (shard.rows + len + 1, shard.longest.max(len));
            self.job.check()
        })?;
        Ok((shard.strings > 0).then_some(shard))
    }

    /// The shape of the table that a shard is to get.
    pub fn shape(&self, slot: u32, shard: &Shard) -> Table {
        Table::shape(slot, self.job.block_len, shard.rows, shard.longest, &self.alphabet, self.options)
    }

    /// Opens the store that has a shard's table, or returns `None` if the table is in the draft.
    pub fn open(&self, shard: &Shard) -> Result<Option<Snapshot>> {
        shard.store.map(|number| self.stores[number as usize].open()).transpose()
    }

    /// Frees a shard's table, if the draft has it.
    pub fn discard(&self, shard: &Shard) -> Result<()> {
        shard.table.iter().filter(|_| shard.store.is_none()).try_for_each(|table| table.discard(self.db))
    }
}
