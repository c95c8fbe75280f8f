//! Counting keys in bounded memory, in passes over ascending ranges of keys.
//!
//! A pass begins with every key above those of the last pass. Whenever the table is full, it lowers the pass's upper
//! bound and forgets the keys above it. The bound only falls, so the keys under the final one were counted in full.

use std::ops::ControlFlow;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::windows::{Buffers, Windows};
use crate::analysis::reads::{PIECE, Reads};
use crate::error::{Error, Result};
use crate::runtime::cpu::{prefetch, vectorised};
use crate::runtime::{HugePages, Job, lock};

/// An entry is a key and then one word with the input's number above so many bits of count. An empty slot has 0 there.
const COUNT_BITS: u32 = 44;
/// The words of entries that a thread gathers for all shards together before it takes their locks.
const GATHERED_WORDS: usize = 1 << 15;
/// A shard begins with so many slots, and may always have them.
const LEAST_SLOTS: usize = 64;
/// The keys that a full shard looks at to choose the new bound.
const SAMPLE: usize = 256;
/// A slot is prefetched so many entries before it is needed.
const LOOK_AHEAD: usize = 16;
/// A thread's decoded blocks of text and of string ends.
const READER_BYTES: usize = 1 << 18;

/// A key with its input and count. Entries sort by key and then by input.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Entry<'a> {
    /// The key's first word, which settles most comparisons.
    first: u64,
    words: &'a [u64],
}

impl<'a> Entry<'a> {
    pub fn key(self) -> &'a [u64] {
        &self.words[..self.words.len() - 1]
    }

    pub fn same_key(self, other: Entry) -> bool {
        self.key().iter().eq(other.key())
    }

    pub fn input(self) -> usize {
        (self.words[self.words.len() - 1] >> COUNT_BITS) as usize
    }

    pub fn count(self) -> u64 {
        self.words[self.words.len() - 1] & ((1 << COUNT_BITS) - 1)
    }
}

/// The entries that one shard has at the end of a pass.
pub(super) struct Counted {
    slots: HugePages<u64>,
    stride: usize,
    len: usize,
}

impl Counted {
    pub fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        self.slots.chunks_exact(self.stride).take(self.len).map(|words| Entry { first: words[0], words })
    }

    pub fn sort(&mut self) -> Result<()> {
        let (stride, words) = (self.stride, &mut self.slots[..self.len * self.stride]);
        if stride == 2 {
            let pairs = words.as_chunks_mut().0;
            pairs.sort_unstable_by_key(|&[key, tag]| u128::from(key) << 64 | u128::from(tag));
            return Ok(());
        }
        let mut sorted = HugePages::new(words.len().max(1))?;
        let mut entries: Vec<Entry> = self.entries().collect();
        entries.sort_unstable();
        sorted.chunks_exact_mut(stride).zip(entries).for_each(|(slot, entry)| slot.copy_from_slice(entry.words));
        self.slots = sorted;
        Ok(())
    }
}

