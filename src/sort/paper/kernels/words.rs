//! Words: `step` symbols of a suffix, packed so that they compare as integers.
//!
//! A word is a `u64` with its first symbol in the top bits and zeros after the suffix's end. A *key* is a word with
//! the suffix's length in its lowest bits. The terminator needs no digit of its own, as the length breaks the tie
//! between a suffix and its extensions by the smallest symbol: keys sort as the paper's relation ≺_p.
//!
//! Where four symbols make up nearly all the text, a symbol has two bits, and [`rare`](super::rare) has the others.

use crate::runtime::cpu::prefetch;

/// The most bits of a word and its flag, so that a stored word takes at most seven bytes.
const MOST_BITS: u32 = 56;
/// A word with a rare symbol costs many times what another does, so at most one in so many may have one.
const RARITY: u64 = 8;

/// How the words of one build are laid out.
#[derive(Clone, Debug)]
pub(crate) struct Words {
    /// Bits a symbol.
    pub bits: u32,
    /// Symbols a word.
    pub step: usize,
    /// The codes that the two-bit digits stand for. Without them, a digit is its code less 1.
    pub usual: Option<Usual>,
    /// The bit just below the word that marks one with a rare symbol, or 0 if no symbol is rare.
    pub rare_flag: u64,
    /// The bits of a key that hold the length.
    pub level_mask: u16,
}

/// Four codes in ascending order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Usual(pub [u8; 4]);

impl Usual {
    /// The four commonest codes, given the frequencies of the codes from 1.
    pub fn commonest(frequencies: &[u64]) -> Usual {
        let mut codes: Vec<usize> = (0..frequencies.len().max(4)).collect();
        codes.sort_by_key(|&code| std::cmp::Reverse(frequencies.get(code)));
        codes[..4].sort_unstable();
        Usual(std::array::from_fn(|digit| codes[digit] as u8 + 1))
    }

    /// The digit of the greatest usual code that is not above `code`.
    #[inline(always)]
    pub fn digit(self, code: u8) -> u8 {
        u8::from(code >= self.0[1]) + u8::from(code >= self.0[2]) + u8::from(code >= self.0[3])
    }

    #[inline(always)]
    pub fn code(self, digit: u8) -> u8 {
        let [first, second, third, fourth] = self.0;
        // Masks and not choices, which the compiler would turn into a lookup for each byte of a vector.
        let (low, high) = ((digit & 1).wrapping_neg(), (digit >> 1 & 1).wrapping_neg());
        first ^ (low & (first ^ second)) ^ (high & (first ^ third)) ^ (low & high & (first ^ second ^ third ^ fourth))
    }

    #[inline(always)]
    pub fn lacks(self, code: u8) -> bool {
        (code != self.0[0]) & (code != self.0[1]) & (code != self.0[2]) & (code != self.0[3])
    }
}

impl Words {
    /// `frequencies` are those of the symbols in sorting order. `step` is cut down to what a key can hold.
    pub fn new(frequencies: &[u64], longest: usize, step: usize) -> Words {
        let level_bits = (longest + 1).next_power_of_two().ilog2().max(1);
        let room = MOST_BITS.min(u64::BITS - level_bits);
        let level_mask = (1 << level_bits) - 1;

        let (usual, all) = (Usual::commonest(frequencies), frequencies.iter().sum::<u64>());
        let is_rare = |&(code, _): &(usize, &u64)| usual.lacks(code as u8 + 1);
        let rare: u64 = frequencies.iter().enumerate().filter(is_rare).map(|(_, count)| count).sum();
        let two_bit_step = step.clamp(1, (room as usize - 1) / 2);
        // A rare symbol sorts by the usual one below it, so the least symbol must be usual.
        if (5..=super::rare::MOST_SYMBOLS).contains(&frequencies.len())
            && usual.0[0] == 1
            && rare.saturating_mul(RARITY * two_bit_step as u64) < all
        {
            let rare_flag = 1 << (u64::BITS as usize - 1 - 2 * two_bit_step);
            return Words { bits: 2, step: two_bit_step, usual: Some(usual), rare_flag, level_mask };
        }
        let bits = frequencies.len().next_power_of_two().ilog2().max(1);
        Words { bits, step: step.clamp(1, (room / bits) as usize), usual: None, rare_flag: 0, level_mask }
    }

    /// The bits of a word's symbols.
    #[inline(always)]
    pub fn mask(&self) -> u64 {
        !(u64::MAX >> (self.bits * self.step as u32))
    }

