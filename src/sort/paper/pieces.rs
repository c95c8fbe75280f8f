//! Pieces: ranges of first words, which threads and the parts of a build merge and interleave by themselves.
//!
//! A *bound* between two pieces is a word without a tail, so the suffixes of one segment are never parted.

use super::arrays::{Levels, distinct_rows};
use super::q_arrays::Coder;
use crate::error::Result;
use crate::store::Family;
use crate::store::proto::{Edge, Start};

/// Merging a distinct suffix costs about as much as writing so many rows.
const DISTINCT_WEIGHT: u64 = 4;

/// The suffixes between two edges.
#[derive(Clone, Copy)]
pub(in crate::sort) struct Extent<'a> {
    pub number: usize,
    pub from: &'a Edge,
    pub to: &'a Edge,
}

impl<'a> Extent<'a> {
    pub fn all(edges: &'a [Edge]) -> impl Iterator<Item = Extent<'a>> {
        edges.windows(2).enumerate().map(|(number, pair)| Extent { number, from: &pair[0], to: &pair[1] })
    }

    /// The distinct suffixes of each level.
    pub(super) fn counts(&self) -> impl Iterator<Item = u64> {
        self.from.starts.iter().zip(&self.to.starts).map(|(from, to)| to.in_level - from.in_level)
    }

    pub fn distinct(&self) -> u64 {
        self.counts().sum()
    }
}

/// Finds edges. It keeps the last block that it has read of each level, as a search asks for it again and again.
pub(in crate::sort) struct Finder<'a> {
    levels: Levels<'a>,
    coder: Coder,
    /// For each level: the number of the loaded block, its first pass's words, and its [`distinct_rows`].
    loaded: Vec<(usize, Vec<u64>, Vec<u32>)>,
}

impl<'a> Finder<'a> {
    pub fn new(levels: Levels<'a>) -> Finder<'a> {
        Finder {
            levels,
            coder: Coder::default(),
            loaded: vec![(usize::MAX, Vec::new(), Vec::new()); levels.levels.len()],
        }
    }

    /// The *edge* of a bound: where the first word that is not below it lies in each level, and the rows before those.
    pub fn edge(&mut self, bound: u64) -> Result<Edge> {
        let mut edge = Edge { starts: Vec::new(), row: 0, word_before: None };
        for (level, blocks) in self.levels.levels.iter().map(|level| &level.blocks[..]).enumerate() {
            let (mut block, mut in_block) = (0, 0);
            if bound == u64::MAX {
                block = blocks.len();
            } else if let Some(below) = blocks.iter().rposition(|block| block.distinct > 0 && block.first_word < bound)
            {
                let (words, _) = self.load(level, below)?;
                let count = words.partition_point(|&word| word < bound);
                edge.word_before = edge.word_before.max(words[..count].last().copied());
                (block, in_block) = match count < words.len() {
                    true => (below, count),
                    false => {
                        ((below + 1..blocks.len()).find(|&next| blocks[next].distinct > 0).unwrap_or(blocks.len()), 0)
                    }
                };
                if block < blocks.len() {
                    edge.row += u64::from(self.load(level, block)?.1.get(in_block).copied().unwrap_or(0));
                }
            }
            let mut start = Start { block: block as u64, in_block: in_block as u32, in_level: in_block as u64 };
            for block in &blocks[..block] {
                (edge.row, start.in_level) =
                    (edge.row + u64::from(block.rows), start.in_level + u64::from(block.distinct));
            }
            edge.starts.push(start);
        }
        Ok(edge)
    }

    /// The first words of a block's distinct suffixes, and their rows in the block.
    fn load(&mut self, level: usize, number: usize) -> Result<(&[u64], &[u32])> {
        let ((loaded, words, rows), block) = (&mut self.loaded[level], &self.levels.levels[level].blocks[number]);
        if std::mem::replace(loaded, number) != number {
            let mut excess = Vec::<u32>::new();
            words.clear();
            self.coder.read(&self.levels, level, 1, block, words)?;
            self.levels.read(Family::Excess, level, block, &mut self.coder.columns, &mut excess)?;
            distinct_rows(&excess, rows);
        }
        Ok((words, rows))
    }

    /// Where part `number`, from 0, of `count` begins: the greatest bound with at most its share of the rows below it.
    /// That depends on the strings alone, so parts that are built with different resources agree on it.
    pub fn part_bound(&mut self, number: u32, count: u32) -> Result<u64> {
        if number == 0 || number == count {
            return Ok(if number == 0 { 0 } else { u64::MAX });
        }
        let layout = self.levels.layout;
        let (rows, mut bound) = ((u128::from(layout.strings.rows) * u128::from(number) / u128::from(count)) as u64, 0);
        for bit in (layout.words.digit_mask.trailing_zeros()..u64::BITS).rev() {
            bound |= u64::from(self.edge(bound | 1 << bit)?.row <= rows) << bit;
        }
        Ok(bound)
    }
}

/// The bounds of pieces from one bound to another, with work in proportion to `shares`, going by the blocks' first words.
pub(in crate::sort) fn bounds(levels: &Levels, [from, to]: [u64; 2], shares: &[f64]) -> Vec<u64> {
    let mut blocks: Vec<(u64, u64)> = Vec::new();
    for block in levels.levels.iter().flat_map(|level| &level.blocks) {
        let weight = u64::from(block.rows) + DISTINCT_WEIGHT * u64::from(block.distinct);
        match blocks.last_mut() {
            Some(last) if block.distinct == 0 => last.1 += weight,
            _ => blocks.push((block.first_word & levels.layout.words.digit_mask, weight)),
        }
    }
    blocks.retain(|(word, _)| (from..to).contains(word));
    blocks.sort_unstable();
    let unit = blocks.iter().map(|(_, weight)| weight).sum::<u64>() as f64 / shares.iter().sum::<f64>();
    let (mut bounds, mut before, mut due) = (vec![from], 0, shares[0]);
    for (word, weight) in blocks {
        if before as f64 >= due * unit && bounds.last() < Some(&word) && bounds.len() < shares.len() {
            due += shares[bounds.len()];
            bounds.push(word);
        }
        before += weight;
    }
    bounds.push(to);
    bounds
}
