//! A scratch file. It has no name, so the system frees it however the process ends.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::error::{IoContext, Result};

/// Any number of threads may read and write at once. Nothing is buffered.
pub(crate) struct Scratch {
    file: File,
    /// Errors name the folder, as the file has no name of its own.
    folder: PathBuf,
    len: AtomicU64,
}

impl Scratch {
    pub fn new(folder: &Path) -> Result<Scratch> {
        let file = tempfile::tempfile_in(folder).cannot("make a scratch file in", folder)?;
        Ok(Scratch { file, folder: folder.into(), len: AtomicU64::new(0) })
    }

    /// The offset after the last byte that has been written.
    pub fn len(&self) -> u64 {
        self.len.load(Relaxed)
    }

    /// Writes at the end of the file, and returns the offset at which the bytes begin.
    pub fn append(&self, bytes: &[u8]) -> Result<u64> {
        let offset = self.len.fetch_add(bytes.len() as u64, Relaxed);
        self.write(offset, bytes).map(|()| offset)
    }

    /// Writes at an offset, which may lie past the end. The gap reads as zeros.
    pub fn write(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        if !bytes.is_empty() {
            self.len.fetch_max(offset + bytes.len() as u64, Relaxed);
        }
        self.file.write_all_at(bytes, offset).cannot("write a scratch file in", &self.folder)
    }

    /// Fills `bytes` from an offset.
    pub fn read(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        self.file.read_exact_at(bytes, offset).cannot("read a scratch file in", &self.folder)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_back_what_was_written_and_leaves_no_name() {
        let folder = tempfile::tempdir().unwrap();
        let scratch = Scratch::new(folder.path()).unwrap();
        assert_eq!(scratch.append(b"ab").unwrap(), 0);
        scratch.write(4, b"cd").unwrap();
        scratch.write(0, b"A").unwrap();
        assert_eq!(scratch.append(b"e").unwrap(), 6);
        let mut all = vec![1; scratch.len() as usize];
        scratch.read(0, &mut all).unwrap();
        assert_eq!(all, b"Ab\0\0cde");
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }

    #[test]
    fn errors_name_the_folder() {
        let folder = tempfile::tempdir().unwrap();
        let missing = Scratch::new(&folder.path().join("missing")).err().unwrap();
        let past_the_end = Scratch::new(folder.path()).unwrap().read(0, &mut [0]).unwrap_err();
        for error in [missing, past_the_end] {
            assert!(error.to_string().contains(&format!("a scratch file in {}", folder.path().display())), "{error}");
        }
    }
}
