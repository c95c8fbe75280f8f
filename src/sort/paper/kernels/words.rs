//! Words: `step` symbols of a suffix, packed so that they compare as integers.
//!
//! A word is a `u128` with its first symbol in the top bits and zeros after the suffix's end. A *key* is a word with
//! the suffix's length in its lowest bits. The terminator needs no pattern of its own, as the length breaks the tie
//! between a suffix and its extensions by the smallest symbol: keys sort as the paper's relation ≺_p.

use crate::runtime::cpu::prefetch;

/// How the words of one build are laid out.
#[derive(Clone, Debug)]
pub(crate) struct Words {
    /// Bits a symbol.
    pub bits: u32,
    /// Symbols a word.
    pub step: usize,
    /// The bits of each code of the alphabet. They ascend with the codes from 1.
    pub pattern: [u8; 256],
    pub usual: Option<Usual>,
    /// The bits of a key that hold the length.
    pub level_mask: u16,
    /// Whole symbols, up to `step`, in so many leading bits.
    symbols_in: [u8; 256],
}

/// What nearly all symbols have in common, so that the store can keep two bits of each.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Usual {
    /// Their three-bit patterns end in this bit.
    LowBit(bool),
    /// They have one of these four-bit patterns.
    Four([u8; 4]),
}

impl Words {
    /// `frequencies` are those of the symbols in sorting order. `step` is cut down to what a key can hold.
    pub fn new(frequencies: &[u64], longest: usize, step: usize) -> Words {
        let bits = frequencies.len().next_power_of_two().ilog2().max(1);
        let level_bits = (longest + 1).next_power_of_two().ilog2().max(2);
        let step = step.clamp(1, ((u128::BITS - level_bits) / bits) as usize);
        let mut pattern = std::array::from_fn(|code| code.saturating_sub(1) as u8);
        let rated = match bits {
            3 => {
                let (rare, bit, patterns) = evenest_patterns(frequencies);
                pattern[1..=patterns.len()].copy_from_slice(&patterns);
                Some((rare, Usual::LowBit(bit)))
            }
            4 => Some(commonest_four(frequencies)),
            _ => None,
        };
        // A word with a rare symbol is stored twice, so few may have one.
        let pays = |rare: u64| rare.saturating_mul(8 * step as u64) < frequencies.iter().sum();
        let usual = rated.and_then(|(rare, usual)| pays(rare).then_some(usual));
        let symbols_in = std::array::from_fn(|leading| (leading / bits as usize).min(step) as u8);
        Words { bits, step, pattern, usual, level_mask: (1 << level_bits) - 1, symbols_in }
    }

    /// The word of the first codes of a suffix.
    pub fn word(&self, codes: impl Iterator<Item = u8>) -> u128 {
        let place = |i: u32| u128::BITS - self.bits * (i + 1);
        (0..).zip(codes.take(self.step)).map(|(i, code)| u128::from(self.pattern[usize::from(code)]) << place(i)).sum()
    }

    /// The pattern of a word's symbol number `i`.
    #[inline(always)]
    pub fn symbol(&self, word: u128, i: usize) -> u8 {
        (word >> (u128::BITS - self.bits * (i as u32 + 1))) as u8 & (u8::MAX >> (8 - self.bits))
    }

    /// The pattern of each word's last symbol.
    #[inline(always)]
    pub fn last_symbols(&self, words: &[u128], patterns: &mut [u8]) {
        let (shift, mask) = (u128::BITS - self.bits * self.step as u32, u8::MAX >> (8 - self.bits));
        if shift + self.bits <= u64::BITS {
            // The usual case, and much the faster: the symbol lies in the low half.
            for (pattern, &word) in patterns.iter_mut().zip(words) {
                *pattern = (word as u64 >> shift) as u8 & mask;
            }
        } else {
            patterns.iter_mut().zip(words).for_each(|(pattern, &word)| *pattern = self.symbol(word, self.step - 1));
        }
    }

