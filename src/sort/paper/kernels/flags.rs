//! Loops over flags, one byte each and 0 or 1, and items of one or two bytes. They have no branches, as the flags are
//! close to random.

use bytemuck::Pod;

/// The number of set flags.
#[inline(always)]
pub(crate) fn count(flags: &[u8]) -> usize {
    flags.chunks(224).map(|flags| usize::from(flags.iter().fold(0u8, |sum, &flag| sum.wrapping_add(flag)))).sum()
}

/// Copies the flagged items to the front of `kept`, which is as long as `items`, and returns their number.
#[inline(never)]
pub(crate) fn compact<T: Pod>(items: &[T], flags: &[u8], kept: &mut [T]) -> usize {
    let (done, mut len) = (0, 0);
    #[cfg(target_arch = "x86_64")]
    let done = match crate::runtime::cpu::has_avx2() {
        // SAFETY: the processor has AVX-512.
        true if crate::runtime::cpu::has_avx512() => unsafe { avx512::compact(items, flags, kept, &mut len) },
        // SAFETY: the processor has AVX2.
        true => unsafe { avx2::compact(items, flags, kept, &mut len) },
        false => done,
    };
    for (item, &flag) in items[done..].iter().zip(&flags[done..]) {
        kept[len] = *item;
        len += usize::from(flag);
    }
    len
}

/// The inverse: replaces the flagged items with `values`, in order. There is at least one more value than is needed.
#[inline(never)]
pub(crate) fn spread<T: Pod>(values: &[T], flags: &[u8], items: &mut [T]) {
    let (done, mut next) = (0, 0);
    #[cfg(target_arch = "x86_64")]
    let done = match crate::runtime::cpu::has_avx2() {
        // SAFETY: the processor has AVX-512.
        true if crate::runtime::cpu::has_avx512() => unsafe { avx512::spread(values, flags, items, &mut next) },
        // SAFETY: the processor has AVX2.
        true => unsafe { avx2::spread(values, flags, items, &mut next) },
        false => done,
    };
    for (item, &flag) in items[done..].iter_mut().zip(&flags[done..]) {
        *item = std::hint::select_unpredictable(flag == 1, values[next], *item);
        next += usize::from(flag);
    }
}

/// Marks the entries that share their segment, given where segments end. `ended` is the flag before the first, and
/// becomes the last.
#[inline(always)]
pub(crate) fn mark_tied(ends: &[u8], ended: &mut u8, tied: &mut [u8]) {
    let (Some(&first), Some(&last)) = (ends.first(), ends.last()) else { return };
    tied[0] = *ended & first ^ 1;
    for ((tied, before), end) in tied[1..].iter_mut().zip(ends).zip(&ends[1..]) {
        *tied = before & end ^ 1;
    }
    *ended = last;
}

/// Moves the low bits of `bits` to the places of the set bits of `mask`.
#[inline(always)]
pub(crate) fn deposit(mut bits: u64, mut mask: u64) -> u64 {
    #[cfg(target_arch = "x86_64")]
    if crate::runtime::cpu::has_avx2() {
        // SAFETY: a processor counts as having AVX2 only if it has BMI2 too.
        return unsafe { std::arch::x86_64::_pdep_u64(bits, mask) };
    }
    let mut deposited = 0;
    while mask != 0 {
        deposited |= mask & mask.wrapping_neg() & (bits & 1).wrapping_neg();
        (bits, mask) = (bits >> 1, mask & (mask - 1));
    }
    deposited
}

/// [`compact`] and [`spread`] for eight items of one or two bytes at a time. Each returns how many items it has done.
#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::{Pod, cast, cast_slice, cast_slice_mut};

    /// Times eight flags, it gives the number that are set up to each.
    const ONES: u64 = 0x0101_0101_0101_0101;
    /// For each byte, the places of its set bits.
    static PLACES: [u64; 256] = {
        let (mut places, mut bits) = ([0; 256], 1usize);
        while bits < 256 {
            places[bits] = places[bits & (bits - 1)] << 8 | bits.trailing_zeros() as u64;
            bits += 1;
        }
        places
    };

    #[inline]
    fn load<T: Pod>(eight: &[T]) -> __m128i {
        let mut bytes = [0u8; 16];
        bytes[..8 * size_of::<T>()].copy_from_slice(cast_slice(eight));
        cast(bytes)
    }

    #[inline]
    fn store<T: Pod>(vector: __m128i, eight: &mut [T]) {
        cast_slice_mut(eight).copy_from_slice(&cast::<_, [u8; 16]>(vector)[..8 * size_of::<T>()]);
    }

    /// The items at the places that the eight bytes give.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn pick<T: Pod>(eight: &[T], places: u64) -> __m128i {
        let mut places = _mm_cvtsi64_si128(places as i64);
        if size_of::<T>() == 2 {
            let twice = _mm_unpacklo_epi8(places, places);
            places = _mm_add_epi8(_mm_add_epi8(twice, twice), _mm_set1_epi16(0x0100));
        }
        _mm_shuffle_epi8(load(eight), places)
    }

    #[target_feature(enable = "avx2,popcnt")]
    pub fn compact<T: Pod>(items: &[T], flags: &[u8], kept: &mut [T], len: &mut usize) -> usize {
        let groups = items.as_chunks::<8>().0.iter().zip(flags.as_chunks::<8>().0);
        let done = 8 * groups.len();
        *len = groups.fold(0, |len, (items, &flags)| {
            let bits = (u64::from_le_bytes(flags).wrapping_mul(0x0102_0408_1020_4080) >> 56) as usize;
            store(pick(items, PLACES[bits]), &mut kept[len..len + 8]);
            len + bits.count_ones() as usize
        });
        done
    }

    #[target_feature(enable = "avx2")]
    pub fn spread<T: Pod>(values: &[T], flags: &[u8], items: &mut [T], next: &mut usize) -> usize {
        let (mut done, mut used) = (0, 0);
        for (items, &flags) in items.as_chunks_mut::<8>().0.iter_mut().zip(flags.as_chunks::<8>().0) {
            let Some(values) = values.get(used..used + 8) else { break };
            let flags = u64::from_le_bytes(flags);
            let sums = flags.wrapping_mul(ONES);
            let mut mask = _mm_cvtsi64_si128((flags << 7) as i64);
            if size_of::<T>() == 2 {
                mask = _mm_unpacklo_epi8(mask, mask);
            }
            store(_mm_blendv_epi8(load(items), pick(values, sums << 8), mask), items);
            (done, used) = (done + 8, used + (sums >> 56) as usize);
        }
        *next = used;
        done
    }
}

