//! One thread's hash table of keys and their counts.
//!
//! An *entry* is a key and then one word, which has the number of an input above the bits of a count. An empty slot has
//! 0 there.

use crate::analysis::mix;
use crate::error::Result;
use crate::runtime::HugePages;
use crate::runtime::cpu::prefetch;

pub(super) const COUNT_BITS: u32 = 44;
pub(super) const COUNT_MASK: u64 = (1 << COUNT_BITS) - 1;
/// A table may always have so many slots.
pub(super) const LEAST_SLOTS: usize = 64;
/// A slot is prefetched so many entries before it is needed.
const LOOK_AHEAD: usize = 16;

/// It probes linearly and is at most half full. It uses only as much of its memory as it needs, to stay in the cache.
pub(super) struct Table {
    slots: HugePages<u64>,
    /// The words of an entry.
    stride: usize,
    capacity: usize,
    len: usize,
}

impl Table {
    /// A table that takes at most `bytes`, the copy of its entries that growing takes included.
    pub fn new(stride: usize, bytes: usize) -> Result<Table> {
        let most = (bytes / 3 * 2 / (8 * stride)).max(LEAST_SLOTS);
        Ok(Table { slots: HugePages::new(stride * most)?, stride, capacity: LEAST_SLOTS, len: 0 })
    }

    /// Adds entries of `stride` words, which a caller can make a constant. Returns those for which there is no room.
    #[inline(always)]
    pub fn add<'a>(&mut self, stride: usize, mut entries: &'a [u64]) -> &'a [u64] {
        while !entries.is_empty() && (self.len < self.capacity / 2 || self.grow()) {
            let fitting;
            (fitting, entries) = entries.split_at(entries.len().min((self.capacity / 2 - self.len) * stride));
            self.add_fitting(stride, fitting);
        }
        entries
    }

    #[inline(always)]
    fn add_fitting(&mut self, stride: usize, entries: &[u64]) {
        let (capacity, last, mut len) = (self.capacity, stride - 1, self.len);
        let slots = &mut self.slots[..capacity * stride];
        let home = |entry: &[u64]| {
            let hash = entry[..last].iter().fold(entry[last] & !COUNT_MASK, |hash, &word| mix(hash ^ word));
            ((u128::from(hash.wrapping_mul(0x2545_f491_4f6c_dd1d)) * capacity as u128) >> 64) as usize
        };
        let mut later = entries.get(LOOK_AHEAD * stride..).unwrap_or_default().chunks_exact(stride);
        for entry in entries.chunks_exact(stride) {
            if let Some(later) = later.next() {
                prefetch(slots, home(later) * stride);
            }
            let mut at = home(entry);
            loop {
                // An empty slot and the entry's own take the same branch, as which of them it meets cannot be predicted.
                let slot = &mut slots[at * stride..][..stride];
                let other_input = (slot[last] ^ entry[last]) & !COUNT_MASK;
                let differs = (0..last).fold(other_input, |bits, word| bits | slot[word] ^ entry[word]);
                if differs.min(slot[last]) == 0 {
                    len += usize::from(slot[last] == 0);
                    slot[..last].copy_from_slice(&entry[..last]);
                    slot[last] = entry[last] + (slot[last] & COUNT_MASK);
                    break;
                }
                at = if at + 1 == capacity { 0 } else { at + 1 };
            }
        }
        self.len = len;
    }

    /// Returns whether the table could grow.
    #[cold]
    fn grow(&mut self) -> bool {
        let larger = (4 * self.capacity).min(self.slots.len() / self.stride);
        if larger / 2 == self.capacity / 2 {
            return false;
        }
        let entries = self.gather().to_vec();
        self.clear(larger);
        self.add_fitting(self.stride, &entries);
        true
    }

    /// Empties the table into `each`, and prepares it for about as many entries again.
    pub fn drain(&mut self, each: impl FnOnce(&[u64]) -> Result<()>) -> Result<()> {
        each(self.gather())?;
        self.clear((4 * self.len).clamp(LEAST_SLOTS, self.slots.len() / self.stride));
        Ok(())
    }

    /// Moves the entries to the front, after which the table must be cleared.
    fn gather(&mut self) -> &[u64] {
        let (stride, slots, mut end) = (self.stride, &mut self.slots[..self.capacity * self.stride], 0);
        if stride == 2 {
            let pairs = slots.as_chunks_mut::<2>().0;
            for at in 0..pairs.len() {
                let pair = pairs[at];
                pairs[end] = pair;
                end += usize::from(pair[1] != 0);
            }
        } else {
            for at in 0..self.capacity {
                if slots[at * stride + stride - 1] != 0 {
                    slots.copy_within(at * stride..(at + 1) * stride, end * stride);
                    end += 1;
                }
            }
        }
        &slots[..end * stride]
    }

    fn clear(&mut self, capacity: usize) {
        self.slots[..self.capacity * self.stride].fill(0);
        (self.capacity, self.len) = (capacity, 0);
    }
}
