//! Proves LCP, DA and SA, given a right BWT, in one scan.
//!
//! Let `i < j` be consecutive rows with the code `c`. Their suffixes with `c` put in front are neighbours, so
//!
//! ```text
//! LCP[LF(j)] = 1 + min LCP[i + 1..=j]      DA[LF(j)] = DA[j]      SA[LF(j)] = SA[j] - 1
//! ```
//!
//! LCP is 0 at `LF(j)` for the first `j` with each code, and at the rows of the empty suffixes, whose DA and SA are
//! known. Only the right arrays satisfy all this: values up to `k` settle those up to `k + 1`. As `LF(j)` ascends
//! with `j` for each code, a cursor for each code reads the left sides in order.

use std::ops::Range;

use crate::error::Result;
use crate::integrity::findings::Findings;
use crate::runtime::Job;
use crate::store::proto::{Rows, Table};
use crate::store::{Family, RANK_GROUP, Snapshot, TableReader};

pub(crate) fn check(store: &Snapshot, findings: &mut Findings, job: &Job) -> Result<()> {
    let table = &store.table;
    // With more codes than there is memory for cursors, it takes several scans.
    let cursor_bytes = table.block_len as usize * (4 + 8 * usize::from(table.da) + 4 * usize::from(table.sa));
    let at_once = (job.spare / job.threads / 2 / cursor_bytes).max(1);
    let sets: Vec<_> =
        (1..table.codes()).step_by(at_once).map(|code| code..table.codes().min(code + at_once)).collect();
    job.phase("proving the LCP", table.rows * sets.len() as u64, 1.0);
    empty_suffixes(store, findings, job)?;

    let share = table.blocks().div_ceil(job.threads as u64);
    for codes in sets {
        let shares = (0..table.blocks()).step_by(share as usize).map(|start| start..table.blocks().min(start + share));
        // For each code that has occurred, the least LCP since.
        let mut carried = vec![None; codes.len()];
        for scan in job.each(shares, |blocks| Scan::run(store, blocks, codes.clone(), job))? {
            findings.extend(scan.findings);
            for ((carried, cursor), least) in carried.iter_mut().zip(scan.cursors).zip(scan.least) {
                if let Some(First { row, found, least }) = cursor.first {
                    let expected = carried.map_or(0, |before: u32| u64::from(before.min(least)) + 1);
                    expect(findings, Family::Lcp, row, found.into(), expected);
                }
                *carried = if cursor.first.is_some() { Some(least) } else { carried.map(|before| before.min(least)) };
            }
        }
    }
    Ok(())
}

fn empty_suffixes(store: &Snapshot, findings: &mut Findings, job: &Job) -> Result<()> {
    let (table, mut reader, mut strings) = (&store.table, store.rows(), store.strings());
    let mut cursor = Cursor::at(0);
    for string in 0..store.collection.strings {
        job.check()?;
        let (at, span) = (cursor.seek(table, &mut reader)?, strings.span(string)?);
        expect(findings, Family::Lcp, string, cursor.block.lcp[at].into(), 0);
        cursor.block.da.get(at).inspect(|&&da| expect(findings, Family::Da, string, da, string));
        cursor.block.sa.get(at).inspect(|&&sa| expect(findings, Family::Sa, string, sa.into(), span.end - span.start));
        cursor.row += 1;
    }
    Ok(())
}

#[inline]
fn expect(findings: &mut Findings, array: Family, row: u64, found: u64, expected: u64) {
    if found != expected {
        findings.add(array, row..row + 1, format_args!("{found} is stored where the other rows call for {expected}"));
    }
}

/// Where the next occurrence of a code maps to.
struct Cursor {
    row: u64,
    /// The rows of `block`, which has no BWT.
    rows: Range<u64>,
    block: Rows,
    first: Option<First>,
}

