//! The packing of words: only the bytes that hold symbols, and two bits a base where the third is nearly constant.
//!
//! Leaving out the low bit of every three-bit symbol makes a hole in each. The holes of the first two thirds of a word,
//! its *head*, take the two bit planes of the last third, its *tail*: two masked rotations, whatever the length.

use super::pack::{PADDING, Packing, load};
use super::words::{Words, top_bits};
use crate::cpu::prefetch;

/// The low bit of each three-bit symbol of a word.
const LOW_BITS: u128 = (u128::MAX >> 2) / 7 * 4;
/// A word with an unusual low bit is stored again, whole, after the others: its number, then its 16 bytes.
const EXCEPTION: usize = 4 + 16;
/// Words are packed so many at a time, and only a tile with an exception is looked at twice.
const TILE: usize = 128;
/// How many words ahead to fetch.
const AHEAD: usize = 64;

#[derive(Clone, Copy)]
pub(crate) struct Squeeze {
    /// Bytes a word.
    width: usize,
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

impl Squeeze {
    /// For words that have `symbols` symbols, or as many as fit.
    pub fn new(words: &Words, symbols: usize) -> Squeeze {
        let symbols = symbols.min(words.step) as u32;
        let all = top_bits(words.bits * symbols);
        let Some(usual_low_bit) = words.usual_low_bit else {
            let width = (words.bits * symbols).div_ceil(8) as usize;
            return Squeeze { width, head: all, tail: 0, planes: [(0, 0); 2], left_out: 0, usual: 0 };
        };
        let (tail, head) = (symbols / 3, symbols - symbols / 3);
        let holes = |from: u32, to: u32| LOW_BITS & top_bits(3 * to) & !top_bits(3 * from);
        Squeeze {
            // The head's last hole is needed only if the tail is just half its length.
            width: (3 * head - u32::from(head > 2 * tail)).div_ceil(8) as usize,
            head: top_bits(3 * head) & !LOW_BITS,
            tail: all & !top_bits(3 * head) & !LOW_BITS,
            planes: [(holes(0, tail), (3 * head + 62) % 64), (holes(tail, 2 * tail), (3 * (head - tail) + 63) % 64)],
            left_out: LOW_BITS & all,
            usual: if usual_low_bit { LOW_BITS & all } else { 0 },
        }
    }

    /// Packs words into `out`, which has 16 bytes to spare, and returns the bits in which any differs from `usual`.
    #[inline(always)]
    fn squeeze(&self, words: &[u128], out: &mut [u8]) -> u128 {
        let (done, mut differing) = (0, 0);
        #[cfg(target_arch = "x86_64")]
        let done = match crate::cpu::has_avx2() {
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
        differing
    }

    /// The inverse, but for the exceptions. `raw` has 16 bytes to spare.
    #[inline(always)]
    fn expand(&self, raw: &[u8], out: &mut [u128]) {
        let done = 0;
        #[cfg(target_arch = "x86_64")]
        let done = match crate::cpu::has_avx2() {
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

impl Packing for Squeeze {
    type Item = u128;

    #[inline(always)]
    fn bytes(self, len: usize) -> usize {
        len * self.width
    }

    #[inline(always)]
    fn pack(self, words: &[u128], raw: &mut Vec<u8>) {
        let mut exceptions = Vec::new();
        let mut packed = [0; 16 * TILE + 16];
        for (tile, first) in words.chunks(TILE).zip((0u32..).step_by(TILE)) {
            if self.squeeze(tile, &mut packed) & self.left_out != 0 {
                for (word, number) in tile.iter().zip(first..).filter(|(word, _)| *word & self.left_out != self.usual) {
                    exceptions.extend(number.to_le_bytes());
                    exceptions.extend(word.to_le_bytes());
                }
            }
            raw.extend_from_slice(&packed[..self.bytes(tile.len())]);
        }
        raw.extend(exceptions);
    }

    #[inline(always)]
    fn unpack(self, raw: &[u8], len: usize, start: usize, out: &mut [u128]) {
        self.expand(&raw[self.bytes(start)..], out);
        // A block is read a little at a time, between reads of many others, which the processor cannot foresee.
        let (next, ahead) = (self.bytes(start + out.len()), self.bytes(out.len().min(TILE)));
        (next..next + ahead).step_by(64).for_each(|at| prefetch(raw, at));

        let exceptions = raw[self.bytes(len)..raw.len() - PADDING].as_chunks::<EXCEPTION>().0;
        let number = |exception: &[u8; EXCEPTION]| u32::from_le_bytes(load(exception, 0)) as usize;
        for exception in &exceptions[exceptions.partition_point(|exception| number(exception) < start)..] {
            let Some(word) = out.get_mut(number(exception).wrapping_sub(start)) else { break };
            *word = u128::from_le_bytes(load(exception, 4));
        }
    }
}

/// The two loops above, for two words at a time. Each returns how many words it has done.
#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::{AHEAD, Squeeze, prefetch};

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
    pub fn squeeze(plan: &Squeeze, words: &[u128], out: &mut [u8], differing: &mut u128) -> usize {
        let (Squeeze { width, head, tail, planes, usual, .. }, pairs) = (*plan, words.as_chunks::<2>().0);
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
    pub fn expand(plan: &Squeeze, raw: &[u8], out: &mut [u128]) -> usize {
        let Squeeze { width, head, tail, planes, usual, .. } = *plan;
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

#[cfg(test)]
mod tests {
    use super::super::pack::tests::round_trips;
    use super::*;

    #[test]
    fn words_of_every_length_and_alphabet_round_trip() {
        let many = 1 << 20;
        let alphabets: [&[u64]; 6] =
            [&[1], &[1; 4], &[many, many, many, 1, many], &[1, many, many, many, 1, many], &[1; 8], &[1; 200]];
        for frequencies in alphabets {
            let words = Words::new(frequencies, 3, usize::MAX);
            for symbols in 0..=words.step {
                let code = |rng: &mut fastrand::Rng| loop {
                    let code = rng.usize(..frequencies.len());
                    if frequencies[code] == many || !frequencies.contains(&many) || rng.u8(..30) == 0 {
                        break code as u8 + 1;
                    }
                };
                round_trips(Squeeze::new(&words, symbols), |rng| words.word((0..symbols).map(|_| code(rng))));
            }
        }
    }

    #[test]
    fn forty_bases_take_ten_bytes() {
        assert_eq!(Squeeze::new(&Words::new(&[1000, 1000, 1000, 1, 1000], 150, 40), 150).bytes(1), 10);
    }
}
