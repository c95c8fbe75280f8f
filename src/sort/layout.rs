//! The forms that the sorter's data takes. They follow from the strings and the options alone, never from the budget,
//! so a checkpoint or a prepared store suits any later job.

use std::ops::Range;

use super::rule::{Rule, SPACINGS};
use super::skips::{Limits, Skips};
use super::words::{DIGIT_BITS, Digits, Words};
use crate::error::{Error, Result};
use crate::store::proto::{Collection, Options, PaperState, Table};
use crate::store::{Alphabet, bits};

/// The most levels of a build without cuts. I_X has 16 bits for a level, and a word's tail must hold it too.
pub(super) const MOST_UNCUT_LEVELS: u64 = 1 << 15;
/// What a thread may hold of the levels' blocks. It fits the least budget beside the thread's other buffers.
const BLOCKS_BYTES: usize = 9 << 20;
/// A level's blocks have at most so many units of rows. Each block costs a few microseconds in the store.
const BLOCK_UNITS: usize = 4;
/// A small input gets about so many blocks, as each piece reads part of a block of every level.
const FEWEST_BLOCKS: u64 = 256;

/// Chunks are short enough for the processor's cache, unless the levels would then have more than so many together.
const MOST_CHUNKS: u64 = 1 << 18;

/// A list is emptied when it lacks the room for a batch, so longer batches would make shorter chunks.
const MOST_BATCH_ROWS: usize = 1024;

/// Consecutive strings of a collection.
#[derive(Clone, Debug)]
pub(crate) struct Strings {
    pub numbers: Range<u64>,
    /// Their symbols and terminators.
    pub rows: u64,
    pub longest: u64,
}

impl Strings {
    pub fn all(collection: &Collection) -> Strings {
        let Collection { strings, length, longest, .. } = *collection;
        Strings { numbers: 0..strings, rows: strings + length, longest }
    }
}

pub(super) struct Layout {
    pub strings: Strings,
    pub skips: Skips,
    pub words: Words,
    /// `None` if there are no cuts but the terminators.
    pub rule: Option<Rule>,
    pub phrases: Phrases,
    pub places: Places,
    /// The most suffixes of a phrase.
    pub levels: usize,
    /// Rows in a block of the table, which scales every other length.
    pub unit: usize,
    /// The most rows in a block of a level.
    pub block_len: usize,
    /// The most rows in a chunk of N_l, which is at most `block_len`.
    pub chunk_len: usize,
    /// Whether the intermediate arrays are kept for a trace. If so, every suffix counts as distinct.
    pub keep: bool,
    /// The shape of the result.
    pub table: Table,
}

/// How the symbols before a cut travel with it through the levels. They stand in for the paper's columns S_l.
///
/// A phrase is a list of integers, nearest symbols first. Each has the digits of `len` symbols, the nearest lowest,
/// and a marker above them. In the last there are fewer digits, and the marker has below it the code of the symbol at
/// the previous cut, which may be rare.
#[derive(Clone, Copy)]
pub(super) struct Phrases {
    pub len: usize,
    pub marker: u64,
}

/// How a cut's string and its offset in that string share one integer, the *place*.
#[derive(Clone, Copy)]
pub(super) struct Places {
    /// Whether every suffix needs its place. Otherwise only the sampled ones do.
    pub for_all: bool,
    pub offset_bits: u32,
}

impl Places {
    #[inline(always)]
    pub fn join(self, string: u64, offset: u64) -> u64 {
        string << self.offset_bits | offset & ((1 << self.offset_bits) - 1)
    }

    /// The string and offset of the suffix that begins `level` symbols before a cut.
    #[inline(always)]
    pub fn split(self, place: u64, level: usize) -> (u64, u32) {
        (place >> self.offset_bits, ((place & ((1 << self.offset_bits) - 1)) as u32).wrapping_sub(level as u32))
    }
}