    /// Puts a symbol before each word's and drops the last. `tops` comes from [`Words::tops`].
    #[inline(always)]
    pub fn rolled(&self, symbols: &[u8], tops: &[u64; 256], words: &[u128]) -> impl Iterator<Item = u128> {
        let (bits, keep) = (self.bits, top_bits(self.bits * self.step as u32));
        symbols.iter().zip(words).map(move |(&symbol, word)| {
            prefetch(std::slice::from_ref(word), 96);
            let (high, low) = ((word >> 64) as u64, *word as u64);
            let rolled_high = tops[usize::from(symbol)] | high.wrapping_shr(bits);
            let rolled_low = high.wrapping_shl(64 - bits) | low.wrapping_shr(bits);
            (u128::from(rolled_high) << 64 | u128::from(rolled_low)) & keep
        })
    }

    /// The high half of a word that has one symbol: for each code, or else for each pattern.
    pub fn tops(&self, of_codes: bool) -> [u64; 256] {
        std::array::from_fn(|i| if of_codes { self.pattern[i].into() } else { i as u64 } << (64 - self.bits))
    }

    #[inline(always)]
    pub fn level(&self, key: u128) -> u16 {
        key as u16 & self.level_mask
    }

    /// The symbols that two keys share, for `first <= second` and words that begin `offset` into their suffixes.
    #[inline(always)]
    pub fn shared(&self, first: u128, second: u128, offset: u16) -> u8 {
        let equal = self.symbols_in[usize::from((first ^ second).leading_zeros() as u8)];
        // Were `second` to end within the equal symbols, it would have been the smaller key.
        u16::from(equal).min(self.level(first).wrapping_sub(offset)) as u8
    }
}

/// For each key but the last: its level, and the symbols that it shares with the next.
#[inline(always)]
pub(crate) fn compare_neighbours(words: &Words, keys: &[u128], offset: u16, levels: &mut [u16], shared: &mut [u8]) {
    let mut before = keys[0];
    for ((&key, level), shared) in keys[1..].iter().zip(levels).zip(shared) {
        (*level, *shared) = (words.level(before), words.shared(before, key, offset));
        before = key;
    }
}

/// A mask of the top `bits` bits.
#[inline(always)]
pub(crate) fn top_bits(bits: u32) -> u128 {
    !u128::MAX.checked_shr(bits).unwrap_or(0)
}

/// Ascending three-bit patterns whose low bits agree as often as can be: for DNA, A, C, G and T get even ones and N an
/// odd one. Returns the occurrences that disagree, the usual low bit and the patterns.
fn evenest_patterns(frequencies: &[u64]) -> (u64, bool, Vec<u8>) {
    let choices = (0..=u8::MAX).filter(|set| set.count_ones() as usize == frequencies.len());
    let rated = choices.flat_map(|set| {
        [false, true].map(|usual| {
            let patterns: Vec<u8> = (0..8).filter(|pattern| set >> pattern & 1 == 1).collect();
            let rare = patterns.iter().zip(frequencies).filter(|(pattern, _)| (*pattern & 1 == 1) != usual);
            (rare.map(|(_, count)| count).sum(), usual, patterns)
        })
    });
    rated.min().unwrap_or_default()
}

/// The occurrences of all but the four commonest symbols, and the patterns of those.
fn commonest_four(frequencies: &[u64]) -> (u64, Usual) {
    let mut symbols: Vec<(u64, u8)> = frequencies.iter().copied().zip(0..).collect();
    symbols.sort_unstable_by(|first, second| second.cmp(first));
    (symbols[4..].iter().map(|symbol| symbol.0).sum(), Usual::Four(std::array::from_fn(|i| symbols[i].1)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_four_bases_share_a_low_bit_wherever_the_no_call_sorts() {
        let acgnt = Words::new(&[1000, 1000, 1000, 1, 1000], 150, usize::MAX);
        assert_eq!(
            (acgnt.step, &acgnt.pattern[1..6], acgnt.usual),
            (40, &[0, 2, 4, 5, 6][..], Some(Usual::LowBit(false)))
        );
        let dot_acgt = Words::new(&[1, 1000, 1000, 1000, 1000], 150, usize::MAX);
        assert_eq!((&dot_acgt.pattern[1..6], dot_acgt.usual), (&[0, 1, 3, 5, 7][..], Some(Usual::LowBit(true))));
        assert_eq!(Words::new(&[1000; 5], 150, usize::MAX).usual, None);
    }
}
