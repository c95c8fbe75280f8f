//! The intermediate arrays under the paper's names: the family, key and packing of each.
//!
//! Passes count from 1. In pass `p` a word begins `(p - 1) * step` symbols into its suffix.

use std::ops::Range;

use super::bitmaps::FlagReader;
use super::kernels::bits::width_for;
use super::kernels::entries::Coding;
use super::kernels::pack::{Bitmap, Codes, Levels, Numbers, Small};
use super::kernels::words::{Usual, Words};
use super::stream::{Array, Keys};
use crate::error::Result;
use crate::store::proto::{Collection, PaperState, Table};
use crate::store::{Db, Family, Key};

/// With SA, an entry of N_l has the string's length in so many bits below its number.
const LENGTH_BITS: u32 = 10;

/// A block of codes, levels or flags holds so many times [`Arrays::block_len`] items.
pub(super) const CODES_AN_ENTRY: usize = 8;
pub(super) const LEVELS_AN_ENTRY: usize = 8;
pub(super) const FLAGS_AN_ENTRY: usize = 16;

pub(super) struct Arrays<'a> {
    pub db: &'a Db,
    /// The database that has B_l and N_l, which the parts of a build may share.
    pub levels_db: &'a Db,
    pub words: Words,
    pub codes: Codes,
    /// The shape of the result.
    pub table: Table,
    /// The length of each X_l.
    pub level_lens: Vec<u64>,
    /// Words in a block.
    pub block_len: usize,
    /// The same for B_l and N_l.
    level_block_len: usize,
    /// The ranges in which Partition-suffixes writes each level.
    pub lanes: usize,
    /// Whether dead arrays stay.
    pub keep: bool,
}

/// The occurrences of each symbol, in sorting order.
pub(super) fn frequencies(collection: &Collection, table: &Table) -> Vec<u64> {
    table.alphabet.iter().map(|&byte| collection.composition[usize::from(byte)]).collect()
}

impl<'a> Arrays<'a> {
    pub fn new(db: &'a Db, collection: &Collection, table: Table, state: &PaperState, keep: bool) -> Arrays<'a> {
        let frequencies = frequencies(collection, &table);
        Arrays {
            db,
            levels_db: db,
            words: Words::new(&frequencies, state.level_lens.len() - 1, state.step as usize),
            codes: Codes { usual: Usual::commonest(&frequencies), width: width_for(frequencies.len() as u64) },
            table,
            level_lens: state.level_lens.clone(),
            block_len: state.block_len as usize,
            level_block_len: state.level_block_len as usize,
            lanes: state.lanes as usize,
            keep,
        }
    }

    pub fn levels(&self) -> usize {
        self.level_lens.len()
    }

    /// Suffixes that Merge-suffixes and the interleave take at a time: enough for many of each level, few enough for
    /// the processor's second-level cache.
    pub fn batch(&self) -> usize {
        (4 * self.block_len).min(1 << 14)
    }

    /// The four codes that nearly all symbols have, in a build whose words have two bits a symbol.
    pub fn usual(&self) -> Option<Usual> {
        (self.words.bits == 2).then_some(self.codes.usual)
    }

    /// How far into their suffixes the words of a pass begin, which is also the lowest level that has any.
    pub fn offset(&self, pass: usize) -> usize {
        (pass - 1) * self.words.step
    }

    /// The positions of a level that each lane takes. They fill whole words of flags.
    pub fn lane_len(&self, level: usize) -> u64 {
        self.level_lens[level].div_ceil(self.lanes as u64).max(self.level_block_len as u64).next_multiple_of(64)
    }

    pub fn lane_range(&self, level: usize, lane: usize) -> Range<u64> {
        let edge = |lane: usize| (lane as u64 * self.lane_len(level)).min(self.level_lens[level]);
        edge(lane)..edge(lane + 1)
    }

    /// How far a string's number is shifted up in an entry of N_l.
    pub fn number_shift(&self) -> u32 {
        if self.table.sa { LENGTH_BITS } else { 0 }
    }

    /// The same in the chunks of Partition-suffixes, where an entry has one more bit that tells a duplicate.
    pub fn chunk_shift(&self) -> u32 {
        self.number_shift() + 1
    }

    /// S_l for one tile of strings, as a single block.
    pub fn s(&self, tile: usize, level: usize) -> Array<Codes> {
        self.numbered(Family::S, [0, tile, level], 0, self.codes)
    }

    pub fn b(&self, level: usize) -> Array<Codes> {
        self.positioned(Family::B, level, CODES_AN_ENTRY, self.codes)
    }

    /// For each suffix of X_l, 0 if it is known to equal the one before. Such a suffix takes part in no pass.
    pub fn distinct(&self, level: usize) -> Array<Bitmap> {
        let keys = Keys::Positioned { level, lane_len: self.lane_len(level) / 64 };
        Array { family: Family::Distinct, keys, block_len: self.level_block_len.div_ceil(8), packing: Bitmap }
    }

    pub fn distinct_from(&self, level: usize, position: u64) -> FlagReader<'a> {
        FlagReader::new(self.distinct(level), self.levels_db, position)
    }

