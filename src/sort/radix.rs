//! Sorts 64-bit keys in memory. It is quickest where those with a common prefix are nearly in order already.

use crate::runtime::cpu::vectorised;

/// An insertion sort wins while no key moves by so many positions.
const NEAR: usize = 40;
/// From here on the radix sort's counters pay for themselves.
const MANY: usize = 512;
const DIGIT: u32 = 11;

#[derive(Default)]
pub(crate) struct KeySorter {
    spare: Vec<u64>,
    descents: Vec<u8>,
}

impl KeySorter {
    pub fn sort(&mut self, keys: &mut [u64]) {
        if keys.len() < MANY {
            return keys.sort_unstable();
        }
        if self.spare.len() < keys.len() {
            self.spare.resize(keys.len(), 0);
        }
        // A stable radix sort by the top two digits of the keys' range, then a repair of the groups that it leaves.
        let spare = &mut self.spare[..keys.len()];
        let shift = vectorised(
            #[inline(always)]
            || {
                let (least, most) =
                    keys.iter().fold((u64::MAX, 0), |(least, most), &key| (least.min(key), most.max(key)));
                let shift = (u64::BITS - (most - least).leading_zeros()).saturating_sub(2 * DIGIT);
                // Rounding down can add one to the range.
                let shift = shift + u32::from((most >> shift) - (least >> shift) >= 1 << (2 * DIGIT));
                radix_sort(keys, spare, |key| (key >> shift) - (least >> shift));
                shift
            },
        );
        let (mut at, mut descents) = (0, std::mem::take(&mut self.descents));
        mark_descents(keys, None, &mut descents);
        while let Some(found) = memchr::memchr(1, &descents[at..]).map(|far| at + far) {
            let group = keys[found] >> shift;
            let start = found - keys[..found].iter().rev().take_while(|&key| key >> shift == group).count();
            at = found + keys[found..].iter().take_while(|&key| key >> shift == group).count();
            self.repair(&mut keys[start..at], found + 1 - start);
            at = at.min(descents.len());
        }
        self.descents = descents;
    }

    /// [`KeySorter::sort`] for keys that all differ and are below 2^63, and are mostly few.
    #[inline(always)]
    pub fn sort_distinct(&mut self, keys: &mut [u64]) {
        match keys.len() {
            ..=8 => sort_by_counting::<8>(keys),
            9..=16 => sort_by_counting::<16>(keys),
            17..=32 => sort_by_counting::<32>(keys),
            _ => self.sort(keys),
        }
    }

    /// Sorts each segment of `keys`, given the flags of their ends.
    pub fn sort_segments(&mut self, keys: &mut [u64], ends: &[u8]) {
        let (keys, mut at, mut descents) = (&mut keys[..ends.len()], 0, std::mem::take(&mut self.descents));
        mark_descents(keys, Some(ends), &mut descents);
        while let Some(found) = memchr::memchr(1, &descents[at..]).map(|far| at + far) {
            let start = memchr::memrchr(1, &ends[..found]).map_or(0, |end| end + 1);
            at = memchr::memchr(1, &ends[found..]).map_or(ends.len(), |end| found + end + 1);
            self.repair(&mut keys[start..at], found + 1 - start);
            at = at.min(descents.len());
        }
        self.descents = descents;
    }

    /// Sorts keys of which the first `sorted` are in order: by insertion, unless one has far to go.
    #[inline(always)]
    fn repair(&mut self, keys: &mut [u64], sorted: usize) {
        for i in sorted..keys.len() {
            let (key, mut at) = (keys[i], i);
            if i >= NEAR && key < keys[i - NEAR] {
                return self.sort(keys);
            }
            while at > 0 && key < keys[at - 1] {
                keys[at] = keys[at - 1];
                at -= 1;
            }
            keys[at] = key;
        }
    }
}

/// Puts each of at most `N` distinct keys after as many as are less, with no branch on their values.
#[inline(always)]
fn sort_by_counting<const N: usize>(keys: &mut [u64]) {
    // Signed numbers, because AVX2 compares no others.
    let (mut all, mut lesser) = ([0i64; N], [0i64; N]);
    for at in 0..N {
        all[at] = keys[at.min(keys.len() - 1)] as i64;
    }
    for &key in &*keys {
        for at in 0..N {
            lesser[at] += i64::from((key as i64) < all[at]);
        }
    }
    for at in 0..N {
        keys[lesser[at] as usize] = all[at] as u64;
    }
}

/// Flags each key that is greater than the next, unless a segment ends with it.
fn mark_descents(keys: &[u64], ends: Option<&[u8]>, descents: &mut Vec<u8>) {
    descents.resize(keys.len().saturating_sub(1), 0);
    vectorised(
        #[inline(always)]
        || {
            for ((descent, key), next) in descents.iter_mut().zip(keys).zip(keys.get(1..).unwrap_or_default()) {
                *descent = u8::from(key > next);
            }
            for (descent, end) in descents.iter_mut().zip(ends.unwrap_or_default()) {
                *descent &= !end;
            }
        },
    );
}

/// Sorts `keys` stably by the two lowest digits of their `prefix`.
#[inline(always)]
fn radix_sort(keys: &mut [u64], spare: &mut [u64], prefix: impl Fn(u64) -> u64) {
    let digit = |key: u64, number: u32| (prefix(key) >> (number * DIGIT)) as usize % (1 << DIGIT);
    let [mut low, mut high] = [[0u32; 1 << DIGIT]; 2];
    for &key in &*keys {
        low[digit(key, 0)] += 1;
        high[digit(key, 1)] += 1;
    }
    let mut sums = [0; 2];
    for (low, high) in low.iter_mut().zip(&mut high) {
        sums = [sums[0] + std::mem::replace(low, sums[0]), sums[1] + std::mem::replace(high, sums[1])];
    }
    for &key in &*keys {
        let next = &mut low[digit(key, 0)];
        spare[*next as usize] = key;
        *next += 1;
    }
    for &key in &*spare {
        let next = &mut high[digit(key, 1)];
        keys[*next as usize] = key;
        *next += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_the_standard_sort() {
        crate::runtime::cpu::with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(3);
            for len in [0, 1, 2, NEAR, NEAR + 2, MANY - 1, MANY, 3000].repeat(20) {
                // Few distinct prefixes make long groups, and sparse masks make ties.
                let mask = (0..rng.usize(1..5)).fold(u64::MAX >> rng.u32(..50), |mask, _| mask & rng.u64(..));
                let prefixes: Vec<u64> = (0..1 << rng.u32(..10)).map(|_| rng.u64(..) << 50).collect();
                let mut keys: Vec<u64> =
                    (0..len).map(|_| (prefixes[rng.usize(..prefixes.len())] | rng.u64(..) >> 14) & mask).collect();
                let mut expected = keys.clone();
                let mut segments = keys.clone();
                expected.sort();
                let mut sorter = KeySorter::default();
                sorter.sort(&mut keys);
                assert_eq!(keys, expected);

                let rarity = 1 << rng.u32(..12);
                let ends: Vec<u8> = (1..=len).map(|i| u8::from(i == len || rng.u32(..rarity) == 0)).collect();
                let numbers =
                    || ends.iter().scan(0, |ended, &end| Some(std::mem::replace(ended, *ended + u32::from(end))));
                let mut expected: Vec<_> = numbers().zip(segments.clone()).collect();
                expected.sort();
                sorter.sort_segments(&mut segments, &ends);
                assert!(numbers().zip(segments).eq(expected));
            }
        });
    }
}
