//! Strings in memory, sorted so that those that begin with a given string are found at once.

use std::ops::Range;

use rayon::slice::ParallelSliceMut;

use crate::analysis::mix;
use crate::runtime::cpu::{CACHE_LINE, prefetch};

/// Strings are grouped by a hash of their first symbols, at most so many.
const LONGEST_SEED: usize = 32;
/// The bits of the filter for each string. Most suffixes begin no string, and the filter says so from the cache.
const FILTER_BITS: usize = 16;
/// What a string takes beside its symbols: its span while it is read, its entry, its bucket and its bits of the filter.
pub(super) const ENTRY_BYTES: usize =
    size_of::<(u32, Range<usize>)>() + size_of::<Entry>() + size_of::<u32>() + FILTER_BITS / 8;
/// The suffixes of a read that are looked up together.
const SEEDS_AT_ONCE: usize = 256;

/// Where a suffix begins in its read, and the hash of its first symbols.
pub(super) type Seed = (usize, u64);

struct Entry {
    hash: u64,
    start: usize,
    len: u32,
    number: u32,
}

pub(super) struct Prefixes {
    text: Vec<u8>,
    /// Sorted by the hash of the seed, and then by symbols.
    entries: Vec<Entry>,
    /// The first entry of each bucket of hashes, and then the number of entries.
    buckets: Vec<u32>,
    filter: Vec<u64>,
    min_length: usize,
    longest: usize,
}

impl Prefixes {
    /// Takes numbered spans of `text`, none shorter than `min_length`.
    pub fn new(text: Vec<u8>, spans: &[(u32, Range<usize>)], min_length: usize) -> Prefixes {
        let entry = |(number, span): &(u32, Range<usize>)| Entry {
            hash: hash(&text[span.start..][..min_length.min(LONGEST_SEED)]),
            start: span.start,
            len: span.len() as u32,
            number: *number,
        };
        let mut entries: Vec<Entry> = spans.iter().map(entry).collect();
        let symbols = |entry: &Entry| &text[entry.start..][..entry.len as usize];
        entries.par_sort_unstable_by(|a, b| a.hash.cmp(&b.hash).then_with(|| symbols(a).cmp(symbols(b))));

        let mut filter = vec![0; (FILTER_BITS * entries.len()).div_ceil(64).max(1)];
        let mut buckets = vec![0; entries.len() + 2];
        for entry in &entries {
            let word = scale(entry.hash, filter.len());
            filter[word] |= filter_bits(entry.hash);
            buckets[scale(entry.hash, entries.len()) + 1] += 1;
        }
        (1..buckets.len()).for_each(|bucket| buckets[bucket] += buckets[bucket - 1]);
        let longest = entries.iter().map(|entry| entry.len as usize).max().unwrap_or(0);
        Prefixes { text, entries, buckets, filter, min_length, longest }
    }

    /// Calls `each` with the number of every string that begins with a suffix of `read` of at least the least length,
    /// and with the length of the longest such suffix. `seeds` is a buffer.
    pub fn each_longest(&self, read: &[u8], seeds: &mut Vec<Seed>, mut each: impl FnMut(u32, usize)) {
        // The entries that a longer suffix has found: disjoint ranges, in order.
        let mut done: Vec<Range<usize>> = Vec::new();
        let starts = read.len().saturating_sub(self.longest)..(read.len() + 1).saturating_sub(self.min_length);
        for first in starts.clone().step_by(SEEDS_AT_ONCE) {
            self.likely_seeds(read, first..starts.end.min(first + SEEDS_AT_ONCE), seeds);
            for &(start, hash) in &*seeds {
                self.add_suffix(&read[start..], hash, &mut done, &mut each);
            }
        }
    }

