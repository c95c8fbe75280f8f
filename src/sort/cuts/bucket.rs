//! Sorts one bucket of records in memory, by keys of any number of words.
//!
//! A record is a header of two bytes, its key, and its payload: a first integer without its leading zero bytes, and a
//! fixed number of others. No key is a proper prefix of another, and equal keys stay in their order.
//!
//! Records are first sorted by the top bits of their keys. Those that tie are then compared with the longest among
//! them, once each, and sorted by where and how they differ from it. Overlapping reads are mostly prefixes of the
//! longest, so one such step nearly always settles them, however much they share.

use std::ops::Range;

use crate::error::Result;
use crate::runtime::cpu::{CACHE_LINE, prefetch, vectorised};
use crate::sort::radix::KeySorter;
use crate::store::encoding::differences;
use crate::store::{SLACK, bits};

/// A header has, from its lowest bit: the bytes of the first payload less 1, the caller's flag, and the key's words.
const HEADER_BYTES: usize = 2;
const FLAG: usize = 1 << 3;
const WORDS_SHIFT: u32 = 4;
const WORD_BYTES: usize = size_of::<u64>();

/// In [`Bucket::common`], the mark of a key that equals the one before.
pub(super) const EQUAL: u16 = u16::MAX;
/// A *tag* is the integer by which a record is sorted, with the record's index in its lowest bits. In a tie, a tag
/// begins with its *fork*, the bit at which the key first differs from the pivot: counted up from 0 for the lesser keys, and down
/// from twice this for the greater ones. The pivot's equals have this itself, which no key's bits reach.
const PIVOT: u64 = 1 << 18;
const FORK_SHIFT: u32 = 43;

/// How many records ahead their bytes are fetched into the cache.
pub(super) const AHEAD: usize = 12;

/// The bytes of the longest record with so many words of key and of payload.
pub(super) fn most_bytes(words: usize) -> usize {
    HEADER_BYTES + words * WORD_BYTES
}

/// A record that stands for the previous share's last cut. One word is enough, as shares differ in their first words.
pub(super) fn stand_in(word: u64) -> Vec<u8> {
    [&(1u16 << WORDS_SHIFT).to_le_bytes()[..], &word.to_le_bytes()].concat()
}

/// Records that have not been sent yet. Working on many at a time lets their searches and cache misses overlap.
#[derive(Default)]
pub(super) struct Batch {
    /// Each record's key and then its payload, up to `end`.
    words: Vec<u64>,
    end: usize,
    pub entries: Vec<Entry>,
    /// The most words of a key, and the integers of a payload.
    pub most_words: usize,
    pub payloads: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Entry {
    start: u32,
    header: u16,
    /// Records are made in the order of their serial numbers.
    pub serial: u64,
}

impl Batch {
    /// So many records stay in the processor's first cache.
    pub const AMPLE: usize = 256;

    pub fn new(most_words: usize, payloads: usize) -> Batch {
        Batch { most_words, payloads, ..Batch::default() }
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.end = 0;
    }

    /// Adds a record. `write` puts its key and then its payload into a slice, and returns the key's length and a flag.
    #[inline(always)]
    pub fn push(&mut self, serial: u64, write: impl FnOnce(&mut [u64]) -> Result<(usize, bool)>) -> Result<()> {
        let room = self.end + self.most_words + self.payloads + SLACK / WORD_BYTES;
        if self.words.len() < room {
            self.words.resize(2 * room, 0);
        }
        let (len, flag) = write(&mut self.words[self.end..])?;
        let first_bytes = bits(self.words[self.end + len] | 1).div_ceil(8) as usize;
        let header = (len << WORDS_SHIFT | (usize::from(flag) * FLAG) | (first_bytes - 1)) as u16;
        self.entries.push(Entry { start: self.end as u32, header, serial });
        self.end += len + self.payloads;
        Ok(())
    }

    /// Drops the entries from `first` on whose serial numbers fail a test.
    pub fn retain(&mut self, first: usize, test: impl Fn(u64) -> bool) {
        let entries = self.entries.split_off(first);
        self.end = entries.first().map_or(self.end, |entry| entry.start as usize);
        for entry in entries.into_iter().filter(|entry| test(entry.serial)) {
            let (start, len) = (entry.start as usize, self.key(entry).len() + self.payloads);
            self.words.copy_within(start..start + len, self.end);
            self.entries.push(Entry { start: self.end as u32, ..entry });
            self.end += len;
        }
    }

    pub fn words(&self) -> usize {
        self.end
    }

    #[inline(always)]
    pub fn key(&self, entry: Entry) -> &[u64] {
        &self.words[entry.start as usize..][..usize::from(entry.header >> WORDS_SHIFT)]
    }

