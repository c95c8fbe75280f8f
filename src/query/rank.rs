//! Rank and LF, and their inverses select and psi.

use std::ops::Range;

use super::{Index, example};
use crate::bwt::held::{Form, Held};
use crate::bwt::rank::Shape;
use crate::error::{Error, Result};
use crate::runtime::cpu::vectorised;
use crate::runtime::{HugePages, lock};
use crate::store::{RANK_GROUP, TableReader};

/// The cache of the BWT reserves so much memory at a time.
const MAPPING_BYTES: usize = 64 << 20;

impl Index {
    /// How often `symbol` (`None` for the terminators) occurs in the BWT before `position`, which may be the end.
    #[doc = example!("assert_eq!(index.rank(Some(b'A'), 8)?, 3);", "assert_eq!(index.rank(None, index.positions())?, 2);")]
    pub fn rank(&self, symbol: Option<u8>, position: u64) -> Result<u64> {
        self.rows(..position)?;
        match symbol.map(|byte| self.code[usize::from(byte)]) {
            Some(0) => Ok(0),
            code => self.rank_of_code(code.unwrap_or(0), position),
        }
    }

    /// The position of the suffix that begins one symbol earlier, or `None` if the one at `position` is a whole string.
    #[doc = example!("assert_eq!(index.lf(6)?, Some(9)); // From ATTACA to GATTACA.", "assert_eq!(index.lf(9)?, None);")]
    pub fn lf(&self, position: u64) -> Result<Option<u64>> {
        self.rows(position..=position)?;
        let (code, row) =
            self.with_planes(position, |shape, planes, rows| self.lf_in(shape, planes, position - rows.start))?;
        Ok((code != 0).then_some(row))
    }

    /// The code at a place of a block, and the row that LF leads to from there.
    #[inline(always)]
    fn lf_in(&self, shape: Shape, planes: &[u64], at: u64) -> (u8, u64) {
        let (code, count) = shape.code_and_count(planes, at as usize);
        (code, self.starts[usize::from(code)] + planes[usize::from(code)] + count)
    }

    /// The inverse of [`Index::lf`]: the position of the suffix that begins one symbol later, or `None` if the one at
    /// `position` is empty.
    #[doc = example!("assert_eq!(index.psi(9)?, Some(6)); // From GATTACA to ATTACA.", "assert_eq!(index.psi(0)?, None);")]
    pub fn psi(&self, position: u64) -> Result<Option<u64>> {
        let mut row = [(self.rows(position..=position)?.start, ())];
        if position < self.strings() {
            return Ok(None);
        }
        self.step_forward(&mut row)?;
        Ok(Some(row[0].0))
    }

    /// The first symbol of a row's suffix, unless that is empty.
    pub(crate) fn first_symbol(&self, row: u64) -> Option<u8> {
        self.symbol((self.starts.partition_point(|&start| start <= row) - 1) as u8)
    }

    /// Applies LF to ascending rows, and drops those of whole strings. The result ascends too.
    pub(crate) fn step_back(&self, mut rows: &[u64]) -> Result<Vec<u64>> {
        let mut by_code = vec![Vec::new(); self.store.table.codes()];
        while let Some(&first) = rows.first() {
            if first >= self.positions() {
                return Err(disagreement());
            }
            let moved = self.with_planes(first, |shape, planes, span| {
                let within = &rows[..rows.iter().take_while(|row| span.contains(row)).count()];
                vectorised(
                    #[inline(always)]
                    || {
                        for row in within {
                            let (code, row) = self.lf_in(shape, planes, row - span.start);
                            by_code[usize::from(code)].push(row);
                        }
                    },
                );
                within.len()
            })?;
            rows = &rows[moved..];
        }
        Ok(by_code[1..].concat())
    }

    #[inline(always)]
    fn rank_of_code(&self, code: u8, row: u64) -> Result<u64> {
        if row == 0 || row >= self.positions() {
            return Ok(if row == 0 { 0 } else { self.store.table.counts[usize::from(code)] });
        }
        self.with_planes(
            row,
            #[inline(always)]
            |shape, planes, rows| shape.rank(planes, code, (row - rows.start) as usize),
        )
    }

