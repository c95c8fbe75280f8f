//! Words with a rare symbol, such as an N among DNA, in a build whose words have two bits a symbol.
//!
//! Such a word has the digits up to its first rare symbol, for that the digit of the usual symbol below it, and then
//! ones down to [`Words::rare_flag`]. So it sorts rightly against every other word, except the flagged ones that equal
//! it. Its *wide* form, with four bits a symbol, travels beside it: the wide words of any sequence of words are those
//! of its flagged ones, in their order.

use super::words::{Usual, Words};

/// What four bits can tell apart.
pub(crate) const MOST_SYMBOLS: usize = 16;

/// A word or key with four bits a symbol. The order of wide keys is exact.
pub(crate) type Wide = u128;

/// The positions of the words that have `flag`, which few do.
#[inline(always)]
pub(crate) fn for_each_flagged(words: &[u64], flag: u64, mut each: impl FnMut(usize)) {
    const GROUP: usize = 32;
    if flag == 0 {
        return;
    }
    let (groups, rest) = words.as_chunks::<GROUP>();
    let mut search = |first: usize, group: &[u64]| {
        (first..).zip(group).filter(|&(_, word)| word & flag != 0).for_each(|(at, _)| each(at));
    };
    for (number, group) in groups.iter().enumerate() {
        if group.iter().fold(0, |all, word| all | word) & flag != 0 {
            search(number * GROUP, group);
        }
    }
    search(groups.len() * GROUP, rest);
}

/// How many words have `flag`.
#[inline(always)]
pub(crate) fn count_flagged(words: &[u64], flag: u64) -> usize {
    words.iter().filter(|&word| word & flag != 0).count()
}

/// The code of a wide word's symbol number `i`.
pub(crate) fn wide_code(wide: Wide, i: usize) -> u8 {
    (wide << (4 * i) >> (Wide::BITS - 4)) as u8 + 1
}

impl Words {
    /// A form of a key that is not flagged which compares exactly with wide keys.
    pub fn widen(&self, key: u64) -> Wide {
        let level = Wide::from(self.level(key));
        let Some(Usual(codes)) = self.usual else { return Wide::from(key & self.mask()) << u64::BITS | level };
        // The digits move apart in steps, until each has four bits. The least code's four bits are 0, as is its digit.
        const fn step(half: u32) -> (u32, Wide) {
            (half, Wide::MAX / ((1 << half) + 1))
        }
        const STEPS: [(u32, Wide); 5] = [step(32), step(16), step(8), step(4), step(2)];
        let mut digits = Wide::from(key & self.mask());
        for (half, mask) in STEPS {
            digits = (digits | digits << half) & mask;
        }
        let ones = Wide::MAX / 15;
        let (low, high) = (digits & ones, digits >> 1 & ones);
        let others = [low & !high, high & !low, low & high].into_iter().zip(&codes[1..]);
        others.fold(level, |wide, (places, &code)| wide | (places * Wide::from(code - 1)))
    }

    /// The symbols that two wide keys share, for `first <= second` and words that begin `offset` into their suffixes.
    pub fn shared(&self, first: Wide, second: Wide, offset: u16) -> u8 {
        let equal = (first ^ second).leading_zeros() / if self.usual.is_some() { 4 } else { self.bits };
        (equal as u16).min(self.step as u16).min(self.level(first as u64).wrapping_sub(offset)) as u8
    }

    /// Rolls a word that has or gets a rare symbol: returns the new word, its wide form if it is still flagged, and
    /// the code that dropped off its end.
    pub fn roll_rare(&self, word: u64, wide: Option<Wide>, before: u8) -> (u64, Option<Wide>, u8) {
        let wide = wide.unwrap_or_else(|| self.widen(word));
        let rolled = (Wide::from(before - 1) << (Wide::BITS - 4) | wide >> 4) & !(Wide::MAX >> (4 * self.step));
        let dropped = wide_code(wide, self.step - 1);
        let mut new = self.word([before].into_iter()) | word >> 2 & self.mask();
        // Only a rare symbol that drops off can leave the word without any.
        let is_rare = |code| self.usual.is_some_and(|usual| usual.lacks(code));
        let flagged = !is_rare(dropped) || (0..self.step).any(|i| is_rare(wide_code(rolled, i)));
        if flagged {
            new |= self.rare_flag;
        }
        (new, flagged.then_some(rolled), dropped)
    }

    /// Makes the levels and shared symbols of sorted keys exact, given the wide keys of the flagged ones in their
    /// exact order. As in [`Words::compare_neighbours`], the last key is only compared with.
    #[inline(always)]
    pub fn correct_neighbours(&self, keys: &[u64], wide: &[Wide], offset: u16, levels: &mut [u16], shared: &mut [u8]) {
        let (flag, mut number) = (if wide.is_empty() { 0 } else { self.rare_flag }, 0);
        for_each_flagged(keys, flag, |at| {
            let this = wide[number];
            number += 1;
            if at > 0 && keys[at - 1] & flag == 0 {
                shared[at - 1] = self.shared(self.widen(keys[at - 1]), this, offset);
            }
            if let Some(&next) = keys.get(at + 1) {
                let next = if next & flag == 0 { self.widen(next) } else { wide[number] };
                (levels[at], shared[at]) = (self.level(this as u64), self.shared(this, next, offset));
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::cpu::{vectorised, with_each_instruction_set};

    #[test]
    fn rolling_gives_the_words_of_the_text() {
        let alphabets = [&[900, 900, 900, 1, 900][..], &[900, 1, 900, 900, 1, 1, 900, 1], &[9; 4], &[9; 20], &[9; 255]];
        with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(7);
            for (frequencies, step) in
                alphabets.into_iter().flat_map(|alphabet| [1, 3, 99].map(|step| (alphabet, step)))
            {
                let format = Words::new(frequencies, 150, step);
                let (mut text, mut word, mut wide) = (vec![1; format.step], 0, None);
                for _ in 0..300 {
                    let any = rng.u8(1..=frequencies.len() as u8);
                    let before = format.usual.filter(|_| rng.u8(..8) > 0).map_or(any, |usual| usual.code(any));
                    let (mut rolled, mut dropped) = ([0], [0]);
                    vectorised(
                        #[inline(always)]
                        || format.roll(&[word], &[before], &mut rolled, &mut dropped),
                    );
                    if rolled[0] & format.rare_flag != 0 {
                        (rolled[0], wide, dropped[0]) = format.roll_rare(word, wide, before);
                    }
                    word = rolled[0];
                    text.insert(0, before);
                    assert_eq!((word, Some(dropped[0])), (format.word(text.iter().copied()), text.pop()));
                    let code = |i| wide.map_or_else(|| format.code(word, i), |wide| wide_code(wide, i));
                    assert_eq!((0..format.step).map(code).collect::<Vec<_>>(), text);
                }
            }
        });
    }
}
