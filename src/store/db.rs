//! One RocksDB database: blocks in, blocks out.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rocksdb::checkpoint::Checkpoint;
use rocksdb::{
    BottommostLevelCompaction, ColumnFamily, ColumnFamilyDescriptor, CompactOptions, DB, DBPinnableSlice,
    DBRawIterator, IngestExternalFileOptions, Options, ReadOptions, WriteOptions,
};

use super::family::{Family, Key};
use super::frame::{self, Effort};
use super::sst::SstWriter;
use super::tuning;
use crate::error::{Error, Result};
use crate::runtime::Job;

const MANIFEST_KEY: &[u8] = b"manifest";
/// A run starts a new file after so many blocks or bytes, because a file's index is built in memory.
const FILE_BLOCKS: u32 = 1 << 15;
const FILE_BYTES: u64 = 256 << 20;
/// A reader keeps every file open, so a finished family is compacted to about this many.
const FILES_A_FAMILY: u64 = 16;

/// Memory that an open [`Run`] may take.
pub(crate) const RUN_BYTES: usize = 5 << 18;

pub(crate) struct Db {
    inner: DB,
    options: Options,
    path: PathBuf,
    next_file: AtomicU64,
    #[cfg(test)]
    writes_left: Option<std::sync::Arc<std::sync::atomic::AtomicI64>>,
}

impl Db {
    /// Opens or creates a database with every family. Nothing written to it is synced.
    pub(super) fn open_for_writing(path: &Path, job: &Job) -> Result<Db> {
        Db::open_with(Family::ALL.iter().copied(), path, job)
    }

    fn open_with(families: impl Iterator<Item = Family>, path: &Path, job: &Job) -> Result<Db> {
        let options = tuning::for_writing(job);
        let families =
            families.map(|family| ColumnFamilyDescriptor::new(family.name(), tuning::for_family(&options, family)));
        let inner = DB::open_cf_descriptors(&options, path, families).map_err(storage)?;
        Ok(Db {
            #[cfg(test)]
            writes_left: job.resources.tweaks.writes_left.clone(),
            ..Db::new(inner, options, path)
        })
    }

    /// Opens a database that no longer changes. It holds all its files open, so it outlives their deletion.
    /// Unless `strict`, a table file that is missing or cut short fails only the reads that need it.
    pub(super) fn open_for_reading(path: &Path, strict: bool) -> Result<Db> {
        let mut options = tuning::for_reading();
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
            next_file: AtomicU64::new(0),
            #[cfg(test)]
            writes_left: None,
        }
    }

    /// Replaces `raw` with the decompressed block. A missing block is an error.
    pub fn read(&self, family: Family, key: Key, raw: &mut Vec<u8>) -> Result<()> {
        decompress(family, key, &self.frame(family, key)?, raw)
    }

    fn frame(&self, family: Family, key: Key) -> Result<DBPinnableSlice<'_>> {
        found(family, key, self.inner.get_pinned_cf(self.handle(family)?, key.bytes()))
    }

    /// The database's own folder, in which scratch files may be made.
    #[allow(dead_code)]
    pub fn folder(&self) -> &Path {
        &self.path
    }

    /// The frame that [`Run::put`] would store for `raw`.
    #[allow(dead_code)]
    pub fn compress(&self, raw: &[u8], effort: Effort) -> Result<Vec<u8>> {
        frame::compress(raw, effort, |frame| Ok(frame.to_vec()))
    }

    /// For reading a range of a family's keys in order.
    pub fn scan(&self, family: Family) -> Scan<'_> {
        Scan { db: self, family, begun: false, cursor: None }
    }

    /// Begins a run of blocks. Its range of keys must not overlap what the family holds.
    pub fn run(&self, family: Family) -> Run<'_> {
        Run { db: self, family, file: None, blocks: 0, paths: Vec::new() }
    }

    /// Writes one block of a family whose keys come in no order.
    pub fn put(&self, family: Family, key: Key, raw: &[u8], effort: Effort) -> Result<()> {
        debug_assert!(family.is_scattered());
        frame::compress(raw, effort, |frame| self.put_bytes(family, key.bytes(), frame))
    }

    fn put_bytes(&self, family: Family, key: &[u8], value: &[u8]) -> Result<()> {
        self.before_write()?;
        self.inner.put_cf_opt(self.handle(family)?, key, value, &without_log()).map_err(storage)
    }

    /// Deletes the keys with a prefix. Runs are deleted as whole files, so none may reach outside the prefix.
    pub fn discard(&self, family: Family, prefix: Key) -> Result<()> {
        self.before_write()?;
        let (handle, from, to) = (self.handle(family)?, prefix.bytes(), &prefix.upper_bound()[..]);
        if family.is_scattered() {
            self.inner.delete_range_cf_opt(handle, from, to, &without_log()).map_err(storage)?;
        }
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

    /// Moves the finished arrays into a new database at `path`, which has no trace of the files and families that came
    /// and went.
    pub(super) fn without_intermediates(self, path: &Path, job: &Job) -> Result<Db> {
        let files = self.inner.live_files().map_err(storage)?;
        let old_path = self.path.clone();
        drop(self);
        let finished = Family::ALL.iter().copied().filter(|family| !family.is_intermediate());
        let db = Db::open_with(finished.clone(), path, job)?;
        for family in finished {
            let own = files.iter().filter(|file| file.column_family_name == family.name());
            db.ingest(family, own.map(|file| old_path.join(file.name.trim_start_matches('/'))).collect())?;
        }
        Ok(db)
    }

    /// Writes the manifest and closes the database.
    pub(super) fn close(self, manifest: &[u8]) -> Result<()> {
        self.compact_crowded_families()?;
        self.put_bytes(Family::Meta, MANIFEST_KEY, manifest)?;
        let mut scattered = Family::ALL.iter().filter(|family| family.is_scattered());
        scattered.try_for_each(|&family| {
            self.handle(family).map_or(Ok(()), |handle| self.inner.flush_cf(handle).map_err(storage))
        })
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

    fn compact_crowded_families(&self) -> Result<()> {
        let files = self.inner.live_files().map_err(storage)?;
        for &family in Family::ALL.iter().filter(|family| !family.is_intermediate()) {
            let count = files.iter().filter(|file| file.column_family_name == family.name()).count();
            if count as u64 > 2 * FILES_A_FAMILY {
                let handle = self.handle(family)?;
                let size = (self.bytes(family) / FILES_A_FAMILY).max(FILE_BYTES).to_string();
                self.inner.set_options_cf(handle, &[("target_file_size_base", &size)]).map_err(storage)?;
                let mut options = CompactOptions::default();
                options.set_bottommost_level_compaction(BottommostLevelCompaction::ForceOptimized);
                self.inner.compact_range_cf_opt(handle, None::<&[u8]>, None::<&[u8]>, &options);
            }
        }
        Ok(())
    }

    fn handle(&self, family: Family) -> Result<&ColumnFamily> {
        let missing = || Error::Damaged(format!("the family {} is missing", family.name()));
        self.inner.cf_handle(family.name()).ok_or_else(missing)
    }

    /// Where tests make a write fail.
    fn before_write(&self) -> Result<()> {
        #[cfg(test)]
        if self.writes_left.as_ref().is_some_and(|left| left.fetch_sub(1, Relaxed) == 0) {
            return Err(Error::DiskFull("a test says so".into()));
        }
        Ok(())
    }
}

/// Reads blocks whose keys mostly follow one another. It holds one stored block.
pub(crate) struct Scan<'a> {
    db: &'a Db,
    family: Family,
    begun: bool,
    cursor: Option<DBRawIterator<'a>>,
}

