//! An array that grows at its end, in memory or in a scratch file.

use std::ops::Range;
use std::path::Path;

use bytemuck::Pod;

use crate::error::{Error, Result};
use crate::runtime::{HugePages, Scratch};

pub(crate) enum Tape<T> {
    Memory { items: HugePages<T>, len: usize },
    File(Scratch),
}

impl<T: Pod> Tape<T> {
    /// For at most `capacity` items. It is in memory if there is no folder.
    pub fn new(folder: Option<&Path>, capacity: u64) -> Result<Self> {
        folder.map_or_else(|| Ok(Tape::Memory { items: HugePages::new(capacity as usize)?, len: 0 }), Tape::file)
    }

    pub fn file(folder: &Path) -> Result<Self> {
        Scratch::new(folder).map(Tape::File)
    }

    pub fn len(&self) -> u64 {
        match self {
            Tape::Memory { len, .. } => *len as u64,
            Tape::File(scratch) => scratch.len() / size_of::<T>() as u64,
        }
    }

    pub fn push(&mut self, more: &[T]) -> Result<()> {
        match self {
            Tape::Memory { items, len } => {
                let full = || Error::Damaged("bwt: its walks pass some rows twice".into());
                items.get_mut(*len..*len + more.len()).ok_or_else(full)?.copy_from_slice(more);
                *len += more.len();
            }
            Tape::File(scratch) => _ = scratch.append(bytemuck::cast_slice(more))?,
        }
        Ok(())
    }

    /// All the items, or none if they are in a file.
    pub fn in_memory(&self) -> &[T] {
        match self {
            Tape::Memory { items, len } => &items[..*len],
            Tape::File(_) => &[],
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
            Tape::File(scratch) => scratch.read(start * size_of::<T>() as u64, bytemuck::cast_slice_mut(out))?,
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
