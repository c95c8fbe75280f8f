//! Collects the gaps and LCPs of the walked suffixes in buckets, and gives them back in order.

use std::ops::Range;

use super::rounds::{Rounds, Set};
use crate::error::Result;
use crate::runtime::Job;
use crate::runtime::cpu::prefetch;
use crate::store::{Buckets, Sender, bits, put, take};

/// How many records ahead a gap is fetched into the cache.
const AHEAD: usize = 16;
/// The gaps of so many words of the bit map are fetched into the cache together.
const WORDS_AT_ONCE: usize = 32;

/// Where a walked suffix falls among the held ones, and its LCPs with the held suffixes before and after it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Landing {
    pub gap: u64,
    pub before: u32,
    pub after: u32,
}

/// The number of walked suffixes in a gap, and their greatest LCPs with the held suffixes before and after the gap.
#[derive(Clone, Copy, Default)]
pub(super) struct Gap {
    pub count: u64,
    pub before: u32,
    pub after: u32,
}

/// The walked suffixes, in buckets of consecutive gaps. A record has a suffix's gap, counted from the
/// start of its bucket, and above that its two LCPs.
pub(super) struct Gaps<'a> {
    pub buckets: Buckets<'a>,
    /// A bucket has `1 << shift` gaps.
    pub shift: u32,
    held: u64,
    lcp_bits: u32,
}

/// Neighbouring buckets, which one thread turns into one range of rows.
pub(super) struct Task {
    pub buckets: Range<usize>,
    /// The held rows that follow the gaps of those buckets.
    pub held: Range<u64>,
    /// The number of walked suffixes in earlier gaps.
    pub walked: u64,
}

impl<'a> Gaps<'a> {
    /// Makes the gaps among `held` rows, for suffixes whose LCPs with those rows are at most `lcp`.
    pub fn new(rounds: &Rounds<'a, '_>, held: u64, lcp: u64) -> Gaps<'a> {
        let (shift, lcp_bits) = (rounds.shift(held), bits(lcp));
        let buckets = rounds.buckets(Set::Gaps, (held >> shift) as usize + 1, shift + 2 * lcp_bits);
        Gaps { buckets, shift, held, lcp_bits }
    }

    #[inline(always)]
    pub fn record(&self, sender: &mut Sender, Landing { gap, before, after }: Landing) -> Result<()> {
        let lcps = u64::from(before) | u64::from(after) << self.lcp_bits;
        sender.post((gap >> self.shift) as usize, put(gap & ((1 << self.shift) - 1), self.shift, lcps.into()))
    }

    /// The number of suffixes that have been recorded.
    pub fn total(&self) -> u64 {
        (0..self.buckets.len()).map(|bucket| self.buckets.count(bucket)).sum()
    }

    /// Cuts the buckets from `first` on into at most `count` tasks, each of about `rows` held and walked rows.
    pub fn tasks(&self, first: usize, count: usize, rows: u64) -> Vec<Task> {
        let first_held = |bucket: usize| ((bucket as u64) << self.shift).min(self.held);
        let (mut tasks, mut walked) = (Vec::<Task>::new(), (0..first).map(|bucket| self.buckets.count(bucket)).sum());
        let start: u64 = first_held(first) + walked;
        for bucket in first..self.buckets.len() {
            let (held, begun) = (first_held(bucket)..first_held(bucket + 1), tasks.len());
            let is_due = held.start + walked >= start + rows * begun as u64 && !held.is_empty();
            match tasks.last_mut() {
                Some(task) if !is_due => (task.buckets.end, task.held.end) = (bucket + 1, held.end),
                _ if begun == count => break,
                _ => tasks.push(Task { buckets: bucket..bucket + 1, held, walked }),
            }
            walked += self.buckets.count(bucket);
        }
        tasks
    }

    /// Calls `each` with the gaps of a task that are not empty, in order.
    pub fn drain(&self, task: &Task, job: &Job, mut each: impl FnMut(u64, Gap) -> Result<()>) -> Result<()> {
        let (shift, lcp_bits, len) = (self.shift, self.lcp_bits, 1usize << self.shift);
        let (gaps, occupied) = (&mut vec![Gap::default(); len][..], &mut vec![0u64; len.div_ceil(64)][..]);
        let mut offsets = Vec::new();
        for bucket in task.buckets.clone() {
            self.buckets.receive(bucket, job, |parcel| {
                for number in 0..parcel.len {
                    prefetch(gaps, take(&mut parcel.get(number + AHEAD), shift) as usize);
                    let record = &mut parcel.get(number);
                    let offset = take(record, shift) as usize;
                    let (before, after) = (take(record, lcp_bits) as u32, take(record, lcp_bits) as u32);
                    let gap = &mut gaps[offset];
                    *gap = Gap { count: gap.count + 1, before: gap.before.max(before), after: gap.after.max(after) };
                    occupied[offset / 64] |= 1 << (offset % 64);
                }
                Ok(())
            })?;
            for (first, words) in (0..).step_by(WORDS_AT_ONCE).zip(occupied.chunks_mut(WORDS_AT_ONCE)) {
                for (word, left) in (first..).zip(words) {
                    while *left != 0 {
                        let offset = 64 * word + left.trailing_zeros() as usize;
                        prefetch(gaps, offset);
                        offsets.push(offset);
                        *left &= *left - 1;
                    }
                }
                for offset in offsets.drain(..) {
                    each((bucket * len + offset) as u64, std::mem::take(&mut gaps[offset]))?;
                }
            }
        }
        Ok(())
    }
}