    #[inline(always)]
    pub fn first_word(&self, entry: Entry) -> u64 {
        self.words[entry.start as usize]
    }

    /// The length of an entry's record.
    #[inline(always)]
    pub fn bytes(&self, entry: Entry) -> usize {
        record_bytes(entry.header.into(), self.payloads)
    }

    /// Writes an entry's record to the start of `out`, which has [`SLACK`] more bytes.
    #[inline(always)]
    pub fn write(&self, entry: Entry, out: &mut [u8]) {
        let (header, words) = (usize::from(entry.header), &self.words[entry.start as usize..]);
        let (len, bytes): (_, &[u8]) = (header >> WORDS_SHIFT, bytemuck::cast_slice(words));
        out[..HEADER_BYTES].copy_from_slice(&entry.header.to_le_bytes());
        // The first payload is copied with the key. Integers are little-endian, so its zero bytes come last.
        for at in (0..=len * WORD_BYTES).step_by(SLACK) {
            out[HEADER_BYTES + at..][..SLACK].copy_from_slice(&bytes[at..][..SLACK]);
        }
        for number in 1..self.payloads {
            out[record_bytes(header, number)..][..WORD_BYTES].copy_from_slice(&words[len + number].to_le_bytes());
        }
    }
}

/// The length of a record up to the end of so many integers of its payload.
#[inline(always)]
fn record_bytes(header: usize, payloads: usize) -> usize {
    most_bytes((header >> WORDS_SHIFT) + payloads - 1) + header % FLAG + 1
}

/// The bytes from the start of a record on.
#[derive(Clone, Copy)]
pub(super) struct Record<'a>(&'a [u8]);

impl<'a> Record<'a> {
    #[inline(always)]
    fn header(self) -> usize {
        bytemuck::pod_read_unaligned::<u16>(&self.0[..HEADER_BYTES]).into()
    }

    /// The words of the key.
    #[inline(always)]
    pub fn len(self) -> usize {
        self.header() >> WORDS_SHIFT
    }

    #[inline(always)]
    pub fn flag(self) -> bool {
        self.header() & FLAG != 0
    }

    #[inline(always)]
    fn first_bytes(self) -> usize {
        self.header() % FLAG + 1
    }

    #[inline(always)]
    fn integer(self, at: usize) -> u64 {
        bytemuck::pod_read_unaligned(&self.0[at..at + WORD_BYTES])
    }

    #[inline(always)]
    pub fn word(self, number: usize) -> u64 {
        self.integer(HEADER_BYTES + number * WORD_BYTES)
    }

    #[inline(always)]
    pub fn payload(self, number: usize) -> u64 {
        match number {
            0 => self.word(self.len()) & u64::MAX >> (u64::BITS as usize - 8 * self.first_bytes()),
            _ => self.integer(record_bytes(self.header(), number)),
        }
    }

    #[inline(always)]
    fn bytes(self, payloads: usize) -> &'a [u8] {
        &self.0[..record_bytes(self.header(), payloads)]
    }

    /// The number of the first word, from `from` on, in which two keys differ. For equal keys it is their length.
    #[inline(always)]
    fn difference(self, other: Record, mut from: usize) -> usize {
        // Eight words are compared at a time, without a branch. They may lie past the end of a key.
        let len = self.len();
        loop {
            let at = HEADER_BYTES + from * WORD_BYTES;
            let (ours, theirs) = (&self.0[at..at + SLACK], &other.0[at..at + SLACK]);
            let differing = differences(&ours.as_chunks().0[0], &theirs.as_chunks().0[0]);
            from += differing.trailing_zeros() as usize / WORD_BYTES;
            if (differing != 0) | (from >= len) {
                return from.min(len);
            }
        }
    }
}

#[derive(Default)]
pub(super) struct Bucket {
    /// The records, end to end, and then room for one more and [`SLACK`].
    pub bytes: Vec<u8>,
    /// Where each record begins, in sorted order. Entry 0 is kept for the last record of the bucket before.
    order: Vec<u32>,
    /// The words that each record shares with the one before it, or [`EQUAL`].
    pub common: Vec<u16>,
    tags: Vec<u64>,
    unsorted: Vec<u32>,
    sorter: KeySorter,
}

impl Bucket {
    /// The memory that a record takes beside its own bytes.
    pub const RECORD_BYTES: usize = 3 * size_of::<u32>() + size_of::<u16>() + 2 * size_of::<u64>() + 1;

    /// The numbers of the bucket's own records.
    pub fn numbers(&self) -> Range<usize> {
        1..self.order.len()
    }

