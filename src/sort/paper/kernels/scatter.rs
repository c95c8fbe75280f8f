//! Appending entries to lists, by their codes or by flags: the inner loops of Partition-suffixes and the Q recurrence.

use super::words::Usual;
use crate::runtime::cpu::vectorised;

/// Entries go through the inner loops at most so many at a time, which stay in the first-level cache.
pub(crate) const PORTION: usize = 1024;
/// The vector kernels store up to so many entries beyond the end of a list.
pub(crate) const SLACK: usize = 8;

/// Appends at most [`PORTION`] entries to the lists of their codes.
/// Every list must have room for all of them and [`SLACK`] more.
///
/// `usual` are four codes that have lists and make up most of the text, if there are such.
pub(crate) fn scatter(codes: &[u8], entries: &[u64], usual: Option<Usual>, lists: &mut [Vec<u64>]) {
    assert!(
        entries.len() >= codes.len() && lists.iter().all(|list| list.capacity() - list.len() >= codes.len() + SLACK)
    );
    #[cfg(target_arch = "x86_64")]
    if let Some(usual) = usual.filter(|_| crate::runtime::cpu::has_avx2()) {
        return x86::scatter(codes, entries, usual, lists);
    }
    let _ = usual;
    vectorised(
        #[inline(always)]
        || {
            assert!(usize::from(codes.iter().fold(0, |top, &code| top.max(code))) < lists.len());
            let mut cursors = [std::ptr::null_mut::<u64>(); 256];
            for (cursor, list) in cursors.iter_mut().zip(&mut *lists) {
                *cursor = list.as_mut_ptr().wrapping_add(list.len());
            }
            for (&code, &entry) in codes.iter().zip(entries) {
                let cursor = &mut cursors[usize::from(code)];
                let place = *cursor;
                *cursor = place.wrapping_add(1);
                // SAFETY: the code has a list, whose cursor has moved fewer than `codes.len()` places into its room.
                unsafe { place.write(entry) };
            }
            for (cursor, list) in cursors.iter().zip(lists) {
                // SAFETY: the cursor is within the list's buffer, and everything before it has been written.
                unsafe { list.set_len(cursor.offset_from_unsigned(list.as_ptr())) };
            }
        },
    );
}

/// Appends to `list` the entries whose bits are set in `masks`, of which each covers 64.
#[inline(always)]
pub(crate) fn keep(masks: &[u64], entries: &[u64], list: &mut Vec<u64>) {
    let done = 0;
    #[cfg(target_arch = "x86_64")]
    let done = if crate::runtime::cpu::has_avx2() { x86::keep(masks, entries, list) } else { done };
    for (&(mut mask), group) in masks.iter().zip(entries.chunks(64)).skip(done) {
        list.extend((0..mask.count_ones()).map(|_| {
            let entry = group[mask.trailing_zeros() as usize];
            mask &= mask - 1;
            entry
        }));
    }
}

