//! Blocks of the entries of a level: words of Q_l^p, or numbers of N_l.
//!
//! A block is the number of its entries and of its wide words as two `u32`, the wide words, a byte that says whether
//! repeats are left out, their flags if so, and the packed entries. Entries that do not ascend begin with the length of
//! their [`dictionary`] as a `u16`, or 0 if they have none.

use std::ops::Range;

use super::bits::width_for;
use super::dictionary;
use super::numbers::{Packer, Unpacker};
use super::rare::{Wide, count_flagged};
use super::repeats;
use super::words::Words;

/// Consecutive entries of a level.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Entries {
    pub items: Vec<u64>,
    /// The wide forms of the flagged items.
    pub wide: Vec<Wide>,
}

impl Entries {
    pub fn clear(&mut self) {
        self.items.clear();
        self.wide.clear();
    }

    /// A copy of some entries. `flag` marks those that have a wide form.
    pub fn part(&self, range: Range<usize>, flag: u64) -> Entries {
        let flagged = |items: &[u64]| if self.wide.is_empty() { 0 } else { count_flagged(items, flag) };
        let (first, items) = (flagged(&self.items[..range.start]), &self.items[range]);
        Entries { items: items.to_vec(), wide: self.wide[first..first + flagged(items)].to_vec() }
    }
}

/// Entries that are packed together.
const GROUP: usize = 64;
/// Shorter words gain too little from a dictionary.
const DICTIONARY_BITS: u32 = 32;

/// How the entries of one level are packed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Coding {
    /// The bits of an entry that are stored, and how many below them are not.
    pub bits: u32,
    shift: u32,
    /// Whether the entries ascend. Then their differences are packed, after a byte with the width of each group.
    ascending: bool,
    /// The lowest stored bit if it tells a flagged word, whose ones reach down through it. Else 0.
    flagged: u64,
    /// The ones from there down to the flag.
    ones: u64,
}

impl Coding {
    pub fn numbers(bits: u32) -> Coding {
        Coding { bits, shift: 0, ascending: false, flagged: 0, ones: 0 }
    }

    /// Of a word, only the symbols that its suffix has left are stored, and a bit for the flag.
    pub fn words(words: &Words, symbols_left: usize, ascending: bool) -> Coding {
        let bits = (words.bits * symbols_left.min(words.step) as u32 + u32::from(words.rare_flag != 0)).max(1);
        let shift = u64::BITS - bits;
        let flagged = if words.rare_flag == 0 { 0 } else { 1 << shift };
        Coding { bits, shift, ascending, flagged, ones: flagged - words.rare_flag }
    }

    /// Replaces `raw` with the block of some entries.
    #[inline(always)]
    pub fn pack(self, items: &[u64], wide: &[Wide], raw: &mut Vec<u8>) {
        raw.clear();
        raw.extend_from_slice(bytemuck::cast_slice(&[items.len() as u32, wide.len() as u32]));
        raw.extend_from_slice(bytemuck::cast_slice(wide));
        let mode = raw.len();
        raw.push(0);
        // Numbers never repeat.
        let kept = if self.shift == 0 { None } else { repeats::strip(items, raw) };
        raw[mode] = kept.is_some().into();
        let items = kept.as_deref().unwrap_or(items);
        if self.ascending { self.pack_differences(items, raw) } else { self.pack_items(items, raw) }
    }

    #[inline(always)]
    fn pack_items(self, items: &[u64], raw: &mut Vec<u8>) {
        let found = if self.shift == 0 || self.bits < DICTIONARY_BITS { None } else { dictionary::find(items) };
        let len = found.as_ref().map_or(0, |(words, _)| words.len());
        raw.extend((len as u16).to_le_bytes());
        let mut packer = Packer::new(raw);
        packer.push(found.as_ref().map_or(items, |(words, _)| words), self.shift, self.bits);
        if let Some((_, places)) = &found {
            packer.push(places, 0, width_for(len as u64));
        }
        packer.finish();
    }

    #[inline(always)]
    fn pack_differences(self, items: &[u64], raw: &mut Vec<u8>) {
        let (first_width, groups, shift) = (raw.len(), items.len().div_ceil(GROUP), self.shift);
        raw.resize(first_width + groups, 0);
        let (mut packer, mut widths) = (Packer::new(raw), Vec::with_capacity(groups));
        let (mut last, mut differences) = (0, [0; GROUP]);
        for words in items.chunks(GROUP) {
            let differences = &mut differences[..words.len()];
            differences[0] = (words[0] >> shift) - last;
            for ((difference, word), before) in differences[1..].iter_mut().zip(&words[1..]).zip(words) {
                *difference = (word >> shift).wrapping_sub(before >> shift);
            }
            last = words[words.len() - 1] >> shift;
            let width = width_for(differences.iter().fold(0, |all, difference| all | difference));
            widths.push(width as u8);
            packer.push(differences, 0, width);
        }
        packer.finish();
        raw[first_width..first_width + groups].copy_from_slice(&widths);
    }

