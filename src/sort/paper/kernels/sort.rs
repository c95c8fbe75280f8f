//! Sorting keys that come level by level, so that those with a common prefix are nearly in order already.

use super::words::{Usual, Words};
use crate::runtime::cpu::vectorised;

/// An insertion sort wins while keys move less than this.
const NEAR: usize = 40;
/// From here on the radix sort's counters pay for themselves.
const MANY: usize = 1024;
const DIGIT: u32 = 12;

pub(crate) struct Sorter {
    /// Whether two digits hold too few symbols to tell a batch's keys apart.
    sparse: bool,
    spare: Vec<u128>,
}

impl Sorter {
    pub fn new(words: &Words) -> Sorter {
        Sorter { sparse: matches!(words.usual, Some(Usual::Four(_))), spare: Vec::new() }
    }

    pub fn sort(&mut self, keys: &mut [u128]) {
        let high = |key: u128| (key >> 64) as u64;
        let differing = keys.iter().fold(0, |bits, &key| bits | high(key) ^ high(keys[0]));
        if keys.len() < MANY || differing == 0 {
            return keys.sort_unstable();
        }
        // A stable radix sort by the first digits that differ, then a repair of the groups that it leaves unsorted.
        let shift = (u64::BITS - differing.leading_zeros()).saturating_sub(if self.sparse { 3 } else { 2 } * DIGIT);
        let prefix = move |key: u128| high(key).wrapping_shr(shift);
        if self.spare.len() < keys.len() {
            self.spare.resize(keys.len(), 0);
        }
        let (spare, sparse) = (&mut self.spare[..keys.len()], self.sparse);
        vectorised(
            #[inline(always)]
            || if sparse { radix_sort::<3>(keys, spare, prefix) } else { radix_sort::<2>(keys, spare, prefix) },
        );
        let mut at = 1;
        while let Some(far) = insert_near(keys, at, |_| false) {
            let group = prefix(keys[far]);
            let start = keys[..far].partition_point(|&key| prefix(key) < group);
            at = far + keys[far..].partition_point(|&key| prefix(key) == group);
            keys[start..at].sort_unstable();
        }
    }

    /// Sorts each segment of `keys`, given the flags of their ends.
    pub fn sort_segments(&mut self, keys: &mut [u128], ends: &[u8]) {
        let (keys, mut at) = (&mut keys[..ends.len()], 1);
        while let Some(far) = insert_near(keys, at, |before| ends[before] == 1) {
            let start = memchr::memrchr(1, &ends[..far]).map_or(0, |end| end + 1);
            at = memchr::memchr(1, &ends[far..]).map_or(ends.len(), |end| far + end + 1);
            self.sort(&mut keys[start..at]);
        }
    }
}

/// An insertion sort from `from` on, in which no key passes a position that is a `wall`. It gives up on a key that has
/// far to go, and returns where that came from.
#[inline(always)]
fn insert_near(keys: &mut [u128], from: usize, wall: impl Fn(usize) -> bool) -> Option<usize> {
    for i in from.max(1)..keys.len() {
        let (key, mut at) = (keys[i], i);
        if (key < keys[i - 1]) & !wall(i - 1) {
            loop {
                keys[at] = keys[at - 1];
                at -= 1;
                if at == 0 || i - at == NEAR || (key >= keys[at - 1]) | wall(at - 1) {
                    break;
                }
            }
            keys[at] = key;
            if i - at == NEAR {
                return Some(i);
            }
        }
    }
    None
}

/// By the lowest digits of `prefix`.
#[inline(always)]
fn radix_sort<const DIGITS: usize>(keys: &mut [u128], spare: &mut [u128], prefix: impl Fn(u128) -> u64) {
    let digit = |key: u128, number: usize| (prefix(key) >> (number as u32 * DIGIT)) as usize % (1 << DIGIT);
    let (mut places, odd) = ([[0u32; 1 << DIGIT]; DIGITS], DIGITS % 2 == 1);
    for (&key, copy) in keys.iter().zip(&mut *spare) {
        (0..DIGITS).for_each(|number| places[number][digit(key, number)] += 1);
        if odd {
            *copy = key;
        }
    }
    let mut sums = [0; DIGITS];
    for value in 0..1 << DIGIT {
        for (places, sum) in places.iter_mut().zip(&mut sums) {
            *sum += std::mem::replace(&mut places[value], *sum);
        }
    }
    let (mut from, mut to) = if odd { (spare, keys) } else { (keys, spare) };
    for (number, places) in places.iter_mut().enumerate() {
        for &key in &*from {
            let place = &mut places[digit(key, number)];
            *place += 1;
            to[*place as usize - 1] = key;
        }
        (from, to) = (to, from);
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
                let mask = (0..rng.usize(1..5)).fold(u128::MAX >> rng.u32(..100), |mask, _| mask & rng.u128(..));
                let prefixes: Vec<u128> = (0..1 << rng.u32(..10)).map(|_| rng.u128(..) << 100).collect();
                let mut keys: Vec<u128> =
                    (0..len).map(|_| (prefixes[rng.usize(..prefixes.len())] | rng.u128(..) >> 28) & mask).collect();
                let mut expected = keys.clone();
                let mut segments = keys.clone();
                expected.sort();
                let mut sorter = Sorter { sparse: rng.bool(), spare: Vec::new() };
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
