//! One pass of Merge-suffixes over one piece: I_X^p, E^p and Lcp_p from those of the pass before, and Q_l^p.
//!
//! Within a segment the suffixes of each level are in order already, and take the next words of that level's Q. Short
//! segments are sorted by those words. A long one, such as the whole piece in the first pass, is merged from its levels
//! a batch at a time. A word's tail tells its level, so only the words are sorted.

use super::arrays::{Entries, Levels, PassReader, PassWriter};
use super::pieces::Extent;
use super::q_arrays::Coder;
use crate::error::{Error, Result};
use crate::runtime::Job;
use crate::runtime::cpu::vectorised;
use crate::sort::radix::KeySorter;
use crate::sort::words::{USUAL, Words};
use crate::store::proto::Start;
use crate::store::{Db, Run};

/// A batch has about so many units of words, which keeps its sort within the processor's second cache.
const BATCH_UNITS: usize = 2;

/// Returns the runs of the new arrays, which the caller must finish, and whether any ties are left.
pub(in crate::sort) fn merge_suffixes<'a>(
    db: &'a Db,
    levels: Levels,
    extent: Extent,
    pass: usize,
    job: &Job,
) -> Result<([Run<'a>; 3], bool)> {
    let layout = levels.layout;
    let stream = |start: &Start| Stream {
        block: start.block as usize,
        skipped: start.in_block as usize,
        words: Vec::new(),
        at: 0,
    };
    let mut merge = Merge {
        levels,
        pass,
        streams: extent.from.starts.iter().map(stream).collect(),
        coder: Coder::default(),
        sorter: KeySorter::default(),
        batch: Vec::new(),
        out: PassWriter::new(db, layout, extent.number, pass),
        job,
    };
    if pass == 1 {
        let first_lcp =
            |word: u64| extent.from.word_before.map_or(0, |before| layout.words.shared(before, word) as u32);
        merge.long_segment(extent.counts().collect(), first_lcp)?;
    } else {
        merge.refine(PassReader::new(db, extent.number, pass - 1, extent.distinct()))?;
    }
    merge.out.finish()
}

/// The rest of one level's Q.
struct Stream {
    /// The next block, and how many of its words lie before the piece.
    block: usize,
    skipped: usize,
    /// The words from `at` on have been read, and not yet taken.
    words: Vec<u64>,
    at: usize,
}

struct Merge<'a, 'db> {
    levels: Levels<'a>,
    pass: usize,
    streams: Vec<Stream>,
    coder: Coder,
    sorter: KeySorter,
    batch: Vec<u64>,
    out: PassWriter<'db>,
    job: &'a Job,
}

impl Merge<'_, '_> {
    /// The next `len` words of a level. A level whose suffixes all ended before this pass has only zeros.
    fn peek(&mut self, level: usize, len: usize) -> Result<&[u64]> {
        let Stream { block, skipped, words, at } = &mut self.streams[level];
        while words.len() < *at + len {
            words.drain(..std::mem::take(at));
            if self.levels.layout.passes(level) < self.pass {
                words.resize(len, 0);
                break;
            }
            let next = self.levels.levels[level].blocks.get(*block);
            let next = next.ok_or_else(|| Error::Damaged(format!("I_X has too many entries of level {level}")))?;
            if next.distinct > 0 {
                words.reserve_exact(next.distinct as usize);
                self.coder.read(&self.levels, level, self.pass, next, words)?;
            }
            (*block, *at) = (*block + 1, std::mem::take(skipped));
        }
        Ok(&words[*at..*at + len])
    }

    /// Merges a segment with so many suffixes of each level. `first_lcp` gives the first one's LCP from its word.
    fn long_segment(&mut self, mut left: Vec<u64>, first_lcp: impl Fn(u64) -> u32) -> Result<()> {
        let (words, batch_len) = (&self.levels.layout.words, (BATCH_UNITS * self.levels.layout.unit) as u64);
        let (offset, mut before) = ((self.pass - 1) * words.step, None);
        while let all @ 1.. = left.iter().sum::<u64>() {
            // Each level offers its share of a batch. A level that has more words limits the batch to its last offered
            // one, since its next word could come before any greater word.
            let offer = |left: u64| {
                left.min((u128::from(left) * u128::from(batch_len) / u128::from(all)) as u64 + batch_len / 64 + 1)
                    as usize
            };
            let mut limit = u64::MAX;
            for (level, &left) in left.iter().enumerate().filter(|&(_, &left)| left > offer(left) as u64) {
                limit = limit.min(self.peek(level, offer(left))?[offer(left) - 1]);
            }
            let mut batch = std::mem::take(&mut self.batch);
            batch.clear();
            for (level, left) in left.iter_mut().enumerate().filter(|(_, left)| **left > 0) {
                let offered = self.peek(level, offer(*left))?;
                let len = offered.partition_point(|&word| word <= limit);
                batch.extend_from_slice(&offered[..len]);
                self.streams[level].at += len;
                *left -= len as u64;
            }
            self.sorter.sort(&mut batch);

            let Entries { levels, lcp, .. } = &mut self.out.entries;
            let (&first, start) =
                (batch.first().ok_or_else(|| Error::Damaged("Q is out of order".into()))?, levels.len());
            levels.resize(start + batch.len(), 0);
            lcp.resize(start + batch.len(), 0);
            describe(words, offset, before.unwrap_or(first), &batch, &mut levels[start..], &mut lcp[start..]);
            if before.is_none() {
                lcp[start] = first_lcp(first);
            }
            before = batch.last().copied();
            self.out.flush()?;
            self.job.advance(batch.len() as u64)?;
            self.batch = batch;
        }
        Ok(())
    }

    /// Sorts each segment of the pass before.
    fn refine(&mut self, mut reader: PassReader) -> Result<()> {
        // The segment that the last block has left open: its first LCP, and its suffixes of each level.
        let (mut open, mut old) = (None::<(u32, Vec<u64>)>, Entries::default());
        while reader.next(&mut old, true)? {
            let mut whole = 0..memchr::memrchr(1, &old.ends).map_or(0, |last| last + 1);
            if let Some((first_lcp, counts)) = open.take_if(|_| !whole.is_empty()) {
                whole.start = memchr::memchr(1, &old.ends).map_or(0, |first| first + 1);
                self.long_segment(count(&old.levels[..whole.start], counts)?, |_| first_lcp)?;
            }
            self.short_segments(&old.levels[whole.clone()], &old.ends[whole.clone()], &old.lcp[whole.clone()])?;
            if let Some(&lcp) = old.lcp.get(whole.end) {
                let (first_lcp, counts) = open.unwrap_or_else(|| (lcp, vec![0; self.streams.len()]));
                open = Some((first_lcp, count(&old.levels[whole.end..], counts)?));
            }
        }
        Ok(())
    }

    fn short_segments(&mut self, old_levels: &[u16], ends: &[u8], old_lcp: &[u32]) -> Result<()> {
        for (level, count) in count(old_levels, vec![0; self.streams.len()])?.into_iter().enumerate() {
            self.peek(level, count as usize)?;
        }
        self.batch.clear();
        self.batch.extend(old_levels.iter().map(|&level| {
            let stream = &mut self.streams[usize::from(level)];
            stream.at += 1;
            stream.words[stream.at - 1]
        }));
        self.sorter.sort_segments(&mut self.batch, ends);

        let (Entries { levels, lcp, .. }, words) = (&mut self.out.entries, &self.levels.layout.words);
        let start = levels.len();
        levels.resize(start + ends.len(), 0);
        lcp.resize(start + ends.len(), 0);
        let (levels, lcp, offset) = (&mut levels[start..], &mut lcp[start..], (self.pass - 1) * words.step);
        describe(words, offset, 0, &self.batch, levels, lcp);
        // The first suffix of a segment keeps its LCP. One that was settled keeps its level too, as its word says nothing.
        for ((level, lcp), ((&old_level, &old_lcp), &end)) in
            levels.iter_mut().zip(lcp).zip(old_levels.iter().zip(old_lcp).zip(ends))
        {
            let is_first = (old_lcp as usize) < offset;
            *lcp = if is_first { old_lcp } else { *lcp };
            *level = if is_first & (end == 1) { old_level } else { *level };
        }
        self.out.flush()?;
        self.job.advance(ends.len() as u64)
    }
}

/// Adds the entries of each level to `counts`.
fn count(levels: &[u16], mut counts: Vec<u64>) -> Result<Vec<u64>> {
    for &level in levels {
        *counts.get_mut(usize::from(level)).ok_or_else(|| Error::Damaged(format!("I_X names a level {level}")))? += 1;
    }
    Ok(counts)
}

/// Gives the level and the LCP of sorted words that begin `offset` symbols into their suffixes.
fn describe(words: &Words, offset: usize, mut before: u64, sorted: &[u64], levels: &mut [u16], lcp: &mut [u32]) {
    vectorised(
        #[inline(always)]
        || {
            let mut len_before = words.tail(before).0;
            for (&word, (level, lcp)) in sorted.iter().zip(levels.iter_mut().zip(lcp)) {
                let (len, kind) = words.tail(word);
                // A full word's tail holds its level. Any other word ends at the cut, so its length gives the level.
                let of_full = (word as usize & (words.tails() - 1)).wrapping_sub(words.full as usize);
                *level = std::hint::select_unpredictable(kind == USUAL, of_full, offset + len) as u16;
                *lcp = (offset + words.equal_digits(before, word).min(len).min(len_before)) as u32;
                (before, len_before) = (word, len);
            }
        },
    );
}
