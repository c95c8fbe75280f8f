//! Operations across the bytes of a vector, which a compiler does not find in a plain loop.
//!
//! Each has a portable version, and one for SSE2, which every x86-64 processor has.

#[cfg(not(target_arch = "x86_64"))]
use portable as best;
#[cfg(target_arch = "x86_64")]
use sse2 as best;

pub(crate) use self::best::{bit_plane, differences, running_sums};

/// The 64 bytes that have these bit planes, of which the lowest comes first. It undoes [`bit_plane`].
#[inline(always)]
pub(crate) fn from_bit_planes(planes: impl DoubleEndedIterator<Item = u64>) -> [u8; 64] {
    /// Has the bits of each byte value in the lowest bits of eight bytes.
    static SPREAD: [u64; 256] = {
        let (mut table, mut value) = ([0; 256], 1);
        while value < 256 {
            table[value] = table[value / 2] << 8 | (value as u64 & 1);
            value += 1;
        }
        table
    };
    let mut words = [0u64; 8];
    for plane in planes.rev() {
        for (word, bits) in words.iter_mut().zip(plane.to_le_bytes()) {
            *word = *word << 1 | SPREAD[usize::from(bits)];
        }
    }
    bytemuck::cast(words.map(u64::to_le))
}

#[cfg(any(test, not(target_arch = "x86_64")))]
mod portable {
    /// Bit `plane` of each of 64 bytes, the first lowest.
    #[inline(always)]
    pub fn bit_plane(rows: &[u8; 64], plane: usize) -> u64 {
        let mut bits = 0;
        for (nth, bytes) in rows.as_chunks::<8>().0.iter().enumerate() {
            // The product has the lowest bit of each byte in its top byte.
            let flags = u64::from_le_bytes(*bytes) >> plane & 0x0101_0101_0101_0101;
            bits |= flags.wrapping_mul(0x0102_0408_1020_4080) >> 56 << (8 * nth);
        }
        bits
    }

    /// A bit for each place at which two arrays differ, the first lowest.
    #[inline(always)]
    pub fn differences(a: &[u8; 64], b: &[u8; 64]) -> u64 {
        bit_plane(&std::array::from_fn(|at| u8::from(a[at] != b[at])), 0)
    }

    /// Replaces each byte with the sum of the bytes up to it, modulo 256.
    #[inline(always)]
    pub fn running_sums(bytes: &mut [u8]) {
        super::running_sums_from(0, bytes);
    }
}

#[inline(always)]
fn running_sums_from(mut sum: u8, bytes: &mut [u8]) {
    for byte in bytes {
        sum = sum.wrapping_add(*byte);
        *byte = sum;
    }
}

#[cfg(target_arch = "x86_64")]
mod sse2 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    #[inline(always)]
    fn top_bits(vectors: [__m128i; 4]) -> u64 {
        // SAFETY: SSE2 is part of x86-64, and the operands are values.
        let mask = |nth: usize| u64::from(unsafe { _mm_movemask_epi8(vectors[nth]) } as u16) << (16 * nth);
        mask(0) | mask(1) | mask(2) | mask(3)
    }

    #[inline(always)]
    pub fn bit_plane(rows: &[u8; 64], plane: usize) -> u64 {
        let [a, b, c, d]: [__m128i; 4] = cast(*rows);
        // SAFETY: as in `top_bits`.
        let shift = |vector| unsafe { _mm_sll_epi16(vector, _mm_cvtsi32_si128(7 - plane as i32)) };
        top_bits([shift(a), shift(b), shift(c), shift(d)])
    }

    #[inline(always)]
    pub fn differences(a: &[u8; 64], b: &[u8; 64]) -> u64 {
        let (a, b) = (a.as_ptr().cast::<__m128i>(), b.as_ptr().cast::<__m128i>());
        // SAFETY: SSE2 is part of x86-64, and each array has four vectors. A cast may be compiled to loads of single bytes.
        let equal = |nth: usize| unsafe { _mm_cmpeq_epi8(_mm_loadu_si128(a.add(nth)), _mm_loadu_si128(b.add(nth))) };
        !top_bits([equal(0), equal(1), equal(2), equal(3)])
    }

    #[inline(always)]
    pub fn running_sums(bytes: &mut [u8]) {
        let (vectors, rest) = bytes.as_chunks_mut::<16>();
        // SAFETY: as in `top_bits`.
        let before: [u8; 16] = unsafe {
            // Every byte of it has the sum of the earlier vectors.
            let mut before = _mm_setzero_si128();
            for vector in vectors {
                let mut sums: __m128i = cast(*vector);
                sums = _mm_add_epi8(sums, _mm_slli_si128::<1>(sums));
                sums = _mm_add_epi8(sums, _mm_slli_si128::<2>(sums));
                sums = _mm_add_epi8(sums, _mm_slli_si128::<4>(sums));
                sums = _mm_add_epi8(sums, _mm_slli_si128::<8>(sums));
                *vector = cast(_mm_add_epi8(sums, before));
                let last = _mm_shuffle_epi32::<0xff>(_mm_shufflehi_epi16::<0xff>(_mm_unpackhi_epi8(sums, sums)));
                before = _mm_add_epi8(before, last);
            }
            cast(before)
        };
        super::running_sums_from(before[0], rest);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_versions_agree_with_the_definitions() {
        let mut rng = fastrand::Rng::with_seed(1);
        for len in 0..64 {
            let a: [u8; 64] = std::array::from_fn(|_| rng.u8(..));
            let b = a.map(|byte| if rng.bool() { byte } else { rng.u8(..) });
            let bits = |test: &dyn Fn(usize) -> bool| (0..64).map(|at| u64::from(test(at)) << at).sum::<u64>();
            let plane = len % 8;
            assert_eq!(
                [bit_plane(&a, plane), portable::bit_plane(&a, plane)],
                [bits(&|at| a[at] >> plane & 1 == 1); 2]
            );
            assert_eq!([differences(&a, &b), portable::differences(&a, &b)], [bits(&|at| a[at] != b[at]); 2]);

            assert_eq!(from_bit_planes((0..8).map(|plane| bit_plane(&a, plane))), a);

            let sum = |end: usize| a[..end].iter().map(|&byte| u32::from(byte)).sum::<u32>() as u8;
            for version in [running_sums, portable::running_sums] {
                let mut bytes = a[..len].to_vec();
                version(&mut bytes);
                assert!(bytes.into_iter().eq((1..=len).map(sum)));
            }
        }
    }
}
