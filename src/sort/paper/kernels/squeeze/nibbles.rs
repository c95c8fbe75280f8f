//! Two bits for a four-bit symbol: its number among the four usual ones. DNA with IUPAC codes is packed so.

use super::super::pack::load;
use super::super::words::top_bits;
use super::AHEAD;
use crate::runtime::cpu::prefetch;

/// In place of the number of a symbol that has none.
const UNUSUAL: u8 = 0x80;

#[derive(Clone, Copy)]
pub(super) struct Nibbles {
    /// Bytes a word.
    pub width: usize,
    /// The bits of the word's symbols.
    all: u128,
    /// A usual symbol in every other place.
    filler: u128,
    /// The number of each pattern.
    numbers: [u8; 16],
    /// The two patterns for each two numbers.
    pairs: [u8; 16],
}

impl Nibbles {
    pub fn new(symbols: u32, usual: [u8; 4]) -> Nibbles {
        let all = top_bits(4 * symbols);
        let number = |pattern: usize| usual.iter().position(|&usual| usize::from(usual) == pattern);
        Nibbles {
            width: symbols.div_ceil(4) as usize,
            all,
            filler: (u128::MAX / 15 * u128::from(usual[0])) & !all,
            numbers: std::array::from_fn(|pattern| number(pattern).map_or(UNUSUAL, |number| number as u8)),
            pairs: std::array::from_fn(|two| usual[two / 4] << 4 | usual[two % 4]),
        }
    }

    /// The numbers of a word's symbols, and whether it is unusual.
    #[inline(always)]
    fn numbers(&self, word: u128) -> (u64, bool) {
        let (mut packed, mut any) = (0, 0);
        for byte in (word | self.filler).to_be_bytes() {
            let [first, second] = [byte >> 4, byte & 15].map(|pattern| self.numbers[usize::from(pattern)]);
            packed = packed << 4 | u64::from((first << 2 | second) & 15);
            any |= first | second;
        }
        (packed, any >= UNUSUAL)
    }

    #[inline(always)]
    pub fn is_unusual(&self, word: u128) -> bool {
        self.numbers(word).1
    }

    /// Packs words into `out`, which has 16 bytes to spare, and returns whether any is unusual.
    #[inline(always)]
    pub fn squeeze(&self, words: &[u128], out: &mut [u8]) -> bool {
        let (done, mut unusual) = (0, false);
        #[cfg(target_arch = "x86_64")]
        let done = match crate::runtime::cpu::has_avx2() {
            // SAFETY: the processor has AVX2.
            true => unsafe { avx2::squeeze(self, words, out, &mut unusual) },
            false => done,
        };
        for (i, &word) in words.iter().enumerate().skip(done) {
            prefetch(words, i + AHEAD);
            let (packed, this) = self.numbers(word);
            unusual |= this;
            out[i * self.width..][..8].copy_from_slice(&packed.to_be_bytes());
        }
        unusual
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
            let packed = u64::from_be_bytes(load(raw, i * self.width));
            let bytes = std::array::from_fn(|byte| self.pairs[(packed >> (4 * byte)) as usize % 16]);
            *word = u128::from_le_bytes(bytes) & self.all;
        }
    }
}

/// The two loops above, for two words at a time. Each returns how many words it has done.
#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::{AHEAD, Nibbles, load, prefetch};

    #[inline]
    fn both(bytes: [u8; 16]) -> __m256i {
        cast([bytes; 2])
    }

    #[target_feature(enable = "avx2")]
    pub fn squeeze(plan: &Nibbles, words: &[u128], out: &mut [u8], unusual: &mut bool) -> usize {
        let (pairs, width, low) = (words.as_chunks::<2>().0, plan.width, both([15; 16]));
        let (filler, numbers) = (both(plan.filler.to_le_bytes()), both(plan.numbers));
        let backward = both([14, 12, 10, 8, 6, 4, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
        let mut any = _mm256_setzero_si256();
        for (i, &pair) in pairs.iter().enumerate() {
            prefetch(words, 2 * i + AHEAD);
            let pair = _mm256_or_si256(cast(pair), filler);
            let first = _mm256_shuffle_epi8(numbers, _mm256_and_si256(_mm256_srli_epi16::<4>(pair), low));
            let second = _mm256_shuffle_epi8(numbers, _mm256_and_si256(pair, low));
            any = _mm256_or_si256(any, _mm256_or_si256(first, second));
            // The mark of an unusual symbol spills only into its own word.
            let twos = _mm256_or_si256(_mm256_slli_epi16::<2>(first), second);
            let fours = _mm256_or_si256(twos, _mm256_srli_epi16::<4>(twos));
            let packed: [[u8; 8]; 4] = cast(_mm256_shuffle_epi8(fours, backward));
            let out = &mut out[2 * i * width..][..width + 8];
            out[..8].copy_from_slice(&packed[0]);
            out[width..].copy_from_slice(&packed[2]);
        }
        *unusual |= _mm256_movemask_epi8(any) != 0;
        2 * pairs.len()
    }

    #[target_feature(enable = "avx2")]
    pub fn expand(plan: &Nibbles, raw: &[u8], out: &mut [u128]) -> usize {
        let (pairs, width, low) = (out.as_chunks_mut::<2>().0, plan.width, both([15; 16]));
        let (all, patterns) = (both(plan.all.to_le_bytes()), both(plan.pairs));
        // Each stored byte to 16 bits, the last first.
        let backward = both(std::array::from_fn(|i| if i % 2 == 0 { 7 - i as u8 / 2 } else { 0x80 }));
        for (i, pair) in pairs.iter_mut().enumerate() {
            let stored: [[u8; 16]; 2] = [load(raw, 2 * i * width), load(raw, (2 * i + 1) * width)];
            let fours = _mm256_shuffle_epi8(cast(stored), backward);
            let twos = _mm256_and_si256(_mm256_or_si256(fours, _mm256_slli_epi16::<4>(fours)), low);
            *pair = cast(_mm256_and_si256(_mm256_shuffle_epi8(patterns, twos), all));
        }
        2 * pairs.len()
    }
}
