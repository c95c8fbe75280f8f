//! Two bits for a three-bit symbol whose low bit is nearly constant. DNA with N is packed so.
//!
//! Leaving out the low bit of every three-bit symbol makes a hole in each. The holes of the first two thirds of a word,
//! its *head*, take the two bit planes of the last third, its *tail*: two masked rotations, whatever the length.

use super::super::pack::load;
use super::super::words::top_bits;
use super::AHEAD;
use crate::runtime::cpu::prefetch;

/// The low bit of each three-bit symbol of a word.
const LOW_BITS: u128 = (u128::MAX >> 2) / 7 * 4;

#[derive(Clone, Copy)]
pub(super) struct Holes {
    /// Bytes a word.
    pub width: usize,
    /// The bits that stay where they are, and those that move. The tail is under 64 bits long, so it can be moved by
    /// rotating the union of its word's halves.
    head: u128,
    tail: u128,
    /// For each of the tail's planes, the holes that it goes to and the rotation that takes it there.
    planes: [(u128, u32); 2],
    /// The bits that are left out, and their usual values.
    left_out: u128,
    usual: u128,
}

impl Holes {
    /// Leaves nothing out of words of so many bits.
    pub fn none(bits: u32) -> Holes {
        let width = bits.div_ceil(8) as usize;
        Holes { width, head: top_bits(bits), tail: 0, planes: [(0, 0); 2], left_out: 0, usual: 0 }
    }

    pub fn new(symbols: u32, usual_low_bit: bool) -> Holes {
        let all = top_bits(3 * symbols);
        let (tail, head) = (symbols / 3, symbols - symbols / 3);
        let holes = |from: u32, to: u32| LOW_BITS & top_bits(3 * to) & !top_bits(3 * from);
        Holes {
            // The head's last hole is needed only if the tail is just half its length.
            width: (3 * head - u32::from(head > 2 * tail)).div_ceil(8) as usize,
            head: top_bits(3 * head) & !LOW_BITS,
            tail: all & !top_bits(3 * head) & !LOW_BITS,
            planes: [(holes(0, tail), (3 * head + 62) % 64), (holes(tail, 2 * tail), (3 * (head - tail) + 63) % 64)],
            left_out: LOW_BITS & all,
            usual: if usual_low_bit { LOW_BITS & all } else { 0 },
        }
    }

    #[inline(always)]
    pub fn is_unusual(&self, word: u128) -> bool {
        word & self.left_out != self.usual
    }

    /// Packs words into `out`, which has 16 bytes to spare, and returns whether any is unusual.
    #[inline(always)]
    pub fn squeeze(&self, words: &[u128], out: &mut [u8]) -> bool {
        let (done, mut differing) = (0, 0);
        #[cfg(target_arch = "x86_64")]
        let done = match crate::runtime::cpu::has_avx2() {
            // SAFETY: the processor has AVX2.
            true => unsafe { avx2::squeeze(self, words, out, &mut differing) },
            false => done,
        };
        for (i, &word) in words.iter().enumerate().skip(done) {
            prefetch(words, i + AHEAD);
            differing |= word ^ self.usual;
            let tail = fold(word & self.tail);
            let moved = self.planes.map(|(holes, turn)| twice(tail.rotate_left(turn)) & holes);
            out[i * self.width..][..16].copy_from_slice(&(word & self.head | moved[0] | moved[1]).to_be_bytes());
        }
        differing & self.left_out != 0
    }

    /// The inverse, but for the unusual words. `raw` has 16 bytes to spare.
    #[inline(always)]
    pub fn expand(&self, raw: &[u8], out: &mut [u128]) {
        let done = 0;
        #[cfg(target_arch = "x86_64")]
        let done = match crate::runtime::cpu::has_avx2() {
            // SAFETY: the processor has AVX2.
            true => unsafe { avx2::expand(self, raw, out) },
            false => done,
        };
        for (i, word) in out.iter_mut().enumerate().skip(done) {
            let stored = u128::from_be_bytes(load(raw, i * self.width));
            let moved = self.planes.map(|(holes, turn)| fold(stored & holes).rotate_right(turn));
            *word = stored & self.head | twice(moved[0] | moved[1]) & self.tail | self.usual;
        }
    }
}

