//! Batches of records in a scratch file.

use std::path::Path;

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use crate::error::Result;
use crate::runtime::Scratch;
use crate::store::Records;

/// Each batch is the lengths of its six arrays, and then the arrays.
pub(super) struct Spill {
    scratch: Scratch,
    /// Batches that were written and not yet read.
    batches: u64,
    /// Where the next batch to be read begins.
    position: u64,
}

impl Spill {
    pub fn new(folder: &Path) -> Result<Spill> {
        Ok(Spill { scratch: Scratch::new(folder)?, batches: 0, position: 0 })
    }

    pub fn is_empty(&self) -> bool {
        self.batches == 0
    }

    pub fn write(&mut self, records: &Records) -> Result<()> {
        let Records { names, name_ends, text, text_ends, qualities, edits } = records;
        let lengths = [names.len(), name_ends.len(), text.len(), text_ends.len(), qualities.len(), edits.len()];
        self.batches += 1;
        let parts: [&[u8]; 7] =
            [cast_slice(&lengths), names, cast_slice(name_ends), text, cast_slice(text_ends), qualities, edits];
        parts.iter().try_for_each(|part| self.scratch.append(part).map(drop))
    }

    /// Adds batches to `records` until they fill `bytes`, or there are no more.
    pub fn read(&mut self, records: &mut Records, bytes: usize) -> Result<()> {
        while !self.is_empty() && records.bytes() < bytes {
            self.read_batch(records)?;
            self.batches -= 1;
        }
        Ok(())
    }

    fn read_batch(&mut self, records: &mut Records) -> Result<()> {
        let (mut lengths, first) = (Vec::<usize>::new(), records.len());
        let (names_before, text_before) = (records.names.len() as u64, records.text.len() as u64);
        self.append(&mut lengths, 6)?;
        self.append(&mut records.names, lengths[0])?;
        self.append(&mut records.name_ends, lengths[1])?;
        self.append(&mut records.text, lengths[2])?;
        self.append(&mut records.text_ends, lengths[3])?;
        self.append(&mut records.qualities, lengths[4])?;
        self.append(&mut records.edits, lengths[5])?;
        records.name_ends[first..].iter_mut().for_each(|end| *end += names_before);
        records.text_ends[first..].iter_mut().for_each(|end| *end += text_before);
        Ok(())
    }

    fn append<T: Pod>(&mut self, values: &mut Vec<T>, count: usize) -> Result<()> {
        let start = values.len();
        values.resize(start + count, T::zeroed());
        self.scratch.read(self.position, cast_slice_mut(&mut values[start..]))?;
        self.position += (count * size_of::<T>()) as u64;
        Ok(())
    }
}