    /// Replaces `seeds` with those at `starts` that pass the filter. A lookup misses the processor's cache four times
    /// in a row, so each of the four is prefetched for all the seeds together.
    fn likely_seeds(&self, read: &[u8], starts: Range<usize>, seeds: &mut Vec<Seed>) {
        let len = self.min_length.min(LONGEST_SEED);
        seeds.clear();
        seeds.extend(starts.map(|start| (start, hash(&read[start..start + len]))));
        seeds.iter().for_each(|&(_, hash)| prefetch(&self.filter, scale(hash, self.filter.len())));
        seeds.retain(|&(_, hash)| self.filter[scale(hash, self.filter.len())] & filter_bits(hash) == filter_bits(hash));
        seeds.iter().for_each(|&(_, hash)| prefetch(&self.buckets, scale(hash, self.entries.len())));
        seeds.iter().for_each(|&(_, hash)| prefetch(&self.entries, self.bucket(hash).start));
        for &(start, hash) in &*seeds {
            if let Some(entry) = self.entries[self.bucket(hash)].iter().take(4).find(|entry| entry.hash == hash) {
                let last = (read.len() - start).min(2 * CACHE_LINE) - 1;
                [0, last / 2, last].into_iter().for_each(|at| prefetch(&self.text, entry.start + at));
            }
        }
    }

    fn bucket(&self, hash: u64) -> Range<usize> {
        let bucket = scale(hash, self.entries.len());
        self.buckets[bucket] as usize..self.buckets[bucket + 1] as usize
    }

    /// Reports the strings that begin with `suffix` and are not `done`, and adds them to those.
    fn add_suffix(&self, suffix: &[u8], hash: u64, done: &mut Vec<Range<usize>>, each: &mut impl FnMut(u32, usize)) {
        let bucket = self.bucket(hash);
        // In a run of one symbol, every suffix leads to the same strings.
        let next_done = done.get(done.partition_point(|done| done.end <= bucket.start));
        if next_done.is_some_and(|done| done.start <= bucket.start && bucket.end <= done.end) {
            return;
        }
        let found = self.beginning_with(suffix, hash, bucket);
        if found.is_empty() {
            return;
        }
        let touched =
            done.partition_point(|done| done.end < found.start)..done.partition_point(|done| done.start <= found.end);
        let (mut next, mut joined) = (found.start, found.clone());
        for old in done[touched.clone()].iter().chain([&(found.end..found.end)]) {
            self.entries[next..old.start.max(next)].iter().for_each(|entry| each(entry.number, suffix.len()));
            next = next.max(old.end);
            joined = joined.start.min(old.start)..joined.end.max(old.end);
        }
        done.splice(touched, [joined]);
    }

    /// The entries of a bucket that begin with `prefix`, whose seed has this hash.
    fn beginning_with(&self, prefix: &[u8], hash: u64, bucket: Range<usize>) -> Range<usize> {
        let order = |entry: &Entry| {
            let symbols = || &self.text[entry.start..][..prefix.len().min(entry.len as usize)];
            entry.hash.cmp(&hash).then_with(|| symbols().cmp(prefix))
        };
        let start = bucket.start + self.entries[bucket.clone()].partition_point(|entry| order(entry).is_lt());
        start..start + self.entries[start..bucket.end].partition_point(|entry| order(entry).is_eq())
    }
}

#[inline(always)]
fn hash(seed: &[u8]) -> u64 {
    let Some(last) = seed.len().checked_sub(8) else {
        return mix(mix(seed.iter().fold(0, |word, &symbol| word << 8 | u64::from(symbol))));
    };
    // The four words overlap if the seed is short.
    let [a, b, c, d] = [0, last.min(8), last.min(16), last]
        .map(|at| seed[at..].first_chunk().map_or(0, |word| u64::from_le_bytes(*word)));
    mix(mix(a ^ b.rotate_left(4)) ^ c ^ d.rotate_left(4))
}

/// Maps hashes to `0..len`, keeping their order.
#[inline(always)]
fn scale(hash: u64, len: usize) -> usize {
    ((u128::from(hash) * len as u128) >> 64) as usize
}

/// Two bits of a word of the filter.
#[inline(always)]
fn filter_bits(hash: u64) -> u64 {
    1 << (hash % 64) | 1 << (hash / 64 % 64)
}
