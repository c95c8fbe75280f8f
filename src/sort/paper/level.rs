//! An array in the order of X_l, as a sequence of chunks: N_l, or the words of all suffixes of one length.

use std::ops::Range;

use super::kernels::entries::Entries;
use super::kernels::rare::{Wide, count_flagged};
use super::lists::{Chunk, ChunkStore, ListChunks};
use crate::error::Result;
use crate::store::Run;

pub(super) struct Level<'a> {
    pub store: ChunkStore<'a>,
    chunks: Vec<Chunk>,
    /// The position after each chunk.
    ends: Vec<u64>,
}

/// What a level costs for each of its chunks, beside their entries. Two levels exist at once, in vectors that may be
/// half empty.
pub(super) const CHUNK_BYTES: usize = 3 * (size_of::<Chunk>() + size_of::<u64>());

impl<'a> Level<'a> {
    /// Concatenates the lists of consecutive ranges of the level before: by symbol, and within a symbol by range.
    pub fn concatenate(store: ChunkStore<'a>, mut ranges: Vec<ListChunks>) -> Level<'a> {
        let mut chunks = Vec::with_capacity(ranges.iter().flatten().map(Vec::len).sum());
        for code in 0..ranges.iter().map(Vec::len).max().unwrap_or(0) {
            ranges.iter_mut().filter_map(|lists| lists.get_mut(code)).for_each(|list| chunks.append(list));
        }
        let ends = chunks.iter().scan(0, |end, chunk| {
            *end += chunk.entries.len() as u64;
            Some(*end)
        });
        Level { store, ends: ends.collect(), chunks }
    }

    /// [`Level::concatenate`] for one range a lane, after finishing the runs of their stored chunks.
    pub fn of_lanes(store: ChunkStore<'a>, lanes: Vec<(ListChunks, Run)>) -> Result<Level<'a>> {
        let (lists, runs): (Vec<_>, Vec<_>) = lanes.into_iter().unzip();
        Run::finish_all(runs)?;
        Ok(Level::concatenate(store, lists))
    }

    pub fn len(&self) -> u64 {
        self.ends.last().copied().unwrap_or(0)
    }

    /// Lends `visit` the entries of a range, at most a chunk at a time.
    pub fn visit(&self, mut range: Range<u64>, mut visit: impl FnMut(&[u64]) -> Result<()>) -> Result<()> {
        let first = self.ends.partition_point(|&end| end <= range.start);
        let mut buffer = Default::default();
        for (chunk, &end) in self.chunks.iter().zip(&self.ends).skip(first) {
            if range.is_empty() {
                break;
            }
            let (start, to) = (end - chunk.entries.len() as u64, end.min(range.end));
            visit(
                &self.store.entries(chunk, &mut buffer)?.items[(range.start - start) as usize..(to - start) as usize],
            )?;
            range.start = to;
        }
        Ok(())
    }

    /// The entry at a position, and its wide form if it is flagged.
    pub fn get(&self, position: u64) -> Result<(u64, Option<Wide>)> {
        let (number, mut buffer) = (self.ends.partition_point(|&end| end <= position), Default::default());
        let Entries { items, wide } = self.store.entries(&self.chunks[number], &mut buffer)?;
        let (at, flag) = (items.len() - (self.ends[number] - position) as usize, self.store.flag);
        Ok((items[at], (items[at] & flag != 0).then(|| wide[count_flagged(&items[..at], flag)])))
    }

    /// How many entries are below `bound`, in a level whose entries ascend.
    pub fn rank(&self, bound: u64) -> Result<u64> {
        if bound == 0 || bound == u64::MAX {
            return Ok(if bound == 0 { 0 } else { self.len() });
        }
        let (mut chunks, mut buffer) = (0..self.chunks.len(), Default::default());
        while !chunks.is_empty() {
            let middle = chunks.start.midpoint(chunks.end);
            let items = &self.store.entries(&self.chunks[middle], &mut buffer)?.items;
            if items[0] >= bound {
                chunks.end = middle;
            } else if items[items.len() - 1] < bound {
                chunks.start = middle + 1;
            } else {
                return Ok(self.ends[middle] - (items.len() - items.partition_point(|&item| item < bound)) as u64);
            }
        }
        Ok(chunks.start.checked_sub(1).map_or(0, |before| self.ends[before]))
    }

    /// Cuts the level into the ranges between ascending positions, of which the first is 0 and the last its length.
    pub fn split(self, cuts: &[u64]) -> Vec<Vec<Chunk>> {
        let mut ranges: Vec<Vec<Chunk>> = cuts[1..].iter().map(|_| Vec::new()).collect();
        let mut range = 0;
        for (mut chunk, end) in self.chunks.into_iter().zip(self.ends) {
            while cuts[range + 1] < end {
                let cut = chunk.entries.end - (end - cuts[range + 1]) as u32;
                let front = std::mem::replace(&mut chunk.entries.start, cut)..cut;
                if !front.is_empty() {
                    let mut part = chunk.clone();
                    part.entries = front;
                    ranges[range].push(part);
                }
                range += 1;
            }
            ranges[range].push(chunk);
        }
        ranges
    }
}
