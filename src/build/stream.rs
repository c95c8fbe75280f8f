//! Intermediate arrays as streams of blocks under ascending keys: (pass, lane, level, first position).

use std::cell::RefCell;

use super::kernels::pack::{PADDING, Packing};
use crate::cpu::vectorised;
use crate::error::Result;
use crate::store::{Db, Effort, Family, Key, Run, damaged};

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
    pub packing: P,
}

impl<P: Packing> Array<P> {
    /// The key of the block that holds a position, and the position of its first entry.
    fn locate(&self, position: u64) -> (Key, u64) {
        let (lane, within) = match self.lane {
            Lane::One(lane) => (lane, position),
            Lane::Split(len) => ((position / len) as usize, position % len),
        };
        let start = position - within % self.block_len as u64;
        (Key::prefix([self.pass, lane, self.level]).block(start), start)
    }

    pub fn reader(self, db: &Db, position: u64) -> Reader<'_, P> {
        Reader { db, array: self, position, block: 0..0, raw: Vec::new() }
    }

    /// `position` begins a block, and the writer stays within its lane.
    pub fn writer(self, position: u64) -> Writer<P> {
        Writer { array: self, position, items: Vec::new() }
    }

    /// Stores the block that begins at `position`: its length, then the packed items.
    pub fn put(&self, position: u64, items: &[P::Item], sink: &mut impl Sink) -> Result<()> {
        thread_local!(static RAW: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });
        RAW.with_borrow_mut(|raw| {
            raw.clear();
            raw.extend((items.len() as u32).to_le_bytes());
            vectorised(
                #[inline(always)]
                || self.packing.pack(items, raw),
            );
            sink.put(self.family, self.locate(position).0, raw)
        })
    }
}

/// Where blocks go: into a run, or one by one into a family that takes them in any order.
pub(super) trait Sink {
    fn put(&mut self, family: Family, key: Key, raw: &[u8]) -> Result<()>;
}

impl Sink for Run<'_> {
    fn put(&mut self, _: Family, key: Key, raw: &[u8]) -> Result<()> {
        Run::put(self, key, raw, Effort::Skim)
    }
}

impl Sink for &Db {
    fn put(&mut self, family: Family, key: Key, raw: &[u8]) -> Result<()> {
        Db::put(self, family, key, raw, Effort::Skim)
    }
}

pub(super) struct Writer<P: Packing> {
    array: Array<P>,
    /// Of the first of `items`.
    position: u64,
    items: Vec<P::Item>,
}

impl<P: Packing> Writer<P> {
    #[inline(always)]
    pub fn push(&mut self, item: P::Item, sink: &mut impl Sink) -> Result<()> {
        if self.items.len() == self.items.capacity() {
            self.make_room(sink)?;
        }
        self.items.push(item);
        Ok(())
    }

    pub fn write(&mut self, mut items: &[P::Item], sink: &mut impl Sink) -> Result<()> {
        while !items.is_empty() {
            if self.items.len() == self.items.capacity() {
                self.make_room(sink)?;
            }
            let (now, later) = items.split_at(items.len().min(self.items.capacity() - self.items.len()));
            self.items.extend_from_slice(now);
            items = later;
        }
        Ok(())
    }

    #[cold]
    fn make_room(&mut self, sink: &mut impl Sink) -> Result<()> {
        self.flush(sink)?;
        self.items.reserve_exact(self.array.block_len);
        Ok(())
    }

    /// Writes what is buffered. Only the last block of a lane may be short.
    pub fn flush(&mut self, sink: &mut impl Sink) -> Result<()> {
        for block in self.items.chunks(self.array.block_len) {
            self.array.put(self.position, block, sink)?;
            self.position += block.len() as u64;
        }
        self.items.clear();
        Ok(())
    }
}

/// Reads an array from a position onward. It holds one block, packed.
pub(super) struct Reader<'a, P> {
    db: &'a Db,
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
        self.db.read(self.array.family, key, &mut self.raw)?;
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

/// The number of set flags.
#[inline(always)]
pub(super) fn count(flags: &[u8]) -> usize {
    flags.chunks(255).map(|flags| usize::from(flags.iter().fold(0u8, |sum, &flag| sum.wrapping_add(flag)))).sum()
}
