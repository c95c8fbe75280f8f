//! Sorting a segment of any size in the memory of a batch.
//!
//! The paper's lists L_c would hold the whole segment. But its suffixes of one length are in order already, so it is
//! enough to merge the levels, taking from each what lies below a common cut.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::kernels::entries::Entries;
use super::kernels::rare::{Wide, count_flagged};
use super::q_stream::QReader;
use crate::error::Result;

pub(super) struct LevelMerge {
    sources: Vec<Source>,
    rare_flag: u64,
}

/// A suffix's word, its wide form or 0, and its level. These compare exactly.
type Cut = (u64, Wide, usize);

/// The segment's words of one level.
struct Source {
    level: usize,
    unread: u64,
    words: Entries,
    /// The words before `given` went into earlier batches, and those from there to `taken` go into this one. The wide
    /// forms of the former are gone.
    given: usize,
    taken: usize,
}

impl LevelMerge {
    /// For a segment with `counts[l]` suffixes of length l.
    pub fn new(counts: &[u64], rare_flag: u64) -> LevelMerge {
        let source = |(level, &unread)| Source { level, unread, words: Entries::default(), given: 0, taken: 0 };
        let sources = counts.iter().enumerate().filter(|&(_, &count)| count > 0).map(source).collect();
        LevelMerge { sources, rare_flag }
    }

    pub fn is_done(&self) -> bool {
        self.sources.is_empty()
    }

    /// Appends the least keys that are left, grouped by level: between `batch / 2` and `3 * batch` of them, or all.
    pub fn next(&mut self, batch: usize, q: &mut QReader, keys: &mut Entries) -> Result<()> {
        let (stride, flag) = ((2 * batch).div_ceil(self.sources.len()), self.rare_flag);
        let mut ahead = Vec::with_capacity(self.sources.len());
        for (number, source) in self.sources.iter_mut().enumerate() {
            ahead.extend(source.look_ahead(stride, flag, q)?.map(|cut| Reverse((cut, number))));
        }
        // The cut moves from one stride's last key to the next. One step would do for levels that look alike, but
        // duplicates give each level long runs of its own.
        let (mut ahead, mut cut) = (BinaryHeap::from(ahead), (0, 0, 0));
        for _ in 0..(batch / 2).div_ceil(stride) {
            let Some(Reverse((key, number))) = ahead.pop() else {
                cut = (u64::MAX, 0, 0);
                break;
            };
            let source = &mut self.sources[number];
            (cut, source.taken) = (key, source.taken + stride);
            ahead.extend(source.look_ahead(stride, flag, q)?.map(|cut| Reverse((cut, number))));
        }
        self.sources.iter_mut().for_each(|source| source.give(cut, stride, flag, keys));
        self.sources.retain(|source| source.unread > 0 || source.given < source.words.items.len());
        Ok(())
    }
}

impl Source {
    /// The last of the next `stride` suffixes, if there are so many. Either way they are all in `words` afterwards.
    fn look_ahead(&mut self, stride: usize, flag: u64, q: &mut QReader) -> Result<Option<Cut>> {
        if self.words.items.len() - self.taken < stride && self.unread > 0 {
            self.forget_given();
            let more = self.unread.min(stride as u64);
            q.read(self.level, more as usize, &mut self.words)?;
            self.unread -= more;
        }
        let at = self.taken + stride - 1;
        let wide = |word| if word & flag == 0 { 0 } else { self.words.wide[self.flagged_before(at, flag)] };
        Ok(self.words.items.get(at).map(|&word| (word, wide(word), self.level)))
    }

    /// The index in `words.wide` of the first flagged word from position `at` on.
    fn flagged_before(&self, at: usize, flag: u64) -> usize {
        if self.words.wide.is_empty() { 0 } else { count_flagged(&self.words.items[self.given..at], flag) }
    }

    /// Appends the keys up to `cut`, which lies within the next `stride`.
    fn give(&mut self, cut: Cut, stride: usize, flag: u64, keys: &mut Entries) {
        let (level, rest) = (self.level, &self.words.items[self.taken..]);
        let rest = &rest[..stride.min(rest.len())];
        if cut.0 & flag == 0 || cut.0 == u64::MAX {
            self.taken += rest.partition_point(|&word| word | level as u64 <= cut.0 | cut.2 as u64);
        } else {
            let below = rest.partition_point(|&word| word < cut.0);
            let wide = &self.words.wide[self.flagged_before(self.taken + below, flag)..];
            let equal = rest[below..].iter().zip(wide).take_while(|&(&word, &wide)| (word, wide, level) <= cut);
            self.taken += below + equal.count();
        }
        keys.items.extend(self.words.items[self.given..self.taken].iter().map(|&word| word | level as u64));
        if let flagged @ 1.. = self.flagged_before(self.taken, flag) {
            keys.wide.extend(self.words.wide.drain(..flagged).map(|wide| wide | level as Wide));
        }
        self.given = self.taken;
        if self.words.items.capacity() > 4 * stride {
            self.forget_given();
            self.words.items.shrink_to(2 * stride);
            self.words.wide.shrink_to_fit();
        }
    }

    fn forget_given(&mut self) {
        self.words.items.drain(..self.given);
        (self.given, self.taken) = (0, self.taken - self.given);
    }
}