/// Four lists are filled a vector at a time, with their ends in registers. The other codes' entries are pushed.
#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::{PORTION, SLACK, Usual};
    use crate::runtime::cpu::{has_avx512, prefetch_to_write};

    const GROUP: usize = 32;
    /// So many entries beyond its end, each list is fetched into the cache.
    const AHEAD: usize = 64;
    type Ends = [*mut u64; 4];

    /// For each set of four entries, the 32-bit lanes that move them to the front of a vector.
    static TO_FRONT: [[u32; 8]; 16] = {
        let (mut lanes, mut set) = ([[0; 8]; 16], 0);
        while set < 16 {
            let (mut rest, mut at) = (set as u32, 0);
            while rest != 0 {
                (lanes[set][at], lanes[set][at + 1]) = (2 * rest.trailing_zeros(), 2 * rest.trailing_zeros() + 1);
                (rest, at) = (rest & (rest - 1), at + 2);
            }
            set += 1;
        }
        lanes
    };

    /// The caller has checked that the processor has AVX2, and that the lists have room.
    pub(super) fn scatter(codes: &[u8], entries: &[u64], usual: Usual, lists: &mut [Vec<u64>]) {
        let mut ends: Ends = usual.0.map(|code| lists[usize::from(code)].spare_capacity_mut().as_mut_ptr().cast());
        let (groups, mut others) = (codes.as_chunks().0, [0; PORTION / GROUP]);
        let vectors = usual.0.map(|code| cast([code; GROUP]));
        // SAFETY: the features are there. Each list has room for every entry, and for the rest of a vector.
        unsafe {
            by_four(groups, entries.as_chunks().0, &vectors, &mut ends, &mut others);
        }
        for (code, end) in usual.0.into_iter().zip(ends) {
            let list = &mut lists[usize::from(code)];
            // SAFETY: the end is within the list's buffer, and everything before it has been written.
            unsafe { list.set_len(end.offset_from_unsigned(list.as_ptr())) };
        }
        let mut push = |at: usize| lists[usize::from(codes[at])].push(entries[at]);
        for (number, mut rest) in others.into_iter().enumerate() {
            while rest != 0 {
                push(number * GROUP + rest.trailing_zeros() as usize);
                rest &= rest - 1;
            }
        }
        (groups.len() * GROUP..codes.len()).for_each(push);
    }

    /// Which codes of group `number` are each of the usual ones. The rest are marked in `others`.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn masks(number: usize, codes: &[u8; GROUP], usual: &[__m256i; 4], others: &mut [u32]) -> [u32; 4] {
        // SAFETY: the array is as long as the vector.
        let codes = unsafe { _mm256_loadu_si256(codes.as_ptr().cast()) };
        let mask = |digit: usize| _mm256_movemask_epi8(_mm256_cmpeq_epi8(codes, usual[digit])) as u32;
        // Left to itself, the compiler takes the masks apart as vectors, which doubles the time.
        let masks = std::hint::black_box([mask(0), mask(1), mask(2), mask(3)]);
        let rest = !(masks[0] | masks[1] | masks[2] | masks[3]);
        if rest != 0 {
            others[number] = rest;
        }
        masks
    }

    /// Wider vectors are no faster, as the time goes into stores that straddle cache lines.
    #[target_feature(enable = "avx2,popcnt,bmi1,bmi2")]
    unsafe fn by_four(
        codes: &[[u8; GROUP]],
        entries: &[[u64; GROUP]],
        usual: &[__m256i; 4],
        ends: &mut Ends,
        others: &mut [u32],
    ) {
        let mut at = *ends;
        for (number, (codes, entries)) in codes.iter().zip(entries).enumerate() {
            let masks = masks(number, codes, usual, others);
            at.iter().for_each(|end| prefetch_to_write(end.wrapping_add(AHEAD)));
            for (nth, &four) in entries.as_chunks::<4>().0.iter().enumerate() {
                for (end, mask) in at.iter_mut().zip(masks) {
                    // SAFETY: the caller has made room.
                    *end = unsafe { append_four(*end, four, (mask >> (4 * nth) & 15) as usize) };
                }
            }
        }
        *ends = at;
    }

    /// Does the whole groups of 64, and returns their number. The caller has checked that the processor has AVX2.
    pub(super) fn keep(masks: &[u64], entries: &[u64], list: &mut Vec<u64>) -> usize {
        let groups = &entries.as_chunks().0[..masks.len().min(entries.len() / 64)];
        list.reserve_exact(64 * groups.len() + SLACK);
        let end = list.spare_capacity_mut().as_mut_ptr().cast();
        // SAFETY: the features are there, and the list has room for every entry and the rest of a vector. Everything
        // before the end that the kernel returns has been written.
        unsafe {
            let end = if has_avx512() { keep_avx512(masks, groups, end) } else { keep_avx2(masks, groups, end) };
            list.set_len(end.offset_from_unsigned(list.as_ptr()));
        }
        groups.len()
    }

    #[target_feature(enable = "avx2,popcnt,bmi1,bmi2")]
    unsafe fn keep_avx2(masks: &[u64], groups: &[[u64; 64]], mut end: *mut u64) -> *mut u64 {
        for (mask, group) in masks.iter().zip(groups).filter(|&(&mask, _)| mask != 0) {
            for (nth, &four) in group.as_chunks::<4>().0.iter().enumerate() {
                // SAFETY: the caller has made room.
                end = unsafe { append_four(end, four, (mask >> (4 * nth) & 15) as usize) };
            }
        }
        end
    }

    #[target_feature(enable = "avx2,popcnt,bmi1,bmi2,avx512f,avx512dq")]
    unsafe fn keep_avx512(masks: &[u64], groups: &[[u64; 64]], mut end: *mut u64) -> *mut u64 {
        for (mask, group) in masks.iter().zip(groups).filter(|&(&mask, _)| mask != 0) {
            for (eight, set) in group.as_chunks::<8>().0.iter().zip(mask.to_le_bytes()) {
                // SAFETY: the array is as long as the vector, and the caller has made room.
                unsafe {
                    let kept = _mm512_maskz_compress_epi64(set, _mm512_loadu_si512(eight.as_ptr().cast()));
                    _mm512_storeu_si512(end.cast(), kept);
                }
                end = end.wrapping_add(set.count_ones() as usize);
            }
        }
        end
    }

    /// Stores a whole vector at `end` that begins with the entries in `set`, and returns where those end.
    #[inline]
    #[target_feature(enable = "avx2,popcnt")]
    unsafe fn append_four(end: *mut u64, four: [u64; 4], set: usize) -> *mut u64 {
        // SAFETY: the caller has made room.
        unsafe { _mm256_storeu_si256(end.cast(), _mm256_permutevar8x32_epi32(cast(four), cast(TO_FRONT[set]))) };
        end.wrapping_add(set.count_ones() as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_pushing() {
        crate::runtime::cpu::with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(4);
            for (count, usual) in [(1, None), (6, None), (256, None), (5, Some([1, 2, 3, 4])), (9, Some([1, 3, 4, 8]))]
            {
                let (mut lists, mut expected) = (vec![Vec::new(); count], vec![Vec::new(); count]);
                for len in (0..40).chain([64, 200]) {
                    let codes: Vec<u8> = (0..len).map(|_| rng.usize(..count) as u8).collect();
                    let entries: Vec<u64> = (0..len).map(|_| rng.u64(..)).collect();
                    lists.iter_mut().for_each(|list| list.reserve_exact(len + SLACK));
                    scatter(&codes, &entries, usual.map(Usual), &mut lists);
                    codes.iter().zip(entries).for_each(|(&code, entry)| expected[usize::from(code)].push(entry));
                    assert_eq!(lists, expected);
                }
            }
        });
    }

    #[test]
    fn keeping_agrees_with_filtering() {
        crate::runtime::cpu::with_each_instruction_set(|| {
            let (mut rng, mut list, mut expected) = (fastrand::Rng::with_seed(5), Vec::new(), Vec::new());
            for (len, share) in [0, 1, 63, 64, 200, PORTION].into_iter().flat_map(|len| [0, 1, 5, 8].map(|n| (len, n)))
            {
                let (entries, mut masks): (Vec<u64>, _) = ((0..len).map(|_| rng.u64(..)).collect(), [0; PORTION / 64]);
                for at in (0..len).filter(|_| rng.u8(..8) < share) {
                    masks[at / 64] |= 1 << (at % 64);
                    expected.push(entries[at]);
                }
                keep(&masks, &entries, &mut list);
                assert_eq!(list, expected);
            }
        });
    }
}
