//! The packing of words: only the bytes that hold symbols, and two bits a symbol where four are nearly all there is.

mod holes;
mod nibbles;

use self::holes::Holes;
use self::nibbles::Nibbles;
use super::pack::{PADDING, Packing, load};
use super::words::{Usual, Words};
use crate::runtime::cpu::prefetch;

/// A word with an unusual symbol is stored again, whole, after the others: its number, then its 16 bytes.
const EXCEPTION: usize = 4 + 16;
/// Words are packed so many at a time, and only a tile with an exception is looked at twice.
const TILE: usize = 128;
/// How many words ahead to fetch.
const AHEAD: usize = 64;

#[derive(Clone, Copy)]
pub(crate) struct Squeeze(Method);

#[derive(Clone, Copy)]
enum Method {
    Holes(Holes),
    Nibbles(Nibbles),
}

/// Evaluates the expression for either method.
macro_rules! either {
    ($squeeze:expr, $method:ident => $body:expr) => {
        match &$squeeze.0 {
            Method::Holes($method) => $body,
            Method::Nibbles($method) => $body,
        }
    };
}

impl Squeeze {
    /// For words that have `symbols` symbols, or as many as fit.
    pub fn new(words: &Words, symbols: usize) -> Squeeze {
        let symbols = symbols.min(words.step) as u32;
        Squeeze(match words.usual {
            None => Method::Holes(Holes::none(words.bits * symbols)),
            Some(Usual::LowBit(bit)) => Method::Holes(Holes::new(symbols, bit)),
            Some(Usual::Four(patterns)) => Method::Nibbles(Nibbles::new(symbols, patterns)),
        })
    }
}

impl Packing for Squeeze {
    type Item = u128;

    #[inline(always)]
    fn bytes(self, len: usize) -> usize {
        len * either!(self, method => method.width)
    }

    #[inline(always)]
    fn pack(self, words: &[u128], raw: &mut Vec<u8>) {
        let mut exceptions = Vec::new();
        let mut packed = [0; 16 * TILE + 16];
        for (tile, first) in words.chunks(TILE).zip((0u32..).step_by(TILE)) {
            if either!(self, method => method.squeeze(tile, &mut packed)) {
                let is_unusual = |word| either!(self, method => method.is_unusual(word));
                for (word, number) in tile.iter().zip(first..).filter(|(word, _)| is_unusual(**word)) {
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
        either!(self, method => method.expand(&raw[self.bytes(start)..], out));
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

#[cfg(test)]
mod tests {
    use super::super::pack::tests::round_trips;
    use super::*;

    #[test]
    fn words_of_every_length_and_alphabet_round_trip() {
        let many = 1 << 20;
        let alphabets: [&[u64]; 9] = [
            &[1],
            &[1; 4],
            &[many, many, many, 1, many],
            &[1, many, many, many, 1, many],
            &[1; 8],
            &[many, many, many, 1, 1, 1, 1, 1, many, 1, 1],
            &[1, many, 1, many, 1, 1, many, 1, 1, 1, 1, 1, 1, 1, 1, many],
            &[1; 16],
            &[1; 200],
        ];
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
    fn bases_take_two_bits_beside_rare_symbols() {
        let iupac = Words::new(&[9000, 9000, 9000, 1, 1, 1, 1, 1, 9000], 150, 30);
        assert_eq!(Squeeze::new(&iupac, 150).bytes(1), 8);
        assert_eq!(Squeeze::new(&Words::new(&[1000, 1000, 1000, 1, 1000], 150, 40), 150).bytes(1), 10);
    }
}
