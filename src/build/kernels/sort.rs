//! Sorting keys that come level by level, so that those with a common prefix are nearly in order already.

/// Up to here an insertion sort wins.
const FEW: usize = 48;
/// From here on the radix sort's counters pay for themselves.
const MANY: usize = 1024;
const DIGIT: u32 = 12;

/// Sorts `keys`, using `spare` as a buffer.
#[inline(always)]
pub(crate) fn sort(keys: &mut [u128], spare: &mut Vec<u128>) {
    if keys.len() <= FEW {
        insertion_sort(keys);
    } else {
        crate::cpu::vectorised(
            #[inline(always)]
            || sort_many(keys, spare),
        );
    }
}

#[inline(always)]
fn insertion_sort(keys: &mut [u128]) {
    for i in 1..keys.len() {
        let key = keys[i];
        if key < keys[i - 1] {
            let mut at = i;
            while at > 0 && key < keys[at - 1] {
                keys[at] = keys[at - 1];
                at -= 1;
            }
            keys[at] = key;
        }
    }
}

/// A stable radix sort by the first two digits that differ, then a repair of the groups that this leaves unsorted.
#[inline(always)]
fn sort_many(keys: &mut [u128], spare: &mut Vec<u128>) {
    let high = |key: u128| (key >> 64) as u64;
    if keys.len() < MANY {
        return keys.sort_unstable();
    }
    let differing = keys.iter().fold(0, |bits, &key| bits | high(key) ^ high(keys[0]));
    if differing == 0 {
        return keys.sort_unstable();
    }
    let shift = (u64::BITS - differing.leading_zeros()).saturating_sub(2 * DIGIT);
    let prefix = |key: u128| high(key).wrapping_shr(shift);
    let digits = |key: u128| [prefix(key), prefix(key) >> DIGIT].map(|bits| bits as usize % (1 << DIGIT));

    let mut places = [[0u32; 1 << DIGIT]; 2];
    for &key in &*keys {
        let [minor, major] = digits(key);
        places[0][minor] += 1;
        places[1][major] += 1;
    }
    for counts in &mut places {
        let mut sum = 0;
        for count in counts {
            (*count, sum) = (sum, sum + *count);
        }
    }
    if spare.len() < keys.len() {
        spare.resize(keys.len(), 0);
    }
    let spare = &mut spare[..keys.len()];
    for &key in &*keys {
        let place = &mut places[0][digits(key)[0]];
        spare[*place as usize] = key;
        *place += 1;
    }
    for &key in &*spare {
        let place = &mut places[1][digits(key)[1]];
        keys[*place as usize] = key;
        *place += 1;
    }

    let mut i = 1;
    while i < keys.len() {
        let key = keys[i];
        if key < keys[i - 1] {
            if i >= FEW && key < keys[i - FEW] {
                let start = keys[..i].partition_point(|&other| prefix(other) < prefix(key));
                i += keys[i..].partition_point(|&other| prefix(other) == prefix(key));
                keys[start..i].sort_unstable();
                continue;
            }
            let mut at = i;
            while at > 0 && key < keys[at - 1] {
                keys[at] = keys[at - 1];
                at -= 1;
            }
            keys[at] = key;
        }
        i += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_the_standard_sort() {
        crate::cpu::with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(3);
            for len in [0, 1, 2, FEW, FEW + 1, MANY - 1, MANY, 3000].repeat(20) {
                // Few distinct prefixes make long groups, and sparse masks make ties.
                let mask = (0..rng.usize(1..5)).fold(u128::MAX >> rng.u32(..100), |mask, _| mask & rng.u128(..));
                let prefixes: Vec<u128> = (0..1 << rng.u32(..10)).map(|_| rng.u128(..) << 100).collect();
                let mut keys: Vec<u128> =
                    (0..len).map(|_| (prefixes[rng.usize(..prefixes.len())] | rng.u128(..) >> 28) & mask).collect();
                let mut expected = keys.clone();
                expected.sort();
                sort(&mut keys, &mut Vec::new());
                assert_eq!(keys, expected);
            }
        });
    }
}