    /// The number of entries that a block claims.
    pub fn len(raw: &[u8]) -> usize {
        raw.first_chunk().map_or(0, |&len| u32::from_le_bytes(len) as usize)
    }

    /// Fills `items` from a padded block of so many, and appends its wide words. `None` if it is no such block.
    #[inline(always)]
    pub fn unpack(self, raw: &[u8], items: &mut [u64], wide: &mut impl Extend<Wide>) -> Option<()> {
        let (&count, raw) = raw.get(4..)?.split_first_chunk()?;
        let (stored_wide, raw) = raw.split_at_checked(u32::from_le_bytes(count) as usize * size_of::<Wide>())?;
        match raw.split_first()? {
            (0, raw) => self.unpack_items(raw, items)?,
            (_, raw) => {
                let (flags, len, raw) = repeats::flags(raw, items.len())?;
                let mut kept = vec![0; len];
                self.unpack_items(raw, &mut kept)?;
                repeats::restore(&kept, flags, items);
            }
        }
        if !stored_wide.is_empty() && self.ones != 0 {
            items.iter_mut().for_each(|word| *word |= if *word & self.flagged == 0 { 0 } else { self.ones });
        }
        wide.extend(stored_wide.as_chunks().0.iter().map(|&wide| Wide::from_le_bytes(wide)));
        Some(())
    }

    #[inline(always)]
    fn unpack_items(self, raw: &[u8], items: &mut [u64]) -> Option<()> {
        if self.ascending {
            return self.unpack_differences(raw, items);
        }
        let (&len, raw) = raw.split_first_chunk()?;
        let (mut words, mut unpacker) = (vec![0; u16::from_le_bytes(len).into()], Unpacker::new(raw));
        if words.is_empty() {
            return unpacker.read(items, self.shift, self.bits);
        }
        unpacker.read(&mut words, self.shift, self.bits)?;
        unpacker.read(items, 0, width_for(words.len() as u64))?;
        items.iter_mut().try_for_each(|item| words.get(*item as usize).map(|&word| *item = word))
    }

    #[inline(always)]
    fn unpack_differences(self, raw: &[u8], items: &mut [u64]) -> Option<()> {
        let (widths, raw) = raw.split_at_checked(items.len().div_ceil(GROUP))?;
        let (mut unpacker, mut last) = (Unpacker::new(raw), 0u64);
        for (words, &width) in items.chunks_mut(GROUP).zip(widths) {
            unpacker.read(words, self.shift, width.into())?;
            for word in words {
                last = last.wrapping_add(*word);
                *word = last;
            }
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::super::bits::PADDING;
    use super::*;
    use crate::runtime::cpu::{vectorised, with_each_instruction_set};

    #[test]
    fn blocks_of_words_come_back() {
        with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(9);
            for frequencies in [&[900, 900, 900, 1, 900][..], &[9; 4], &[9; 200]] {
                let format = Words::new(frequencies, 150, usize::MAX);
                for (symbols, len) in (0..=format.step).flat_map(|symbols| [1, 64, 150].map(|len| (symbols, len))) {
                    let mut word = || format.word((0..symbols).map(|_| if rng.u8(..) < 3 { 4 } else { rng.u8(1..4) }));
                    let mut items: Vec<u64> = (0..len).flat_map(|i| vec![word(); 1 + i % (1 + symbols % 3)]).collect();
                    items.extend_from_within(..if len == 150 { items.len() } else { 0 });
                    let unsorted = items.clone();
                    items.sort_unstable();
                    let wide = (0..count_flagged(&items, format.rare_flag)).map(|_| rng.u128(..)).collect();
                    for (ascending, items) in [(true, items), (false, unsorted)] {
                        let coding = Coding::words(&format, symbols, ascending);
                        let entries = Entries { items, wide: Vec::clone(&wide) };
                        let (mut raw, mut back) = (Vec::new(), Entries::default());
                        vectorised(
                            #[inline(always)]
                            || {
                                coding.pack(&entries.items, &entries.wide, &mut raw);
                                raw.extend([0; PADDING]);
                                back.items.resize(Coding::len(&raw), 0);
                                coding.unpack(&raw, &mut back.items, &mut back.wide).unwrap();
                            },
                        );
                        assert_eq!(back, entries);
                    }
                }
            }
        });
    }
}
