//! Sorting keys that come level by level, so that those with a common prefix are nearly in order already.

use crate::cpu::vectorised;

/// An insertion sort wins while keys move less than this.
const NEAR: usize = 40;
/// From here on the radix sort's counters pay for themselves.
const MANY: usize = 1024;
const DIGIT: u32 = 12;

/// Sorts `keys`, using `spare` as a buffer.
pub(crate) fn sort(keys: &mut [u128], spare: &mut Vec<u128>) {
    let high = |key: u128| (key >> 64) as u64;
    let differing = keys.iter().fold(0, |bits, &key| bits | high(key) ^ high(keys[0]));
    if keys.len() < MANY || differing == 0 {
        return keys.sort_unstable();
    }
    // A stable radix sort by the first two digits that differ, then a repair of the groups that it leaves unsorted.
    let shift = (u64::BITS - differing.leading_zeros()).saturating_sub(2 * DIGIT);
    let prefix = move |key: u128| high(key).wrapping_shr(shift);
    if spare.len() < keys.len() {
        spare.resize(keys.len(), 0);
    }
    let spare = &mut spare[..keys.len()];
    vectorised(
        #[inline(always)]
        || radix_sort(keys, spare, prefix),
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
pub(crate) fn sort_segments(keys: &mut [u128], ends: &[u8], spare: &mut Vec<u128>) {
    let (keys, mut at) = (&mut keys[..ends.len()], 1);
    while let Some(far) = insert_near(keys, at, |before| ends[before] == 1) {
        let start = memchr::memrchr(1, &ends[..far]).map_or(0, |end| end + 1);
        at = memchr::memchr(1, &ends[far..]).map_or(ends.len(), |end| far + end + 1);
        sort(&mut keys[start..at], spare);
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

/// By the lowest two digits of `prefix`.
#[inline(always)]
fn radix_sort(keys: &mut [u128], spare: &mut [u128], prefix: impl Fn(u128) -> u64) {
    let digits = |key: u128| [prefix(key), prefix(key) >> DIGIT].map(|bits| bits as usize % (1 << DIGIT));
    let mut places = [[0u32; 1 << DIGIT]; 2];
    for &key in &*keys {
        let [minor, major] = digits(key);
        places[0][minor] += 1;
        places[1][major] += 1;
    }
    let ([minors, majors], mut sums) = (&mut places, (0, 0));
    for (minor, major) in minors.iter_mut().zip(&mut *majors) {
        (*minor, *major, sums) = (sums.0, sums.1, (sums.0 + *minor, sums.1 + *major));
    }
    for &key in &*keys {
        let place = &mut minors[digits(key)[0]];
        *place += 1;
        spare[*place as usize - 1] = key;
    }
    for &key in &*spare {
        let place = &mut majors[digits(key)[1]];
        *place += 1;
        keys[*place as usize - 1] = key;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_the_standard_sort() {
        crate::cpu::with_each_instruction_set(|| {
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
                sort(&mut keys, &mut Vec::new());
                assert_eq!(keys, expected);

                let rarity = 1 << rng.u32(..12);
                let ends: Vec<u8> = (1..=len).map(|i| u8::from(i == len || rng.u32(..rarity) == 0)).collect();
                let numbers =
                    || ends.iter().scan(0, |ended, &end| Some(std::mem::replace(ended, *ended + u32::from(end))));
                let mut expected: Vec<_> = numbers().zip(segments.clone()).collect();
                expected.sort();
                sort_segments(&mut segments, &ends, &mut Vec::new());
                assert!(numbers().zip(segments).eq(expected));
            }
        });
    }
}
