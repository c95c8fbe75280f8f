//! Reads a side's rows as the union will have them: with its codes, and its numbers for the strings.

use std::ops::Range;
use std::sync::Arc;

use prost::Message as _;

use crate::bwt::compact::{Compact, Figures};
use crate::combine::budget;
use crate::combine::shard::Context;
use crate::error::{Error, Result};
use crate::runtime::Job;
use crate::store::proto::{Rows, Shard, Table};
use crate::store::{Db, Snapshot, TableReader};

/// A sorted shard.
pub(super) struct Side<'a> {
    pub db: &'a Db,
    pub table: Table,
    /// The table's BWT and the memory that it takes, if that is at hand.
    bwt: Option<(Arc<Compact>, usize)>,
    /// The union's code for each of the table's, if they differ.
    recode: Option<[u8; 256]>,
    /// Ascending pairs: from this string of the side on, its numbers change by so much.
    shifts: Vec<(u64, i64)>,
}

impl<'a> Side<'a> {
    pub fn new(context: &Context<'a>, shard: &Shard, store: Option<&'a Snapshot>) -> Result<Side<'a>> {
        let table = shard.table.clone().ok_or_else(|| Error::Damaged("a batch was not sorted".into()))?;
        let mut recode = [0; 256];
        for (code, &symbol) in recode[1..].iter_mut().zip(&table.alphabet) {
            *code = context.alphabet.code[usize::from(symbol)];
        }
        let recode = (table.alphabet != context.alphabet.symbols).then_some(recode);
        Ok(Side { db: store.map_or(context.db, |store| &store.db), table, bwt: None, recode, shifts: vec![(0, 0)] })
    }

    /// The same side with no arrays but the BWT and the LCP.
    pub fn bare(&self) -> Side<'a> {
        let table = Table { da: false, sa: false, sampled: false, ..self.table.clone() };
        Side { db: self.db, table, bwt: self.bwt.clone(), recode: self.recode, shifts: vec![(0, 0)] }
    }

    /// [`Side::bare`] with the codes that its own table has.
    pub fn own_codes(&self) -> Side<'a> {
        Side { recode: None, ..self.bare() }
    }

    /// Numbers the strings as if so many others came before them.
    pub fn number_after(&mut self, strings: u64) {
        self.shifts = vec![(0, strings as i64)];
    }

    /// Numbers the strings as if those in some ascending ranges were not there.
    pub fn number_without(&mut self, removed: &[Range<u64>]) {
        let mut shift = 0;
        for range in removed {
            shift -= (range.end - range.start) as i64;
            self.shifts.push((range.end, shift));
        }
    }

    /// Reads the BWT from `bwt` from now on, if that leaves `needed` bytes for other work.
    pub fn keep_if_room(&mut self, bwt: Compact, needed: usize, job: &Job) {
        let bytes = Figures::of(&self.table).bytes();
        self.bwt = (budget::for_threads(bytes, job) >= needed).then(|| (Arc::new(bwt), bytes));
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.shifts[..]) + self.bwt.as_ref().map_or(0, |&(_, bytes)| bytes)
    }

    #[inline]
    fn number(&self, string: u64) -> u64 {
        string.wrapping_add_signed(self.shifts[self.shifts.partition_point(|&(from, _)| from <= string) - 1].1)
    }
}

pub(super) struct Cursor<'a> {
    side: &'a Side<'a>,
    reader: TableReader<'a>,
    /// The next row to take.
    pub row: u64,
    /// The rows of a block, and the first of them.
    block: Rows,
    start: u64,
}

impl<'a> Cursor<'a> {
    pub fn new(side: &'a Side<'a>, row: u64) -> Cursor<'a> {
        Cursor { side, reader: TableReader::new(side.db, &side.table), row, block: Rows::default(), start: row }
    }

    /// Replaces `out` with the next `len` rows. Samples keep the rows that they have in the side's table.
    pub fn take(&mut self, len: usize, out: &mut Rows) -> Result<()> {
        out.clear();
        self.append(len, out)
    }

    /// As [`Cursor::take`], but adds to `out`.
    pub fn append(&mut self, len: usize, out: &mut Rows) -> Result<()> {
        let end = self.row + len as u64;
        while self.row < end {
            let from = self.offset()?;
            let range = from..self.block.len().min(from + (end - self.row) as usize);
            self.row += range.len() as u64;
            out.extend(&self.block, range, self.start);
        }
        Ok(())
    }

    /// Passes over one row, and returns its LCP.
    pub fn skip(&mut self) -> Result<u32> {
        let at = self.offset()?;
        self.row += 1;
        Ok(self.block.lcp[at])
    }

    /// Where the next row is in `block`, which is loaded if need be.
    #[inline]
    fn offset(&mut self) -> Result<usize> {
        if self.row == self.start + self.block.len() as u64 {
            self.load()?;
        }
        Ok((self.row - self.start) as usize)
    }

    fn load(&mut self) -> Result<()> {
        let table = &self.side.table;
        if self.row >= table.rows {
            return Err(Error::Damaged(format!("an index has no row {}", self.row)));
        }
        let block = self.row / u64::from(table.block_len);
        match &self.side.bwt {
            Some((bwt, _)) => bwt.decode(table.rows_of(block), &mut self.block.bwt),
            None => self.reader.bwt(block, &mut self.block.bwt)?,
        }
        self.reader.all_but_bwt(block, &mut self.block)?;
        self.start = table.rows_of(block).start;
        let Rows { da, samples, .. } = &mut self.block;
        if self.side.shifts != [(0, 0)] {
            let strings = da.iter_mut().chain(samples.iter_mut().map(|sample| &mut sample.string));
            strings.for_each(|string| *string = self.side.number(*string));
        }
        if let Some(recode) = &self.side.recode {
            self.block.bwt.iter_mut().for_each(|code| *code = recode[usize::from(*code)]);
        }
        Ok(())
    }
}
