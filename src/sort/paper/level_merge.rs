//! Sorting a segment of any size in the memory of a batch.
//!
//! The paper's lists L_c would hold the whole segment. But its suffixes of one length are in order already, so it is
//! enough to merge the levels, taking from each what lies below a common cut.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::kernels::squeeze::Squeeze;
use super::stream::{Reader, at_least};
use crate::error::Result;

pub(super) struct LevelMerge {
    sources: Vec<Source>,
}

/// The segment's words of one level.
struct Source {
    level: usize,
    unread: u64,
    words: Vec<u128>,
    /// `words[..given]` went into earlier batches, and `words[given..taken]` go into this one.
    given: usize,
    taken: usize,
}

impl LevelMerge {
    /// For a segment with `counts[l]` suffixes of length l.
    pub fn new(counts: &[u64]) -> LevelMerge {
        let source = |(level, &unread)| Source { level, unread, words: Vec::new(), given: 0, taken: 0 };
        LevelMerge { sources: counts.iter().enumerate().filter(|&(_, &count)| count > 0).map(source).collect() }
    }

    pub fn is_done(&self) -> bool {
        self.sources.is_empty()
    }

    /// Appends the least keys that are left, level by level: from half a `batch` to three.
    pub fn next(&mut self, batch: usize, q: &mut [Reader<Squeeze>], keys: &mut Vec<u128>) -> Result<()> {
        let stride = (2 * batch).div_ceil(self.sources.len());
        let mut ahead = Vec::with_capacity(self.sources.len());
        for (number, source) in self.sources.iter_mut().enumerate() {
            ahead.extend(source.look_ahead(stride, q)?.map(|key| Reverse((key, number))));
        }
        // The cut moves from one stride's last key to the next. One step would do for levels that look alike, but
        // duplicates give each level long runs of its own.
        let (mut ahead, mut cut) = (BinaryHeap::from(ahead), 0);
        for _ in 0..(batch / 2).div_ceil(stride) {
            let Some(Reverse((key, number))) = ahead.pop() else {
                cut = u128::MAX;
                break;
            };
            let source = &mut self.sources[number];
            (cut, source.taken) = (key, source.taken + stride);
            ahead.extend(source.look_ahead(stride, q)?.map(|key| Reverse((key, number))));
        }
        for source in &mut self.sources {
            let (level, rest) = (source.level as u128, &source.words[source.taken..]);
            source.taken += rest[..stride.min(rest.len())].partition_point(|&word| word | level <= cut);
            keys.extend(source.words[source.given..source.taken].iter().map(|&word| word | level));
            source.given = source.taken;
            if source.words.capacity() > 3 * stride {
                source.forget_given();
                source.words.shrink_to(2 * stride);
            }
        }
        self.sources.retain(|source| source.unread > 0 || source.given < source.words.len());
        Ok(())
    }
}

impl Source {
    /// The last key of the next `stride` words, if there are so many. Either way they are all in `words` afterwards.
    fn look_ahead(&mut self, stride: usize, q: &mut [Reader<Squeeze>]) -> Result<Option<u128>> {
        if self.words.len() - self.taken < stride && self.unread > 0 {
            self.forget_given();
            let (kept, more) = (self.words.len(), self.unread.min(stride as u64) as usize);
            q[self.level].read(&mut at_least(&mut self.words, kept + more)[kept..])?;
            self.unread -= more as u64;
        }
        Ok(self.words.get(self.taken + stride - 1).map(|word| word | self.level as u128))
    }

    fn forget_given(&mut self) {
        self.words.drain(..self.given);
        (self.given, self.taken) = (0, self.taken - self.given);
    }
}
