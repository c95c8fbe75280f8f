//! Shards: sets of a draft's strings that are sorted together, and where their tables are.

use std::ops::Range;
use std::path::{Path, PathBuf};

use prost::Message;
use xxhash_rust::xxh3::xxh3_64;

use crate::bwt::compact::Figures;
use crate::error::{Error, Result};
use crate::runtime::Job;
use crate::sort::paper::LONGEST;
use crate::store::proto::{Collection, Options, Shard, Table};
use crate::store::{Alphabet, Db, Snapshot, StringReader};

impl Shard {
    /// All the strings in a range, not yet measured.
    pub(crate) fn of(strings: Range<u64>) -> Shard {
        let Range { start, end } = strings;
        Shard { short_start: start, short_end: end, long_start: start, long_end: end, ..Shard::default() }
    }

    /// The strings of [`Context::stores`]`[source]`, which the draft has from `first` on.
    pub(crate) fn of_store(store: &Snapshot, source: usize, first: u64) -> Shard {
        let Collection { strings, longest, .. } = store.collection;
        let (rows, table, source) = (store.table.rows, Some(store.table.clone()), Some(source as u64));
        Shard { strings, rows, longest, table, source, ..Shard::of(first..first + strings) }
    }

    /// The same strings, neither measured nor sorted.
    pub(crate) fn members(&self) -> Shard {
        let Shard { short_start, short_end, long_start, long_end, .. } = *self;
        Shard { short_start, short_end, long_start, long_end, ..Shard::default() }
    }

    /// This shard and the next together, not yet sorted.
    pub(crate) fn union(&self, next: &Shard) -> Shard {
        Shard {
            short_end: next.short_end,
            long_end: next.long_end,
            strings: self.strings + next.strings,
            rows: self.rows + next.rows,
            longest: self.longest.max(next.longest),
            paper: self.paper || next.paper,
            batches: self.batches + next.batches,
            ..self.members()
        }
    }

    /// Whether it has the string with this number and place in the text.
    pub(crate) fn has(&self, string: u64, span: &Range<u64>) -> bool {
        match span.end - span.start > LONGEST as u64 {
            true => (self.long_start..self.long_end).contains(&string),
            false => (self.short_start..self.short_end).contains(&string),
        }
    }

    /// A range with all its strings.
    pub(crate) fn hull(&self) -> Range<u64> {
        let (short, long) = (self.short_start..self.short_end, self.long_start..self.long_end);
        match (short.is_empty(), long.is_empty()) {
            (true, _) => long,
            (_, true) => short,
            _ => short.start.min(long.start)..short.end.max(long.end),
        }
    }

    /// Counts one more string.
    pub(crate) fn count(&mut self, len: u64) {
        (self.strings, self.rows, self.longest) = (self.strings + 1, self.rows + len + 1, self.longest.max(len));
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

    /// The table that a shard is to get.
    pub fn shape(&self, slot: u32, shard: &Shard) -> Table {
        Table::shape(slot, self.job.block_len, shard.rows, shard.longest, &self.alphabet, self.options)
    }

    /// The store with a shard's table, unless the draft has that.
    pub fn open(&self, shard: &Shard) -> Result<Option<Snapshot>> {
        shard.source.map(|source| self.stores[source as usize].open()).transpose()
    }

    /// Calls `each` with the number of every string of a shard, and its place in the text.
    pub fn scan(&self, shard: &Shard, mut each: impl FnMut(u64, Range<u64>) -> Result<()>) -> Result<()> {
        let mut reader = self.strings();
        for string in shard.hull() {
            self.job.check()?;
            let span = reader.span(string)?;
            if shard.has(string, &span) {
                each(string, span)?;
            }
        }
        Ok(())
    }

    /// Frees a shard's table, if the draft has it.
    pub fn discard(&self, shard: &Shard) -> Result<()> {
        shard.table.iter().filter(|_| shard.source.is_none()).try_for_each(|table| table.discard(self.db))
    }
}
