//! One RocksDB database: blocks in, blocks out.

mod finish;
mod read_ahead;
mod run;
mod scan;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use rocksdb::checkpoint::Checkpoint;
use rocksdb::{ColumnFamily, ColumnFamilyDescriptor, DB, DBPinnableSlice, IngestExternalFileOptions, Options};

pub(super) use self::read_ahead::ReadAhead;
pub(crate) use self::run::{INTERMEDIATE_RUN_BYTES, RUN_BYTES, Run};
pub(crate) use self::scan::Scan;
use super::family::{Family, Key};
use super::frame::{self, Effort};
use super::stripes::Stripes;
use super::tuning;
use crate::error::{Error, IoContext, Result};
use crate::runtime::{Job, Profile};

const MANIFEST_KEY: &[u8] = b"manifest";

pub(crate) struct Db {
    inner: DB,
    options: Options,
    path: PathBuf,
    next_number: AtomicU64,
    /// The zstd level that the user asked for.
    level: Option<i32>,
    profile: Option<Arc<Profile>>,
    #[cfg(test)]
    tweaks: crate::runtime::Tweaks,
}

impl Db {
    /// Opens or creates a database with every family. Nothing written to it is synced.
    pub(super) fn open_for_writing(path: &Path, job: &Job) -> Result<Db> {
        Db::open_with(Family::ALL.iter().copied(), path, job)
    }

    fn open_with(families: impl Iterator<Item = Family>, path: &Path, job: &Job) -> Result<Db> {
        let options = tuning::for_writing(job);
        let families = families.map(|family| ColumnFamilyDescriptor::new(family.name(), options.clone()));
        let inner = DB::open_cf_descriptors(&options, path, families).map_err(storage)?;
        Ok(Db {
            level: job.resources.zstd_level,
            profile: job.profile.clone(),
            #[cfg(test)]
            tweaks: job.resources.tweaks.clone(),
            ..Db::new(inner, options, path)
        })
    }

    /// Opens a database that no longer changes. As far as the limit allows it holds all its files open, and so outlives
    /// their deletion. Unless `strict`, a table file that is missing or cut short fails only the reads that need it.
    pub(super) fn open_for_reading(path: &Path, strict: bool) -> Result<Db> {
        let mut options = tuning::for_reading(std::fs::read_dir(path).map_or(0, Iterator::count));
        options.set_paranoid_checks(strict);
        let names = DB::list_cf(&options, path).map_err(storage)?;
        let families = names.iter().map(|name| ColumnFamilyDescriptor::new(name, options.clone()));
        let inner = DB::open_cf_descriptors_read_only(&options, path, families, false).map_err(storage)?;
        Ok(Db::new(inner, options, path))
    }

    fn new(inner: DB, options: Options, path: &Path) -> Db {
        Db {
            inner,
            options,
            path: path.to_owned(),
            next_number: AtomicU64::new(0),
            level: None,
            profile: None,
            #[cfg(test)]
            tweaks: Default::default(),
        }
    }

    /// Replaces `raw` with the decompressed block. A missing block is an error.
    pub fn read(&self, family: Family, key: Key, raw: &mut Vec<u8>) -> Result<()> {
        decompress(family, key, &self.frame(family, key)?, raw)?;
        #[cfg(test)]
        {
            *crate::runtime::lock(&self.tweaks.usage).read.entry(family.name()).or_default() += raw.len();
        }
        Ok(())
    }

