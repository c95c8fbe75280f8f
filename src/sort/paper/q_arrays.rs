//! Q_l^p: the word of each distinct suffix of level l that pass p compares.
//!
//! The words of level l + 1 are those of level l with one symbol rolled in, listed by that symbol. That is the paper's
//! recurrence, and Partition-suffixes runs it for all passes at once.
//!
//! Most suffixes end at a site or a terminator, so their words have nothing after that site's digits but one of two
//! tails. A stored block has three columns: those digits, as differences in the first pass, where they ascend; which of
//! the two endings each word has, if any; and the endings of the other words.

use super::arrays::{Levels, level_key};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::sort::layout::Layout;
use crate::sort::words::{TERMINATOR, USUAL, Words};
use crate::store::proto::LevelBlock;
use crate::store::{Columns, Family};

/// The class of a word whose ending is in the third column.
const OTHER: u8 = 2;

/// The recurrence. It has copies of what it needs of [`Words`], so that they stay in registers.
#[derive(Clone, Copy)]
pub(super) struct Roller {
    bits: u32,
    digit_mask: u64,
    /// The bits of all digits of a word but the last.
    kept_bits: u32,
}

impl Roller {
    pub fn new(words: &Words) -> Roller {
        let bits = words.digits.bits;
        Roller { bits, digit_mask: words.digit_mask, kept_bits: bits * (words.step as u32 - 1) }
    }

    /// A suffix's digits for one pass once `digit` is put before it, given its digits for this pass and the one before.
    #[inline(always)]
    pub fn roll(self, digit: u64, before: Option<u64>, own: u64) -> u64 {
        let Roller { bits, digit_mask, kept_bits } = self;
        let incoming = before.map_or(digit << (u64::BITS - bits), |before| (before & digit_mask) << kept_bits);
        incoming | own >> bits & digit_mask | own & !digit_mask
    }
}

/// Packs and unpacks blocks, and keeps the buffers for that.
#[derive(Default)]
pub(super) struct Coder {
    pub columns: Columns,
    digits: Vec<u64>,
    classes: Vec<u8>,
    others: Vec<u64>,
}

/// How the words of one level and pass are split.
struct Split {
    /// The first column has the bits above these, which are 1 to 63.
    low_bits: u32,
    /// The low bits of the two usual classes.
    endings: [u64; 2],
    /// All ones if the first column has differences, and else 0.
    carries: u64,
}

impl Split {
    fn new(layout: &Layout, level: usize, pass: usize) -> Split {
        let (words, site_len) = (&layout.words, layout.rule.as_ref().map_or(1, |rule| rule.site_len));
        let len = (level + site_len).saturating_sub((pass - 1) * words.step).min(words.step);
        let low_bits = u64::BITS - (len as u32 * words.digits.bits).max(1);
        let endings = [USUAL, TERMINATOR].map(|kind| ending(words, kind, level, pass));
        Split { low_bits, endings, carries: if pass == 1 { u64::MAX } else { 0 } }
    }
}

/// The bits that make a word out of a suffix's digits for a pass, given the kind of the symbol at its cut.
fn ending(words: &Words, kind: u16, level: usize, pass: usize) -> u64 {
    let is_within = kind != USUAL && level / words.step == pass - 1;
    if is_within { words.ending(kind, level % words.step) } else { words.full + level as u64 }
}

impl Coder {
    /// Packs the words of a pass into `columns`, and returns the first. `digits` are those of the first pass, which
    /// hold the kinds, and those of this pass.
    pub fn pack(&mut self, layout: &Layout, level: usize, pass: usize, digits: [&[u64]; 2]) -> u64 {
        let (words, [first_pass, own]) = (&layout.words, digits);
        let endings: Vec<u64> =
            (0..=words.digits.rare.len() as u16).map(|kind| ending(words, kind, level, pass)).collect();
        let (Split { low_bits, endings: usual, carries }, mask) = (Split::new(layout, level, pass), words.digit_mask);
        let Coder { digits, classes, others, .. } = self;
        // `others` holds all the words at first, after a copy of the first one. Only the other endings stay in it.
        others.resize(others.len().max(own.len() + 1), 0);
        digits.resize(own.len(), 0);
        classes.resize(own.len(), 0);
        let (first_word, other_count) = vectorised(
            #[inline(always)]
            || {
                let (all, mut count) = (&mut others[..=own.len()], 0);
                for ((word, &first), &own) in all[1..].iter_mut().zip(first_pass).zip(own) {
                    *word = own & mask | endings[(first & !mask) as usize];
                }
                let (first_word, low_mask) = (all[1], (1 << low_bits) - 1);
                all[0] = first_word;
                for ((digits, class), (&before, &word)) in
                    digits.iter_mut().zip(&mut *classes).zip(all.iter().zip(&all[1..]))
                {
                    *digits = (word >> low_bits).wrapping_sub(before >> low_bits & carries);
                    let (is_first, is_second) = (word & low_mask == usual[0], word & low_mask == usual[1]);
                    *class = u8::from(!is_first) + u8::from(!is_first & !is_second);
                }
                for (at, &class) in (1..all.len()).zip(&*classes) {
                    all[count] = all[at] & low_mask;
                    count += usize::from(class / OTHER);
                }
                (first_word, count)
            },
        );
        self.columns.clear().pack(&self.digits).pack(&self.classes).pack(&self.others[..other_count]);
        first_word
    }

    /// Appends a block of Q_l^p to `out`.
    pub fn read(
        &mut self,
        levels: &Levels,
        level: usize,
        pass: usize,
        block: &LevelBlock,
        out: &mut Vec<u64>,
    ) -> Result<()> {
        let (Coder { columns, classes, others, .. }, start) = (self, out.len());
        classes.clear();
        others.clear();
        let Split { low_bits, endings, carries } = Split::new(levels.layout, level, pass);
        others.extend(endings);
        columns.read(levels.db, Family::Q, level_key(level, block, pass), |columns| {
            columns.unpack(out).and(columns.unpack(classes)).and(columns.unpack(others))?;
            let (mut high, mut other) = (block.first_word >> low_bits, endings.len());
            for (word, &class) in out[start..].iter_mut().zip(&*classes) {
                high = word.wrapping_add(high & carries);
                *word = high << low_bits
                    | others.get(std::hint::select_unpredictable(class == OTHER, other, class.into()))?;
                other += usize::from(class == OTHER);
            }
            ([out.len() - start, classes.len()] == [block.distinct as usize; 2]).then_some(())
        })
    }
}
