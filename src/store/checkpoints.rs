//! Checkpoints: hard-linked copies of the working database, put on the disk while the build goes on.

use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;

use prost::Message;
use xxhash_rust::xxh3::xxh3_64;

use super::db::Db;
use super::folder::{self, CHECKPOINT, Folder, STAGED};
use super::proto::Checkpoint;
use crate::error::{Error, IoContext, Result};

/// The file in a checkpoint that holds its record, followed by the record's hash.
const STATE: &str = "STATE";

/// The newest checkpoint's number and record, if it is whole and this version wrote it.
pub(super) fn newest(folder: &Folder) -> Option<(u64, Checkpoint)> {
    let number = folder.numbered(CHECKPOINT).ok()?.pop()?;
    let bytes = fs::read(folder.entry(CHECKPOINT, number).join(STATE)).ok()?;
    let (record, hash) = bytes.split_last_chunk()?;
    let state = Checkpoint::decode(record).ok().filter(|_| xxh3_64(record).to_le_bytes() == *hash)?;
    (state.manifest.as_ref()?.written_by == super::WRITTEN_BY).then_some((number, state))
}

/// Makes `work` a copy of a checkpoint's database.
pub(super) fn restore(checkpoint: &Path, work: &Path) -> Result<()> {
    fs::create_dir(work).cannot("create", work)?;
    for file in folder::files_in(checkpoint)? {
        let copy = work.join(file.file_name().unwrap_or_default());
        // Tables never change, so they can be shared.
        let linked = file.extension().is_some_and(|e| e == "sst") && fs::hard_link(&file, &copy).is_ok();
        if !linked {
            fs::copy(&file, &copy).cannot("write", &copy)?;
        }
    }
    Ok(())
}

/// Takes checkpoints. If the disk falls behind, it skips to the newest.
pub(super) struct Saver {
    folder: Arc<Folder>,
    next: u64,
    staged: mpsc::Sender<u64>,
    abandon: Arc<AtomicBool>,
    syncer: JoinHandle<Result<()>>,
}

impl Saver {
    pub fn start(folder: Arc<Folder>) -> Result<Saver> {
        let next = folder.numbered(CHECKPOINT)?.pop().map_or(1, |last| last + 1);
        let (staged, queue) = mpsc::channel();
        let abandon = Arc::new(AtomicBool::new(false));
        let sync = {
            let (folder, abandon) = (folder.clone(), abandon.clone());
            move || make_durable(&folder, &queue, &abandon)
        };
        let syncer = std::thread::Builder::new().spawn(sync).map_err(|e| Error::io("cannot start a thread", e))?;
        Ok(Saver { folder, next, staged, abandon, syncer })
    }

    /// Stages a checkpoint. False if the syncing thread has failed, which [`Saver::stop`] then explains.
    pub fn save(&mut self, db: &Db, state: &Checkpoint) -> Result<bool> {
        let (number, path) = (self.next, self.folder.entry(STAGED, self.next));
        self.next += 1;
        db.link_into(&path)?;
        let mut bytes = state.encode_to_vec();
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        fs::write(path.join(STATE), bytes).cannot("write", &path)?;
        Ok(self.staged.send(number).is_ok())
    }

    /// Ends the syncing thread, giving it `grace` to complete the checkpoints that are staged.
    pub fn stop(self, grace: std::time::Duration) -> Result<()> {
        drop(self.staged);
        let start = std::time::Instant::now();
        while !self.syncer.is_finished() && start.elapsed() < grace {
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        self.abandon.store(true, Relaxed);
        match self.syncer.join() {
            Ok(Err(Error::Interrupted)) => Ok(()),
            Ok(result) => result,
            Err(panic) => std::panic::resume_unwind(panic),
        }
    }
}

fn make_durable(folder: &Folder, queue: &mpsc::Receiver<u64>, abandon: &AtomicBool) -> Result<()> {
    let go_on = || if abandon.load(Relaxed) { Err(Error::Interrupted) } else { Ok(()) };
    while let Ok(mut number) = queue.recv() {
        for newer in queue.try_iter() {
            folder::remove_folder(&folder.entry(STAGED, number))?;
            number = newer;
        }
        let staged = folder.entry(STAGED, number);
        folder::sync_folder(&staged, go_on)?;
        fs::rename(&staged, folder.entry(CHECKPOINT, number)).cannot("rename", &staged)?;
        folder::sync(&folder.path)?;
        folder.remove_numbered(CHECKPOINT, Some(number))?;
    }
    Ok(())
}