    fn frame(&self, family: Family, key: Key) -> Result<DBPinnableSlice<'_>> {
        found(family, key, self.inner.get_pinned_cf(self.handle(family)?, key.bytes()))
    }

    /// A number that no other caller gets while the database is open.
    pub fn unique_number(&self) -> usize {
        self.next_number.fetch_add(1, std::sync::atomic::Ordering::Relaxed) as usize
    }

    /// Makes [`Db::unique_number`] go on from `next`, as the keys of a restored database may have the numbers below it.
    pub(super) fn number_from(&self, next: u64) {
        self.next_number.store(next, std::sync::atomic::Ordering::Relaxed);
    }

    /// The database's own folder, in which scratch files may be made.
    pub fn folder(&self) -> &Path {
        &self.path
    }

    /// Compresses a block, whose stripes end at `ends`, and lends the frame to `store`.
    pub(super) fn compress<R>(
        &self,
        (raw, ends): (&[u8], impl IntoIterator<Item = usize>),
        effort: Effort,
        stripes: &mut Stripes,
        store: impl FnOnce(&[u8]) -> Result<R>,
    ) -> Result<R> {
        match self.level.map_or(effort, Effort::Level) {
            Effort::Entropy => stripes.compress(raw, ends, store),
            effort => frame::compress(raw, effort, store),
        }
    }

    /// Deletes the table files that lie wholly within a prefix. A file that also has other keys stays.
    pub fn discard(&self, family: Family, prefix: Key) -> Result<()> {
        self.before_write()?;
        let (handle, from, to) = (self.handle(family)?, prefix.bytes(), &prefix.upper_bound()[..]);
        self.inner.delete_file_in_range_cf(handle, from, to).map_err(storage)
    }

    /// The size of a family's files.
    pub fn bytes(&self, family: Family) -> u64 {
        let size = |handle| self.inner.property_int_value_cf(handle, "rocksdb.live-sst-files-size").ok()?;
        self.handle(family).ok().and_then(size).unwrap_or(0)
    }

    pub(super) fn manifest_bytes(&self) -> Result<Vec<u8>> {
        let bytes = self.inner.get(MANIFEST_KEY).map_err(storage)?;
        bytes.ok_or_else(|| Error::Damaged("the manifest is missing".into()))
    }

    /// Makes `path` a copy of the database as it is now, sharing its table files.
    pub(super) fn link_into(&self, path: &Path) -> Result<()> {
        self.before_write()?;
        Checkpoint::new(&self.inner).and_then(|copy| copy.create_checkpoint(path)).map_err(storage)
    }

    /// Gives a family the blocks that it has in another database, by linking their files where that is possible. None of
    /// the blocks is read, so damage to them shows only later.
    pub fn adopt(&self, family: Family, from: &Db, go_on: &dyn Fn() -> Result<()>) -> Result<()> {
        let mut paths = Vec::new();
        for file in
            from.inner.live_files().map_err(storage)?.iter().filter(|file| file.column_family_name == family.name())
        {
            go_on()?;
            let (old, new) = (from.path_of(file), self.new_path());
            std::fs::hard_link(&old, &new).or_else(|_| std::fs::copy(&old, &new).map(drop)).cannot("copy", &old)?;
            paths.push(new);
        }
        self.ingest(family, paths)
    }

    /// A name for a table file that is not yet part of the database.
    fn new_path(&self) -> PathBuf {
        self.path.join(format!("run-{}", self.unique_number()))
    }

    /// Moves table files into a family.
    fn ingest(&self, family: Family, paths: Vec<PathBuf>) -> Result<()> {
        if paths.is_empty() {
            return Ok(());
        }
        self.before_write()?;
        let mut options = IngestExternalFileOptions::default();
        options.set_move_files(true);
        self.inner.ingest_external_file_cf_opts(self.handle(family)?, &options, paths).map_err(storage)
    }

    fn path_of(&self, file: &rocksdb::LiveFile) -> PathBuf {
        self.path.join(file.name.trim_start_matches('/'))
    }

    fn handle(&self, family: Family) -> Result<&ColumnFamily> {
        let missing = || Error::Damaged(format!("the family {} is missing", family.name()));
        self.inner.cf_handle(family.name()).ok_or_else(missing)
    }

    /// Where tests make a write fail.
    fn before_write(&self) -> Result<()> {
        #[cfg(test)]
        if self
            .tweaks
            .writes_left
            .as_ref()
            .is_some_and(|left| left.fetch_sub(1, std::sync::atomic::Ordering::Relaxed) == 0)
        {
            return Err(Error::DiskFull("a test says so".into()));
        }
        Ok(())
    }
}

fn found<T>(family: Family, key: Key, value: Result<Option<T>, rocksdb::Error>) -> Result<T> {
    match value.map_err(storage) {
        Ok(Some(frame)) => Ok(frame),
        Ok(None) => Err(damaged(family, key, "is missing")),
        Err(Error::Damaged(cause)) => Err(damaged(family, key, &format!("is unreadable ({cause})"))),
        Err(other) => Err(other),
    }
}

fn decompress(family: Family, key: Key, frame: &[u8], raw: &mut Vec<u8>) -> Result<()> {
    frame::decompress(frame, raw).ok_or_else(|| damaged(family, key, "does not decompress"))
}

pub(crate) fn damaged(family: Family, key: Key, what: &str) -> Error {
    Error::Damaged(format!("block {key} of {} {what}", family.name()))
}

fn storage(error: impl Into<String>) -> Error {
    let message = error.into();
    if message.contains("No space left on device") || message.contains("quota exceeded") {
        Error::DiskFull(message)
    } else if message.starts_with("Corruption") || message.contains("No such file or directory") {
        Error::Damaged(message)
    } else {
        Error::Storage(message)
    }
}
