//! Opens a file or a pipe, and counts the bytes that are taken from it.

use std::ffi::CString;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::error::{IoContext, Result};

/// A read that waits on a pipe looks this often at whether it is still wanted.
const POLL_MILLISECONDS: i32 = 50;

pub(super) type Source = Box<dyn Read + Send>;

/// What a source shares with its reader, which may be on another thread.
#[derive(Default)]
pub(super) struct Shared {
    /// Bytes read so far, before any decompression.
    pub taken: AtomicU64,
    /// Set by the reader once it has failed.
    pub abandoned: AtomicBool,
    /// Set by whoever wants the whole job to stop.
    pub stop: Arc<AtomicBool>,
}

pub(crate) fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// The size of the file at `path`. It is `None` for pipes and all else that can be read only once.
pub(crate) fn file_size(path: &Path) -> Option<u64> {
    // Where /dev/fd/N duplicates the descriptor, a second reading would begin where the first one ended.
    let descriptor = is_stdin(path) || path.starts_with("/dev/fd") || path == Path::new("/dev/stdin");
    path.metadata().ok().filter(|file| file.is_file() && !descriptor).map(|file| file.len())
}

/// Fails if `path` ("-" is standard input) cannot be read, without consuming a pipe.
pub(crate) fn check(path: &Path) -> Result<()> {
    if is_stdin(path) {
        return Ok(());
    }
    let readable = || {
        if fs::metadata(path)?.is_dir() {
            return Err(io::Error::new(io::ErrorKind::IsADirectory, "it is a directory: name the files in it"));
        }
        // Opening a FIFO would wait for its writer, and closing it again would kill the writer.
        let path = CString::new(path.as_os_str().as_bytes())?;
        // SAFETY: `path` is NUL-terminated and outlives the call, which only reads it.
        match unsafe { libc::access(path.as_ptr(), libc::R_OK) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    };
    readable().cannot("read", path)
}

pub(super) fn open(path: &Path, shared: Arc<Shared>) -> Result<Source> {
    let file = if is_stdin(path) { io::stdin().as_fd().try_clone_to_owned().map(File::from) } else { File::open(path) };
    let file = file.cannot("read", path)?;
    let may_wait = !file.metadata().is_ok_and(|file| file.is_file());
    Ok(Box::new(Watched { file, may_wait, shared }))
}

struct Watched {
    file: File,
    may_wait: bool,
    shared: Arc<Shared>,
}

impl Watched {
    /// Returns once a read would not wait, or fails with `ECANCELED` once nobody wants its result.
    fn wait(&self) -> io::Result<()> {
        let mut request = libc::pollfd { fd: self.file.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        while !self.shared.abandoned.load(Relaxed) && !self.shared.stop.load(Relaxed) {
            // SAFETY: the call is given one valid `pollfd`, which outlives it.
            match unsafe { libc::poll(&raw mut request, 1, POLL_MILLISECONDS) } {
                0 => {}
                -1 if io::Error::last_os_error().kind() == io::ErrorKind::Interrupted => {}
                // After any other failure, the read itself says what is wrong.
                _ => return Ok(()),
            }
        }
        Err(io::Error::from_raw_os_error(libc::ECANCELED))
    }
}

impl Read for Watched {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.may_wait {
            self.wait()?;
        }
        let count = self.file.read(out)?;
        self.shared.taken.fetch_add(count as u64, Relaxed);
        Ok(count)
    }
}
