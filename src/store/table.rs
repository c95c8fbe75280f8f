//! The arrays with one row for each suffix: their shape, and reading their blocks.

use std::ops::Range;

use super::alphabet::Alphabet;
use super::db::{Db, Scan};
use super::encoding::{Int, decode_bwt, decode_ints};
use super::family::{Family, Key};
use super::proto::{Options, Rows, Sample, Table};
use crate::error::{Error, Result};

/// A suffix is sampled if its length is a positive multiple of this. Shorter strings have no samples.
pub(crate) const SAMPLE_EVERY: usize = 1024;
/// Blocks of the BWT that one block of the rank array covers.
pub(crate) const RANK_GROUP: usize = 64;

impl Table {
    /// The shape of a table that is still to be written, for strings of at most `longest` symbols.
    pub fn shape(
        slot: u32,
        block_len: usize,
        rows: u64,
        longest: u64,
        alphabet: &Alphabet,
        options: &Options,
    ) -> Table {
        Table {
            slot,
            block_len: block_len as u32,
            rows,
            alphabet: alphabet.symbols.clone(),
            da: options.da,
            sa: options.sa,
            sampled: longest >= SAMPLE_EVERY as u64,
            ..Table::default()
        }
    }

    /// The number of codes, the terminator's included.
    pub fn codes(&self) -> usize {
        self.alphabet.len() + 1
    }

    pub fn blocks(&self) -> u64 {
        self.rows.div_ceil(self.block_len.into())
    }

    pub fn rows_of(&self, block: u64) -> Range<u64> {
        let start = block.saturating_mul(self.block_len.into());
        start.min(self.rows)..start.saturating_add(self.block_len.into()).min(self.rows)
    }

    /// The families that have one block for each block of rows.
    pub fn families(&self) -> impl Iterator<Item = Family> + use<> {
        let has = [true, true, self.da, self.sa, self.sampled];
        let all = [Family::Bwt, Family::Lcp, Family::Da, Family::Sa, Family::Samples];
        all.into_iter().zip(has).filter_map(|(family, has)| has.then_some(family))
    }

    pub fn key(&self, block: u64) -> Key {
        Key::prefix([self.slot as usize]).block(block)
    }

    /// Deletes the table's blocks from a draft.
    pub fn discard(&self, db: &Db) -> Result<()> {
        let prefix = Key::prefix([self.slot as usize]);
        self.families().chain([Family::Rank]).try_for_each(|family| db.discard(family, prefix))
    }
}

impl Rows {
    pub fn len(&self) -> usize {
        self.bwt.len()
    }

    pub fn is_empty(&self) -> bool {
        self.bwt.is_empty()
    }

    /// The samples as they are stored: the row, string and offset of each in turn.
    pub(super) fn sample_fields(&self) -> Vec<u64> {
        self.samples.iter().flat_map(|sample| [sample.row, sample.string, sample.offset.into()]).collect()
    }

    /// Appends the rows `range` of `other`, whose first row is `first_row` of the table. Only its BWT must be there.
    pub fn extend(&mut self, other: &Rows, range: Range<usize>, first_row: u64) {
        self.bwt.extend_from_slice(&other.bwt[range.clone()]);
        self.lcp.extend_from_slice(other.lcp.get(range.clone()).unwrap_or_default());
        self.da.extend_from_slice(other.da.get(range.clone()).unwrap_or_default());
        self.sa.extend_from_slice(other.sa.get(range.clone()).unwrap_or_default());
        let before = |row: usize| other.samples.partition_point(|sample| sample.row < first_row + row as u64);
        self.samples.extend_from_slice(&other.samples[before(range.start)..before(range.end)]);
    }
}

/// Decodes a table's blocks into the caller's buffers, whose content each call replaces.
pub(crate) struct TableReader<'a> {
    db: &'a Db,
    table: &'a Table,
    raw: Vec<u8>,
    /// For each family that has been read: the block after the last one, and a scan that is faster at reading that.
    scans: Vec<(Family, u64, Scan<'a>)>,
    /// Whether an error begins with the array and rows that could not be read.
    names_place: bool,
}

