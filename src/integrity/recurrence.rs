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
use crate::runtime::cpu::vectorised;
use crate::store::proto::{Rows, Table};
use crate::store::{Family, RANK_GROUP, Snapshot, TableReader};

/// The codes whose minima one vector holds. The last lane takes all the other codes.
const LANES: usize = 8;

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

/// [`expect`] for consecutive rows from `row` on, as many as there are values in `expected`.
#[inline(always)]
fn expect_all<T: Copy + Into<u64>>(
    findings: &mut Findings,
    array: Family,
    row: u64,
    found: &[T],
    expected: impl Iterator<Item = u64> + Clone,
) {
    let pairs = found.iter().map(|&found| found.into()).zip(expected);
    if pairs.clone().fold(0, |differences, (found, expected)| differences | (found ^ expected)) != 0 {
        pairs.zip(row..).for_each(|((found, expected), row)| expect(findings, array, row, found, expected));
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

/// One thread's pass over consecutive blocks, which follows some of the codes.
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
        let mut occurrences = vec![Occurrence::default(); LANES * table.block_len as usize];
        for block in blocks {
            reader.all(block, &mut rows)?;
            for first in (0..codes.len()).step_by(LANES - 1) {
                let slots = first..codes.len().min(first + LANES - 1);
                let counts =
                    group_by_code(&rows, (codes.start + first) as u8, &mut scan.least[slots.clone()], &mut occurrences);
                for ((slot, lane), count) in slots.zip(occurrences.chunks(rows.len())).zip(counts) {
                    scan.follow(slot, &lane[..count], &rows, table, &mut reader)?;
                }
            }
            job.advance(rows.len() as u64)?;
        }
        Ok(scan)
    }

    /// Checks the rows that a code's occurrences in the block `rows` map to.
    fn follow(
        &mut self,
        slot: usize,
        mut occurrences: &[Occurrence],
        rows: &Rows,
        table: &Table,
        reader: &mut TableReader,
    ) -> Result<()> {
        let (cursor, findings) = (&mut self.cursors[slot], &mut self.findings);
        while !occurrences.is_empty() {
            let at = cursor.seek(table, reader)?;
            let (mapped, later) = occurrences.split_at(occurrences.len().min(cursor.block.lcp.len() - at));
            let (block, row, skipped) = (&cursor.block, cursor.row, usize::from(cursor.first.is_none()));
            cursor.first.get_or_insert(First { row, found: block.lcp[at], least: mapped[0].least });
            let lcp = mapped[skipped..].iter().map(|occurrence| u64::from(occurrence.least) + 1);
            expect_all(findings, Family::Lcp, row + skipped as u64, &block.lcp[at + skipped..], lcp);
            let places = mapped.iter().map(|occurrence| occurrence.place as usize);
            if table.da {
                expect_all(findings, Family::Da, row, &block.da[at..], places.clone().map(|place| rows.da[place]));
            }
            if table.sa {
                let sa = places.map(|place| rows.sa[place].wrapping_sub(1).into());
                expect_all(findings, Family::Sa, row, &block.sa[at..], sa);
            }
            (cursor.row, occurrences) = (row + mapped.len() as u64, later);
        }
        Ok(())
    }
}

/// A row of a block, and the least LCP since the row before it with the same code.
#[derive(Clone, Copy, Default)]
struct Occurrence {
    place: u32,
    least: u32,
}

/// Lists the occurrences of each of up to `LANES - 1` codes from `first_code` on, and returns how many each has. Each
/// list has a stretch of `occurrences` as long as the block. `least` is [`Scan::least`] for those codes.
fn group_by_code(rows: &Rows, first_code: u8, least: &mut [u32], occurrences: &mut [Occurrence]) -> [usize; LANES] {
    let only: [[u32; LANES]; LANES] =
        std::array::from_fn(|lane| std::array::from_fn(|other| if other == lane { u32::MAX } else { 0 }));
    let (mut lanes, mut ends): ([u32; LANES], [usize; LANES]) = (
        std::array::from_fn(|lane| least.get(lane).copied().unwrap_or(0)),
        std::array::from_fn(|lane| lane * rows.len()),
    );
    // The loop has no branch on the codes, whose changes a processor cannot foresee.
    lanes = vectorised(
        #[inline(always)]
        || {
            let mut lanes = lanes;
            for ((&code, &lcp), place) in rows.bwt.iter().zip(&rows.lcp).zip(0..) {
                let lane = usize::from(code.wrapping_sub(first_code)).min(LANES - 1);
                let lowered: [u32; LANES] = std::array::from_fn(|other| lanes[other].min(lcp));
                occurrences[ends[lane]] = Occurrence { place, least: lowered[lane] };
                ends[lane] += 1;
                lanes = std::array::from_fn(|other| lowered[other] | only[lane][other]);
            }
            lanes
        },
    );
    least.copy_from_slice(&lanes[..least.len()]);
    std::array::from_fn(|lane| ends[lane] - lane * rows.len())
}
