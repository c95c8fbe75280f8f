//! The final interleave of one piece: by I_X, the B_l give the BWT, and the N_l give DA, SA and the samples.
//!
//! An entry of I_X stands for a *run* of its level: a distinct suffix and the duplicates after it. The first row's LCP
//! is that of Lcp_p, and a duplicate's is its level plus its excess, less 1.

use prost::Message as _;

use super::arrays::{Entries, Levels, PassReader, distinct_rows};
use super::chunk::Mark;
use super::pieces::Extent;
use crate::error::{Error, Result};
use crate::runtime::Job;
use crate::runtime::cpu::vectorised;
use crate::store::proto::{RowRange, Rows, Sample, Start};
use crate::store::{BlockCounts, Columns, Db, Family, RowWriter};

/// A run of up to so many rows is copied as just so many, with no branch on its length.
const SHORT_RUN: usize = 16;
/// Set in [`Cursor::starts`] at the end of a run that has a sample, or may go on in the next block. The run then seems
/// long, and so takes the slow path without a test of its own.
const CAREFUL: u32 = 1 << 31;

/// Writes the rows of a piece whose suffixes were all settled by `pass`.
pub(in crate::sort) fn interleave(
    db: &Db,
    levels: Levels,
    extent: Extent,
    pass: usize,
    counts: &BlockCounts,
    job: &Job,
) -> Result<RowRange> {
    let layout = levels.layout;
    let room = 2 * layout.unit + SHORT_RUN;
    let mut out = Output {
        writer: RowWriter::new(db, &layout.table, extent.from.row).counting(counts),
        bwt: vec![0; room],
        lcp: vec![0; room],
        places: vec![0; if layout.places.for_all { room } else { 0 }],
        samples: Vec::new(),
        len: 0,
        first_row: extent.from.row,
        rows: Rows::default(),
    };
    let cursor = |start: &Start| Cursor {
        block: start.block as usize,
        skipped: start.in_block as usize,
        // The first run seems long, so the slow path loads the first block.
        starts: vec![0, CAREFUL],
        ..Cursor::default()
    };
    let cursors = extent.from.starts.iter().map(cursor).collect();
    let mut input = Input { levels, cursors, columns: Columns::default() };
    let (mut reader, mut entries) = (PassReader::new(db, extent.number, pass, extent.distinct()), Entries::default());
    while reader.next(&mut entries, false)? {
        vectorised(
            #[inline(always)]
            || match layout.places.for_all {
                true => input.copy_runs::<true>(&entries, &mut out, job),
                false => input.copy_runs::<false>(&entries, &mut out, job),
            },
        )?;
    }
    out.write(out.len, &levels, job)?;
    if out.first_row != extent.to.row {
        return Err(Error::Damaged(format!(
            "the rows {}..{} end at {}",
            extent.from.row, extent.to.row, out.first_row
        )));
    }
    out.writer.finish()
}

/// The current block of one level. Its arrays have [`SHORT_RUN`] more entries.
#[derive(Default)]
struct Cursor {
    /// Where each run begins, and then where the block ends. `next` is the index of the next run.
    starts: Vec<u32>,
    next: usize,
    b: Vec<u8>,
    lcp: Vec<u32>,
    /// The places of the suffixes, not of their cuts.
    places: Vec<u64>,
    /// The samples that have not been passed, the last first.
    samples: Vec<Mark>,
    /// The next block, and how many of its runs lie before the piece.
    block: usize,
    skipped: usize,
}

struct Input<'a> {
    levels: Levels<'a>,
    cursors: Vec<Cursor>,
    columns: Columns,
}

