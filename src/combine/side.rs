//! Reads the rows of an old table as the new one will have them: with its codes, and its numbers for the strings.

use std::ops::Range;

use super::budget::{self, BUCKET_ROW_BYTES, WRITER_BYTES};
use super::rounds::{Rounds, Stage};
use super::shard::Context;
use crate::bwt::held::Held;
use crate::error::{Error, Result};
use crate::store::proto::{Rows, Sample, Shard, Table};
use crate::store::{Db, Snapshot, TableReader};

/// A copy of up to so many rows copies just this many and truncates, which is faster than a copy of varying length.
const STRIDE: usize = 8;

/// A sorted shard, as one side of a union or as the table that a subtraction begins with.
pub(super) struct Side<'a> {
    pub db: &'a Db,
    pub table: Table,
    /// The table's BWT, while it is held.
    pub bwt: Option<Held>,
    bwt_bytes: usize,
    /// The new table's code for each of this table's, if they differ.
    recode: Option<[u8; 256]>,
    /// Ascending pairs of a string and a shift. The numbers of the strings from that one on change by the shift.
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
        let db = store.map_or(context.db, |store| &store.db);
        Ok(Side { db, table, bwt: None, bwt_bytes: 0, recode, shifts: vec![(0, 0)] })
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

    /// Loads the BWT and runs the walk, unless that has finished already. The BWT stays in memory for the later stages
    /// if it leaves room for all their threads.
    pub fn hold_for_walk(
        &mut self,
        context: &Context,
        rounds: &mut Rounds,
        walk: impl FnOnce(&mut Rounds, (&Held, &Table)) -> Result<()>,
    ) -> Result<()> {
        if rounds.has_finished(Stage::Walk) {
            return Ok(());
        }
        let (job, table, room) = (context.job, &self.table, budget::for_bwt(context.job));
        rounds.begin(Stage::Load, table.rows);
        let (bwt, bytes) = (Held::load(self.db, table, room, job)?, Held::bytes(table, room) as usize);
        walk(rounds, (&bwt, table))?;
        let each = WRITER_BYTES + budget::for_parcels(job) + (BUCKET_ROW_BYTES << rounds.shift(table.rows));
        if budget::for_threads(bytes, job) >= job.threads * each {
            (self.bwt, self.bwt_bytes) = (Some(bwt), bytes);
        }
        Ok(())
    }

    /// The memory that the side takes.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.shifts[..]) + self.bwt_bytes
    }

    /// Replaces `out` with a block of the BWT, in the table's own codes. `reader` reads this side's table.
    pub fn read_bwt(&self, reader: &mut TableReader, block: u64, out: &mut Vec<u8>) -> Result<()> {
        let Some(bwt) = &self.bwt else { return reader.bwt(block, out) };
        bwt.decode(self.table.rows_of(block), out);
        Ok(())
    }

    #[inline]
    fn number(&self, string: u64) -> u64 {
        string.wrapping_add_signed(self.shifts[self.shifts.partition_point(|&(from, _)| from <= string) - 1].1)
    }
}

/// Reads the rows of a side in order.
pub(super) struct Cursor<'a> {
    side: &'a Side<'a>,
    reader: TableReader<'a>,
    /// The next row to read.
    pub row: u64,
    /// The rows of the current block, and the number of the first.
    block: Rows,
    start: u64,
    /// The number of the block's samples that lie before `row`.
    passed: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(side: &'a Side<'a>, row: u64) -> Cursor<'a> {
        let reader = TableReader::new(side.db, &side.table);
        Cursor { side, reader, row, block: Rows::default(), start: row, passed: 0 }
    }

    /// Appends at least one row and at most `most` to `out`, and returns their number. The first becomes row `new_row`.
    #[inline(always)]
    pub fn append(&mut self, most: usize, out: &mut Rows, new_row: u64) -> Result<usize> {
        let at = self.offset()?;
        let (block, len) = (&self.block, most.min(self.block.len() - at));
        extend(&mut out.bwt, &block.bwt[at..], len);
        extend(&mut out.lcp, &block.lcp[at..], len);
        if self.side.table.da {
            extend(&mut out.da, &block.da[at..], len);
        }
        if self.side.table.sa {
            extend(&mut out.sa, &block.sa[at..], len);
        }
        let shift = new_row.wrapping_sub(self.row);
        self.pass(len, |sample| out.samples.push(Sample { row: sample.row.wrapping_add(shift), ..sample }));
        Ok(len)
    }

    /// Passes over one row, and returns its LCP.
    pub fn skip(&mut self) -> Result<u32> {
        let at = self.offset()?;
        self.pass(1, drop);
        Ok(self.block.lcp[at])
    }

    /// Moves on by `len` rows of the current block, and hands their samples to `each`.
    #[inline(always)]
    fn pass(&mut self, len: usize, mut each: impl FnMut(Sample)) {
        self.row += len as u64;
        while let Some(&sample) = self.block.samples.get(self.passed).filter(|sample| sample.row < self.row) {
            each(sample);
            self.passed += 1;
        }
    }

    /// Returns the index of the next row in `block`, which is loaded if need be.
    #[inline(always)]
    fn offset(&mut self) -> Result<usize> {
        if self.row == self.start + self.block.len() as u64 {
            self.load()?;
        }
        Ok((self.row - self.start) as usize)
    }

    #[inline(never)]
    fn load(&mut self) -> Result<()> {
        let table = &self.side.table;
        if self.row >= table.rows {
            return Err(Error::Damaged(format!("an index has no row {}", self.row)));
        }
        let block = self.row / u64::from(table.block_len);
        self.side.read_bwt(&mut self.reader, block, &mut self.block.bwt)?;
        self.reader.all_but_bwt(block, &mut self.block)?;
        self.start = table.rows_of(block).start;
        let Rows { bwt, da, samples, .. } = &mut self.block;
        self.passed = samples.partition_point(|sample| sample.row < self.row);
        if self.side.shifts != [(0, 0)] {
            let strings = da.iter_mut().chain(samples.iter_mut().map(|sample| &mut sample.string));
            strings.for_each(|string| *string = self.side.number(*string));
        }
        if let Some(recode) = &self.side.recode {
            bwt.iter_mut().for_each(|code| *code = recode[usize::from(*code)]);
        }
        Ok(())
    }
}

/// Appends the first `len` values of `from` to `out`.
#[inline(always)]
fn extend<T: Copy>(out: &mut Vec<T>, from: &[T], len: usize) {
    let end = out.len() + len;
    match from.first_chunk::<STRIDE>() {
        Some(values) if len <= STRIDE => out.extend_from_slice(values),
        _ => out.extend_from_slice(&from[..len]),
    }
    out.truncate(end);
}
