//! Shards: sets of a draft's strings that are sorted together, and where their tables are.

use std::ops::Range;
use std::path::{Path, PathBuf};

use prost::Message;
use xxhash_rust::xxh3::xxh3_64;

use crate::bwt::compact::Figures;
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

    /// The strings of [`Context::stores`]`[source]`, which the draft has from `first` on.
    pub(crate) fn of_store(store: &Snapshot, source: usize, first: u64) -> Shard {
        Shard { first, table: Some(store.table.clone()), source: Some(source as u64), ..Shard::of(&store.collection) }
    }

    /// The numbers of its strings in the draft.
    pub(crate) fn numbers(&self) -> Range<u64> {
        self.first..self.first + self.strings
    }

    /// This shard and the next together, not yet sorted.
    pub(crate) fn union(&self, next: &Shard) -> Shard {
        let (strings, rows, longest) =
            (self.strings + next.strings, self.rows + next.rows, self.longest.max(next.longest));
        Shard { first: self.first, strings, rows, longest, table: None, source: None }
    }

    /// A value that no LCP within the shard reaches, or else that none with any other string passes.
    pub(crate) fn ceiling(&self) -> u64 {
        let tally = self.table.as_ref().and_then(|table| table.tally.as_ref());
        tally.map_or(u64::MAX, |tally| u64::from(tally.lcp_max) + 1).min(self.longest)
    }
}

/// A finished store that is folded into a draft. It is opened only while it is needed, as there may be thousands.
pub(crate) struct Source {
    pub path: PathBuf,
    /// Tells whether it is still the same.
    pub fingerprint: u64,
}

impl Source {
    pub fn new(path: &Path, store: &Snapshot) -> Source {
        Source { path: path.to_owned(), fingerprint: xxh3_64(&store.manifest().encode_to_vec()) }
    }

    pub fn open(&self) -> Result<Snapshot> {
        let store = Snapshot::open(&self.path)?;
        if Source::new(&self.path, &store).fingerprint != self.fingerprint {
            return Err(Error::Invalid(format!("{} was changed while it was being merged", self.path.display())));
        }
        Ok(store)
    }
}

/// Where shards are sorted and folded: a draft that has all the strings.
pub(crate) struct Context<'a> {
    pub db: &'a Db,
    pub collection: &'a Collection,
    pub options: &'a Options,
    pub alphabet: Alphabet,
    /// The most symbols of any shard that are rare to a compact BWT.
    pub rare: u64,
    pub stores: &'a [Source],
    pub job: &'a Job,
}

impl<'a> Context<'a> {
    pub fn new(db: &'a Db, collection: &'a Collection, options: &'a Options, job: &'a Job) -> Context<'a> {
        let alphabet = Alphabet::of(collection, options);
        let symbols = alphabet.symbols.iter().map(|&symbol| collection.composition[usize::from(symbol)]);
        let rare = Figures::rare(&[collection.strings].into_iter().chain(symbols).collect::<Vec<_>>());
        Context { db, collection, options, alphabet, rare, stores: &[], job }
    }

    pub fn codes(&self) -> usize {
        self.alphabet.symbols.len() + 1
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

    /// The table that a shard is to get.
    pub fn shape(&self, slot: u32, shard: &Shard) -> Table {
        Table::shape(slot, self.job.block_len, shard.rows, shard.longest, &self.alphabet, self.options)
    }

    /// The store with a shard's table, unless the draft has that.
    pub fn open(&self, shard: &Shard) -> Result<Option<Snapshot>> {
        shard.source.map(|source| self.stores[source as usize].open()).transpose()
    }

    /// Frees a shard's table, if the draft has it.
    pub fn discard(&self, shard: &Shard) -> Result<()> {
        shard.table.iter().filter(|_| shard.source.is_none()).try_for_each(|table| table.discard(self.db))
    }
}
