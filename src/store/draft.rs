//! A generation being written. Until it is committed, the store is what it was.

use std::fs;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use prost::Message;
use xxhash_rust::xxh3::xxh3_64;

use super::WRITTEN_BY;
use super::checkpoints::{self, Saver};
use super::db::Db;
use super::folder::{self, CHECKPOINT, Folder, GENERATION, Head, WORK};
use super::proto::{Checkpoint, Manifest};
use crate::error::{Error, IoContext, Result};
use crate::runtime::{Event, Job, lock};

/// The folder, within the working database's, of the database that becomes the index.
const FINISHED: &str = "finished";
/// How long a failed or interrupted writer waits for its last checkpoint to reach the disk.
const GRACE: Duration = Duration::from_millis(400);

/// What to do about a finished index at the path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Existing {
    Refuse,
    Replace,
    /// There must be one, and the draft will replace it.
    Require,
}

impl Existing {
    pub fn replace_if(force: bool) -> Existing {
        if force { Existing::Replace } else { Existing::Refuse }
    }
}

pub(crate) struct Draft {
    // These are declared first, so that they are closed before the workspace removes their files.
    db: Db,
    /// It stays empty until the commit moves the finished arrays into it.
    finished: Db,
    workspace: Workspace,
}

/// Cleans up after a draft, committed or not.
struct Workspace {
    folder: Arc<Folder>,
    saver: Mutex<Option<Saver>>,
    /// Without hard links each checkpoint would be a whole copy, so none is taken.
    takes_checkpoints: bool,
}

impl Draft {
    /// Locks the store, creating it if need be, sweeps up after earlier writers and opens an empty database.
    pub fn begin(path: &Path, existing: Existing, job: &Job) -> Result<Draft> {
        if existing == Existing::Require {
            Head::read(path)?;
        }
        let folder = Arc::new(Folder::lock(path)?);
        let mut workspace = Workspace { folder, saver: Mutex::new(None), takes_checkpoints: false };
        workspace.folder.sweep()?;
        if existing == Existing::Refuse && !matches!(Head::read(path), Err(Error::Unfinished(_))) {
            return Err(Error::Exists(path.to_owned()));
        }
        workspace.takes_checkpoints = workspace.folder.has_hard_links()?;
        if !workspace.takes_checkpoints {
            job.tell(Event::Warning(&format!(
                "the file system of {} has no hard links, so there are no checkpoints: \
                 if this command is stopped, it must start again from the beginning",
                path.display()
            )));
        }
        let (db, finished) = open(&path.join(WORK), job)?;
        Ok(Draft { db, finished, workspace })
    }

    pub fn db(&self) -> &Db {
        &self.db
    }

    /// The record of the last checkpoint that an earlier writer left.
    pub fn saved(&self) -> Option<Checkpoint> {
        checkpoints::newest(&self.workspace.folder).map(|(_, state)| state)
    }

    /// Replaces all that was written with the database of the [`Draft::saved`] checkpoint.
    pub fn restore(self, job: &Job) -> Result<Draft> {
        let Draft { db, finished, workspace } = self;
        drop((db, finished));
        let (folder, work) = (&workspace.folder, workspace.folder.path.join(WORK));
        let (number, state) =
            checkpoints::newest(folder).ok_or_else(|| Error::Damaged("the checkpoint is gone".into()))?;
        folder::remove_folder(&work)?;
        checkpoints::restore(&folder.entry(CHECKPOINT, number), &work)?;
        let (db, finished) = open(&work, job).inspect_err(|error| {
            if matches!(error, Error::Damaged(_)) {
                let _ = workspace.forget();
            }
        })?;
        db.number_from(state.next_number);
        Ok(Draft { db, finished, workspace })
    }

    /// Deletes all checkpoints.
    pub fn forget(&self) -> Result<()> {
        self.workspace.forget()
    }

    /// Saves the database as it is now, with `state`. No run may be open. It reaches the disk in the background.
    pub fn checkpoint(&self, state: &Checkpoint) -> Result<()> {
        if !self.workspace.takes_checkpoints {
            return Ok(());
        }
        let state = &Checkpoint { next_number: self.db.unique_number() as u64, ..state.clone() };
        let mut saver = lock(&self.workspace.saver);
        let running = match &mut *saver {
            Some(saver) => saver.save(&self.db, state)?,
            None => saver.insert(Saver::start(self.workspace.folder.clone())?).save(&self.db, state)?,
        };
        drop(saver);
        if running { Ok(()) } else { self.workspace.stop_saving(Duration::ZERO) }
    }

    /// Writes the manifest, puts everything on the disk and makes it the store's index. Returns its size in bytes.
    pub fn commit(self, manifest: &Manifest, job: &Job) -> Result<u64> {
        let Draft { db, finished, workspace } = self;
        let (folder, work) = (&workspace.folder, workspace.folder.path.join(WORK));
        let manifest =
            Manifest { format_version: manifest.least_version(), written_by: WRITTEN_BY.into(), ..manifest.clone() };
        let bytes = manifest.encode_to_vec();
        workspace.stop_saving(Duration::ZERO)?;
        let work = if manifest.intermediates.is_some() {
            drop(finished);
            folder::remove_folder(&work.join(FINISHED))?;
            db.close(&bytes).map(|()| work)?
        } else {
            db.move_finished(&finished, job)?;
            finished.close(&bytes).map(|()| work.join(FINISHED))?
        };

        let mut size = 0;
        for file in folder::files_in(&work)? {
            // RocksDB's diary and lock, and the record of a restored checkpoint, are no part of an index.
            let name = file.file_name().unwrap_or_default().to_string_lossy();
            if name.starts_with("LO") || name == "STATE" {
                fs::remove_file(&file).cannot("remove", &file)?;
            } else {
                size += fs::metadata(&file).cannot("read", &file)?.len();
            }
        }
        folder::sync_folder(&work, || job.check())?;
        let generation = folder.numbered(GENERATION)?.pop().map_or(1, |last| last + 1);
        let head = Head { generation, manifest_hash: xxh3_64(&bytes) };
        fs::rename(&work, head.folder(&folder.path)).cannot("rename", &work)?;
        folder.point_to(head)?;
        // The index stands, whatever happens to the clean-up; the next writer would complete that.
        let _ = folder.remove_checkpoints(job).or_else(|_| workspace.forget());
        Ok(size)
    }
}

/// Opens a draft's two databases side by side, as each takes milliseconds.
fn open(work: &Path, job: &Job) -> Result<(Db, Db)> {
    fs::create_dir_all(work).cannot("create", work)?;
    let (db, finished) =
        rayon::join(|| Db::open_for_writing(work, job), || Db::for_finished(&work.join(FINISHED), job));
    Ok((db?, finished?))
}

impl Workspace {
    fn stop_saving(&self, grace: Duration) -> Result<()> {
        lock(&self.saver).take().map_or(Ok(()), |saver| saver.stop(grace))
    }

    fn forget(&self) -> Result<()> {
        self.stop_saving(Duration::ZERO)?;
        self.folder.remove_numbered(CHECKPOINT, None)
    }
}

impl Drop for Workspace {
    fn drop(&mut self) {
        let _ = self.stop_saving(GRACE);
        let _ = self.folder.sweep();
        self.folder.remove_if_empty();
    }
}