    /// The word of the first codes of a suffix.
    pub fn word(&self, codes: impl Iterator<Item = u8>) -> u64 {
        let mut word = 0;
        for (code, i) in codes.take(self.step).zip(1..) {
            let place = u64::BITS - self.bits * i;
            word |= u64::from(self.usual.map_or(code - 1, |usual| usual.digit(code))) << place;
            if self.usual.is_some_and(|usual| usual.lacks(code)) {
                return word | ((1 << place) - self.rare_flag);
            }
        }
        word
    }

    /// The code of symbol number `i` of a word that has no rare symbol.
    pub fn code(&self, word: u64, i: usize) -> u8 {
        let digit = (word << (self.bits * i as u32) >> (u64::BITS - self.bits)) as u8;
        self.usual.map_or(digit + 1, |usual| usual.code(digit))
    }

    /// Puts a symbol of `before` in front of each word and drops its last, whose code goes to `dropped`.
    ///
    /// Words that had or get a rare symbol come out flagged, for [`Words::roll_rare`] to complete.
    #[inline(always)]
    pub fn roll(&self, words: &[u64], before: &[u8], rolled: &mut [u64], dropped: &mut [u8]) {
        let (bits, mask, flag) = (self.bits, self.mask(), self.rare_flag);
        // Until the words are rolled, `dropped` has the new digits at the top of its bytes, and 1 for a rare symbol.
        match self.usual {
            Some(usual) => (dropped.iter_mut().zip(before))
                .for_each(|(top, &code)| *top = usual.digit(code) << 6 | u8::from(usual.lacks(code))),
            None => dropped.iter_mut().zip(before).for_each(|(top, &code)| *top = code.wrapping_sub(1) << (8 - bits)),
        }
        let (last, flag_place) = (mask.trailing_zeros(), flag.trailing_zeros() % 64);
        for ((rolled, words), bytes) in rolled.chunks_mut(64).zip(words.chunks(64)).zip(dropped.chunks_mut(64)) {
            // The words were written a level ago, perhaps by another core.
            (0..8).for_each(|line| prefetch(words, 256 + 8 * line));
            for ((rolled, &word), byte) in rolled.iter_mut().zip(words).zip(bytes) {
                let top = u64::from(*byte);
                *rolled = (top << 56 | word >> bits) & mask | (word | top << flag_place) & flag;
                *byte = (word >> last) as u8;
            }
        }
        let digit = u8::MAX >> (8 - bits);
        match self.usual {
            Some(usual) => dropped.iter_mut().for_each(|byte| *byte = usual.code(*byte)),
            None => dropped.iter_mut().for_each(|byte| *byte = (*byte & digit).wrapping_add(1)),
        }
    }

    #[inline(always)]
    pub fn level(&self, key: u64) -> u16 {
        key as u16 & self.level_mask
    }

    /// For each key but the last: its level, and the symbols that it shares with the next. The keys ascend, and their
    /// words begin `offset` into their suffixes.
    #[inline(always)]
    pub fn compare_neighbours(&self, keys: &[u64], offset: u16, levels: &mut [u16], shared: &mut [u8]) {
        for ((&key, &next), (level, equal)) in keys.iter().zip(&keys[1..]).zip(levels.iter_mut().zip(&mut *shared)) {
            (*level, *equal) = (self.level(key), (key ^ next).leading_zeros() as u8);
        }
        // Multiplying by this and shifting divides any number up to 64 by the bits of a symbol.
        let (reciprocal, step) = (512u16.div_ceil(self.bits as u16), self.step as u16);
        for (shared, &level) in shared.iter_mut().zip(&*levels) {
            // Were the next suffix to end within the equal symbols, it would have had the smaller key.
            *shared = ((u16::from(*shared) * reciprocal) >> 9).min(step).min(level.wrapping_sub(offset)) as u8;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_rare_symbols_cost_a_word_one_base() {
        let step = |frequencies: &[u64], longest| Words::new(frequencies, longest, usize::MAX).step;
        assert_eq!(step(&[1000; 4], 150), 28);
        assert_eq!(step(&[1000, 1000, 1000, 1, 1000], 500), 27);
        assert_eq!(step(&[1000, 1, 1000, 1, 1000, 1, 1, 1000, 1], 1023), 26);
        assert_eq!((step(&[1000; 5], 150), step(&[1, 1000, 1000, 1000, 1000], 150)), (18, 18));
    }

    #[test]
    fn neighbours_share_whole_symbols_at_every_width() {
        for bits in 1..=8 {
            let words = Words::new(&vec![1; (1 << bits) - usize::from(bits == 8)], 200, usize::MAX);
            for equal_bits in 0..words.step as u32 * bits {
                let (mut levels, mut shared) = ([0], [0]);
                words.compare_neighbours(&[200, 1 << (63 - equal_bits) | 100], 0, &mut levels, &mut shared);
                assert_eq!((levels, shared), ([200], [(equal_bits / bits) as u8]));
            }
        }
    }
}
