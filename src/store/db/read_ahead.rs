//! Has the system read table files from start to end, ahead of reads that will jump about in them.

use std::ops::Range;
use std::path::PathBuf;

use super::{Db, storage};
use crate::error::Result;
use crate::runtime::system;
use crate::store::family::{Family, Key};

/// More than this might leave the page cache again before it is used.
const MOST_BYTES: u64 = 1 << 30;

/// The parts of some files that have not been asked for yet.
pub(crate) struct ReadAhead(Vec<(PathBuf, Range<u64>)>);

impl Db {
    /// For the files whose keys begin with `prefix`. Nothing is read yet.
    pub fn read_ahead(&self, family: Family, prefix: Key) -> Result<ReadAhead> {
        let mut files = self.inner.live_files().map_err(storage)?;
        files.retain(|file| {
            file.column_family_name == family.name()
                && file.start_key.as_ref().is_some_and(|key| key.starts_with(prefix.bytes()))
        });
        if files.iter().map(|file| file.size as u64).sum::<u64>() > MOST_BYTES {
            files.clear();
        }
        Ok(ReadAhead(files.iter().map(|file| (self.path_of(file), 0..file.size as u64)).collect()))
    }
}

impl ReadAhead {
    /// Asks for so many more bytes, or for all that are left.
    pub fn advance(&mut self, mut bytes: u64) {
        while let Some((path, left)) = self.0.last_mut().filter(|_| bytes > 0) {
            let len = bytes.min(left.end - left.start);
            system().read_ahead(path, left.start..left.start + len);
            (left.start, bytes) = (left.start + len, bytes - len);
            self.0.pop_if(|(_, left)| left.is_empty());
        }
    }
}
