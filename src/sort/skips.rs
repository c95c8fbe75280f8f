//! Long tandem repeats are shortened while the cuts are ordered, because nearly every position in them may be a cut.
//!
//! A suffix in a repeat is compared first by its *rest*: the number of symbols that are left of the repeat. Take the
//! lengths of all long repeats of one period. No repeat begins at a rest between two neighbouring lengths, so the order
//! of the suffixes there recurs with each period, and a *skip* keeps one period for all. The same rests are skipped in
//! every repeat of that period, so the suffixes of the *short text* keep the order that they have in the real one.

use std::collections::BTreeMap;

use super::rule::Rule;
use crate::store::proto::Tandem;

/// Repeats of longer periods are left as they are.
const LONGEST_PERIOD: usize = 256;
/// There are at most so many skips, and as many cuts that stand for others.
const MOST_SKIPS: u64 = 1 << 15;

/// Which repeats are shortened: the [long](Limits::long) ones whose period is at most `period`.
#[derive(Clone, Copy, Default)]
pub(super) struct Limits {
    pub period: u64,
    /// The distance between two probes for a repeat, and the fewest periods that a skip takes out.
    pub stride: u64,
}

impl Limits {
    pub fn new(rows: u64, unit: usize) -> Limits {
        let period = unit.clamp(4, LONGEST_PERIOD) as u64;
        Limits { period, stride: (4 * period).max(rows / MOST_SKIPS) }
    }

    /// The length of a probe. Two repeats overlap by less than this, and a probe lies in at most one.
    pub fn probe(self) -> u64 {
        2 * self.period
    }

    /// So many symbols at a repeat's start are never skipped. After them, each period has the same cuts and phrases.
    fn head(self) -> u64 {
        self.probe() + 2 * Rule::MOST_LEVELS as u64
    }

    /// The least length of a long repeat, which is sure to hold a whole probe.
    pub fn long(self) -> u64 {
        self.stride + self.head()
    }
}

/// One period of the short text that stands for several of the real one.
#[derive(Clone, Copy)]
pub(super) struct Skip {
    /// Where that period ends in the short text, and what must be added from there on to get a real position.
    end: u64,
    shift: u64,
    pub period: u64,
    /// The number of real periods that the kept one stands for. The kept one is the first of them.
    pub copies: u64,
    /// Where its repeat ends in the real text.
    pub repeat_end: u64,
}

/// Maps the short text to the real one.
#[derive(Default)]
pub(super) struct Skips {
    limits: Limits,
    tandems: Vec<Tandem>,
    skips: Vec<Skip>,
    /// The symbols that are taken out of runs of one symbol, by byte value.
    pub of_runs: BTreeMap<u8, u64>,
}

impl Skips {
    /// `tandems` must be all long repeats, in the order of the text.
    pub fn new(tandems: &[Tandem], limits: Limits) -> Skips {
        let mut lengths = BTreeMap::<u64, Vec<u64>>::new();
        for tandem in tandems {
            lengths.entry(tandem.period).or_insert_with(|| vec![limits.long()]).push(tandem.end - tandem.start);
        }
        // For each period, list its skips: the rest at which each ends, and the number of periods that it stands for.
        let gaps = lengths.into_iter().map(|(period, mut lengths)| {
            lengths.sort_unstable();
            let gap = |pair: &[u64]| (pair[0], (pair[1] - pair[0]).saturating_sub(limits.head()) / period);
            (period, lengths.windows(2).map(gap).filter(|&(_, copies)| copies > limits.stride).collect())
        });
        let gaps: BTreeMap<u64, Vec<(u64, u64)>> = gaps.collect();

        let (mut all, mut shift) = (Skips { limits, tandems: tandems.to_vec(), ..Skips::default() }, 0);
        for &Tandem { start, end: repeat_end, period, first_byte } in tandems {
            let own = gaps[&period].partition_point(|&(rest, _)| rest < repeat_end - start);
            for &(rest, copies) in gaps[&period][..own].iter().rev() {
                shift += (copies - 1) * period;
                all.skips.push(Skip { end: repeat_end - rest - shift, shift, period, copies, repeat_end });
                if period == 1 {
                    *all.of_runs.entry(first_byte as u8).or_default() += copies - 1;
                }
            }
        }
        all
    }

    /// The symbols that the short text lacks.
    pub fn total(&self) -> u64 {
        self.skips.last().map_or(0, |last| last.shift)
    }

    /// Maps a position of the short text to the real text, and gives the first skip that ends after it.
    #[inline(always)]
    fn locate(&self, position: u64) -> (u64, Option<&Skip>) {
        let (before, after) = self.skips.split_at(self.skips.partition_point(|skip| skip.end <= position));
        (position + before.last().map_or(0, |skip| skip.shift), after.first())
    }

    #[inline(always)]
    pub fn real(&self, position: u64) -> u64 {
        self.locate(position).0
    }

    /// The number of positions from this one on that are consecutive in the real text too.
    pub fn unbroken(&self, position: u64) -> u64 {
        self.locate(position).1.map_or(u64::MAX, |skip| skip.end - position)
    }

    /// The skip whose period a position lies in.
    #[inline(always)]
    pub fn at(&self, position: u64) -> Option<Skip> {
        self.locate(position).1.filter(|skip| skip.end - position <= skip.period).copied()
    }

    /// The real LCP of the suffixes at two positions of the short text, given their LCP there.
    #[inline(always)]
    pub fn real_lcp(&self, [a, b]: [u64; 2], lcp: u32) -> u32 {
        if u64::from(lcp) < self.limits.long() {
            return lcp;
        }
        // If the mismatch is inside a repeat for `a`, then `b`'s repeat ends there. Skips are placed by their distance
        // from a repeat's end, so only those that `b` passes give the real length.
        let end = self.real(a + u64::from(lcp));
        let next = self.tandems.get(self.tandems.partition_point(|tandem| tandem.end <= end));
        let shorter = if next.is_some_and(|tandem| tandem.start + self.limits.probe() <= end) { b } else { a };
        (self.real(shorter + u64::from(lcp)) - self.real(shorter)) as u32
    }
}
