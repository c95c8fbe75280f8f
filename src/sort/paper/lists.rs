//! The step that N_l and Q_l share: the next level is this one's entries, in lists by their symbol in B_l.
//!
//! [`Lists`] fills the chunks of which a [`Level`](super::level::Level) is made. A lane frees the chunks of one level
//! while it fills those of the next, so a level that is held in memory takes little more than its own size. Chunks
//! beyond the allowance go through the store.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::kernels::entries::{Coding, Entries};
use super::kernels::rare::Wide;
use super::kernels::scatter::{PORTION, SLACK, scatter};
use super::kernels::words::Usual;
use super::q_stream::{get_entries, put_entries};
use crate::error::Result;
use crate::runtime::lock;
use crate::store::{Db, Family, Key, Run};

/// The most buffers that a thread keeps for itself after reading them.
pub(super) const WARM_BUFFERS: usize = 4;

/// Some entries of a block. Where two ranges of a level meet, each has a chunk of the same block.
#[derive(Clone)]
pub(super) struct Chunk {
    block: Block,
    pub entries: Range<u32>,
}

#[derive(Clone)]
enum Block {
    /// With the bytes that it has of the allowance.
    Held(Arc<(Entries, usize)>),
    Stored {
        lane: u32,
        number: u32,
    },
}

/// The chunks of each code's list.
pub(super) type ListChunks = Vec<Vec<Chunk>>;

/// The memory in which chunks are held.
pub(super) struct Pool {
    chunk_len: usize,
    overflowed: AtomicBool,
    /// Buffers for `chunk_len` entries that are not in use, and the bytes that are left of the allowance.
    state: Mutex<(Vec<Vec<u64>>, usize)>,
}

impl Pool {
    pub fn new(chunk_len: usize, bytes: usize) -> Pool {
        Pool { chunk_len, overflowed: AtomicBool::new(false), state: Mutex::new((Vec::new(), bytes)) }
    }

    /// Whether any chunk has gone through the store.
    pub fn has_overflowed(&self) -> bool {
        self.overflowed.load(Relaxed)
    }

    fn buffer(&self) -> Vec<u64> {
        let free = lock(&self.state).0.pop();
        free.unwrap_or_else(|| Vec::with_capacity(self.chunk_len + SLACK))
    }

    /// Takes `bytes` of the allowance, if it has so many.
    fn admit(&self, bytes: usize) -> bool {
        let left = &mut lock(&self.state).1;
        left.checked_sub(bytes).map(|rest| *left = rest).is_some()
    }

    /// Gives back a buffer, and `bytes` of the allowance.
    fn release(&self, mut buffer: Vec<u64>, bytes: usize) {
        let (free, left) = &mut *lock(&self.state);
        *left += bytes;
        if buffer.capacity() == self.chunk_len + SLACK {
            buffer.clear();
            free.push(buffer);
        }
    }
}

/// Where the chunks of one level go.
#[derive(Clone, Copy)]
pub(super) struct ChunkStore<'a> {
    pub db: &'a Db,
    pub pool: &'a Pool,
    pub family: Family,
    pub level: usize,
    /// A deletion costs as much as some megabytes of work, so this many consecutive levels are deleted together.
    pub together: usize,
    pub coding: Coding,
    /// The bit of the entries that have a wide form.
    pub flag: u64,
    /// The codes whose lists get nearly all entries.
    pub usual: Option<Usual>,
}

impl<'a> ChunkStore<'a> {
    /// The number of levels to delete together, for levels of this length.
    pub fn together(level_len: u64) -> usize {
        ((1 << 23) / level_len).clamp(1, 32) as usize
    }

    /// The first field of a chunk's key, which the levels that are deleted together share. 0 is kept for whole arrays.
    fn group(&self) -> usize {
        1 + self.level / self.together
    }

    fn key(&self, lane: u32, block: u32) -> Key {
        Key::prefix([self.group(), lane as usize, self.level]).block(block.into())
    }

