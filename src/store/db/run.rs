//! Writing blocks under ascending keys straight into table files, which are then moved into their family.

use std::path::PathBuf;

use super::{Db, storage};
use crate::error::Result;
use crate::runtime::system;
use crate::store::family::{Family, Key};
use crate::store::frame::{self, Effort};
use crate::store::sst::{self, SstWriter};
use crate::store::stripes::Stripes;

/// A run starts a new file after so many blocks or bytes, because a file's index is built in memory.
const FILE_BLOCKS: usize = 1 << 15;
const INTERMEDIATE_FILE_BLOCKS: usize = 1 << 12;
const FILE_BYTES: u64 = 256 << 20;
/// A finished array is sent to the disk in steps of this size, so that the commit has little left to wait for.
const WRITE_OUT_BYTES: u64 = 4 << 20;
/// What the index of a file that is being written holds for each block.
const INDEX_ENTRY_BYTES: usize = 32;
/// RocksDB's copy of the block that is being written.
const BLOCK_COPY_BYTES: usize = 128 << 10;

/// Memory that an open [`Run`] of an intermediate array may take.
pub(crate) const INTERMEDIATE_RUN_BYTES: usize =
    RUN_BYTES - (FILE_BLOCKS - INTERMEDIATE_FILE_BLOCKS) * INDEX_ENTRY_BYTES;
/// Memory that any open [`Run`] may take.
pub(crate) const RUN_BYTES: usize = sst::BUFFER_BYTES + BLOCK_COPY_BYTES + FILE_BLOCKS * INDEX_ENTRY_BYTES;

/// The blocks can be read after [`Run::finish`].
pub(crate) struct Run<'a> {
    db: &'a Db,
    family: Family,
    file: Option<SstWriter<'a>>,
    blocks: usize,
    paths: Vec<PathBuf>,
    stripes: Stripes,
}

impl Db {
    /// Begins a run of blocks. Its range of keys must not overlap what the family holds.
    pub fn run(&self, family: Family) -> Run<'_> {
        Run { db: self, family, file: None, blocks: 0, paths: Vec::new(), stripes: Stripes::of(family) }
    }

    pub(super) fn create_file(&self) -> Result<(SstWriter<'_>, PathBuf)> {
        let path = self.new_path();
        Ok((SstWriter::create(&path, &self.options).map_err(storage)?, path))
    }
}

impl<'a> Run<'a> {
    pub fn put(&mut self, key: Key, raw: &[u8], effort: Effort) -> Result<()> {
        self.put_stripes(key, (raw, [raw.len()]), effort)
    }

    /// [`Run::put`] for a block whose stripes differ in their bytes. The iterator gives their ends.
    pub fn put_stripes(
        &mut self,
        key: Key,
        block: (&[u8], impl IntoIterator<Item = usize>),
        effort: Effort,
    ) -> Result<()> {
        let mut stripes = std::mem::take(&mut self.stripes);
        self.db.compress(block, effort, &mut stripes, |frame| self.put_frame(key, frame))?;
        self.stripes = stripes;
        Ok(())
    }

    /// Copies a block of the same family from another database without decompressing it.
    pub fn copy(&mut self, key: Key, from: &Db, from_key: Key) -> Result<()> {
        self.put_frame(key, &from.frame(self.family, from_key)?)
    }

    /// Stores a frame from [`Db::compress`].
    pub fn put_frame(&mut self, key: Key, frame: &[u8]) -> Result<()> {
        self.db.before_write()?;
        let file = match &mut self.file {
            Some(file) => file,
            None => {
                let (file, path) = self.db.create_file()?;
                self.paths.push(path);
                self.file.insert(file)
            }
        };
        let before = file.bytes();
        file.put(key.bytes(), frame).map_err(storage)?;
        if !self.family.is_intermediate() && before / WRITE_OUT_BYTES < file.bytes() / WRITE_OUT_BYTES {
            self.paths.last().inspect(|path| system().begin_write_out(path));
        }
        if let Some(profile) = &self.db.profile {
            let shrink = || zstd::bulk::compress(frame, 1).map_or(0, |again| again.len());
            profile.count_block(self.family.name(), frame::content_len(frame).unwrap_or(0), frame.len(), shrink);
        }
        self.blocks += 1;
        let most = if self.family.is_intermediate() { INTERMEDIATE_FILE_BLOCKS } else { FILE_BLOCKS };
        if self.blocks == most || file.bytes() >= FILE_BYTES { self.close_file() } else { Ok(()) }
    }

    /// Completes the open file and frees its buffers, which any number of threads can do at once.
    pub fn close_file(&mut self) -> Result<()> {
        self.blocks = 0;
        let Some((file, path)) = self.file.take().zip(self.paths.last()) else { return Ok(()) };
        file.finish().map_err(storage)?;
        if !self.family.is_intermediate() {
            system().begin_write_out(path);
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        Run::finish_all([self])
    }

    /// Finishes runs of one database. Those of a family enter it together, as only one thread at a time can do that.
    pub fn finish_all(runs: impl IntoIterator<Item = Run<'a>>) -> Result<()> {
        let mut families: Vec<Run> = Vec::new();
        for mut run in runs {
            run.close_file()?;
            match families.iter_mut().find(|first| first.family == run.family) {
                Some(first) => first.paths.append(&mut run.paths),
                None => families.push(run),
            }
        }
        families.into_iter().try_for_each(|run| run.db.ingest(run.family, run.paths))
    }
}
