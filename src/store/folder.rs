//! The store's folder: immutable generations, and a pointer to the one that counts.
//!
//! ```text
//! BWTDB           marks the folder as a store; the writer locks it
//! HEAD            names the current generation and its manifest's hash; replaced by a rename
//! db-N/           a generation: a closed RocksDB database
//! work/           the database being written, never trusted after its writer ends
//! staged-N/       a checkpoint that is not on the disk for certain
//! checkpoint-N/   one that is
//! ```

use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, IoContext, Result};
use crate::runtime::{Job, system};

const MARKER: &str = "BWTDB";
const HEAD: &str = "HEAD";
const NEW_HEAD: &str = "HEAD.new";
pub(super) const WORK: &str = "work";
pub(super) const GENERATION: &str = "db-";
pub(super) const STAGED: &str = "staged-";
pub(super) const CHECKPOINT: &str = "checkpoint-";
const TRASH: &str = "trash";

/// The content of `HEAD`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Head {
    pub generation: u64,
    pub manifest_hash: u64,
}

impl Head {
    /// Tells a finished store from an unfinished one and from any other path.
    pub fn read(store: &Path) -> Result<Head> {
        let path = store.join(HEAD);
        match fs::read(&path) {
            Ok(bytes) => Head::parse(&bytes).ok_or_else(|| Error::Damaged(format!("{} is garbled", path.display()))),
            Err(e) if !matches!(e.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
                Err(e).cannot("read", &path)
            }
            Err(_) if Head::is_store(store) => Err(Error::Unfinished(store.to_owned())),
            Err(_) => Err(Error::NotAStore(store.to_owned())),
        }
    }

    /// Whether `path` is a store, finished or not.
    pub fn is_store(path: &Path) -> bool {
        path.join(MARKER).is_file()
    }

    fn parse(bytes: &[u8]) -> Option<Head> {
        let (name, hash) = str::from_utf8(bytes).ok()?.strip_suffix('\n')?.split_once(' ')?;
        Some(Head {
            generation: name.strip_prefix(GENERATION)?.parse().ok()?,
            manifest_hash: u64::from_str_radix(hash, 16).ok()?,
        })
    }

    pub fn folder(self, store: &Path) -> PathBuf {
        store.join(format!("{GENERATION}{}", self.generation))
    }
}

/// A store's folder, locked against other writers.
pub(super) struct Folder {
    pub path: PathBuf,
    _lock: File,
    /// Declared after the lock, as FUSE and NFS keep a deleted file in its folder until it is closed.
    _created: Option<RemovedIfEmpty>,
}

/// A folder that did not exist before.
struct RemovedIfEmpty(PathBuf);

impl Drop for RemovedIfEmpty {
    fn drop(&mut self) {
        let _ = fs::remove_dir(&self.0);
    }
}

impl Folder {
    /// Locks a store, making one if the path is free or an empty folder. Any other path is refused.
    pub fn lock(path: &Path) -> Result<Folder> {
        let marker = path.join(MARKER);
        let created = !path.exists();
        if created {
            fs::create_dir_all(path).cannot("create", path)?;
        } else if !marker.is_file() && !fs::read_dir(path).is_ok_and(|mut entries| entries.next().is_none()) {
            return Err(Error::Invalid(format!(
                "{} exists and is not a bwtdb store, so it will not be replaced",
                path.display()
            )));
        }
        let lock = File::options().append(true).create(true).open(&marker).cannot("write to", path)?;
        match lock.try_lock() {
            Ok(()) => {
                Ok(Folder { path: path.into(), _lock: lock, _created: created.then(|| RemovedIfEmpty(path.into())) })
            }
            Err(TryLockError::WouldBlock) => Err(Error::Busy(path.to_owned())),
            Err(TryLockError::Error(e)) => Err(e).cannot("lock", &marker),
        }
    }

    /// The numbers of the entries named `prefix` and a number, ascending.
    pub fn numbered(&self, prefix: &str) -> Result<Vec<u64>> {
        let names = fs::read_dir(&self.path).cannot("list", &self.path)?.flatten().map(|entry| entry.file_name());
        let mut numbers: Vec<u64> =
            names.filter_map(|name| name.to_str()?.strip_prefix(prefix)?.parse().ok()).collect();
        numbers.sort_unstable();
        Ok(numbers)
    }

    pub fn entry(&self, prefix: &str, number: u64) -> PathBuf {
        self.path.join(format!("{prefix}{number}"))
    }

    /// Removes the numbered entries with a prefix, but for `keep`.
    pub fn remove_numbered(&self, prefix: &str, keep: Option<u64>) -> Result<()> {
        for number in self.numbered(prefix)?.into_iter().filter(|&number| Some(number) != keep) {
            remove_folder(&self.move_to_trash(prefix, number)?)?;
        }
        Ok(())
    }