    #[inline(always)]
    pub fn record(&self, number: usize) -> Record<'_> {
        Record(&self.bytes[self.order[number] as usize..])
    }

    #[inline(always)]
    pub fn prefetch(&self, number: usize) {
        let at = self.order[number.min(self.order.len() - 1)] as usize;
        prefetch(&self.bytes, at);
        prefetch(&self.bytes, at + CACHE_LINE);
    }

    /// Sorts the records in the first `len` bytes, whose payloads have so many integers.
    pub fn sort(&mut self, len: usize, payloads: usize) {
        vectorised(
            #[inline(always)]
            || self.sort_inlined(len, payloads),
        );
    }

    #[inline(always)]
    fn sort_inlined(&mut self, len: usize, payloads: usize) {
        let (mut at, mut least, mut most) = (0, u64::MAX, 0);
        self.order.clear();
        self.order.push(len as u32);
        self.tags.clear();
        while at < len {
            let record = Record(&self.bytes[at..]);
            self.order.push(at as u32);
            self.tags.push(record.word(0));
            (least, most) = (least.min(record.word(0)), most.max(record.word(0)));
            at += record.bytes(payloads).len();
        }
        let (count, index_mask) = (self.tags.len(), index_mask(self.tags.len()));
        self.common.clear();
        self.common.resize(count + 1, 0);
        let shift = (most.wrapping_sub(least) | 1).leading_zeros();
        for (tag, index) in self.tags.iter_mut().zip(0..) {
            *tag = (*tag - least) << shift & !index_mask | index;
        }
        self.sorter.sort(&mut self.tags);
        self.reorder(1..count + 1, index_mask);

        // The ties are listed first, as settling them reuses `tags`. `edges` gets each tie's first and last record.
        let (mut edges, mut found, mut was_tied) = (vec![0u32; count + 1], 0, false);
        for (pair, number) in self.tags.windows(2).zip(1..) {
            let is_tied = pair[0] ^ pair[1] <= index_mask;
            edges[found] = number;
            found += usize::from(is_tied != std::mem::replace(&mut was_tied, is_tied));
        }
        edges[found] = count as u32;
        let (mut ties, mut fetched) = (Vec::new(), 0);
        for &[first, last] in edges[..found.next_multiple_of(2)].as_chunks().0 {
            let tie = first as usize..last as usize + 1;
            (fetched.max(tie.start)..tie.end.min(tie.start + 4 * AHEAD) + 2 * AHEAD)
                .for_each(|number| self.prefetch(number));
            fetched = tie.end + 2 * AHEAD;
            ties.push((tie, 0));
            while let Some((tie, depth)) = ties.pop() {
                self.settle(tie, depth, &mut ties);
            }
        }
    }

    /// Puts some records into the order of `tags`, whose lowest bits number them.
    #[inline(always)]
    fn reorder(&mut self, records: Range<usize>, index_mask: u64) {
        self.unsorted.clear();
        self.unsorted.extend_from_slice(&self.order[records.clone()]);
        for (start, tag) in self.order[records].iter_mut().zip(&self.tags) {
            *start = self.unsorted[(tag & index_mask) as usize];
        }
    }

    /// Sorts records whose first `depth` words are equal by how they differ from a pivot, and notes what still ties.
    #[inline(always)]
    fn settle(&mut self, tie: Range<usize>, depth: usize, ties: &mut Vec<(Range<usize>, usize)>) {
        if tie.len() == 2 {
            let (a, b) = (self.record(tie.start), self.record(tie.start + 1));
            let word = a.difference(b, depth);
            let (is_equal, is_greater) = (word == a.len(), a.word(word) > b.word(word));
            self.common[tie.start + 1] = if is_equal { EQUAL } else { word as u16 };
            return self.order.swap(tie.start, tie.start + usize::from(is_greater & !is_equal));
        }
        let (bytes, starts, index_mask) = (&self.bytes[..], &self.order[tie.clone()], index_mask(tie.len()));
        let record = |start: u32| Record(&bytes[start as usize..]);
        let longest =
            starts.iter().fold(0, |longest, &start| longest.max((record(start).len() as u64) << 32 | u64::from(start)));
        let pivot = record(longest as u32);
        self.tags.clear();
        self.tags.resize(tie.len(), 0);
        for ((tag, &start), index) in self.tags.iter_mut().zip(starts).zip(0..) {
            let word = record(start).difference(pivot, depth);
            let (ours, theirs) = (record(start).word(word), pivot.word(word));
            let bit = ((ours ^ theirs) | 1).leading_zeros();
            let fork = word as u64 * 64 + u64::from(bit);
            let fork = if ours < theirs { fork } else { 2 * PIVOT - fork };
            // Below the fork come the key's next bits, which part most keys that differ there.
            let differing = fork << FORK_SHIFT | ours << bit << 1 >> (u64::BITS - FORK_SHIFT) & !index_mask;
            *tag = if word == record(start).len() { PIVOT << FORK_SHIFT } else { differing } | index;
        }
        self.sorter.sort_distinct(&mut self.tags);
        self.reorder(tie.clone(), index_mask);

        // `word` counts the words that a key shares with the pivot. Two neighbours share the lesser of their counts.
        let word = |tag: u64| ((PIVOT - (tag >> FORK_SHIFT).abs_diff(PIVOT)) / 64) as u16;
        let (pivot_word, mut is_open) = (word(PIVOT << FORK_SHIFT), false);
        for (common, pair) in self.common[tie.start + 1..tie.end].iter_mut().zip(self.tags.windows(2)) {
            let shared = word(pair[0]).min(word(pair[1]));
            *common = if shared == pivot_word { EQUAL } else { shared };
            is_open |= (pair[0] ^ pair[1] <= index_mask) & (shared != pivot_word);
        }
        if is_open {
            let mut start = tie.start;
            for tags in self.tags.chunk_by(|a, b| a ^ b <= index_mask) {
                if tags.len() > 1 && word(tags[0]) != pivot_word {
                    ties.push((start..start + tags.len(), word(tags[0]).into()));
                }
                start += tags.len();
            }
        }
    }

    /// The bytes of the last record.
    pub fn last(&self, payloads: usize) -> &[u8] {
        self.record(self.order.len() - 1).bytes(payloads)
    }

    /// Makes `last` record 0. If it is empty, record 0 is a copy of record 1 that shares no word with it.
    pub fn follow(&mut self, last: &[u8]) {
        if last.is_empty() {
            self.order[0] = self.order[1];
            return;
        }
        self.bytes[self.order[0] as usize..][..last.len()].copy_from_slice(last);
        let word = self.record(1).difference(self.record(0), 0);
        self.common[1] = if word == self.record(1).len() { EQUAL } else { word as u16 };
    }
}