impl Input<'_> {
    #[inline(always)]
    fn copy_runs<const PLACES: bool>(&mut self, entries: &Entries, out: &mut Output, job: &Job) -> Result<()> {
        let unit = self.levels.layout.unit;
        for (&level, &lcp) in entries.levels.iter().zip(&entries.lcp) {
            let cursor = self.cursors.get_mut(usize::from(level)).ok_or_else(too_many)?;
            let &[start, end] = cursor
                .starts
                .get(cursor.next..cursor.next + 2)
                .and_then(|pair| pair.first_chunk())
                .ok_or_else(too_many)?;
            let (start, at) = ((start & !CAREFUL) as usize, out.len);
            let len = end as usize - start;
            if len <= SHORT_RUN {
                out.bwt[at..][..SHORT_RUN].copy_from_slice(&cursor.b[start..][..SHORT_RUN]);
                out.lcp[at..][..SHORT_RUN].copy_from_slice(&cursor.lcp[start..][..SHORT_RUN]);
                if PLACES {
                    out.places[at..][..SHORT_RUN].copy_from_slice(&cursor.places[start..][..SHORT_RUN]);
                }
                out.lcp[at] = lcp;
                (out.len, cursor.next) = (at + len, cursor.next + 1);
            } else {
                self.copy_long_run(level.into(), lcp, out, job)?;
            }
            if out.len >= unit {
                out.write_whole_blocks(&self.levels, job)?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn copy_long_run(&mut self, level: usize, lcp: u32, out: &mut Output, job: &Job) -> Result<()> {
        if self.cursors[level].b.is_empty() && !self.load(level)? {
            return Err(too_many());
        }
        let cursor = &mut self.cursors[level];
        let mut start = (cursor.starts[cursor.next] & !CAREFUL) as usize;
        cursor.next += 1;
        *cursor.lcp.get_mut(start).ok_or_else(too_many)? = lcp;
        loop {
            let cursor = &mut self.cursors[level];
            let end = (cursor.starts.get(cursor.next).ok_or_else(too_many)? & !CAREFUL) as usize;
            while let Some(mark) = cursor.samples.pop_if(|mark| (mark.row as usize) < end) {
                let (string, offset) = self.levels.layout.places.split(mark.place, level);
                let row =
                    (mark.row as usize).checked_sub(start).map(|within| out.first_row + (out.len + within) as u64);
                out.samples.extend(row.map(|row| Sample { row, string, offset }));
            }
            while start < end {
                let (at, len) = (out.len, (end - start).min(out.bwt.len() - out.len));
                out.bwt[at..at + len].copy_from_slice(&cursor.b[start..start + len]);
                out.lcp[at..at + len].copy_from_slice(&cursor.lcp[start..start + len]);
                if self.levels.layout.places.for_all {
                    out.places[at..at + len].copy_from_slice(&cursor.places[start..start + len]);
                }
                (out.len, start) = (at + len, start + len);
                if out.len >= self.levels.layout.unit {
                    out.write_whole_blocks(&self.levels, job)?;
                }
            }
            if cursor.next + 1 < cursor.starts.len() || !self.load(level)? {
                return Ok(());
            }
            start = 0;
        }
    }

    /// Reads a level's next block, if there is one.
    fn load(&mut self, level: usize) -> Result<bool> {
        let (levels, cursor) = (&self.levels, &mut self.cursors[level]);
        let Some(block) = levels.levels[level].blocks.get(cursor.block) else { return Ok(false) };
        let Cursor { starts, b, lcp, places, samples, .. } = cursor;
        let (len, most) = (block.rows as usize, levels.layout.block_len + SHORT_RUN);
        empty(b, most);
        empty(lcp, most);
        empty(places, if levels.layout.places.for_all { most } else { 0 });
        levels.read(Family::B, level, block, &mut self.columns, b)?;
        levels.read(Family::Excess, level, block, &mut self.columns, lcp)?;
        *samples = levels.read_n(level, block, &mut self.columns, places)?;
        samples.reverse();

        vectorised(
            #[inline(always)]
            || {
                distinct_rows(lcp, starts);
                starts.last_mut().into_iter().for_each(|end| *end |= CAREFUL);
                lcp.iter_mut().for_each(|lcp| *lcp = lcp.wrapping_add(level as u32).wrapping_sub(1));
                if levels.layout.table.sa {
                    places.iter_mut().for_each(|place| *place = place.wrapping_sub(level as u64));
                }
            },
        );
        for mark in samples.iter() {
            let after = starts.partition_point(|&start| start & !CAREFUL <= mark.row);
            starts.get_mut(after).into_iter().for_each(|end| *end |= CAREFUL);
        }
        b.resize(len + SHORT_RUN, 0);
        lcp.resize(len + SHORT_RUN, 0);
        places.resize(if levels.layout.places.for_all { len + SHORT_RUN } else { 0 }, 0);
        (cursor.block, cursor.next) = (cursor.block + 1, std::mem::take(&mut cursor.skipped));
        Ok(true)
    }
}

/// Leaves an array with no entries and with room for just `most`, so that it never doubles.
fn empty<T>(array: &mut Vec<T>, most: usize) {
    array.clear();
    array.reserve_exact(most);
}

#[cold]
fn too_many() -> Error {
    Error::Damaged("I_X has more entries than the levels".into())
}

/// The rows that have not been written yet.
struct Output<'a> {
    writer: RowWriter<'a>,
    /// The first `len` entries are the rows from `first_row` on.
    bwt: Vec<u8>,
    lcp: Vec<u32>,
    places: Vec<u64>,
    len: usize,
    first_row: u64,
    /// The samples that have not been written. Some may belong to rows that have not been copied yet.
    samples: Vec<Sample>,
    rows: Rows,
}

impl Output<'_> {
    /// Writes the rows up to the last end of a block, one block at a time, so that the writer need not copy them again.
    #[inline(never)]
    fn write_whole_blocks(&mut self, levels: &Levels, job: &Job) -> Result<()> {
        let unit = levels.layout.unit;
        while let len = unit - (self.first_row % unit as u64) as usize
            && len <= self.len
        {
            self.write(len, levels, job)?;
        }
        Ok(())
    }

    fn write(&mut self, len: usize, levels: &Levels, job: &Job) -> Result<()> {
        let (rows, table, end) = (&mut self.rows, &levels.layout.table, self.first_row + len as u64);
        let places = self.places.iter().take(len).map(|&place| levels.layout.places.split(place, 0));
        rows.clear();
        rows.bwt.extend_from_slice(&self.bwt[..len]);
        rows.lcp.extend_from_slice(&self.lcp[..len]);
        if table.da {
            rows.da.extend(places.clone().map(|(string, _)| string));
        }
        if table.sa {
            rows.sa.extend(places.map(|(_, offset)| offset));
        }
        rows.samples = self.samples.drain(..self.samples.partition_point(|sample| sample.row < end)).collect();
        self.writer.push(rows)?;

        self.bwt.copy_within(len..self.len, 0);
        self.lcp.copy_within(len..self.len, 0);
        if !self.places.is_empty() {
            self.places.copy_within(len..self.len, 0);
        }
        (self.len, self.first_row) = (self.len - len, end);
        job.advance(len as u64)
    }
}
