//! An array that grows at its end, in memory or in a file that has no name.

use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use bytemuck::Pod;

use crate::error::{Error, IoContext, Result};
use crate::runtime::HugePages;

pub(crate) enum Tape<'a, T> {
    Memory { items: HugePages<T>, len: usize },
    File { file: File, len: u64, folder: &'a Path },
}

impl<'a, T: Pod> Tape<'a, T> {
    /// For at most `capacity` items. It is in memory if there is no folder.
    pub fn new(folder: Option<&'a Path>, capacity: u64) -> Result<Self> {
        folder.map_or_else(|| Ok(Tape::Memory { items: HugePages::new(capacity as usize)?, len: 0 }), Tape::file)
    }

    pub fn file(folder: &'a Path) -> Result<Self> {
        Ok(Tape::File { file: tempfile::tempfile_in(folder).cannot("make a scratch file in", folder)?, len: 0, folder })
    }

    pub fn len(&self) -> u64 {
        match self {
            Tape::Memory { len, .. } => *len as u64,
            Tape::File { len, .. } => *len,
        }
    }

    pub fn push(&mut self, more: &[T]) -> Result<()> {
        match self {
            Tape::Memory { items, len } => {
                let full = || Error::Damaged("bwt: its walks pass some rows twice".into());
                items.get_mut(*len..*len + more.len()).ok_or_else(full)?.copy_from_slice(more);
                *len += more.len();
            }
            Tape::File { file, len, folder } => {
                file.write_all(bytemuck::cast_slice(more)).cannot("write a scratch file in", folder)?;
                *len += more.len() as u64;
            }
        }
        Ok(())
    }

    /// All the items, or none if they are in a file.
    pub fn in_memory(&self) -> &[T] {
        match self {
            Tape::Memory { items, len } => &items[..*len],
            Tape::File { .. } => &[],
        }
    }

    /// The items, which are put into `buffer` unless they are in memory.
    pub fn get<'b>(&'b self, range: Range<u64>, buffer: &'b mut Vec<T>) -> Result<&'b [T]> {
        if let Tape::Memory { items, .. } = self {
            return Ok(&items[range.start as usize..range.end as usize]);
        }
        buffer.resize((range.end - range.start) as usize, T::zeroed());
        self.read(range.start, buffer).map(|()| &buffer[..])
    }

    /// Fills `out` with the items from `start` on.
    pub fn read(&self, start: u64, out: &mut [T]) -> Result<()> {
        match self {
            Tape::Memory { items, .. } => out.copy_from_slice(&items[start as usize..][..out.len()]),
            Tape::File { file, folder, .. } => {
                let offset = start * size_of::<T>() as u64;
                file.read_exact_at(bytemuck::cast_slice_mut(out), offset).cannot("read a scratch file in", folder)?;
            }
        }
        Ok(())
    }

    /// Calls `each` with all the items in order, at most `count` at a time.
    pub fn chunks(&self, count: usize, mut each: impl FnMut(&[T]) -> Result<()>) -> Result<()> {
        let mut buffer = Vec::new();
        let mut starts = (0..self.len()).step_by(count);
        starts.try_for_each(|from| each(self.get(from..self.len().min(from + count as u64), &mut buffer)?))
    }
}
