//! Intermediate arrays as streams of blocks under ascending keys: (pass, lane, level, first position).

use std::cell::RefCell;

use super::kernels::pack::{PADDING, Packing, Small};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::store::{Db, Effort, Family, Key, Run, Scan, damaged};

/// Who writes an array. Lanes come before levels in the keys, so that each thread writes one range of keys.
#[derive(Clone, Copy)]
pub(super) enum Lane {
    One(usize),
    /// Lane `t` has the positions from `t` times this length.
    Split(u64),
}

/// Where an array is in the store, and how its blocks are packed.
#[derive(Clone, Copy)]
pub(super) struct Array<P> {
    pub family: Family,
    pub pass: usize,
    pub lane: Lane,
    pub level: usize,
    pub block_len: usize,
    /// Whether all blocks but a lane's last are full, so that reading can begin anywhere and not only at 0.
    pub even: bool,
    pub packing: P,
}

impl<P: Packing> Array<P> {
    /// The key of the block that holds a position, and the position of its first entry.
    fn locate(&self, position: u64) -> (Key, u64) {
        let (lane, within) = match self.lane {
            Lane::One(lane) => (lane, position),
            Lane::Split(len) => ((position / len) as usize, position % len),
        };
        let start = if self.even { position - within % self.block_len as u64 } else { position };
        (Key::prefix([self.pass, lane, self.level]).block(start), start)
    }

    pub fn reader(self, db: &Db, position: u64) -> Reader<'_, P> {
        Reader { scan: db.scan(self.family), array: self, position, block: 0..0, raw: Vec::new() }
    }

    /// `position` begins a block, and the writer stays within its lane.
    pub fn writer(self, position: u64) -> Writer<P> {
        Writer { array: self, position, items: Vec::new() }
    }

    /// Stores the block that begins at `position`: its length, then the packed items.
    pub fn put(&self, position: u64, items: &[P::Item], run: &mut Run) -> Result<()> {
        thread_local!(static RAW: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });
        RAW.with_borrow_mut(|raw| {
            raw.clear();
            raw.extend((items.len() as u32).to_le_bytes());
            vectorised(
                #[inline(always)]
                || self.packing.pack(items, raw),
            );
            run.put(self.locate(position).0, raw, Effort::Skim)
        })
    }
}

impl Array<Small> {
    /// Stores a block of `len` flags that are packed already, in a family that takes blocks in any order.
    pub fn put_bits(&self, position: u64, len: usize, bits: &[u64], db: &Db) -> Result<()> {
        let raw = [&(len as u32).to_le_bytes(), bytemuck::cast_slice(bits)].concat();
        db.put(self.family, self.locate(position).0, &raw, Effort::Skim)
    }
}

pub(super) struct Writer<P: Packing> {
    array: Array<P>,
    /// Of the first of `items`.
    position: u64,
    items: Vec<P::Item>,
}

impl<P: Packing> Writer<P> {
    pub fn write(&mut self, mut items: &[P::Item], run: &mut Run) -> Result<()> {
        let Array { block_len, even, .. } = self.array;
        if !even && (block_len.div_ceil(2)..=block_len).contains(&items.len()) {
            // Long enough for a block of their own, which spares copying them.
            self.flush(run)?;
            self.array.put(self.position, items, run)?;
            self.position += items.len() as u64;
            return Ok(());
        }
        while !items.is_empty() {
            let (now, later) = items.split_at(items.len().min(block_len - self.items.len()));
            self.items.reserve_exact(block_len - self.items.len());
            self.items.extend_from_slice(now);
            items = later;
            if self.items.len() == block_len {
                self.flush(run)?;
            }
        }
        Ok(())
    }

    /// Writes what is buffered, which ends the lane of an even array.
    pub fn flush(&mut self, run: &mut Run) -> Result<()> {
        if !self.items.is_empty() {
            self.array.put(self.position, &self.items, run)?;
            self.position += self.items.len() as u64;
            self.items.clear();
        }
        Ok(())
    }
}

/// Reads an array from a position onward. It holds one block, packed.
pub(super) struct Reader<'a, P> {
    scan: Scan<'a>,
    array: Array<P>,
    position: u64,
    block: std::ops::Range<u64>,
    raw: Vec<u8>,
}

impl<P: Packing> Reader<'_, P> {
    /// Fills `out` with the next items. Reading past the array's end is a missing block.
    pub fn read(&mut self, mut out: &mut [P::Item]) -> Result<()> {
        while !out.is_empty() {
            if self.position >= self.block.end {
                self.load()?;
            }
            let (len, start) =
                ((self.block.end - self.block.start) as usize, (self.position - self.block.start) as usize);
            let (now, later) = out.split_at_mut(out.len().min(len - start));
            vectorised(
                #[inline(always)]
                || self.array.packing.unpack(&self.raw[4..], len, start, now),
            );
            self.position += now.len() as u64;
            out = later;
        }
        Ok(())
    }

    /// Reads `len` items into the front of `buffer`, which it grows to hold one more: branch-free loops may look
    /// one item ahead.
    pub fn read_into(&mut self, len: usize, buffer: &mut Vec<P::Item>) -> Result<()> {
        self.read(&mut at_least(buffer, len + 1)[..len])
    }

    fn load(&mut self) -> Result<()> {
        let (key, start) = self.array.locate(self.position);
        self.scan.read(key, &mut self.raw)?;
        let len = self.raw.first_chunk().map_or(0, |&len| u32::from_le_bytes(len));
        self.block = start..start + u64::from(len);
        if self.position >= self.block.end || self.raw.len() < 4 + self.array.packing.bytes(len as usize) {
            return Err(damaged(self.array.family, key, "is too short"));
        }
        self.raw.extend([0; PADDING]);
        Ok(())
    }
}

/// The first `len` items of a scratch buffer, which never shrinks and so is never cleared again.
pub(super) fn at_least<T: Copy + Default>(buffer: &mut Vec<T>, len: usize) -> &mut [T] {
    if buffer.len() < len {
        buffer.reserve_exact(len - buffer.len());
        buffer.resize(len, T::default());
    }
    &mut buffer[..len]
}
