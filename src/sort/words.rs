//! Words: `step` symbols of a suffix, packed so that they compare as integers.
//!
//! ```text
//! | digit | digit | ... | digit | zeros | tail |
//! ```
//!
//! The commonest symbols are *usual*, and have a digit each. The others are *rare*, as the terminator always is, and
//! a word ends at the first of them. In its place stands the digit of the next greater usual symbol, and then zeros;
//! if there is none, ones. Words whose digits are then equal differ in their tails, which ascend as follows:
//!
//! 1. The words that end in zeros, the shortest first, and then by their rare symbol.
//! 2. The *full* words, which have no rare symbol, by the level of their suffix. That is the paper's relation ≺_p.
//! 3. The words that end in ones, the longest first, and then by their rare symbol.

use crate::store::bits;

/// The digits of a word take at most so many bits, so that one unaligned load fetches them.
pub(super) const DIGIT_BITS: u32 = 56;
/// Each rare symbol is a cut and shortens words, so at most one symbol in so many may be rare.
const RARITY: u64 = 100;

/// A symbol's *kind* is 0 if it is usual. The rare symbols are numbered from 1, in sorting order.
pub(super) const USUAL: u16 = 0;
pub(super) const TERMINATOR: u16 = 1;

/// Which symbols have digits.
#[derive(Clone, Debug)]
pub(super) struct Digits {
    /// Bits a digit.
    pub bits: u32,
    /// The code of each digit.
    pub usual: Vec<u8>,
    /// The code of each kind from 1.
    pub rare: Vec<u8>,
}

impl Digits {
    /// `frequencies` are those of the codes from 1. Without `may_be_rare`, every symbol gets a digit.
    pub fn choose(frequencies: &[u64], may_be_rare: bool) -> Digits {
        let mut codes: Vec<u8> = (1..=u8::MAX).take(frequencies.len()).collect();
        let frequency = |&code: &u8| frequencies[usize::from(code) - 1];
        codes.sort_by_key(|code| std::cmp::Reverse(frequency(code)));
        let most_rare = if may_be_rare { frequencies.iter().sum::<u64>() / RARITY } else { 0 };
        let fits = |bits: &u32| codes.iter().skip(1 << bits).map(frequency).sum::<u64>() <= most_rare;
        let bits = (1..u8::BITS).find(fits).unwrap_or(u8::BITS);
        let mut rare = codes.split_off(codes.len().min(1 << bits));
        rare.push(0);
        codes.sort_unstable();
        rare.sort_unstable();
        Digits { bits, usual: codes, rare }
    }
}

/// How the words of one build are laid out.
#[derive(Clone, Debug)]
pub(super) struct Words {
    pub digits: Digits,
    /// Symbols a word.
    pub step: usize,
    /// The bits of a word's digits.
    pub digit_mask: u64,
    /// The tail of a full word of level 0.
    pub full: u64,
    /// For each tail, its word's number of usual symbols and the kind of the next. The length is a power of two.
    tails: Vec<(u16, u16)>,
    /// For each kind from 1 and each length, the bits that follow the usual symbols.
    endings: Vec<u64>,
    /// The whole digits in each number of bits.
    whole_digits: [u8; 65],
}