    /// N_l as a whole, which is written only if something reads it after Partition-suffixes.
    pub fn n(&self, level: usize) -> Array<Numbers> {
        self.positioned(Family::N, level, 1, Numbers(width_for((self.level_lens[0] << self.number_shift()) - 1)))
    }

    /// For each word that a lane rolls, the symbol that rolls in: the one that the pass before dropped from its word.
    pub fn carry(&self, pass: usize, lane: usize, level: usize) -> Array<Codes> {
        self.numbered(Family::Carry, [pass, lane, level], CODES_AN_ENTRY, self.codes)
    }

    /// How the words of Q_l^p are packed. Those of the first pass ascend within their level.
    pub fn coding(&self, pass: usize, level: usize) -> Coding {
        Coding::words(&self.words, level.saturating_sub(self.offset(pass)), pass == 1)
    }

    /// For each of a piece's suffixes of one length, whether it takes part in a pass; from pass 2 on.
    pub fn open(&self, pass: usize, piece: usize, level: usize) -> Array<Bitmap> {
        self.numbered(Family::Open, [pass, piece, level], 1, Bitmap)
    }

    /// For each word of Q_l^p, whether the pass left its suffix in a segment with others.
    pub fn tied(&self, pass: usize, piece: usize, level: usize) -> Array<Bitmap> {
        Array {
            family: Family::Tied,
            keys: Keys::Abreast { prefix: [pass, piece], level },
            block_len: 0,
            packing: Bitmap,
        }
    }

    /// The lengths of the suffixes that took part in a pass, in their order after it.
    pub fn i(&self, pass: usize, piece: usize) -> Array<Levels> {
        self.numbered(
            Family::I,
            [pass, piece, 0],
            LEVELS_AN_ENTRY,
            Levels::between(self.offset(pass), self.levels() - 1),
        )
    }

    /// For each entry of I, whether a segment ends with it.
    pub fn e(&self, pass: usize, piece: usize) -> Array<Small> {
        self.numbered(Family::E, [pass, piece, 0], FLAGS_AN_ENTRY, Small(1))
    }

    /// For each segment that this pass ends, the symbols of its words that it shares with the next. Within a segment
    /// Lcp_p is p, and where a segment ended before, the earlier pass has the value.
    pub fn lcp(&self, pass: usize, piece: usize) -> Array<Small> {
        self.numbered(Family::LcpP, [pass, piece, 0], LEVELS_AN_ENTRY, Small(width_for(self.words.step as u64)))
    }

    /// Deletes dead arrays: those of a pass, of a pass and piece, or all.
    pub fn discard<const FIELDS: usize>(&self, families: &[Family], prefix: [usize; FIELDS]) -> Result<()> {
        families.iter().filter(|_| !self.keep).try_for_each(|&family| self.db.discard(family, Key::prefix(prefix)))
    }

    fn numbered<P>(&self, family: Family, prefix: [usize; 3], items_an_entry: usize, packing: P) -> Array<P> {
        Array { family, keys: Keys::Numbered(prefix), block_len: items_an_entry * self.block_len, packing }
    }

    fn positioned<P>(&self, family: Family, level: usize, items_an_entry: usize, packing: P) -> Array<P> {
        let keys = Keys::Positioned { level, lane_len: self.lane_len(level) };
        Array { family, keys, block_len: items_an_entry * self.level_block_len, packing }
    }
}
