//! The step that N_l and Q_l share: the next level is this one's entries, in lists by their symbol in B_l.
//!
//! A level is a sequence of chunks. Each lane consumes its share of them while it fills new ones, so a level that is
//! held in memory takes little more than its own size. Chunks beyond the allowance go through the store.

use std::ops::Range;
use std::sync::Mutex;

use super::kernels::pack::Packing;
use super::kernels::scatter::scatter;
use super::stream::{Array, Lane, at_least};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::runtime::lock;
use crate::store::{Db, Family, Key, Run};

pub(super) enum Chunk<T> {
    Held(Vec<T>),
    /// These positions of what a lane stored.
    Stored(usize, Range<u64>),
}

impl<T> Chunk<T> {
    fn len(&self) -> u64 {
        match self {
            Chunk::Held(items) => items.len() as u64,
            Chunk::Stored(_, positions) => positions.end - positions.start,
        }
    }
}

/// Chunk buffers, and how many more may be made.
pub(super) struct Pool<T> {
    chunk_len: usize,
    state: Mutex<(Vec<Vec<T>>, usize)>,
}

impl<T> Pool<T> {
    pub fn new(chunk_len: usize, bytes: usize) -> Pool<T> {
        Pool { chunk_len, state: Mutex::new((Vec::new(), bytes / (chunk_len * size_of::<T>() + 64))) }
    }

    fn take(&self) -> Option<Vec<T>> {
        let (free, allowed) = &mut *lock(&self.state);
        free.pop().or_else(|| {
            *allowed = allowed.checked_sub(1)?;
            Some(Vec::with_capacity(self.chunk_len))
        })
    }

    fn give(&self, buffers: impl IntoIterator<Item = Vec<T>>) {
        lock(&self.state).0.extend(buffers);
    }
}

/// A deletion costs as much as some megabytes of work, so small levels are deleted several at a time.
pub(super) fn together(level_len: u64) -> usize {
    ((1 << 23) / level_len).clamp(1, 32) as usize
}

/// Where the chunks of one level go.
#[derive(Clone, Copy)]
pub(super) struct ChunkStore<'a, P: Packing> {
    pub db: &'a Db,
    pub pool: &'a Pool<P::Item>,
    pub family: Family,
    pub level: usize,
    /// So many consecutive levels are deleted together; see [`together`].
    pub together: usize,
    pub packing: P,
}

impl<'a, P: Packing> ChunkStore<'a, P> {
    /// In the place of the pass in the keys. Pass 0 is left to whole arrays of the same family.
    fn group(&self) -> usize {
        1 + self.level / self.together
    }

    fn array(&self, lane: usize) -> Array<P> {
        let ChunkStore { family, level, packing, pool, .. } = *self;
        Array {
            family,
            pass: self.group(),
            lane: Lane::One(lane),
            level,
            block_len: pool.chunk_len,
            even: true,
            packing,
        }
    }

    /// The lists of one lane, for the codes below `codes`.
    pub fn lists(self, lane: usize, codes: usize) -> Lists<'a, P> {
        let (filling, full) = (0..codes).map(|_| (Vec::new(), Vec::new())).unzip();
        Lists { store: self, lane, filling, full, warm: Vec::new(), run: self.db.run(self.family), stored: 0 }
    }

    /// Concatenates what each lane's [`Lists::finish`] gave: by symbol, and within a symbol by lane.
    pub fn concatenate(self, mut lanes: Vec<Vec<Vec<Chunk<P::Item>>>>) -> Level<'a, P> {
        let mut chunks = Vec::new();
        for code in 0..lanes.first().map_or(0, Vec::len) {
            lanes.iter_mut().for_each(|lists| chunks.append(&mut lists[code]));
        }
        let ends = chunks.iter().scan(0, |end, chunk| {
            *end += chunk.len();
            Some(*end)
        });
        Level { store: self, ends: ends.collect(), chunks }
    }

    /// Deletes the stored chunks of this level and those before it, if enough have come together or it is the `last`.
    pub fn discard(&self, last: bool) -> Result<()> {
        if last || (self.level + 1).is_multiple_of(self.together) {
            self.db.discard(self.family, Key::prefix([self.group()]))?;
        }
        Ok(())
    }

    fn items<'b>(
        &self,
        chunk: &'b Chunk<P::Item>,
        range: Range<u64>,
        buffer: &'b mut Vec<P::Item>,
    ) -> Result<&'b [P::Item]> {
        match chunk {
            Chunk::Held(items) => Ok(&items[range.start as usize..range.end as usize]),
            Chunk::Stored(lane, positions) => {
                let items = at_least(buffer, (range.end - range.start) as usize);
                self.array(*lane).reader(self.db, positions.start + range.start).read(items)?;
                Ok(items)
            }
        }
    }
}

/// The paper's lists N_l(c) or Q_l(c), for one lane's share of a level.
pub(super) struct Lists<'a, P: Packing> {
    store: ChunkStore<'a, P>,
    lane: usize,
    filling: Vec<Vec<P::Item>>,
    full: Vec<Vec<Chunk<P::Item>>>,
    /// Buffers that this thread has just read, and that are still in its cache.
    warm: Vec<Vec<P::Item>>,
    run: Run<'a>,
    stored: u64,
}