/// The first occurrence of a code in a scan, which depends on the rows before the scan.
#[derive(Clone, Copy)]
struct First {
    row: u64,
    found: u32,
    least: u32,
}

impl Cursor {
    fn at(row: u64) -> Cursor {
        Cursor { row, rows: 0..0, block: Rows::default(), first: None }
    }

    /// The place of the cursor's row in its block.
    #[inline]
    fn seek(&mut self, table: &Table, reader: &mut TableReader) -> Result<usize> {
        if self.row >= self.rows.end {
            self.load(table, reader)?;
        }
        Ok((self.row - self.rows.start) as usize)
    }

    fn load(&mut self, table: &Table, reader: &mut TableReader) -> Result<()> {
        let block = self.row / u64::from(table.block_len);
        self.rows = table.rows_of(block);
        reader.lcp(block, &mut self.block.lcp)?;
        if table.da {
            reader.da(block, &mut self.block.da)?;
        }
        if table.sa { reader.sa(block, &mut self.block.sa) } else { Ok(()) }
    }
}

/// Of some blocks, for some codes.
struct Scan {
    cursors: Vec<Cursor>,
    /// For each code, the least LCP after its last occurrence, or from the start if it had none.
    least: Vec<u32>,
    findings: Findings,
}

impl Scan {
    fn run(store: &Snapshot, blocks: Range<u64>, codes: Range<usize>, job: &Job) -> Result<Scan> {
        let (table, mut reader) = (&store.table, store.rows());
        let (mut ranks, mut rows) = (Vec::new(), Rows::default());
        reader.rank(blocks.start / RANK_GROUP as u64, &mut ranks)?;
        let rank = |code: usize| ranks[code * RANK_GROUP + blocks.start as usize % RANK_GROUP];
        let cursors =
            codes.clone().map(|code| Cursor::at(table.counts[..code].iter().sum::<u64>() + rank(code))).collect();
        let mut scan = Scan { cursors, least: vec![u32::MAX; codes.len()], findings: Findings::default() };
        for block in blocks {
            reader.all(block, &mut rows)?;
            let mut start = 0;
            for run in rows.bwt.chunk_by(|a, b| a == b) {
                let (range, slot) = (start..start + run.len(), usize::from(run[0]).wrapping_sub(codes.start));
                start = range.end;
                let least = rows.lcp[range.clone()].iter().fold(u32::MAX, |least, &lcp| least.min(lcp));
                let before = scan.least.get(slot).copied();
                scan.least.iter_mut().for_each(|known| *known = least.min(*known));
                if let Some(before) = before {
                    scan.least[slot] = u32::MAX;
                    scan.follow(slot, before, &rows, range, table, &mut reader)?;
                }
            }
            job.advance(rows.len() as u64)?;
        }
        Ok(scan)
    }

    /// Checks where the rows of a run map to. `before` is the least LCP between the code's last occurrence and the run.
    #[inline]
    fn follow(
        &mut self,
        slot: usize,
        mut before: u32,
        rows: &Rows,
        run: Range<usize>,
        table: &Table,
        reader: &mut TableReader,
    ) -> Result<()> {
        let (cursor, findings) = (&mut self.cursors[slot], &mut self.findings);
        for j in run {
            let (at, row) = (cursor.seek(table, reader)?, cursor.row);
            let (found, least) = (cursor.block.lcp[at], before.min(rows.lcp[j]));
            match cursor.first {
                Some(_) => expect(findings, Family::Lcp, row, found.into(), u64::from(least) + 1),
                None => cursor.first = Some(First { row, found, least }),
            }
            if table.da {
                expect(findings, Family::Da, row, cursor.block.da[at], rows.da[j]);
            }
            if table.sa {
                expect(findings, Family::Sa, row, cursor.block.sa[at].into(), rows.sa[j].wrapping_sub(1).into());
            }
            (cursor.row, before) = (row + 1, u32::MAX);
        }
        Ok(())
    }
}