impl<'a> TableReader<'a> {
    pub fn new(db: &'a Db, table: &'a Table) -> TableReader<'a> {
        TableReader { db, table, raw: Vec::new(), scans: Vec::new(), names_place: true }
    }

    /// Makes errors give only their cause, for a caller that keeps its own list of damaged places.
    pub fn with_bare_errors(self) -> Self {
        TableReader { names_place: false, ..self }
    }

    /// Codes, not symbols.
    pub fn bwt(&mut self, block: u64, out: &mut Vec<u8>) -> Result<()> {
        let codes = self.table.codes();
        self.decode(Family::Bwt, block, |raw, len| decode_bwt(raw, codes, len, out))
    }

    /// The first row's value is 0.
    pub fn lcp(&mut self, block: u64, out: &mut Vec<u32>) -> Result<()> {
        self.ints(Family::Lcp, block, out)
    }

    pub fn da(&mut self, block: u64, out: &mut Vec<u64>) -> Result<()> {
        self.ints(Family::Da, block, out)
    }

    pub fn sa(&mut self, block: u64, out: &mut Vec<u32>) -> Result<()> {
        self.ints(Family::Sa, block, out)
    }

    pub fn samples(&mut self, block: u64, out: &mut Vec<Sample>) -> Result<()> {
        out.clear();
        if !self.table.sampled {
            return Ok(());
        }
        self.decode(Family::Samples, block, |raw, _| {
            let planes = usize::from(*raw.first()?);
            let mut fields: Vec<u64> = Vec::new();
            decode_ints(raw, (raw.len() - 1).checked_div(planes).unwrap_or(0), &mut fields)?;
            let (triples, rest) = fields.as_chunks::<3>();
            for &[row, string, offset] in triples {
                out.push(Sample { row, string, offset: offset.try_into().ok()? });
            }
            rest.is_empty().then_some(())
        })
    }

    /// Every array that the table has.
    pub fn all(&mut self, block: u64, out: &mut Rows) -> Result<()> {
        self.bwt(block, &mut out.bwt)?;
        self.all_but_bwt(block, out)
    }

    pub fn all_but_bwt(&mut self, block: u64, out: &mut Rows) -> Result<()> {
        self.lcp(block, &mut out.lcp)?;
        out.da.clear();
        out.sa.clear();
        if self.table.da {
            self.da(block, &mut out.da)?;
        }
        if self.table.sa {
            self.sa(block, &mut out.sa)?;
        }
        self.samples(block, &mut out.samples)
    }

    /// `out[code * RANK_GROUP + j]` counts `code` before the BWT block `group * RANK_GROUP + j`. Entries for blocks
    /// past the last hold the totals; a group that would have only such entries does not exist.
    pub fn rank(&mut self, group: u64, out: &mut Vec<u64>) -> Result<()> {
        let first = group * RANK_GROUP as u64;
        let rows = self.table.rows_of(first).start..self.table.rows_of(first + RANK_GROUP as u64 - 1).end;
        let len = self.table.codes() * RANK_GROUP;
        self.read(Family::Rank, group, rows, |raw| decode_ints(raw, len, out))
    }

    fn ints<T: Int>(&mut self, family: Family, block: u64, out: &mut Vec<T>) -> Result<()> {
        self.decode(family, block, |raw, len| decode_ints(raw, len, out))
    }

    /// Hands `decode` a block's bytes and its number of rows.
    pub fn decode<R>(
        &mut self,
        family: Family,
        block: u64,
        decode: impl FnOnce(&mut [u8], usize) -> Option<R>,
    ) -> Result<R> {
        let rows = self.table.rows_of(block);
        let len = (rows.end - rows.start) as usize;
        self.read(family, block, rows, |raw| decode(raw, len))
    }

    /// Replaces `raw` with a block's bytes.
    fn fetch(&mut self, family: Family, block: u64) -> Result<()> {
        let (key, after) = (self.table.key(block), block.wrapping_add(1));
        let Some((_, next, scan)) = self.scans.iter_mut().find(|(other, ..)| *other == family) else {
            self.scans.push((family, after, self.db.scan(family)));
            return self.db.read(family, key, &mut self.raw);
        };
        match std::mem::replace(next, after) == block {
            true => scan.read(key, &mut self.raw),
            false => self.db.read(family, key, &mut self.raw),
        }
    }

    fn read<R>(
        &mut self,
        family: Family,
        block: u64,
        rows: Range<u64>,
        decode: impl FnOnce(&mut [u8]) -> Option<R>,
    ) -> Result<R> {
        let names_place = self.names_place;
        let damaged = |cause: &str| {
            Error::Damaged(if names_place { format!("{} at {rows:?}: {cause}", family.name()) } else { cause.into() })
        };
        match self.fetch(family, block) {
            Ok(()) => decode(&mut self.raw).ok_or_else(|| damaged("the block is garbled")),
            Err(Error::Damaged(cause)) => Err(damaged(&cause)),
            Err(other) => Err(other),
        }
    }
}