#[inline(always)]
fn fold(bits: u128) -> u64 {
    (bits >> 64) as u64 | bits as u64
}

#[inline(always)]
fn twice(bits: u64) -> u128 {
    u128::from(bits) << 64 | u128::from(bits)
}

/// The two loops above, for two words at a time. Each returns how many words it has done.
#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::{AHEAD, Holes, prefetch};

    /// Reverses the bytes of each word.
    const REVERSE: u128 = 0x0001_0203_0405_0607_0809_0a0b_0c0d_0e0f;

    #[inline]
    fn both(bits: u128) -> __m256i {
        cast([bits; 2])
    }

    /// Each half of each word becomes the union of its halves.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn fold(words: __m256i) -> __m256i {
        _mm256_or_si256(words, _mm256_shuffle_epi32::<0b01_00_11_10>(words))
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn rotate_left(halves: __m256i, turn: u32) -> __m256i {
        let (left, right) = (_mm256_set1_epi64x(turn.into()), _mm256_set1_epi64x((64 - turn).into()));
        _mm256_or_si256(_mm256_sllv_epi64(halves, left), _mm256_srlv_epi64(halves, right))
    }

    #[target_feature(enable = "avx2")]
    pub fn squeeze(plan: &Holes, words: &[u128], out: &mut [u8], differing: &mut u128) -> usize {
        let (Holes { width, head, tail, planes, usual, .. }, pairs) = (*plan, words.as_chunks::<2>().0);
        assert!(width <= 16 && out.len() >= words.len() * width + 16);
        let mut any = _mm256_setzero_si256();
        for (i, &pair) in pairs.iter().enumerate() {
            prefetch(words, 2 * i + AHEAD);
            let pair: __m256i = cast(pair);
            any = _mm256_or_si256(any, _mm256_xor_si256(pair, both(usual)));
            let tails = fold(_mm256_and_si256(pair, both(tail)));
            let mut packed = _mm256_and_si256(pair, both(head));
            for (holes, turn) in planes {
                packed = _mm256_or_si256(packed, _mm256_and_si256(rotate_left(tails, turn), both(holes)));
            }
            let packed = _mm256_shuffle_epi8(packed, both(REVERSE));
            // SAFETY: by the assertion, `out` has 16 bytes from the place of every word.
            unsafe {
                let first = out.as_mut_ptr().add(2 * i * width);
                _mm_storeu_si128(first.cast(), _mm256_castsi256_si128(packed));
                _mm_storeu_si128(first.add(width).cast(), _mm256_extracti128_si256::<1>(packed));
            }
        }
        let [first, second]: [u128; 2] = cast(any);
        *differing |= first | second;
        2 * pairs.len()
    }

    #[target_feature(enable = "avx2")]
    pub fn expand(plan: &Holes, raw: &[u8], out: &mut [u128]) -> usize {
        let Holes { width, head, tail, planes, usual, .. } = *plan;
        assert!(width <= 16 && raw.len() >= out.len() * width + 16);
        let pairs = out.as_chunks_mut::<2>().0;
        for (i, pair) in pairs.iter_mut().enumerate() {
            // SAFETY: by the assertion, `raw` has 16 bytes from the place of every word.
            let stored = unsafe {
                let first = raw.as_ptr().add(2 * i * width);
                _mm256_loadu2_m128i(first.add(width).cast(), first.cast())
            };
            let stored = _mm256_shuffle_epi8(stored, both(REVERSE));
            let mut tails = _mm256_setzero_si256();
            for (holes, turn) in planes {
                tails = _mm256_or_si256(tails, rotate_left(_mm256_and_si256(stored, both(holes)), 64 - turn));
            }
            let kept = _mm256_or_si256(_mm256_and_si256(stored, both(head)), both(usual));
            *pair = cast(_mm256_or_si256(kept, _mm256_and_si256(fold(tails), both(tail))));
        }
        2 * pairs.len()
    }
}
