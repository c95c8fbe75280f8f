//! Writing a table as ranges of rows, from any number of threads or machines, and putting the ranges together.

use prost::Message;

use super::db::{Db, Run};
use super::encoding::{digest, encode_bwt, encode_ints};
use super::family::Family;
use super::frame::Effort;
use super::proto::{Rows, Span, Table, Tally};
use crate::cpu::vectorised;
use crate::error::{Error, Result};

/// Writes consecutive rows. Its memory is a [`super::RUN_BYTES`] for each of the table's families.
pub(crate) struct SpanWriter<'a> {
    table: &'a Table,
    runs: Vec<(Family, Run<'a>)>,
    start: u64,
    /// The row after those that were pushed.
    end: u64,
    head: Rows,
    /// The rows since the last block boundary, or since `start`.
    pending: Rows,
    tally: Tally,
    raw: Vec<u8>,
}

impl<'a> SpanWriter<'a> {
    pub fn new(db: &'a Db, table: &'a Table, start: u64) -> SpanWriter<'a> {
        SpanWriter {
            table,
            runs: table.families().map(|family| (family, db.run(family))).collect(),
            start,
            end: start,
            head: Rows::default(),
            pending: Rows::default(),
            tally: Tally::default(),
            raw: Vec::new(),
        }
    }

    /// Appends any number of rows, which must have just the arrays that the table has.
    pub fn push(&mut self, rows: &Rows) -> Result<()> {
        let expected = |has: bool| if has { rows.len() } else { 0 };
        let lens = [rows.lcp.len(), rows.da.len(), rows.sa.len()];
        if lens != [rows.len(), expected(self.table.da), expected(self.table.sa)] {
            return Err(Error::Damaged("the arrays of some rows differ in length".into()));
        }
        let (first_row, block_len) = (self.end, u64::from(self.table.block_len));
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

    pub fn finish(mut self) -> Result<Span> {
        let block_len = u64::from(self.table.block_len);
        if self.end < self.start.next_multiple_of(block_len) {
            self.head = std::mem::take(&mut self.pending);
        }
        self.runs.into_iter().try_for_each(|(_, run)| run.finish())?;
        let (head, tail, tally) = (Some(self.head), Some(self.pending), Some(self.tally));
        Ok(Span { start: self.start, end: self.end, head, tail, tally })
    }

    fn write_pending(&mut self) -> Result<()> {
        let block = (self.end - 1) / u64::from(self.table.block_len);
        let (rows, raw) = (&self.pending, &mut self.raw);
        for (family, run) in &mut self.runs {
            match family {
                Family::Bwt => encode_bwt(&rows.bwt, self.table.codes(), raw),
                Family::Lcp => encode_ints(&rows.lcp, true, raw),
                Family::Da => encode_ints(&rows.da, false, raw),
                Family::Sa => encode_ints(&rows.sa, false, raw),
                _ => encode_ints(&sample_fields(rows), false, raw),
            }
            run.put(self.table.key(block), raw, Effort::Entropy)?;
        }
        self.tally.add(&Tally::of(self.table, block, rows));
        self.pending.clear();
        Ok(())
    }
}

fn sample_fields(rows: &Rows) -> Vec<u64> {
    rows.samples.iter().flat_map(|sample| [sample.row, sample.string, sample.offset.into()]).collect()
}

impl Span {
    /// A span without rows.
    pub fn at(row: u64) -> Span {
        Span { start: row, end: row, ..Span::default() }
    }