/// The lowest bits of a tag, which number so many records.
fn index_mask(count: usize) -> u64 {
    count.next_power_of_two() as u64 - 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_sort_as_their_keys_do_and_equal_ones_keep_their_order() {
        crate::runtime::cpu::with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(1);
            for count in [1, 2, 3, 9, 40, 700, 3000].repeat(6) {
                // Few values make long ties. An odd word ends a key, so none is a prefix of another.
                let values: Vec<u64> = (0..rng.usize(1..6)).map(|_| rng.u64(..) >> rng.u32(..64) << 1).collect();
                let (ending, mut bucket, mut expected) = (rng.u32(2..12), Bucket::default(), Vec::new());
                for number in 0..count {
                    let mut words = [0; 24];
                    words.fill_with(|| values[rng.usize(..values.len()).min(rng.usize(..values.len()))]);
                    let len = (1..24).find(|_| rng.u32(..ending) == 0).unwrap_or(24);
                    words[len - 1] |= 1;
                    let (mut batch, payload) = (Batch::new(24, 2), [number << 6, 7]);
                    let write = |out: &mut [u64]| {
                        out[..len + 2].copy_from_slice(&[&words[..len], &payload].concat());
                        Ok((len, number % 3 == 0))
                    };
                    batch.push(number, write).unwrap();
                    let (start, entry) = (bucket.bytes.len(), batch.entries[0]);
                    bucket.bytes.resize(start + batch.bytes(entry) + SLACK, 0);
                    batch.write(entry, &mut bucket.bytes[start..]);
                    bucket.bytes.truncate(start + batch.bytes(entry));
                    expected.push((words[..len].to_vec(), payload, number % 3 == 0));
                }
                let len = bucket.bytes.len();
                bucket.bytes.resize(len + 2 * SLACK, 0);
                bucket.sort(len, 2);
                expected.sort();
                let read = |record: Record| {
                    let key = (0..record.len()).map(|word| record.word(word)).collect();
                    (key, [record.payload(0), record.payload(1)], record.flag())
                };
                assert!(bucket.numbers().map(|number| read(bucket.record(number))).eq(expected.iter().cloned()));
                for (pair, &common) in expected.windows(2).zip(&bucket.common[2..]) {
                    let differing = pair[0].0.iter().zip(&pair[1].0).position(|(a, b)| a != b);
                    assert_eq!(common, differing.map_or(EQUAL, |word| word as u16));
                }
            }
        });
    }
}
