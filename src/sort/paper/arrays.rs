//! The intermediate arrays under the paper's names: the family, key and packing of each.
//!
//! Passes count from 1. In pass `p` a word begins `(p - 1) * step` symbols into its suffix.

use std::ops::Range;

use super::kernels::pack::{Narrow, Small};
use super::kernels::squeeze::Squeeze;
use super::kernels::words::Words;
use super::stream::{Array, Lane};
use crate::error::Result;
use crate::store::proto::{Collection, PaperState, Table};
use crate::store::{Db, Family, Key};

/// With SA, an entry of N_l has the string's length in so many bits below its number.
const LENGTH_BITS: u32 = 10;

pub(super) struct Arrays<'a> {
    pub db: &'a Db,
    pub words: Words,
    /// The shape of the result.
    pub table: Table,
    /// The length of each X_l.
    pub level_lens: Vec<u64>,
    /// Words in a block. Arrays of smaller items have longer blocks.
    pub block_len: usize,
    pub lanes: usize,
    /// Whether dead arrays stay.
    pub keep: bool,
}

pub(super) fn words_for(collection: &Collection, table: &Table, levels: usize, step: usize) -> Words {
    let frequencies: Vec<u64> = table.alphabet.iter().map(|&byte| collection.composition[usize::from(byte)]).collect();
    Words::new(&frequencies, levels - 1, step)
}

impl<'a> Arrays<'a> {
    pub fn new(db: &'a Db, collection: &Collection, table: Table, state: &PaperState, keep: bool) -> Arrays<'a> {
        Arrays {
            db,
            words: words_for(collection, &table, state.level_lens.len(), state.step as usize),
            table,
            level_lens: state.level_lens.clone(),
            block_len: state.block_len as usize,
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
        (2 * self.block_len).min(8192)
    }

    /// How far into their suffixes the words of a pass begin, which is also the lowest level that has any.
    pub fn offset(&self, pass: usize) -> usize {
        (pass - 1) * self.words.step
    }

    /// The positions of a level that each lane takes.
    pub fn lane_len(&self, level: usize) -> u64 {
        self.level_lens[level].div_ceil(self.lanes as u64).max(self.block_len as u64)
    }

    pub fn lane_range(&self, level: usize, lane: usize) -> Range<u64> {
        let edge = |lane: usize| (lane as u64 * self.lane_len(level)).min(self.level_lens[level]);
        edge(lane)..edge(lane + 1)
    }

    /// How far a string's number is shifted up in an entry of N_l.
    pub fn number_shift(&self) -> u32 {
        if self.table.sa { LENGTH_BITS } else { 0 }
    }

    /// S_l for one tile of strings, as a single block.
    pub fn s(&self, tile: usize, level: usize) -> Array<Small> {
        Array { block_len: usize::MAX, ..self.of_piece(Family::S, 0, tile, level, 1, self.codes()) }
    }

    pub fn b(&self, level: usize) -> Array<Small> {
        self.of_level(Family::B, 0, level, 8, self.codes())
    }

    /// N_l as a whole, which is written only if something reads it after Partition-suffixes.
    pub fn n(&self, level: usize) -> Array<Narrow<u64>> {
        self.of_level(Family::N, 0, level, 1, Narrow::up_to((self.level_lens[0] << self.number_shift()) - 1))
    }

    /// The pattern of the symbol before each word of a pass: the paper's Q_l^p for one symbol a pass, from pass 2 on.
    pub fn carry(&self, pass: usize, level: usize) -> Array<Small> {
        self.of_level(Family::Carry, pass, level, 8, Small::below(1 << self.words.bits))
    }

    /// The words of a piece's unsettled suffixes of one length.
    pub fn q(&self, pass: usize, piece: usize, level: usize) -> Array<Squeeze> {
        let packing = Squeeze::new(&self.words, level.saturating_sub(self.offset(pass)));
        Array { even: false, ..self.of_piece(Family::Q, pass, piece, level, 1, packing) }
    }

    /// For each of a piece's suffixes of one length, whether it takes part in a pass; from pass 2 on.
    pub fn open(&self, pass: usize, piece: usize, level: usize) -> Array<Small> {
        self.of_piece(Family::Open, pass, piece, level, 16, Small::Bit)
    }

    /// For each word of Q_l^p, whether the pass left its suffix in a segment with others.
    pub fn tied(&self, pass: usize, piece: usize, level: usize) -> Array<Small> {
        Array { even: false, ..self.of_piece(Family::Tied, pass, piece, level, 16, Small::Bit) }
    }

    /// The lengths of the suffixes that took part in a pass, in their order after it.
    pub fn i(&self, pass: usize, piece: usize) -> Array<Narrow<u16>> {
        self.of_piece(Family::I, pass, piece, 0, 8, Narrow::up_to(self.levels() as u64 - 1))
    }

    /// For each entry of I, whether a segment ends with it.
    pub fn e(&self, pass: usize, piece: usize) -> Array<Small> {
        self.of_piece(Family::E, pass, piece, 0, 16, Small::Bit)
    }

    /// For each segment, the symbols of this pass's words that it shares with the next. Within a segment Lcp_p is p,
    /// and where a segment ended before, the earlier pass has the value.
    pub fn lcp(&self, pass: usize, piece: usize) -> Array<Small> {
        self.of_piece(Family::LcpP, pass, piece, 0, 8, Small::Byte)
    }

    /// Deletes dead arrays: those of a pass, of a pass and piece, or all.
    pub fn discard<const FIELDS: usize>(&self, families: &[Family], prefix: [usize; FIELDS]) -> Result<()> {
        families.iter().filter(|_| !self.keep).try_for_each(|&family| self.db.discard(family, Key::prefix(prefix)))
    }

    fn codes(&self) -> Small {
        Small::below(self.table.codes())
    }

    fn of_level<P>(&self, family: Family, pass: usize, level: usize, scale: usize, packing: P) -> Array<P> {
        Array { lane: Lane::Split(self.lane_len(level)), ..self.of_piece(family, pass, 0, level, scale, packing) }
    }

    fn of_piece<P>(
        &self,
        family: Family,
        pass: usize,
        piece: usize,
        level: usize,
        scale: usize,
        packing: P,
    ) -> Array<P> {
        Array { family, pass, lane: Lane::One(piece), level, block_len: scale * self.block_len, even: true, packing }
    }
}
