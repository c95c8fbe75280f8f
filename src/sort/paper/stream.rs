//! Intermediate arrays as streams of blocks under ascending keys.

use std::cell::RefCell;

use super::kernels::bits::PADDING;
use super::kernels::pack::Packing;
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::store::{Db, Effort, Family, Key, Run, Scan, damaged};

/// No block has more items, so that a damaged length cannot cause a large allocation.
const MOST_ITEMS: usize = 1 << 22;

/// How the blocks of an array are keyed. Lanes come before levels, so that each thread writes one range of keys.
#[derive(Clone, Copy)]
pub(super) enum Keys {
    /// The prefix and the block's number. It is read from its beginning.
    Numbered([usize; 3]),
    /// The lane, the level and the block's first position, where lane `t` has the positions from `t` times `lane_len`.
    /// All blocks but a lane's last are full, so reading can begin anywhere.
    Positioned { level: usize, lane_len: u64 },
    /// The prefix, the block's number and the level: the levels are written side by side, a block of each at a time.
    Abreast { prefix: [usize; 2], level: usize },
}

/// Where an array is in the store, and how its blocks are packed.
#[derive(Clone, Copy)]
pub(super) struct Array<P> {
    pub family: Family,
    pub keys: Keys,
    pub block_len: usize,
    pub packing: P,
}

impl<P: Packing> Array<P> {
    /// The key of a block, given its number and the position of its first item.
    fn key(&self, number: u64, start: u64) -> Key {
        match self.keys {
            Keys::Numbered(prefix) => Key::prefix(prefix).block(number),
            Keys::Positioned { level, lane_len } => Key::prefix([0, (start / lane_len) as usize, level]).block(start),
            Keys::Abreast { prefix, level } => Key::prefix(prefix).field(number as usize).block(level as u64),
        }
    }

    /// Reads with an iterator, of which a thread should have only a few.
    pub fn scanner(self, db: &Db, position: u64) -> Reader<'_, P> {
        Reader { scan: Some(db.scan(self.family)), ..self.reader(db, position) }
    }

    /// Reads by looking up one key after the other, which keeps no file open. `position` is 0 unless the keys are
    /// [`Keys::Positioned`].
    pub fn reader(self, db: &Db, position: u64) -> Reader<'_, P> {
        let skip = match self.keys {
            Keys::Positioned { lane_len, .. } => position % lane_len % self.block_len as u64,
            _ => 0,
        };
        let (start, skip) = (position - skip, skip as usize);
        Reader { db, scan: None, array: self, number: 0, start, skip, items: Vec::new(), unread: 0..0 }
    }

    /// `position` begins a block, and the writer stays within its lane.
    pub fn writer(self, position: u64) -> Writer<P> {
        Writer { array: self, number: 0, position, items: Vec::new() }
    }

    /// Stores a block: its length, then the packed items. `start` is the position of the first.
    pub fn put(&self, number: u64, start: u64, items: &[P::Item], run: &mut Run) -> Result<()> {
        with_raw(|raw| {
            raw.clear();
            raw.extend((items.len() as u32).to_le_bytes());
            vectorised(
                #[inline(always)]
                || self.packing.pack(items, raw),
            );
            run.put(self.key(number, start), raw, effort(self.family))
        })
    }
}

/// `carry`, `open` and `spill` live for a moment, so they get the quickest effort. The others are compressed where that
/// pays.
pub(super) fn effort(family: Family) -> Effort {
    let helps = matches!(family, Family::Carry | Family::Open | Family::Spill);
    if helps { Effort::Stored } else { Effort::Adaptive }
}

/// Lends this thread's buffer for a packed block.
pub(super) fn with_raw<R>(work: impl FnOnce(&mut Vec<u8>) -> R) -> R {
    thread_local!(static RAW: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });
    RAW.with_borrow_mut(work)
}

pub(super) struct Writer<P: Packing> {
    array: Array<P>,
    /// The next block's number, and the position of its first item.
    number: u64,
    position: u64,
    items: Vec<P::Item>,
}

impl<P: Packing> Writer<P> {
    pub fn write(&mut self, mut items: &[P::Item], run: &mut Run) -> Result<()> {
        while !items.is_empty() {
            let (now, later) = items.split_at(items.len().min(self.array.block_len - self.items.len()));
            self.items.reserve_exact(self.array.block_len - self.items.len());
            self.items.extend_from_slice(now);
            items = later;
            if self.items.len() == self.array.block_len {
                self.flush(run)?;
            }
        }
        Ok(())
    }

    #[inline]
    pub fn push(&mut self, item: P::Item, run: &mut Run) -> Result<()> {
        self.items.push(item);
        if self.items.len() == self.array.block_len { self.flush(run) } else { Ok(()) }
    }

    /// Writes what is buffered, which ends a lane.
    pub fn flush(&mut self, run: &mut Run) -> Result<()> {
        if !self.items.is_empty() {
            self.array.put(self.number, self.position, &self.items, run)?;
            (self.number, self.position) = (self.number + 1, self.position + self.items.len() as u64);
            self.items.clear();
        }
        Ok(())
    }
}

/// Reads an array from a position onward. It holds one block, unpacked. Reading past the end is a missing block.
pub(super) struct Reader<'a, P: Packing> {
    db: &'a Db,
    scan: Option<Scan<'a>>,
    array: Array<P>,
    /// The next block's number, the position of its first item, and how many of its items come too early.
    number: u64,
    start: u64,
    skip: usize,
    items: Vec<P::Item>,
    unread: std::ops::Range<usize>,
}

impl<P: Packing> Reader<'_, P> {
    /// The next items: at least one, and at most `most`.
    #[inline]
    pub fn next(&mut self, most: usize) -> Result<&[P::Item]> {
        while self.unread.is_empty() {
            self.load()?;
        }
        let (start, len) = (self.unread.start, self.unread.len().min(most));
        self.unread.start += len;
        Ok(&self.items[start..start + len])
    }

    /// Fills `out` with the next items.
    #[inline]
    pub fn read(&mut self, mut out: &mut [P::Item]) -> Result<()> {
        while !out.is_empty() {
            let items = self.next(out.len())?;
            let (now, later) = out.split_at_mut(items.len());
            now.copy_from_slice(items);
            out = later;
        }
        Ok(())
    }

    /// Reads `len` items into the front of `buffer`, which it grows to hold one more: branch-free loops may look
    /// one item ahead.
    pub fn read_into(&mut self, len: usize, buffer: &mut Vec<P::Item>) -> Result<()> {
        self.read(&mut at_least(buffer, len + 1)[..len])
    }

    #[inline(never)]
    fn load(&mut self) -> Result<()> {
        let (Array { family, packing, .. }, key) = (self.array, self.array.key(self.number, self.start));
        let len = with_raw(|raw| {
            match &mut self.scan {
                Some(scan) => scan.read(key, raw)?,
                None => self.db.read(family, key, raw)?,
            }
            raw.extend([0; PADDING]);
            let unpacked = raw.split_first_chunk().and_then(|(&len, packed)| {
                let len =
                    Some(u32::from_le_bytes(len) as usize).filter(|len| (self.skip..=MOST_ITEMS).contains(len))?;
                let items = at_least(&mut self.items, len);
                vectorised(
                    #[inline(always)]
                    || packing.unpack(packed, items),
                )
                .map(|()| len)
            });
            unpacked.ok_or_else(|| damaged(family, key, "is too short"))
        })?;
        (self.number, self.start) = (self.number + 1, self.start + len as u64);
        self.unread = std::mem::take(&mut self.skip)..len;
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