impl Words {
    /// Words for so many levels. `step` is cut down to what fits.
    pub fn new(digits: Digits, levels: usize, step: usize) -> Words {
        let (width, kinds) = (digits.bits, digits.rare.len());
        // The greatest tail stays unused, so that `u64::MAX` is above every word.
        let tail_bits = |step: usize| bits((step * kinds + levels) as u64);
        let fits = |&step: &usize| step as u32 * width + tail_bits(step) <= u64::BITS;
        let step = (1..=step.min((DIGIT_BITS / width) as usize)).rfind(fits).unwrap_or(1);
        let digit_mask = !(u64::MAX >> (width * step as u32));

        let next_digit = |code: u8| digits.usual.iter().position(|&usual| usual > code);
        let in_zeros = digits.rare.iter().filter(|&&code| code == 0 || next_digit(code).is_some()).count();
        let full = step * in_zeros;
        let (mut tails, mut endings) = (vec![(step as u16, USUAL); 1 << tail_bits(step)], Vec::new());
        for (kind, &code) in digits.rare.iter().enumerate() {
            for len in 0..step {
                let (padding, tail) = if kind < in_zeros {
                    let digit = next_digit(code).unwrap_or(0) as u64;
                    (digit << (u64::BITS - width * (len as u32 + 1)), len * in_zeros + kind)
                } else {
                    let nth = (step - 1 - len) * (kinds - in_zeros) + kind - in_zeros;
                    (u64::MAX >> (width * len as u32) & digit_mask, full + levels + nth)
                };
                tails[tail] = (len as u16, kind as u16 + 1);
                endings.push(padding | tail as u64);
            }
        }
        let whole_digits = std::array::from_fn(|bits| (bits as u32 / width) as u8);
        Words { digits, step, digit_mask, full: full as u64, tails, endings, whole_digits }
    }

    /// The bits of a word's first `len` digits.
    #[inline(always)]
    pub fn first(&self, len: usize) -> u64 {
        !(u64::MAX >> (self.digits.bits * len as u32))
    }

    /// What follows `len` digits in a word that then has a rare symbol.
    #[inline(always)]
    pub fn ending(&self, kind: u16, len: usize) -> u64 {
        self.endings[usize::from(kind - 1) * self.step + len]
    }

    /// The number of values that a tail can have.
    #[inline(always)]
    pub fn tails(&self) -> usize {
        self.tails.len()
    }

    /// The number of usual symbols that a word begins with, and the kind of the symbol that ends it.
    #[inline(always)]
    pub fn tail(&self, word: u64) -> (usize, u16) {
        let (len, kind) = self.tails[word as usize & (self.tails.len() - 1)];
        (len.into(), kind)
    }

    /// The number of usual symbols that two words both begin with.
    #[inline(always)]
    pub fn shared(&self, a: u64, b: u64) -> usize {
        self.equal_digits(a, b).min(self.tail(a).0).min(self.tail(b).0)
    }

    /// As [`Words::shared`], but the padding of a word that is not full may count too.
    #[inline(always)]
    pub fn equal_digits(&self, a: u64, b: u64) -> usize {
        self.whole_digits[(a ^ b).leading_zeros() as usize].into()
    }

    /// Digit number `at` of a word.
    #[inline(always)]
    pub fn digit(&self, word: u64, at: usize) -> usize {
        (word << (self.digits.bits * at as u32) >> (u64::BITS - self.digits.bits)) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_compare_as_their_symbols_do_whichever_are_rare() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let frequencies: Vec<u64> = (0..rng.usize(1..9)).map(|_| if rng.bool() { 10_000 } else { 1 }).collect();
            let words = Words::new(Digits::choose(&frequencies, true), 3, rng.usize(1..5));
            let mut random = || {
                let (mut word, mut codes) = (0, Vec::new());
                for len in 0..words.step {
                    let code = rng.u8(..=frequencies.len() as u8);
                    codes.push(code);
                    match words.digits.rare.iter().position(|&rare| rare == code) {
                        Some(kind) => return (word | words.ending(kind as u16 + 1, len), codes, len),
                        None => {
                            let digit = words.digits.usual.iter().position(|&usual| usual == code).unwrap();
                            word |= (digit as u64) << (64 - words.digits.bits * (len as u32 + 1));
                        }
                    }
                }
                (word | words.full, codes, words.step)
            };
            for _ in 0..100 {
                let ((a, a_codes, len), (b, b_codes, _)) = (random(), random());
                assert_eq!(a.cmp(&b), a_codes.cmp(&b_codes));
                assert_eq!(words.shared(a, b), crate::testing::naive::shared(&a_codes[..len], &b_codes) as usize);
            }
        }
    }
}