    /// The lists of one lane, for the codes below `codes`.
    pub fn lists(self, lane: usize, codes: usize) -> Lists<'a> {
        Lists {
            store: self,
            lane: lane as u32,
            filling: (0..codes).map(|_| self.pool.buffer()).collect(),
            wide: vec![Vec::new(); codes],
            full: (0..codes).map(|_| Vec::new()).collect(),
            run: self.db.run(self.family),
            warm: Vec::new(),
            stored: 0,
        }
    }

    /// The most entries that [`Lists::extend`] takes. A chunk ends once it has no room for so many more.
    pub fn portion(&self) -> usize {
        self.pool.chunk_len.div_ceil(8).min(PORTION)
    }

    /// For the lane that begins to read this level: deletes what it stored of earlier ones, if enough came together.
    pub fn discard_earlier(&self, lane: usize) -> Result<()> {
        if self.pool.has_overflowed() && self.level > 0 && self.level.is_multiple_of(self.together) {
            self.db.discard(self.family, Key::prefix([self.group() - 1, lane]))?;
        }
        Ok(())
    }

    /// Deletes the stored chunks that are left after the last level.
    pub fn discard_rest(&self) -> Result<()> {
        if self.pool.has_overflowed() { self.db.discard(self.family, Key::prefix([self.group()])) } else { Ok(()) }
    }

    /// The entries of a chunk. Unless it is the whole of a held block, they are put into `buffer`.
    pub fn entries<'b>(&self, chunk: &'b Chunk, buffer: &'b mut Entries) -> Result<&'b Entries> {
        let range = chunk.entries.start as usize..chunk.entries.end as usize;
        match &chunk.block {
            Block::Held(held) if held.0.items.len() == range.len() => return Ok(&held.0),
            Block::Held(held) => *buffer = held.0.part(range, self.flag),
            &Block::Stored { lane, number } => {
                let Entries { items, wide } = buffer;
                items.resize(self.pool.chunk_len, 0);
                wide.clear();
                let len = get_entries(self.db, self.family, self.key(lane, number), self.coding, items, wide)?;
                items.truncate(len);
                if len > range.len() {
                    *buffer = buffer.part(range, self.flag);
                }
            }
        }
        Ok(buffer)
    }
}

/// The paper's lists N_l(c) or Q_l(c), for one lane's share of a level.
pub(super) struct Lists<'a> {
    store: ChunkStore<'a>,
    lane: u32,
    filling: Vec<Vec<u64>>,
    wide: Vec<Vec<Wide>>,
    full: ListChunks,
    /// Buffers that this thread has just read, and that are still in its cache.
    warm: Vec<Vec<u64>>,
    run: Run<'a>,
    stored: u32,
}

impl<'a> Lists<'a> {
    /// Notes the wide form of an entry that the next [`Lists::extend`] appends to the list of `code`.
    pub fn push_wide(&mut self, code: u8, wide: Wide) {
        self.wide[usize::from(code)].push(wide);
    }

    /// Appends entries to the lists of their codes. Those with code 0 are whole strings, which have no longer suffix.
    pub fn extend(&mut self, codes: &[u8], entries: &[u64]) -> Result<()> {
        scatter(
            codes,
            entries,
            self.store.usual.filter(|usual| usize::from(usual.0[3]) < self.filling.len()),
            &mut self.filling,
        );
        let most = self.store.pool.chunk_len - self.store.portion();
        (0..self.filling.len())
            .try_for_each(|code| if self.filling[code].len() > most { self.set_aside(code) } else { Ok(()) })
    }

    /// Frees a chunk of the level before, which has been read.
    pub fn reuse(&mut self, chunk: Chunk) {
        let (Block::Held(held), pool) = (chunk.block, self.store.pool) else { return };
        let Some((Entries { mut items, .. }, bytes)) = Arc::into_inner(held) else { return };
        if items.capacity() == pool.chunk_len + SLACK {
            items.clear();
            self.warm.push(std::mem::take(&mut items));
        }
        pool.release(if self.warm.len() > WARM_BUFFERS { self.warm.remove(0) } else { items }, bytes);
    }

    /// Makes a chunk of a list's entries, and leaves it empty.
    fn set_aside(&mut self, code: usize) -> Result<()> {
        let (ChunkStore { pool, family, coding, .. }, list) = (self.store, &mut self.filling[code]);
        let wide = std::mem::take(&mut self.wide[code]);
        // The lists of rare symbols are copied, so that they do not take a whole buffer each.
        let short = list.len() <= pool.chunk_len / 8;
        let (room, entries) = (if short { list.len() } else { pool.chunk_len }, 0..list.len() as u32);
        let bytes = size_of::<(Entries, [usize; 3])>() + size_of::<u64>() * room + size_of::<Wide>() * wide.capacity();
        if code == 0 || list.is_empty() {
            // Whole strings end here.
        } else if pool.admit(bytes) {
            let items = if short {
                list.clone()
            } else {
                std::mem::replace(list, self.warm.pop().unwrap_or_else(|| pool.buffer()))
            };
            self.full[code].push(Chunk { block: Block::Held(Arc::new((Entries { items, wide }, bytes))), entries });
        } else {
            put_entries(family, self.store.key(self.lane, self.stored), coding, list, &wide, &mut self.run)?;
            self.full[code].push(Chunk { block: Block::Stored { lane: self.lane, number: self.stored }, entries });
            self.stored += 1;
            pool.overflowed.store(true, Relaxed);
        }
        list.clear();
        Ok(())
    }

    /// Ends the lists and returns their chunks. What is appended afterwards begins new lists.
    pub fn take(&mut self) -> Result<ListChunks> {
        (0..self.filling.len()).try_for_each(|code| self.set_aside(code))?;
        Ok(self.full.iter_mut().map(std::mem::take).collect())
    }

    /// Returns the run of the stored chunks, which must be finished before they are read.
    pub fn close(mut self) -> Result<Run<'a>> {
        self.filling.into_iter().chain(self.warm).for_each(|buffer| self.store.pool.release(buffer, 0));
        self.run.close_file()?;
        Ok(self.run)
    }
}
