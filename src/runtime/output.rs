//! Output files that appear whole or not at all.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_64;

use crate::error::{Error, IoContext, Result};

/// The system's own limit on a chain of symbolic links.
const MOST_LINKS: usize = 40;

/// An unbuffered file that takes its name at [`Output::commit`]. Dropped before that, it leaves nothing.
///
/// Standard output (`-`), devices, pipes and `/dev/fd/N` cannot be renamed into place and are written directly.
pub(crate) struct Output {
    file: File,
    /// The path as the user gave it.
    name: PathBuf,
    staged: Option<Staged>,
}

struct Staged {
    partial: PathBuf,
    target: PathBuf,
}

impl Output {
    /// Fails if `path` cannot be written. Sweeps up after a killed writer of the same path.
    pub fn create(path: &Path) -> Result<Output> {
        let name = path.to_owned();
        if is_stdout(path) {
            let name = PathBuf::from("standard output");
            let file = io::stdout().as_fd().try_clone_to_owned().cannot("write to", &name)?.into();
            return Ok(Output { file, name, staged: None });
        }
        let Some(target) = Output::target(path)? else {
            let file = File::options().append(true).open(path).cannot("write to", path)?;
            return Ok(Output { file, name, staged: None });
        };
        let permissions = fs::metadata(&target).map(|old| old.permissions()).ok();
        if permissions.as_ref().is_some_and(fs::Permissions::readonly) {
            return Err(ErrorKind::PermissionDenied.into()).cannot("replace", path);
        }
        // A hash, as the target's own name may leave no room for more.
        let hash = xxh3_64(target.file_name().unwrap_or_default().as_encoded_bytes());
        let partial = target.with_file_name(format!(".bwtdb-{hash:016x}.partial"));
        let file = claim(&partial).cannot("write to", path)?.ok_or_else(|| Error::Busy(name.clone()))?;
        let output = Output { file, name, staged: Some(Staged { partial, target }) };
        // Some file systems have no permissions to set.
        let _ = permissions.map(|permissions| output.file.set_permissions(permissions));
        Ok(output)
    }

    /// The absolute path, free of links, of the regular file that `path` would become; `None` if it is written directly.
    pub fn target(path: &Path) -> Result<Option<PathBuf>> {
        if is_stdout(path) || fs::metadata(path).is_ok_and(|file| !file.is_file()) {
            return Ok(None);
        }
        follow_links(path).cannot("write to", path)
    }

    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).cannot("write to", &self.name)
    }

    /// Puts what was written on the disk, after which [`Output::commit`] is quick and all but certain.
    pub fn sync(&self) -> Result<()> {
        self.staged.as_ref().map_or(Ok(()), |_| self.file.sync_all().cannot("write to", &self.name))
    }

    pub fn commit(mut self) -> Result<()> {
        self.sync()?;
        if let Some(Staged { partial, target }) = &self.staged {
            fs::rename(partial, target).cannot("replace", &self.name)?;
            // A folder that may not be read cannot be synced, and that is no failure.
            let _ = File::open(target.with_file_name(".")).and_then(|folder| folder.sync_all());
        }
        self.staged = None;
        Ok(())
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        if let Some(staged) = &self.staged {
            let _ = fs::remove_file(&staged.partial);
        }
    }
}

/// Whether `path` is `-` or another name for standard output.
pub(crate) fn is_stdout(path: &Path) -> bool {
    ["-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"].iter().any(|&name| path.as_os_str() == name)
}

/// Follows links even to a file that does not exist yet. `None` for the name of an open descriptor.
fn follow_links(path: &Path) -> io::Result<Option<PathBuf>> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MOST_LINKS {
        let names_a_file = !path.as_os_str().as_encoded_bytes().ends_with(b"/");
        let (folder, name) =
            path.parent().zip(path.file_name()).filter(|_| names_a_file).ok_or(ErrorKind::IsADirectory)?;
        let folder = folder.canonicalize()?;
        if folder.starts_with("/proc") || folder.starts_with("/dev/fd") {
            return Ok(None);
        }
        let file = folder.join(name);
        match fs::read_link(&file) {
            Ok(next) => path = folder.join(next),
            Err(e) if e.kind() == ErrorKind::InvalidFilename => return Err(e),
            Err(_) => return Ok(Some(file)),
        }
    }
    Err(io::Error::from_raw_os_error(libc::ELOOP))
}

/// Creates and locks `partial`, deleting one that nobody holds. `None` if a live writer does.
fn claim(partial: &Path) -> io::Result<Option<File>> {
    loop {
        let (file, fresh) = match File::create_new(partial) {
            Ok(file) => (file, true),
            Err(e) if e.kind() == ErrorKind::AlreadyExists => {
                match File::options().write(true).custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK).open(partial) {
                    Err(e) if e.kind() == ErrorKind::NotFound => continue,
                    opened => (opened?, false),
                }
            }
            Err(e) => return Err(e),
        };
        // A file system without locks still gets its file; it only cannot tell a live writer from a dead one.
        if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            return Ok(None);
        }
        // The last holder may have renamed or removed it before it let go.
        let inode = file.metadata()?.ino();
        if fs::symlink_metadata(partial).is_ok_and(|named| named.ino() == inode) {
            if fresh {
                return Ok(Some(file));
            }
            fs::remove_file(partial)?;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::folder;

    fn entries(folder: &Path) -> usize {
        fs::read_dir(folder).unwrap().count()
    }

    fn begin(path: &Path, bytes: &[u8]) -> Output {
        let mut output = Output::create(path).unwrap();
        output.put(bytes).unwrap();
        output
    }

    #[test]
    fn the_old_file_stays_until_the_commit() {
        let folder = folder();
        let path = folder.path().join("out");
        fs::write(&path, "old").unwrap();
        drop(begin(&path, b"dropped"));
        assert_eq!(entries(folder.path()), 1);

        let output = begin(&path, b"new");
        assert!(matches!(Output::create(&path), Err(Error::Busy(_))));
        assert_eq!(fs::read(&path).unwrap(), b"old");
        output.commit().unwrap();
        assert_eq!((fs::read(&path).unwrap(), entries(folder.path())), (b"new".to_vec(), 1));
    }

    #[test]
    fn the_next_writer_sweeps_up_after_a_killed_one() {
        let folder = folder();
        let path = folder.path().join("n".repeat(255));
        // Closed without its clean-up, as by a kill.
        begin(&path, b"left behind").staged = None;
        assert_eq!((path.exists(), entries(folder.path())), (false, 1));
        begin(&path, b"new").commit().unwrap();
        assert_eq!((fs::read(&path).unwrap(), entries(folder.path())), (b"new".to_vec(), 1));
    }

    #[test]
    fn links_and_descriptors_are_written_through() {
        use std::os::fd::AsRawFd;
        let folder = folder();
        let (link, real) = (folder.path().join("link"), folder.path().join("real"));
        std::os::unix::fs::symlink("real", &link).unwrap();
        begin(&link, b"one").commit().unwrap();
        assert!(link.is_symlink());

        let open = File::options().append(true).open(&real).unwrap();
        begin(Path::new(&format!("/dev/fd/{}", open.as_raw_fd())), b" two").commit().unwrap();
        assert_eq!(fs::read(&real).unwrap(), b"one two");
    }

    #[test]
    fn what_cannot_be_a_file_is_refused() {
        let folder = folder();
        for name in ["", "missing/out", "new/"] {
            assert!(Output::create(&folder.path().join(name)).is_err(), "{name}");
        }
        assert_eq!(entries(folder.path()), 0);
    }
}