/// As [`avx2`], for a whole vector of items at a time.
#[cfg(target_arch = "x86_64")]
mod avx512 {
    use std::arch::x86_64::*;

    use bytemuck::{Pod, bytes_of, cast_slice, cast_slice_mut, pod_read_unaligned};

    const fn width<T>() -> usize {
        size_of::<__m512i>() / size_of::<T>()
    }

    /// A bit for each of a vector's flags.
    #[inline]
    #[target_feature(enable = "avx512bw")]
    fn mask<T>(flags: &[u8]) -> u64 {
        if size_of::<T>() == 2 {
            (_mm256_movemask_epi8(_mm256_slli_epi16::<7>(pod_read_unaligned(flags))) as u32).into()
        } else {
            _mm512_test_epi8_mask(pod_read_unaligned(flags), _mm512_set1_epi8(1))
        }
    }

    #[target_feature(enable = "avx512bw,avx512vbmi2,popcnt")]
    pub fn compact<T: Pod>(items: &[T], flags: &[u8], kept: &mut [T], len: &mut usize) -> usize {
        let groups = items.chunks_exact(width::<T>()).zip(flags.chunks_exact(width::<T>()));
        let done = width::<T>() * groups.len();
        *len = groups.fold(0, |len, (items, flags)| {
            let (mask, items) = (mask::<T>(flags), pod_read_unaligned(cast_slice(items)));
            let front = match size_of::<T>() {
                2 => _mm512_maskz_compress_epi16(mask as u32, items),
                _ => _mm512_maskz_compress_epi8(mask, items),
            };
            cast_slice_mut(&mut kept[len..len + width::<T>()]).copy_from_slice(bytes_of(&front));
            len + mask.count_ones() as usize
        });
        done
    }

    #[target_feature(enable = "avx512bw,avx512vbmi2,popcnt")]
    pub fn spread<T: Pod>(values: &[T], flags: &[u8], items: &mut [T], next: &mut usize) -> usize {
        let (mut done, mut used) = (0, 0);
        for (items, flags) in items.chunks_exact_mut(width::<T>()).zip(flags.chunks_exact(width::<T>())) {
            let Some(values) = values.get(used..used + width::<T>()) else { break };
            let (old, values) = (pod_read_unaligned(cast_slice(items)), pod_read_unaligned(cast_slice(values)));
            let mask = mask::<T>(flags);
            let new = match size_of::<T>() {
                2 => _mm512_mask_expand_epi16(old, mask as u32, values),
                _ => _mm512_mask_expand_epi8(old, mask, values),
            };
            cast_slice_mut(items).copy_from_slice(bytes_of(&new));
            (done, used) = (done + width::<T>(), used + mask.count_ones() as usize);
        }
        *next = used;
        done
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn agree_with_filtering<T: Pod + PartialEq + std::fmt::Debug>(item: impl Fn(&mut fastrand::Rng) -> T) {
        crate::runtime::cpu::with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(6);
            for len in (0..40).chain([3000]) {
                let share = rng.u8(..=4);
                let flags: Vec<u8> = (0..len).map(|_| u8::from(rng.u8(..4) < share)).collect();
                let [items, mut others] = [(); 2].map(|()| (0..len).map(|_| item(&mut rng)).collect::<Vec<T>>());
                let mut expected: Vec<T> = (0..len).filter(|&i| flags[i] == 1).map(|i| items[i]).collect();
                let mut kept = others.clone();
                assert_eq!(compact(&items, &flags, &mut kept), expected.len());
                assert_eq!(kept[..count(&flags)], expected);

                let mixed: Vec<T> = (0..len).map(|i| if flags[i] == 1 { items[i] } else { others[i] }).collect();
                expected.push(item(&mut rng));
                spread(&expected, &flags, &mut others);
                assert_eq!(others, mixed);
            }
        });
    }

    #[test]
    fn bits_are_deposited_from_the_lowest() {
        crate::runtime::cpu::with_each_instruction_set(|| {
            assert_eq!(
                [deposit(0b1_0110, 0b1011_0100), deposit(u64::MAX, 1 << 63), deposit(1, 0)],
                [0b0011_0000, 1 << 63, 0]
            );
        });
    }

    #[test]
    fn compact_and_spread_agree_with_filtering() {
        agree_with_filtering(|rng| rng.u8(..));
        agree_with_filtering(|rng| rng.u16(..));
    }
}