impl Scan<'_> {
    /// As [`Db::read`].
    pub fn read(&mut self, key: Key, raw: &mut Vec<u8>) -> Result<()> {
        let (db, family) = (self.db, self.family);
        // Many ranges have one block, which is not worth an iterator.
        if !std::mem::replace(&mut self.begun, true) {
            return db.read(family, key, raw);
        }
        let handle = db.handle(family)?;
        let cursor = self.cursor.get_or_insert_with(|| {
            let mut options = ReadOptions::default();
            options.fill_cache(false);
            db.inner.raw_iterator_cf_opt(handle, options)
        });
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

/// Writes blocks under ascending keys straight into table files. They can be read after [`Run::finish`].
pub(crate) struct Run<'a> {
    db: &'a Db,
    family: Family,
    file: Option<SstWriter<'a>>,
    blocks: u32,
    paths: Vec<PathBuf>,
}

impl<'a> Run<'a> {
    pub fn put(&mut self, key: Key, raw: &[u8], effort: Effort) -> Result<()> {
        frame::compress(raw, effort, |frame| self.put_frame(key, frame))
    }

    /// Copies a block of the same family from another database without decompressing it.
    pub fn copy(&mut self, key: Key, from: &Db, from_key: Key) -> Result<()> {
        self.put_frame(key, &from.frame(self.family, from_key)?)
    }

    /// Stores a frame from [`Db::compress`].
    pub fn put_frame(&mut self, key: Key, frame: &[u8]) -> Result<()> {
        self.db.before_write()?;
        let mut file = match self.file.take() {
            Some(file) => file,
            None => self.open_file()?,
        };
        file.put(key.bytes(), frame).map_err(storage)?;
        self.blocks += 1;
        if self.blocks == FILE_BLOCKS || file.bytes() >= FILE_BYTES {
            return file.finish().map_err(storage);
        }
        self.file = Some(file);
        Ok(())
    }

    fn open_file(&mut self) -> Result<SstWriter<'a>> {
        let path = self.db.path.join(format!("run-{}", self.db.next_file.fetch_add(1, Relaxed)));
        let file = SstWriter::create(&path, &self.db.options).map_err(storage)?;
        self.paths.push(path);
        self.blocks = 0;
        Ok(file)
    }

    pub fn finish(mut self) -> Result<()> {
        if let Some(file) = self.file.take() {
            file.finish().map_err(storage)?;
        }
        self.db.ingest(self.family, self.paths)
    }
}

fn without_log() -> WriteOptions {
    let mut options = WriteOptions::default();
    options.disable_wal(true);
    options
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
