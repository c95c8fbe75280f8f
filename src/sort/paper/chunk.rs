//! A chunk: consecutive entries of N_l, with all that travels with them from level to level.
//!
//! The paper's N_l has string numbers, by which it looks up each next symbol in S_l. Here an entry carries the rest of
//! its phrase instead, so nothing is read at random.
//!
//! In repetitive text, most rows are duplicates that have the same phrase as the row before. Such rows stay neighbours
//! in every level, and their excess never changes. So they travel as one *bundle* with the row that they follow.

use crate::sort::layout::Layout;
use crate::store::proto::StoredChunk;
use crate::store::{Columns, Key};

#[derive(Default)]
pub(in crate::sort) struct Chunk {
    /// 0 for a distinct suffix. For a duplicate, 1 plus the LCP of its cut with the cut of the suffix before it.
    pub excess: Vec<u32>,
    /// The rows, in [`Bundle`]s.
    pub bundles: Vec<u32>,
    /// The [`Layout::phrase_columns`] of each bundle. Each but the first has only the phrases that fill the one before.
    pub phrases: Vec<Vec<u64>>,
    /// Empty unless all suffixes have one.
    pub places: Vec<u64>,
    /// For each pass, the digits of each distinct suffix's word. In place of a tail, those of the first pass have the
    /// kind of the symbol at the cut.
    pub words: Vec<Vec<u64>>,
    /// In the order of their rows.
    pub marks: Vec<Mark>,
}

/// The low bits count the rows after the first, the *followers*. Above them is 1 plus their least excess, or 0 for none.
#[derive(Clone, Copy)]
pub(in crate::sort) struct Bundle(pub u32);

impl Bundle {
    pub const SINGLE: Bundle = Bundle(0);
    /// Every bundle is copied as if it had so many rows, with no branch on its length.
    pub const MOST_ROWS: usize = 16;
    const SHIFT: u32 = Bundle::MOST_ROWS.ilog2();

    /// Single rows are dealt faster, so bundles save time only if this share of the rows are followers.
    pub const PAYING_SHARE: f64 = 0.5;

    /// Short lists take no bundles, as each would need as much spare room as it has rows.
    pub fn most_rows(layout: &Layout) -> usize {
        if layout.batch_len() < Bundle::MOST_ROWS { 1 } else { Bundle::MOST_ROWS.min(layout.batch_len() / 2) }
    }

    /// A bundle that is known to have at most `ROWS` rows.
    #[inline(always)]
    pub fn of<const ROWS: usize>(bundle: u32) -> Bundle {
        if ROWS == 1 { Bundle::SINGLE } else { Bundle(bundle) }
    }

    #[inline(always)]
    pub fn rows(self) -> usize {
        self.0 as usize % Bundle::MOST_ROWS + 1
    }

    /// The least excess of the followers, or `u32::MAX`.
    #[inline(always)]
    pub fn least(self) -> u32 {
        (self.0 >> Bundle::SHIFT).wrapping_sub(1)
    }

    /// Whether a row of this excess can be a follower.
    #[inline(always)]
    pub fn admits(excess: u32) -> bool {
        (1..u32::MAX >> Bundle::SHIFT).contains(&excess)
    }

    #[inline(always)]
    pub fn with_follower(self, excess: u32) -> Bundle {
        Bundle((self.least().min(excess) + 1) << Bundle::SHIFT | self.rows() as u32)
    }
}

/// A row whose phrase has a sampled suffix at this level or a later one.
#[derive(Clone, Copy)]
pub(in crate::sort) struct Mark {
    pub row: u32,
    pub level: u32,
    /// The place of the phrase's cut.
    pub place: u64,
}

impl Chunk {
    pub fn of_level(layout: &Layout, level: usize) -> Chunk {
        let (phrases, words) = (vec![Vec::new(); layout.phrase_columns(level)], vec![Vec::new(); layout.passes(level)]);
        Chunk { phrases, words, ..Chunk::default() }
    }

    pub fn clear(&mut self) {
        self.excess.clear();
        self.bundles.clear();
        self.integers().for_each(Vec::clear);
        self.marks.clear();
    }

    /// Its arrays of 64 bits, in the order in which they are packed.
    pub fn integers(&mut self) -> impl Iterator<Item = &mut Vec<u64>> {
        self.phrases.iter_mut().chain([&mut self.places]).chain(&mut self.words)
    }

    /// Appends a packed chunk of the same level. This chunk must be empty, except that it may have words.
    pub(super) fn unpack(&mut self, block: &mut Columns) -> Option<()> {
        block.unpack(&mut self.excess)?;
        block.unpack(&mut self.bundles)?;
        self.integers().try_for_each(|values| block.unpack(values))?;
        self.marks = unpack_marks(block)?;
        (self.phrases[0].len() == self.bundles.len()).then_some(())
    }
}

/// Packs the excess, the bundles, the [`Chunk::integers`] and the marks.
pub(in crate::sort) fn pack<'a>(
    block: &mut Columns,
    [excess, bundles]: [&[u32]; 2],
    integers: impl Iterator<Item = &'a [u64]>,
    marks: &[Mark],
) {
    block.clear().pack(excess).pack(bundles);
    for values in integers {
        block.pack(values);
    }
    pack_marks(block, marks);
}

pub(super) fn pack_marks(block: &mut Columns, marks: &[Mark]) {
    block.pack(&marks.iter().flat_map(|mark| [mark.row.into(), mark.level.into(), mark.place]).collect::<Vec<u64>>());
}

pub(super) fn unpack_marks(block: &mut Columns) -> Option<Vec<Mark>> {
    let mut fields = Vec::<u64>::new();
    block.unpack(&mut fields)?;
    Some(
        fields
            .as_chunks()
            .0
            .iter()
            .map(|&[row, level, place]| Mark { row: row as u32, level: level as u32, place })
            .collect(),
    )
}

/// The prefix of a level's chunks in the family N_l. It counts from 1, because the keys that begin with 0 hold the
/// places that the interleave reads.
pub(super) fn prefix(level: usize) -> Key {
    Key::prefix([level + 1])
}

pub(in crate::sort) fn key(level: usize, chunk: StoredChunk) -> Key {
    prefix(level).field(chunk.lane as usize).block(chunk.number.into())
}