    /// A step of backward search: from the rows of a pattern to those of `code` and then the pattern.
    #[inline(always)]
    pub(crate) fn prepend(&self, code: u8, [start, end]: [u64; 2]) -> Result<[u64; 2]> {
        match self.whole.get() {
            Some(Held::Pages(held)) => return Ok([held.view().lf_with(code, start), held.view().lf_with(code, end)]),
            Some(Held::Runs(runs)) => return Ok([runs.lf_with(code, start), runs.lf_with(code, end)]),
            None => {}
        }
        let (low, high) = match start {
            0 => (0, None),
            _ if start == self.positions() => (self.rank_of_code(code, start)?, None),
            _ => self.with_planes(
                start,
                #[inline(always)]
                |shape, planes, rows| {
                    let low = shape.rank(planes, code, (start - rows.start) as usize);
                    (
                        low,
                        if end < rows.end { Some(shape.rank(planes, code, (end - rows.start) as usize)) } else { None },
                    )
                },
            )?,
        };
        let high = if let Some(high) = high { high } else { self.rank_of_code(code, end)? };
        self.rows_of_ranks(code, [low, high])
    }

    /// The rows that begin with a code, from one of its ranks to another.
    #[inline(always)]
    fn rows_of_ranks(&self, code: u8, [low, high]: [u64; 2]) -> Result<[u64; 2]> {
        if low > high || high > self.store.table.counts[usize::from(code)] {
            return Err(disagreement());
        }
        Ok([self.starts[usize::from(code)] + low, self.starts[usize::from(code)] + high])
    }

    /// Moves each row to that of the suffix that begins one symbol later. The rows ascend, and none is a terminator's.
    pub(crate) fn step_forward<T>(&self, mut rows: &mut [(u64, T)]) -> Result<()> {
        while let Some(&(first, _)) = rows.first() {
            let code = self.starts.partition_point(|&start| start <= first) - 1;
            let (start, end) = (self.starts[code], self.starts[code + 1]);
            let move_rows = |shape: Shape, planes: &[u64], span: Range<u64>, rows: &mut [(u64, T)]| {
                vectorised(
                    #[inline(always)]
                    || {
                        let mut moved = 0;
                        while let Some((row, _)) = rows.get_mut(moved).filter(|(row, _)| *row < end)
                            && let Some(at) = shape.select(planes, code as u8, *row - start)
                        {
                            *row = span.start + at as u64;
                            moved += 1;
                        }
                        moved
                    },
                )
            };
            let moved = if let Some(pages) = self.pages() {
                let (planes, span) = pages.page(pages.page_before(code, first));
                move_rows(pages.layout.shape, planes, span, rows)
            } else {
                let block = self.block_with(code, first - start)?;
                self.with_block(block, |shape, planes, span| move_rows(shape, planes, span, rows))?
            };
            if moved == 0 {
                return Err(disagreement());
            }
            rows = &mut rows[moved..];
        }
        Ok(())
    }

    /// The block that holds the occurrence of `code` that has this rank.
    fn block_with(&self, code: usize, rank: u64) -> Result<u64> {
        let blocks = self.store.table.blocks();
        let (mut low, mut high) = (0, blocks.div_ceil(RANK_GROUP as u64));
        while low < high {
            let group = low.midpoint(high);
            let counts_at_most =
                |ranks: &Vec<u64>| ranks[code * RANK_GROUP..][..RANK_GROUP].partition_point(|&count| count <= rank);
            match self.with_ranks(group, counts_at_most)? {
                0 => high = group,
                RANK_GROUP => low = group + 1,
                within => return Ok((group * RANK_GROUP as u64 + within as u64).min(blocks) - 1),
            }
        }
        (low * RANK_GROUP as u64).min(blocks).checked_sub(1).ok_or_else(disagreement)
    }

    /// Lends `read` the held page or else the block that has a row, with its shape and its rows.
    #[inline(always)]
    pub(super) fn with_planes<R>(&self, row: u64, read: impl FnOnce(Shape, &[u64], Range<u64>) -> R) -> Result<R> {
        let Some(pages) = self.pages() else { return self.with_block(self.split(row).0, read) };
        let (planes, rows) = pages.page(row);
        Ok(read(pages.layout.shape, planes, rows))
    }