    /// Unites two adjacent spans, writing the block that they complete.
    pub fn join(self, next: Span, db: &Db, table: &Table) -> Result<Span> {
        if self.end != next.start {
            return Err(Error::Damaged(format!("rows ending at {} are followed by row {}", self.end, next.start)));
        }
        let (mut head, mut tail) = (self.head.unwrap_or_default(), self.tail.unwrap_or_default());
        // A span that reaches no block boundary has all its rows in its head.
        let unbounded = self.end < self.start.next_multiple_of(table.block_len.into());
        if unbounded {
            tail = std::mem::take(&mut head);
        }
        let mut writer = SpanWriter::new(db, table, self.end - tail.len() as u64);
        writer.push(&tail)?;
        writer.push(&next.head.unwrap_or_default())?;
        let seam = writer.finish()?;

        let mut tally = self.tally.unwrap_or_default();
        [seam.tally, next.tally].iter().flatten().for_each(|other| tally.add(other));
        let head = if unbounded { seam.head } else { Some(head) };
        let tail = if seam.end < next.end { next.tail } else { seam.tail };
        Ok(Span { start: self.start, end: next.end, head, tail, tally: Some(tally) })
    }

    /// Writes the last block of a span that covers the whole table, and returns the table's tally.
    pub(super) fn close(self, db: &Db, table: &Table) -> Result<Tally> {
        if (self.start, self.end) != (0, table.rows) {
            return Err(Error::Damaged(format!("only rows {}..{} of {} are there", self.start, self.end, table.rows)));
        }
        let (mut tally, tail) = (self.tally.unwrap_or_default(), self.tail.unwrap_or_default());
        if !tail.is_empty() {
            let mut writer = SpanWriter::new(db, table, self.end - tail.len() as u64);
            writer.push(&tail)?;
            writer.write_pending()?;
            writer.finish()?.tally.inspect(|last| tally.add(last));
        }
        Ok(tally)
    }
}

impl Tally {
    /// The tally of one block.
    pub fn of(table: &Table, block: u64, rows: &Rows) -> Tally {
        let lcp = &rows.lcp[..];
        let (lcp_max, lcp_sum_low, lcp_histogram) = vectorised(
            #[inline(always)]
            || {
                let max = lcp.iter().fold(0, |max, &value| max.max(value));
                let (mut histogram, mut below) = (Vec::new(), 0);
                for bits in 0..=u32::BITS - max.leading_zeros() {
                    let most = ((1u64 << bits) - 1) as u32;
                    let within: u32 = lcp.iter().map(|&value| u32::from(value <= most)).sum();
                    histogram.push(u64::from(within - below));
                    below = within;
                }
                (max, lcp.iter().map(|&value| u64::from(value)).sum(), histogram)
            },
        );
        Tally {
            bwt_digest: digest(block, &rows.bwt),
            lcp_digest: digest(block, lcp),
            da_digest: if table.da { digest(block, &rows.da) } else { 0 },
            sa_digest: if table.sa { digest(block, &rows.sa) } else { 0 },
            samples_digest: if table.sampled { digest(block, &sample_fields(rows)) } else { 0 },
            lcp_max,
            lcp_sum_low,
            lcp_sum_high: 0,
            lcp_histogram,
        }
    }

    pub fn add(&mut self, other: &Tally) {
        self.bwt_digest = self.bwt_digest.wrapping_add(other.bwt_digest);
        self.lcp_digest = self.lcp_digest.wrapping_add(other.lcp_digest);
        self.da_digest = self.da_digest.wrapping_add(other.da_digest);
        self.sa_digest = self.sa_digest.wrapping_add(other.sa_digest);
        self.samples_digest = self.samples_digest.wrapping_add(other.samples_digest);
        self.lcp_max = self.lcp_max.max(other.lcp_max);
        let sum = self.lcp_sum().wrapping_add(other.lcp_sum());
        (self.lcp_sum_high, self.lcp_sum_low) = ((sum >> 64) as u64, sum as u64);
        if self.lcp_histogram.len() < other.lcp_histogram.len() {
            self.lcp_histogram.resize(other.lcp_histogram.len(), 0);
        }
        self.lcp_histogram.iter_mut().zip(&other.lcp_histogram).for_each(|(total, count)| *total += count);
    }

    pub fn lcp_sum(&self) -> u128 {
        u128::from(self.lcp_sum_high) << 64 | u128::from(self.lcp_sum_low)
    }
}