    /// Removes the checkpoints on all threads, as the last one of a large build holds gigabytes.
    pub fn remove_checkpoints(&self, job: &Job) -> Result<()> {
        for number in self.numbered(CHECKPOINT)? {
            let trash = self.move_to_trash(CHECKPOINT, number)?;
            job.each(files_in(&trash)?, |file| fs::remove_file(&file).cannot("remove", &file))?;
            remove_folder(&trash)?;
        }
        Ok(())
    }

    /// A folder is renamed before it is removed, so that a half-deleted one never has a name that is trusted.
    fn move_to_trash(&self, prefix: &str, number: u64) -> Result<PathBuf> {
        let (entry, trash) = (self.entry(prefix, number), self.path.join(TRASH));
        remove_folder(&trash)?;
        fs::rename(&entry, &trash).cannot("remove", &entry).map(|()| trash)
    }

    /// Removes what a writer leaves when it is killed, but for its checkpoints.
    pub fn sweep(&self) -> Result<()> {
        for entry in fs::read_dir(&self.path).cannot("list", &self.path)?.flatten() {
            if entry.file_name().to_str().is_some_and(|name| name == WORK || name == TRASH || name.starts_with(STAGED))
            {
                remove_folder(&entry.path())?;
            }
        }
        let _ = fs::remove_file(self.path.join(NEW_HEAD));
        // Without a readable HEAD, or its folder, a generation may be all that is left of an index.
        match Head::read(&self.path) {
            Ok(head) if head.folder(&self.path).exists() => self.remove_numbered(GENERATION, Some(head.generation)),
            _ => Ok(()),
        }
    }

    /// The commit: after this, and not before, readers see the generation that `head` names.
    pub fn point_to(&self, head: Head) -> Result<()> {
        let new = self.path.join(NEW_HEAD);
        let line = format!("{GENERATION}{} {:016x}\n", head.generation, head.manifest_hash);
        let write = |mut file: File| file.write_all(line.as_bytes()).and_then(|()| file.sync_all());
        File::create(&new).and_then(write).cannot("write", &new)?;
        sync(&self.path)?;
        fs::rename(&new, self.path.join(HEAD)).cannot("replace", &self.path.join(HEAD))?;
        sync(&self.path)?;
        // The store's own name. A parent that may not be read cannot be synced, and that is no failure.
        let _ = sync(&self.path.join(".."));
        Ok(())
    }

    /// Whether files here can have hard links. On exFAT and many SMB mounts they cannot.
    pub fn has_hard_links(&self) -> Result<bool> {
        // The names are in a folder that a killed writer's successor sweeps up.
        let folder = self.path.join(TRASH);
        let (file, link) = (folder.join("file"), folder.join("link"));
        fs::create_dir(&folder).and_then(|()| fs::write(&file, "")).cannot("write to", &self.path)?;
        let linked = fs::hard_link(&file, &link);
        remove_folder(&folder)?;
        match linked {
            Err(e) if matches!(e.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded) => {
                Err(e).cannot("write to", &self.path)
            }
            linked => Ok(linked.is_ok()),
        }
    }

    /// Undoes [`Folder::lock`] if the store holds nothing.
    pub fn remove_if_empty(&self) {
        if fs::read_dir(&self.path).is_ok_and(|entries| entries.count() == 1) {
            let _ = fs::remove_file(self.path.join(MARKER));
        }
    }
}

pub(super) fn remove_folder(path: &Path) -> Result<()> {
    match fs::remove_dir_all(path) {
        Err(e) if e.kind() != ErrorKind::NotFound => Err(e).cannot("remove", path),
        _ => Ok(()),
    }
}

pub(super) fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = fs::read_dir(folder).cannot("list", folder)?;
    entries.map(|entry| entry.map(|entry| entry.path()).cannot("list", folder)).collect()
}

/// Puts a file, or a folder's list of names, on the disk.
pub(super) fn sync(path: &Path) -> Result<()> {
    match File::open(path).and_then(|file| file.sync_all()) {
        // SMB and some FUSE file systems have no way to sync a folder.
        Err(e) if matches!(e.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) && path.is_dir() => Ok(()),
        synced => synced.cannot("sync", path),
    }
}

/// Puts a folder and its files on the disk, unless `go_on` fails first.
pub(super) fn sync_folder(folder: &Path, go_on: impl Fn() -> Result<()>) -> Result<()> {
    let files = files_in(folder)?;
    // With all writing started first, the file system commits its journal once and not once a file.
    for file in &files {
        system().write_out(file, &go_on)?;
    }
    for file in &files {
        go_on()?;
        sync(file)?;
    }
    sync(folder)
}
