//! The packing of words: only the bytes that hold symbols, and two bits a base where the third is nearly constant.

use super::pack::{PADDING, Packing, load, put_overlapping};
use super::words::{Words, top_bits};

/// The low bit of each three-bit symbol of a word.
const LOW_BITS: u128 = (u128::MAX >> 2) / 7 * 4;
/// Words are squeezed so many at a time, so that the middle step is a plain loop over arrays, which vectorises.
const TILE: usize = 64;
/// A word with an unusual low bit is stored again, whole, after the others: its number, then its 16 bytes.
const EXCEPTION: usize = 4 + 16;

#[derive(Clone, Copy)]
pub(crate) struct Squeeze {
    width: usize,
    /// The low bits that are left out, if any are.
    usual: Option<u128>,
}

impl Squeeze {
    /// For words that have at most `symbols` symbols, and all the same number.
    pub fn new(words: &Words, symbols: usize) -> Squeeze {
        let symbols = symbols.min(words.step) as u32;
        let usual = words.usual_low_bit.map(|set| if set { LOW_BITS & top_bits(3 * symbols) } else { 0 });
        let bits = if usual.is_some() { 2 } else { words.bits };
        Squeeze { width: (bits * symbols).div_ceil(8) as usize, usual }
    }
}

impl Packing for Squeeze {
    type Item = u128;

    #[inline(always)]
    fn bytes(self, len: usize) -> usize {
        len * self.width
    }

    #[inline(always)]
    fn pack(self, words: &[u128], raw: &mut Vec<u8>) {
        let Some(usual) = self.usual else {
            return put_overlapping(words.iter().map(|word| word.to_be_bytes()), self.width, raw);
        };
        let mut exceptions = Vec::new();
        let (mut high, mut low) = ([0u64; TILE], [0u64; TILE]);
        for (tile, first) in words.chunks(TILE).zip((0u32..).step_by(TILE)) {
            for ((high, low), &word) in high.iter_mut().zip(&mut low).zip(tile) {
                (*high, *low) = ((word >> 64) as u64, word as u64);
            }
            let (mut odd_high, mut odd_low) = (0, 0);
            for (high, low) in high.iter_mut().zip(&mut low).take(tile.len()) {
                odd_high |= *high ^ (usual >> 64) as u64;
                odd_low |= *low ^ usual as u64;
                let (a, b) = (compress(*high >> 2), compress(*high << 61 | *low >> 3));
                (*high, *low) = (a << 22 | b >> 20, b << 44);
            }
            let squeezed = high.iter().zip(&low).take(tile.len());
            put_overlapping(squeezed.map(|(&high, &low)| join(high, low).to_be_bytes()), self.width, raw);
            if join(odd_high, odd_low) & LOW_BITS != 0 {
                for (word, number) in tile.iter().zip(first..).filter(|(word, _)| *word & LOW_BITS != usual) {
                    exceptions.extend(number.to_le_bytes());
                    exceptions.extend(word.to_le_bytes());
                }
            }
        }
        raw.extend(exceptions);
    }

    #[inline(always)]
    fn unpack(self, raw: &[u8], len: usize, start: usize, out: &mut [u128]) {
        let mask = top_bits(8 * self.width as u32);
        let stored = |i: usize| u128::from_be_bytes(load(raw, i * self.width)) & mask;
        let Some(usual) = self.usual else {
            return out.iter_mut().zip(start..).for_each(|(word, i)| *word = stored(i));
        };
        let (mut high, mut low) = ([0u64; TILE], [0u64; TILE]);
        for (tile, first) in out.chunks_mut(TILE).zip((start..).step_by(TILE)) {
            for ((high, low), i) in high.iter_mut().zip(&mut low).zip(first..first + tile.len()) {
                let squeezed = stored(i);
                (*high, *low) = ((squeezed >> 64) as u64, squeezed as u64);
            }
            // Whole vectors: the excess is computed and ignored.
            for (high, low) in high.iter_mut().zip(&mut low).take(tile.len().next_multiple_of(8)) {
                let (a, b) = (expand(*high >> 22), expand(*high << 20 | *low >> 44));
                (*high, *low) = (a << 2 | b >> 61 | (usual >> 64) as u64, b << 3 | usual as u64);
            }
            for ((word, &high), &low) in tile.iter_mut().zip(&high).zip(&low) {
                *word = join(high, low);
            }
        }
        let exceptions = raw[self.bytes(len)..raw.len() - PADDING].as_chunks::<EXCEPTION>().0;
        let number = |exception: &[u8; EXCEPTION]| u32::from_le_bytes(load(exception, 0)) as usize;
        for exception in &exceptions[exceptions.partition_point(|exception| number(exception) < start)..] {
            let Some(word) = out.get_mut(number(exception).wrapping_sub(start)) else { break };
            *word = u128::from_le_bytes(load(exception, 4));
        }
    }
}

#[inline(always)]
fn join(high: u64, low: u64) -> u128 {
    u128::from(high) << 64 | u128::from(low)
}

/// Of 21 two-bit fields that began three bits apart, those whose number has all the bits of `with`, after each has
/// moved down by its number's bits below `moved`.
const fn fields(with: u32, moved: u32) -> u64 {
    let (mut mask, mut i) = (0, 0);
    while i < 21 {
        if i & with == with {
            mask |= 3 << (3 * i - i % moved);
        }
        i += 1;
    }
    mask
}

/// Each shift, and the fields that take it. This is PEXT, which does not vectorise and is slow on some processors.
const MOVES: [(u32, u64); 5] =
    [(1, fields(1, 1)), (2, fields(2, 2)), (4, fields(4, 4)), (8, fields(8, 8)), (16, fields(16, 16))];

/// Closes up 21 two-bit fields that lie three bits apart.
#[inline(always)]
fn compress(spaced: u64) -> u64 {
    MOVES.iter().fold(spaced & const { fields(0, 1) }, |x, &(shift, moving)| x & !moving | (x & moving) >> shift)
}

/// Spaces out the lowest 21 two-bit fields.
#[inline(always)]
fn expand(close: u64) -> u64 {
    let spread = |x: u64, &(shift, moved): &(u32, u64)| x & !(moved >> shift) | (x & moved >> shift) << shift;
    MOVES.iter().rfold(close & const { fields(0, 32) }, spread)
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
                    if frequencies[code] == many || rng.u8(..30) == 0 {
                        break code as u8 + 1;
                    }
                };
                round_trips(Squeeze::new(&words, symbols), |rng| words.word((0..symbols).map(|_| code(rng))));
            }
        }
    }
}