/// Counts the selected windows of the reads. `each` gets the shards of each pass; a later pass has greater keys.
pub(super) fn count(
    reads: &Reads,
    windows: &Windows,
    by_input: bool,
    job: &Job,
    mut each: impl FnMut(Vec<Counted>) -> Result<()>,
) -> Result<()> {
    if by_input && reads.inputs().len() > 1 << (64 - COUNT_BITS) {
        return Err(Error::Invalid(format!("--by-input takes at most {} inputs", 1 << (64 - COUNT_BITS))));
    }
    let (words, shards) = (windows.words, (8 * job.threads).next_power_of_two());
    let slot_bytes = 8 * (words + 1);
    // A piece, its values, both packed strands and the picked windows take at most 8 bytes a symbol.
    let thread_bytes = READER_BYTES + 8 * (PIECE + windows.k) + 8 * GATHERED_WORDS + shards * slot_bytes;
    // While a thread grows or sorts a shard, that one takes up to three times its size.
    let bytes_a_slot = (shards + 2 * job.threads) * slot_bytes;
    let slots = job.spare.saturating_sub(job.threads * thread_bytes) / bytes_a_slot;
    // The least table of short keys fits any budget's slack.
    if slots < LEAST_SLOTS && LEAST_SLOTS * bytes_a_slot > 1 << 20 {
        let needed = job.memory_for((job.threads * thread_bytes + LEAST_SLOTS * bytes_a_slot) as u64);
        return Err(Error::Memory { reason: format!("counting {}-mers", windows.k), needed });
    }
    let mut above = None;
    for number in 1.. {
        let pass = Pass {
            words,
            most_slots: slots.max(LEAST_SLOTS),
            shards: (0..shards).map(|_| Shard::new(words + 1, LEAST_SLOTS).map(Mutex::new)).collect::<Result<_>>()?,
            above,
            bound: Mutex::new(vec![u64::MAX; words]),
            first_of_bound: AtomicU64::new(u64::MAX),
            job,
        };
        job.phase(&format!("counting {}-mers, pass {number}", windows.k), reads.len(), 0.5);
        job.each(reads.shares(), |share| {
            let scanned = share.end - share.start;
            vectorised(
                #[inline(always)]
                || match words {
                    1 => pass.scan(1, reads, share, windows, by_input),
                    _ => pass.scan(words, reads, share, windows, by_input),
                },
            )?;
            job.advance(scanned)
        })?;
        let bound = lock(&pass.bound).clone();
        each(job.each(pass.shards, |shard| {
            Ok(shard.into_inner().unwrap_or_else(std::sync::PoisonError::into_inner).finish(&bound))
        })?)?;
        if bound.iter().all(|&word| word == u64::MAX) {
            break;
        }
        above = Some(bound);
    }
    Ok(())
}

struct Pass<'a> {
    words: usize,
    most_slots: usize,
    shards: Vec<Mutex<Shard>>,
    /// The pass counts the keys that are greater than `above` and at most `bound`.
    above: Option<Vec<u64>>,
    bound: Mutex<Vec<u64>>,
    first_of_bound: AtomicU64,
    job: &'a Job,
}

impl Pass<'_> {
    #[inline(always)]
    fn scan(
        &self,
        words: usize,
        reads: &Reads,
        share: std::ops::Range<u64>,
        windows: &Windows,
        by_input: bool,
    ) -> Result<()> {
        let (mut buffers, mut gathered) = (Buffers::default(), vec![Vec::new(); self.shards.len()]);
        let (least, enough) = (self.above.as_ref().map_or(0, |above| above[0]), GATHERED_WORDS / self.shards.len());
        reads.each_piece(
            share,
            windows.k,
            self.job,
            #[inline(always)]
            |string, _, piece| {
                let input = if by_input { reads.input_of(string) as u64 } else { 0 };
                windows.each_key(
                    words,
                    piece,
                    least..=self.first_of_bound.load(Relaxed),
                    &mut buffers,
                    #[inline(always)]
                    |key| {
                        if key[0] == least && self.above.as_deref().is_some_and(|above| key <= above) {
                            return Ok(());
                        }
                        let shard = hash(key, input) as usize & (self.shards.len() - 1);
                        let entries: &mut Vec<u64> = &mut gathered[shard];
                        key.iter().for_each(|&word| entries.push(word));
                        entries.push(input << COUNT_BITS | 1);
                        if entries.len() >= enough { self.flush(shard, entries) } else { Ok(()) }
                    },
                )?;
                Ok(ControlFlow::Continue(()))
            },
        )?;
        gathered.iter_mut().enumerate().try_for_each(|(shard, entries)| self.flush(shard, entries))
    }

    #[inline(never)]
    fn flush(&self, shard: usize, entries: &mut Vec<u64>) -> Result<()> {
        let shard = &mut *lock(&self.shards[shard]);
        match self.words {
            1 => self.add_all(2, shard, entries)?,
            words => self.add_all(words + 1, shard, entries)?,
        }
        entries.clear();
        Ok(())
    }

    #[inline(always)]
    fn add_all(&self, stride: usize, shard: &mut Shard, entries: &[u64]) -> Result<()> {
        let mut later = entries.chunks_exact(stride).skip(LOOK_AHEAD);
        for entry in entries.chunks_exact(stride) {
            if let Some(later) = later.next() {
                prefetch(&shard.slots, shard.home(later) * stride);
            }
            if shard.is_full() {
                self.make_room(shard)?;
            }
            shard.add(entry);
        }
        Ok(())
    }

    #[cold]
    fn make_room(&self, shard: &mut Shard) -> Result<()> {
        if shard.capacity < self.most_slots {
            let mut larger = Shard::new(shard.stride, self.most_slots.min(4 * shard.capacity))?;
            shard.entries().for_each(|entry| larger.add(entry));
            *shard = larger;
            return Ok(());
        }
        // Every shard sees the same spread of keys, so a bound that another has just lowered may free enough here.
        let bound = {
            let mut sample: Vec<&[u64]> = shard.entries().map(|entry| &entry[..self.words]).take(SAMPLE).collect();
            sample.sort_unstable();
            let mut bound = lock(&self.bound);
            if sample[sample.len() * 7 / 8] <= &bound[..] {
                bound.copy_from_slice(sample[sample.len() * 3 / 4]);
                self.first_of_bound.store(bound[0], Relaxed);
            }
            bound.clone()
        };
        shard.retain(&bound);
        if shard.is_full() {
            let needed = self.job.memory_for(2 * self.job.spare as u64);
            return Err(Error::Memory { reason: "counting a k-mer in so many inputs".into(), needed });
        }
        Ok(())
    }
}