impl<P: Packing> Lists<'_, P> {
    /// Appends items to the lists of their codes. `items` gives those of a range of `codes`. Items with code 0 are
    /// whole strings, which have no longer suffix.
    pub fn extend<I>(&mut self, codes: &[u8], items: impl Fn(Range<usize>) -> I) -> Result<()>
    where
        I: Iterator<Item = P::Item>,
    {
        let (chunk_len, mut filling, mut at) = (self.store.pool.chunk_len, std::mem::take(&mut self.filling), 0);
        while at < codes.len() {
            // As many as any one list has room for, so that the inner loop checks nothing.
            let mut end = codes.len();
            for (code, list) in filling.iter_mut().enumerate() {
                if list.len() >= chunk_len - chunk_len / 16 {
                    self.set_aside(code, list)?;
                }
                list.reserve_exact(chunk_len - list.len());
                end = end.min(at + chunk_len - list.len());
            }
            vectorised(
                #[inline(always)]
                || scatter(&codes[at..end], items(at..end), &mut filling),
            );
            at = end;
        }
        self.filling = filling;
        Ok(())
    }

    /// Lends `visit` these lists and the items of a chunk of the level before, and frees the chunk.
    pub fn consume(
        &mut self,
        from: &ChunkStore<P>,
        chunk: Chunk<P::Item>,
        buffer: &mut Vec<P::Item>,
        visit: impl FnOnce(&mut Self, &[P::Item]) -> Result<()>,
    ) -> Result<()> {
        visit(self, from.items(&chunk, 0..chunk.len(), buffer)?)?;
        // The halves of a chunk that two lanes share are never as large as the pool's own.
        if let Chunk::Held(mut items) = chunk
            && items.capacity() == self.store.pool.chunk_len
        {
            items.clear();
            self.warm.push(items);
            if self.warm.len() > self.full.len() {
                self.store.pool.give([self.warm.remove(0)]);
            }
        }
        Ok(())
    }

    /// Makes a chunk of a list's items, and leaves it empty.
    fn set_aside(&mut self, code: usize, list: &mut Vec<P::Item>) -> Result<()> {
        if code == 0 || list.is_empty() {
            list.clear();
        } else if let Some(fresh) = self.warm.pop().or_else(|| self.store.pool.take()) {
            self.full[code].push(Chunk::Held(std::mem::replace(list, fresh)));
        } else {
            self.store.array(self.lane).put(self.stored, list, &mut self.run)?;
            self.full[code].push(Chunk::Stored(self.lane, self.stored..self.stored + list.len() as u64));
            self.stored += self.store.pool.chunk_len as u64;
            list.clear();
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Vec<Vec<Chunk<P::Item>>>> {
        for (code, mut list) in std::mem::take(&mut self.filling).into_iter().enumerate() {
            self.set_aside(code, &mut list)?;
        }
        self.store.pool.give(self.warm);
        self.run.finish()?;
        Ok(self.full)
    }
}

/// An array in the order of X_l.
pub(super) struct Level<'a, P: Packing> {
    pub store: ChunkStore<'a, P>,
    chunks: Vec<Chunk<P::Item>>,
    ends: Vec<u64>,
}

impl<P: Packing> Level<'_, P> {
    pub fn len(&self) -> u64 {
        self.ends.last().copied().unwrap_or(0)
    }

    /// Lends `visit` the items of a range, at most a chunk at a time.
    pub fn visit(&self, mut range: Range<u64>, mut visit: impl FnMut(&[P::Item]) -> Result<()>) -> Result<()> {
        let first = self.ends.partition_point(|&end| end <= range.start);
        let mut buffer = Vec::new();
        for (chunk, &end) in self.chunks.iter().zip(&self.ends).skip(first) {
            if range.is_empty() {
                break;
            }
            let (start, to) = (end - chunk.len(), end.min(range.end));
            visit(self.store.items(chunk, range.start - start..to - start, &mut buffer)?)?;
            range.start = to;
        }
        Ok(())
    }

    pub fn get(&self, position: u64) -> Result<P::Item> {
        let mut item = P::Item::default();
        self.visit(position..position + 1, |items| {
            item = items[0];
            Ok(())
        })?;
        Ok(item)
    }

    /// Cuts the level into shares of `lane_len` items.
    pub fn split(self, lane_len: u64) -> Vec<Vec<Chunk<P::Item>>> {
        let mut lanes: Vec<Vec<_>> = (0..self.len().div_ceil(lane_len)).map(|_| Vec::new()).collect();
        for (mut chunk, mut end) in self.chunks.into_iter().zip(self.ends) {
            let start = end - chunk.len();
            // From the back, so that the pool's buffer stays with the first part. Later chunks come after these parts.
            while let cut = (end - 1) / lane_len * lane_len
                && cut > start
            {
                let back = match &mut chunk {
                    Chunk::Held(items) => Chunk::Held(items.split_off((cut - start) as usize)),
                    Chunk::Stored(lane, positions) => {
                        let middle = positions.start + (cut - start);
                        Chunk::Stored(*lane, middle..std::mem::replace(&mut positions.end, middle))
                    }
                };
                lanes[(cut / lane_len) as usize].push(back);
                end = cut;
            }
            lanes[(start / lane_len) as usize].push(chunk);
        }
        lanes
    }
}
