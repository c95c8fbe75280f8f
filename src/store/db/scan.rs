//! Reading a range of a family's keys in order.

use rocksdb::{DBRawIterator, ReadOptions};

use super::{Db, decompress, found};
use crate::error::Result;
use crate::store::family::{Family, Key};

/// Reads blocks whose keys mostly follow one another. It holds one stored block, and keeps that block's file open, so
/// a thread should have only a few: [`Db::read`] holds nothing.
pub(crate) struct Scan<'a> {
    db: &'a Db,
    family: Family,
    begun: bool,
    cursor: Option<DBRawIterator<'a>>,
    #[cfg(test)]
    counted: Option<std::sync::Arc<()>>,
}

impl Db {
    pub fn scan(&self, family: Family) -> Scan<'_> {
        Scan {
            db: self,
            family,
            begun: false,
            cursor: None,
            #[cfg(test)]
            counted: None,
        }
    }

    pub(super) fn cursor(&self, family: Family) -> Result<DBRawIterator<'_>> {
        let mut options = ReadOptions::default();
        options.fill_cache(false);
        Ok(self.inner.raw_iterator_cf_opt(self.handle(family)?, options))
    }
}

impl Scan<'_> {
    pub fn family(&self) -> Family {
        self.family
    }

    /// As [`Db::read`].
    pub fn read(&mut self, key: Key, raw: &mut Vec<u8>) -> Result<()> {
        let (db, family) = (self.db, self.family);
        // Many ranges have one block, which is not worth an iterator.
        if !std::mem::replace(&mut self.begun, true) {
            return db.read(family, key, raw);
        }
        let cursor = match &mut self.cursor {
            Some(cursor) => cursor,
            None => self.cursor.insert(db.cursor(family)?),
        };
        #[cfg(test)]
        {
            let mut usage = crate::runtime::lock(&db.tweaks.usage);
            self.counted = Some(usage.iterators.clone());
            usage.most_iterators = usage.most_iterators.max(std::sync::Arc::strong_count(&usage.iterators) - 1);
        }
        if cursor.valid() {
            cursor.next();
        }
        if cursor.key() != Some(key.bytes()) {
            cursor.seek(key.bytes());
        }
        let value = cursor.status().map(|()| cursor.value().filter(|_| cursor.key() == Some(key.bytes())));
        decompress(family, key, found(family, key, value)?, raw)
    }
}