/// A hash table with linear probing.
struct Shard {
    slots: HugePages<u64>,
    /// The words of an entry.
    stride: usize,
    capacity: usize,
    len: usize,
}

impl Shard {
    fn new(stride: usize, capacity: usize) -> Result<Shard> {
        Ok(Shard { slots: HugePages::new(stride * capacity)?, stride, capacity, len: 0 })
    }

    fn is_full(&self) -> bool {
        4 * self.len >= 3 * self.capacity
    }

    fn entries(&self) -> impl Iterator<Item = &[u64]> {
        self.slots.chunks_exact(self.stride).filter(|entry| entry[self.stride - 1] != 0)
    }

    /// The slot at which the search for an entry begins. It comes from the high bits of the hash, the shard from the
    /// low.
    #[inline(always)]
    fn home(&self, entry: &[u64]) -> usize {
        let (key, tag) = entry.split_at(entry.len() - 1);
        ((u128::from(hash(key, tag[0] >> COUNT_BITS)) * self.capacity as u128) >> 64) as usize
    }

    /// Adds the entry's count to that of its key and input.
    #[inline(always)]
    fn add(&mut self, entry: &[u64]) {
        let (stride, last, mut at) = (entry.len(), entry.len() - 1, self.home(entry));
        loop {
            let slot = &mut self.slots[at * stride..][..stride];
            if slot[..last].iter().eq(&entry[..last])
                && slot[last] != 0
                && (slot[last] ^ entry[last]) >> COUNT_BITS == 0
            {
                slot[last] += entry[last] & ((1 << COUNT_BITS) - 1);
                return;
            }
            if slot[last] == 0 {
                slot.copy_from_slice(entry);
                self.len += 1;
                return;
            }
            at = if at + 1 == self.capacity { 0 } else { at + 1 };
        }
    }

    /// Forgets the keys above `bound`. Going round from an empty slot, it takes each entry out and adds it again, which
    /// can only move the entry back towards its home.
    fn retain(&mut self, bound: &[u64]) {
        let (stride, mut entry) = (self.stride, vec![0; self.stride]);
        let empty = self.slots.chunks_exact(stride).position(|slot| slot[stride - 1] == 0).unwrap_or(0);
        self.len = 0;
        for at in (empty..self.capacity).chain(0..empty) {
            entry.copy_from_slice(&self.slots[at * stride..][..stride]);
            self.slots[at * stride + stride - 1] = 0;
            if entry[stride - 1] != 0 && entry[..stride - 1] <= *bound {
                self.add(&entry);
            }
        }
    }

    /// Moves the entries whose keys are at most `bound` to the front.
    fn finish(self, bound: &[u64]) -> Counted {
        let (Shard { mut slots, stride, capacity, .. }, mut len) = (self, 0);
        for start in (0..capacity).map(|at| at * stride) {
            if slots[start + stride - 1] != 0 && slots[start..start + stride - 1] <= *bound {
                slots.copy_within(start..start + stride, len * stride);
                len += 1;
            }
        }
        Counted { slots, stride, len }
    }
}

#[inline(always)]
fn hash(key: &[u64], input: u64) -> u64 {
    use crate::analysis::mix;
    mix(key.iter().fold(mix(input), |hash, &word| mix(hash ^ word)))
}
