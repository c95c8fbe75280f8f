//! The interleave of the N_l: entry i is the next unread one of the level that I[i] names.

use super::kernels::pack::Numbers;
use super::stream::{Reader, at_least};
use crate::error::{Error, Result};

/// A power of two above every level, so that a masked level indexes a table without a check.
pub(super) const LEVELS: usize = super::LONGEST + 1;

pub(super) struct Interleave<'a> {
    /// One for each level. Their positions are the paper's `rank`.
    readers: Vec<Reader<'a, Numbers>>,
    staged: Vec<u64>,
}

impl<'a> Interleave<'a> {
    pub fn new(readers: impl Iterator<Item = Reader<'a, Numbers>>) -> Self {
        Interleave { readers: readers.collect(), staged: Vec::new() }
    }

    /// Fills `out` with the next entries. Each array is read in one go.
    pub fn read(&mut self, encoding: &[u16], out: &mut [u64]) -> Result<()> {
        let mut next = [0u32; LEVELS];
        for &level in encoding {
            next[usize::from(level) % LEVELS] += 1;
        }
        let (staged, mut start) = (at_least(&mut self.staged, encoding.len()), 0);
        for (reader, next) in self.readers.iter_mut().zip(&mut next) {
            let end = start + *next as usize;
            reader.read(&mut staged[start..end])?;
            (*next, start) = (start as u32, end);
        }
        if start != encoding.len() {
            return Err(Error::Damaged("I_X names a level that does not exist".into()));
        }
        for (out, &level) in out.iter_mut().zip(encoding) {
            let next = &mut next[usize::from(level) % LEVELS];
            *out = staged[*next as usize];
            *next += 1;
        }
        Ok(())
    }
}
