//! Putting together the ranges of rows that threads or machines have written.

use super::db::Db;
use super::proto::{RowRange, Table, Tally};
use super::row_writer::RowWriter;
use crate::error::{Error, Result};

impl RowRange {
    /// A range without rows.
    pub fn at(row: u64) -> RowRange {
        RowRange { start: row, end: row, ..RowRange::default() }
    }

    /// Unites two adjacent ranges, writing the block that they complete.
    pub fn join(self, next: RowRange, db: &Db, table: &Table) -> Result<RowRange> {
        if self.end != next.start {
            return Err(Error::Damaged(format!("rows ending at {} are followed by row {}", self.end, next.start)));
        }
        let (mut head, mut tail) = (self.head.unwrap_or_default(), self.tail.unwrap_or_default());
        // A range that reaches no block boundary has all its rows in its head.
        let unbounded = self.end < self.start.next_multiple_of(table.block_len.into());
        if unbounded {
            tail = std::mem::take(&mut head);
        }
        let mut writer = RowWriter::new(db, table, self.end - tail.len() as u64);
        writer.push(&tail)?;
        writer.push(&next.head.unwrap_or_default())?;
        let seam = writer.finish()?;

        let mut tally = self.tally.unwrap_or_default();
        [seam.tally, next.tally].iter().flatten().for_each(|other| tally.add(other));
        let head = if unbounded { seam.head } else { Some(head) };
        let tail = if seam.end < next.end { next.tail } else { seam.tail };
        Ok(RowRange { start: self.start, end: next.end, head, tail, tally: Some(tally) })
    }

    /// Writes the last block of a range that covers the whole table, and returns the table's tally.
    pub(super) fn close(self, db: &Db, table: &Table) -> Result<Tally> {
        if (self.start, self.end) != (0, table.rows) {
            return Err(Error::Damaged(format!("only rows {}..{} of {} are there", self.start, self.end, table.rows)));
        }
        let (mut tally, tail) = (self.tally.unwrap_or_default(), self.tail.unwrap_or_default());
        if !tail.is_empty() {
            let mut writer = RowWriter::new(db, table, self.end - tail.len() as u64);
            writer.push(&tail)?;
            writer.write_pending()?;
            writer.finish()?.tally.inspect(|last| tally.add(last));
        }
        Ok(tally)
    }
}
