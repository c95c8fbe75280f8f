//! Writing one range of a table's rows. Any number of threads or machines can each write their own.

use prost::Message;

use super::db::{Db, Run};
use super::encoding::{encode_bwt, encode_ints, with_planes};
use super::family::Family;
use super::frame::Effort;
use super::proto::{RowRange, Rows, Table, Tally};
use super::seal::BlockCounts;
use crate::error::{Error, Result};

/// Writes consecutive rows. Its memory is a [`super::RUN_BYTES`] for each of the table's families.
pub(crate) struct RowWriter<'a> {
    table: &'a Table,
    runs: Vec<(Family, Run<'a>)>,
    start: u64,
    /// The row after those that were pushed.
    end: u64,
    head: Rows,
    /// The rows since the last block boundary, or since `start`.
    pending: Rows,
    tally: Tally,
    counts: Option<&'a BlockCounts>,
    raw: Vec<u8>,
}

impl<'a> RowWriter<'a> {
    pub fn new(db: &'a Db, table: &'a Table, start: u64) -> RowWriter<'a> {
        RowWriter {
            table,
            runs: table.families().map(|family| (family, db.run(family))).collect(),
            start,
            end: start,
            head: Rows::default(),
            pending: Rows::default(),
            tally: Tally::default(),
            counts: None,
            raw: Vec::new(),
        }
    }

    /// Notes each block in `counts`, for [`Table::seal_counted`].
    pub fn counting(self, counts: &'a BlockCounts) -> RowWriter<'a> {
        RowWriter { counts: Some(counts), ..self }
    }

    /// Appends any number of rows, which must have just the arrays that the table has.
    pub fn push(&mut self, rows: &Rows) -> Result<()> {
        let expected = |has: bool| if has { rows.len() } else { 0 };
        let lens = [rows.lcp.len(), rows.da.len(), rows.sa.len()];
        if lens != [rows.len(), expected(self.table.da), expected(self.table.sa)] {
            return Err(Error::Damaged("the arrays of some rows differ in length".into()));
        }
        let (first_row, block_len) = (self.end, u64::from(self.table.block_len));
        if first_row.is_multiple_of(block_len) && rows.len() as u64 == block_len {
            self.end += block_len;
            return self.write_block(rows);
        }
        let mut at = 0;
        while at < rows.len() {
            let room = (block_len - self.end % block_len) as usize;
            let count = room.min(rows.len() - at);
            self.pending.extend(rows, at..at + count, first_row);
            at += count;
            self.end += count as u64;
            if self.pending.len() as u64 == block_len {
                self.write_pending()?;
            } else if count == room {
                self.head = std::mem::take(&mut self.pending);
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<RowRange> {
        let block_len = u64::from(self.table.block_len);
        if self.end < self.start.next_multiple_of(block_len) {
            self.head = std::mem::take(&mut self.pending);
        }
        self.runs.into_iter().try_for_each(|(_, run)| run.finish())?;
        let (head, tail, tally) = (Some(self.head), Some(self.pending), Some(self.tally));
        Ok(RowRange { start: self.start, end: self.end, head, tail, tally })
    }

    pub(super) fn write_pending(&mut self) -> Result<()> {
        let rows = std::mem::take(&mut self.pending);
        self.write_block(&rows)?;
        self.pending = rows;
        self.pending.clear();
        Ok(())
    }

    /// Writes the block that ends at `end`.
    fn write_block(&mut self, rows: &Rows) -> Result<()> {
        let (block, raw) = ((self.end - 1) / u64::from(self.table.block_len), &mut self.raw);
        for (family, run) in &mut self.runs {
            match family {
                Family::Bwt => {
                    encode_bwt(&rows.bwt, self.table.codes(), raw);
                    self.counts.inspect(|counts| counts.note(block, raw, rows.len()));
                }
                Family::Lcp => encode_ints(&rows.lcp, true, raw),
                Family::Da => encode_ints(&rows.da, false, raw),
                Family::Sa => encode_ints(&rows.sa, false, raw),
                _ => encode_ints(&rows.sample_fields(), false, raw),
            }
            match family {
                Family::Bwt => run.put(self.table.key(block), raw, Effort::Entropy)?,
                Family::Samples => run.put(self.table.key(block), raw, Effort::Stored)?,
                _ => run.put_stripes(self.table.key(block), with_planes(raw), Effort::Entropy)?,
            }
        }
        self.tally.add(&Tally::of(self.table, block, rows));
        Ok(())
    }
}