impl Layout {
    /// The layout for a state that has at least its `step`, `uncut`, `sparseness`, `unit` and `tandems`.
    pub fn new(
        collection: &Collection,
        options: &Options,
        strings: Strings,
        slot: u32,
        state: &PaperState,
        keep: bool,
    ) -> Result<Layout> {
        let (alphabet, unit) = (Alphabet::of(collection, options), state.unit as usize);
        let table = Table::shape(slot, unit, strings.rows, strings.longest, &alphabet, options);
        let skips = Skips::new(&state.tandems, Limits::new(strings.rows, unit));
        // N is thus rare in an assembly, however long its gaps are.
        let frequency = |byte: &u8| collection.composition[usize::from(*byte)] - skips.of_runs.get(byte).unwrap_or(&0);
        let frequencies: Vec<u64> = table.alphabet.iter().map(frequency).collect();
        let digits = Digits::choose(&frequencies, !state.uncut);
        let code_bits = bits(frequencies.len() as u64).max(digits.bits);
        let len = (DIGIT_BITS.min(u64::BITS - 2 - code_bits) / digits.bits) as usize;

        let suffixes = strings.longest as usize + 1;
        let spacing =
            *SPACINGS.get(state.sparseness as usize).ok_or_else(|| Error::Damaged("the rule is unknown".into()))?;
        let words = Words::new(digits, if state.uncut { suffixes } else { spacing.most_levels }, state.step as usize);
        let rule = (!state.uncut).then(|| Rule::choose(&words, &frequencies, spacing));
        let levels = rule.as_ref().map_or(suffixes, |rule| suffixes.min(rule.reach() - 1));

        let offset_bits = if table.sa || table.sampled { bits(strings.longest) } else { 0 };
        let places = Places { for_all: table.da || table.sa || keep, offset_bits };
        let count = strings.numbers.end - strings.numbers.start;
        // A cut's rank and a string's number each share an integer with an offset. The cuts are not counted yet, so a
        // rank is taken to have two bits fewer than a row here, and `Ranks::new` checks it exactly.
        if bits(strings.rows) + bits(strings.longest) > u64::BITS + 2 || bits(count) + offset_bits > u64::BITS {
            return Err(too_large(&strings));
        }
        let phrases = Phrases { len, marker: 1 << code_bits };
        let mut layout = Layout {
            strings,
            skips,
            words,
            rule,
            phrases,
            places,
            levels,
            unit,
            block_len: 0,
            chunk_len: 0,
            keep,
            table,
        };
        layout.block_len = layout.longest_block();
        layout.chunk_len = layout.longest_chunk();
        Ok(layout)
    }

    /// The length of the text that is cut, in which long tandem repeats are shortened.
    #[inline(always)]
    pub fn text_len(&self) -> u64 {
        self.strings.rows - self.skips.total()
    }

    fn longest_block(&self) -> usize {
        /// What the interleave holds for a row of each level: its code, its LCP, and where its run begins.
        const ROW_BYTES: usize = 1 + 2 * size_of::<u32>();
        let interleave = self.levels * (ROW_BYTES + usize::from(self.places.for_all) * size_of::<u64>());
        let fitting = (BLOCKS_BYTES / interleave).min(BLOCKS_BYTES / 3 / self.entry_bytes());
        let ample = (self.strings.rows / FEWEST_BLOCKS).clamp(self.unit as u64, (BLOCK_UNITS * self.unit) as u64);
        fitting.clamp(4, (ample as usize).max(4))
    }

    /// Partition-suffixes gives a third of its memory to a block. The rest holds its lists, and a chunk in two forms.
    fn longest_chunk(&self) -> usize {
        let chunks = (self.words.digits.usual.len() + 1).div_ceil(self.lists_sharing_a_chunk()) + 2;
        let fitting = BLOCKS_BYTES / 3 * 2 / chunks / self.entry_bytes();
        (self.unit / 2).max((self.strings.rows / MOST_CHUNKS) as usize).min(fitting).clamp(4, self.block_len)
    }

    /// The number of lists that share one chunk's worth of memory. A large alphabet has too many for one each.
    pub fn lists_sharing_a_chunk(&self) -> usize {
        (self.words.digits.usual.len() / 4).clamp(1, 8)
    }

    /// The most rows of a list.
    pub fn list_len(&self) -> usize {
        (self.chunk_len / self.lists_sharing_a_chunk()).max(2)
    }

    /// The most rows that are dealt to the lists at a time.
    pub fn batch_len(&self) -> usize {
        (self.list_len() / 2).min(MOST_BATCH_ROWS)
    }

    /// The rows whose sort takes some seconds, and so is worth a checkpoint.
    pub fn checkpoint_rows(&self) -> u64 {
        4 * (self.unit as u64).pow(2)
    }

    /// The most bytes that a suffix takes in Partition-suffixes.
    fn entry_bytes(&self) -> usize {
        2 * size_of::<u32>()
            + size_of::<u64>()
                * (self.phrase_columns(0) + usize::from(self.places.for_all) + self.passes(self.levels - 1))
    }

    /// The most integers that a phrase still has at a level.
    pub fn phrase_columns(&self, level: usize) -> usize {
        (self.levels - 1) / self.phrases.len + 1 - level.min(self.levels - 1) / self.phrases.len
    }

    /// At this level, a phrase has a further integer exactly if its first one is at least this value.
    #[inline(always)]
    pub fn least_full_phrase(&self, level: usize) -> u64 {
        self.phrases.marker << (self.words.digits.bits as usize * (self.phrases.len - level % self.phrases.len))
    }

    /// The number of a cut's *columns*: the integers of its phrase, and then its place if all suffixes have one.
    pub fn cut_columns(&self) -> usize {
        self.phrase_columns(0) + usize::from(self.places.for_all)
    }

    /// The most words, and so passes, that a suffix of a level needs to reach the end of its cut's context.
    pub fn passes(&self, level: usize) -> usize {
        let symbols = self.rule.as_ref().map_or(0, |rule| rule.reach().min(level + rule.syncmer_len));
        symbols.max(level + 1).div_ceil(self.words.step)
    }
}

pub(super) fn too_large(strings: &Strings) -> Error {
    Error::Invalid(format!(
        "{} symbols are too many to sort at once beside a string of {}: build several stores, and unite them with \
         `bwtdb merge`",
        strings.rows, strings.longest
    ))
}
