//! Writing blocks under ascending keys straight into table files, which are then moved into their family.

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;

use super::{Db, storage};
use crate::error::Result;
use crate::runtime::lock;
use crate::store::family::{Family, Key};
use crate::store::frame::{self, Effort};
use crate::store::sst::{self, SstWriter};

/// A run starts a new file after so many blocks or bytes, because a file's index is built in memory.
const FILE_BLOCKS: usize = 1 << 15;
const INTERMEDIATE_FILE_BLOCKS: usize = 1 << 12;
const FILE_BYTES: u64 = 256 << 20;
/// What the index of a file that is being written holds for each block.
const INDEX_ENTRY_BYTES: usize = 32;
/// RocksDB's copy of the block that is being written.
const BLOCK_COPY_BYTES: usize = 128 << 10;

/// Memory that an open [`Run`] may take.
pub(crate) const RUN_BYTES: usize = sst::BUFFER_BYTES + BLOCK_COPY_BYTES + FILE_BLOCKS * INDEX_ENTRY_BYTES;

/// With [`Effort::Adaptive`], a quicker effort will do unless level 1 saves one part in so many of its result.
const WORTHWHILE: usize = 8;
/// The most blocks between two trials of the efforts.
const LONGEST_PAUSE: u32 = 63;

/// The blocks can be read after [`Run::finish`].
pub(crate) struct Run<'a> {
    db: &'a Db,
    family: Family,
    file: Option<SstWriter<'a>>,
    blocks: usize,
    paths: Vec<PathBuf>,
    trials: Trials,
}

/// For [`Effort::Adaptive`]. A run carries on where the family's last one left off, as many have only a few blocks.
#[derive(Clone, Copy, Default)]
pub(super) struct Trials {
    /// The effort that the last trial chose, the blocks between trials, and those until the next.
    chosen: Effort,
    pause: u32,
    left: u32,
}

impl Trials {
    /// The quickest effort that comes near level 1. Trials become rarer while they give the same answer.
    fn effort(&mut self, raw: &[u8]) -> Result<Effort> {
        if self.left == 0 {
            let len = |effort| frame::compress(raw, effort, |frame| Ok(frame.len()));
            let best = len(Effort::Full)?;
            let will_do = |len: usize| len - len / WORTHWHILE <= best;
            let chosen = match will_do(raw.len()) {
                true => Effort::Stored,
                false if will_do(len(Effort::Entropy)?) => Effort::Entropy,
                false => Effort::Full,
            };
            self.pause = if chosen == self.chosen { (2 * self.pause + 1).min(LONGEST_PAUSE) } else { 3 };
            (self.chosen, self.left) = (chosen, self.pause + 1);
        }
        self.left -= 1;
        Ok(self.chosen)
    }
}

impl Db {
    /// Begins a run of blocks. Its range of keys must not overlap what the family holds.
    pub fn run(&self, family: Family) -> Run<'_> {
        let trials = lock(&self.trials).get(&family).copied().unwrap_or_default();
        Run { db: self, family, file: None, blocks: 0, paths: Vec::new(), trials }
    }

    pub(super) fn create_file(&self) -> Result<(SstWriter<'_>, PathBuf)> {
        let path = self.path.join(format!("run-{}", self.next_file.fetch_add(1, Relaxed)));
        Ok((SstWriter::create(&path, &self.options).map_err(storage)?, path))
    }
}

impl<'a> Run<'a> {
    /// Memory that an open run of an intermediate array may take.
    pub const INTERMEDIATE_BYTES: usize = RUN_BYTES - (FILE_BLOCKS - INTERMEDIATE_FILE_BLOCKS) * INDEX_ENTRY_BYTES;

    pub fn put(&mut self, key: Key, raw: &[u8], effort: Effort) -> Result<()> {
        let effort = match self.db.effort(effort) {
            Effort::Adaptive => self.trials.effort(raw)?,
            effort => effort,
        };
        frame::compress(raw, effort, |frame| self.put_frame(key, frame))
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
        file.put(key.bytes(), frame).map_err(storage)?;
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
        if std::mem::take(&mut self.blocks) > 0 {
            lock(&self.db.trials).insert(self.family, self.trials);
        }
        self.file.take().map_or(Ok(()), |file| file.finish().map_err(storage))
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
