//! An array that grows at its end, in memory or in a file that has no name.

use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use bytemuck::Pod;

use crate::error::{IoContext, Result};

pub(super) enum Tape<'a, T> {
    Memory(Vec<T>),
    File { file: File, len: u64, folder: &'a Path },
}

impl<'a, T: Pod> Tape<'a, T> {
    /// In memory if there is no folder.
    pub fn new(folder: Option<&'a Path>) -> Result<Self> {
        let Some(folder) = folder else { return Ok(Tape::Memory(Vec::new())) };
        Ok(Tape::File { file: tempfile::tempfile_in(folder).cannot("make a scratch file in", folder)?, len: 0, folder })
    }

    pub fn len(&self) -> u64 {
        match self {
            Tape::Memory(items) => items.len() as u64,
            Tape::File { len, .. } => *len,
        }
    }

    pub fn push(&mut self, more: &[T]) -> Result<()> {
        match self {
            Tape::Memory(items) => items.extend_from_slice(more),
            Tape::File { file, len, folder } => {
                file.write_all(bytemuck::cast_slice(more)).cannot("write a scratch file in", folder)?;
                *len += more.len() as u64;
            }
        }
        Ok(())
    }

    /// The items, which are put into `buffer` unless they are in memory.
    pub fn get<'b>(&'b self, range: Range<u64>, buffer: &'b mut Vec<T>) -> Result<&'b [T]> {
        match self {
            Tape::Memory(items) => Ok(&items[range.start as usize..range.end as usize]),
            Tape::File { file, folder, .. } => {
                buffer.resize((range.end - range.start) as usize, T::zeroed());
                let offset = range.start * size_of::<T>() as u64;
                file.read_exact_at(bytemuck::cast_slice_mut(buffer), offset)
                    .cannot("read a scratch file in", folder)?;
                Ok(buffer)
            }
        }
    }
}