    #[inline(always)]
    fn with_block<R>(&self, block: u64, read: impl FnOnce(Shape, &[u64], Range<u64>) -> R) -> Result<R> {
        self.bwt.with(
            block,
            |planes| self.load_planes(block, planes),
            #[inline(always)]
            |planes| read(self.shape, planes.as_deref().unwrap_or_default(), self.store.table.rows_of(block)),
        )
    }

    #[cold]
    fn load_planes(&self, block: u64, slot: &mut Option<HugePages<u64>>) -> Result<()> {
        let planes = match slot {
            Some(planes) => planes,
            None => slot.insert(self.memory_for_a_block()?),
        };
        self.decode_planes(block, (&mut self.store.rows(), &mut Vec::new()), planes)
    }

    /// Fills `planes` with a block, by way of a buffer for its codes.
    fn decode_planes(
        &self,
        block: u64,
        (reader, bwt): (&mut TableReader, &mut Vec<u8>),
        planes: &mut [u64],
    ) -> Result<()> {
        reader.bwt(block, bwt)?;
        self.with_ranks(block / RANK_GROUP as u64, |ranks| {
            let before = ranks[block as usize % RANK_GROUP..].iter().step_by(RANK_GROUP);
            self.shape.fill(planes, before.copied(), bwt);
        })
    }

    fn memory_for_a_block(&self) -> Result<HugePages<u64>> {
        let (words, (unused, uncovered)) = (self.shape.bytes() / size_of::<u64>(), &mut *lock(&self.unused));
        if let Some(pages) = unused.as_mut().filter(|pages| !pages.is_empty()) {
            return Ok(pages.split_to(words));
        }
        let blocks = (*uncovered).min(MAPPING_BYTES / self.shape.bytes()).max(1);
        *uncovered = uncovered.saturating_sub(blocks);
        Ok(unused.insert(HugePages::new(blocks * words)?).split_to(words))
    }

    fn with_ranks<R>(&self, group: u64, read: impl FnOnce(&Vec<u64>) -> R) -> Result<R> {
        self.ranks.with(group, |ranks| self.store.rows().rank(group, ranks), read)
    }
}

/// Takes steps of backward search from rows that mostly ascend. It keeps the last block for each end of a range, and
/// leaves the cache alone: each sweep would push out of that all that the next one needs.
pub(super) struct InOrder<'a> {
    index: &'a Index,
    reader: TableReader<'a>,
    bwt: Vec<u8>,
    /// The rows and the planes of each of the two blocks.
    blocks: [(Range<u64>, Vec<u64>); 2],
}

impl<'a> InOrder<'a> {
    pub fn new(index: &'a Index) -> InOrder<'a> {
        let blocks = [(); 2].map(|()| (0..0, vec![0; index.shape.bytes() / size_of::<u64>()]));
        InOrder { index, reader: index.store.rows(), bwt: Vec::new(), blocks }
    }

    /// As [`Index::prepend`].
    pub fn prepend(&mut self, code: u8, [start, end]: [u64; 2]) -> Result<[u64; 2]> {
        if self.blocks[1].0.contains(&start) {
            self.blocks.swap(0, 1);
        }
        let low = self.rank(0, code, start)?;
        let high = self.rank(usize::from(!self.blocks[0].0.contains(&end)), code, end)?;
        self.index.rows_of_ranks(code, [low, high])
    }

    fn rank(&mut self, end: usize, code: u8, row: u64) -> Result<u64> {
        let (index, (rows, planes)) = (self.index, &mut self.blocks[end]);
        if row == 0 || row >= index.positions() {
            return index.rank_of_code(code, row);
        }
        if !rows.contains(&row) {
            let block = index.split(row).0;
            index.decode_planes(block, (&mut self.reader, &mut self.bwt), planes)?;
            *rows = index.store.table.rows_of(block);
        }
        Ok(vectorised(
            #[inline(always)]
            || index.shape.rank(planes, code, (row - rows.start) as usize),
        ))
    }
}

fn disagreement() -> Error {
    Error::Damaged("the rank counts do not agree with the BWT".into())
}
