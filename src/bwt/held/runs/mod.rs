//! The held BWT, run-length coded. DNA takes from 0.1 to 0.44 byte a row.
//!
//! Each code has a *label* of three bits. If there are over eight codes, the least frequent share the last label, and
//! [`rare`] tells them apart. The labels are cut into [`segment`]s, each with a *head* that counts the labels before it
//! in its *superblock*. A lookup thus misses the cache twice, for the head and for the segment.

mod load;
mod rare;
mod segment;

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Mutex;

use self::load::Loader;
use self::rare::Rare;
use self::segment::{EXCESS, Found, LABELS, LONGEST_RUN, PADDING, WORD_BYTES};
use super::{Form, Prefetch};
use crate::error::{Error, Result};
use crate::runtime::cpu::{CACHE_LINE, prefetch, vectorised};
use crate::runtime::{HugePages, Job};
use crate::store::Db;
use crate::store::proto::Table;

/// The rows of a superblock: the counts within it fit 16 bits.
const SUPERBLOCK: usize = 1 << 16;
/// The last label. A head has no count for it, as that follows from the others.
const LAST: u8 = LABELS as u8 - 1;
/// Marks, in a head's offset, a segment of bit planes.
const PLANES: u16 = 1 << 15;
/// The rows of a short segment. Segments are twice as long if the mean run has `LONG_RUN` rows.
const SHORT_SEGMENT: usize = 256;
const LONG_RUN: u64 = 10;

/// The count of each label but the last, and then the segment's offset in its superblock.
type Head = [u16; LABELS];

#[derive(Clone, Copy, Default)]
struct Superblock {
    /// The occurrences of each label before it.
    counts: [u64; LABELS],
    offset: usize,
}

/// The figures of a BWT that its size depends on.
#[derive(Clone, Copy)]
struct Figures {
    rows: u64,
    runs: u64,
    /// The rows whose codes share a label.
    rare: u64,
    /// A segment has `1 << shift` rows.
    shift: u32,
}

impl Figures {
    /// Segments are long if the runs are, so that a lookup passes about as many runs in either kind of BWT, or if short
    /// ones would not fit in `room` bytes.
    fn of(&Table { rows, runs, ref counts, .. }: &Table, room: u64) -> Figures {
        let shared = by_frequency(counts).into_iter().skip(LAST.into()).filter(|_| counts.len() > LABELS);
        let rare = shared.map(|code| counts[usize::from(code)]).sum::<u64>().min(rows);
        let short = Figures { rows, runs, rare, shift: SHORT_SEGMENT.ilog2() };
        Figures { shift: short.shift + u32::from(rows / LONG_RUN >= runs || short.bytes() > room), ..short }
    }

    fn bytes(self) -> u64 {
        let superblocks = self.rows as usize / SUPERBLOCK + 1;
        let directory = self.segments() * size_of::<Head>() + superblocks * size_of::<Superblock>();
        (directory + self.segment_bytes()) as u64 + self.rare * rare::BYTES_A_ROW
    }

    /// The place after the last row lies in a segment too.
    fn segments(self) -> usize {
        (self.rows >> self.shift) as usize + 1
    }

    fn segment_bytes(self) -> usize {
        // A run is cut at the end of a segment, and where it is too long. The padding is one more run.
        let rows = self.segments() << self.shift;
        let runs = self.runs.min(self.rows) as usize + 1 + self.segments() + rows / LONGEST_RUN;
        runs.min(rows / 64 * WORD_BYTES) + PADDING
    }
}

fn by_frequency(counts: &[u64]) -> Vec<u8> {
    let mut codes: Vec<u8> = (0..=u8::MAX).take(counts.len()).collect();
    codes.sort_by_key(|&code| Reverse(counts[usize::from(code)]));
    codes
}

pub(crate) struct Runs {
    rows: u64,
    shift: u32,
    /// The label of each code, and the code of each label.
    labels: [u8; 256],
    codes: [u8; LABELS],
    /// Whether several codes have the last label.
    has_rare: bool,
    /// The first row of the suffixes that begin with each code. For a code that is not there, it is `rows`.
    firsts: [u64; 256],
    superblocks: Vec<Superblock>,
    heads: HugePages<Head>,
    segments: HugePages<u8>,
    rare: Rare,
}

impl Runs {
    /// The most memory that the runs of a table take, if they should fit in `room` bytes.
    pub fn bytes(table: &Table, room: u64) -> u64 {
        Figures::of(table, room).bytes()
    }

    /// Reads the BWT of a sealed table, on all threads.
    pub(super) fn load(db: &Db, table: &Table, room: u64, job: &Job) -> Result<Runs> {
        let (figures, has_rare) = (Figures::of(table, room), table.codes() > LABELS);
        let order = if has_rare { by_frequency(&table.counts) } else { (0..=LAST).collect() };
        let (mut labels, mut codes) = ([LAST; 256], [0; LABELS]);
        for (label, &code) in (0..=LAST).zip(&order) {
            (labels[usize::from(code)], codes[usize::from(label)]) = (label, code);
        }
        let mut heads = HugePages::new(figures.segments())?;
        let mut segments = HugePages::new(figures.segment_bytes())?;

        let loader = Loader {
            db,
            table,
            job,
            shift: figures.shift,
            labels: has_rare.then_some(&labels),
            free: Mutex::new((0, &mut segments[..figures.segment_bytes() - PADDING])),
        };
        let task_heads = (table.rows as usize / SUPERBLOCK / (16 * job.threads) + 1) * (SUPERBLOCK >> loader.shift);
        let tasks = job.each(heads.chunks_mut(task_heads).enumerate(), |(number, heads)| {
            loader.load(((number * task_heads) << loader.shift) as u64, heads)
        })?;

        let (mut superblocks, mut rare) = (Vec::new(), Vec::with_capacity(figures.rare as usize));
        let mut totals = [0; LABELS];
        for (inside, codes) in tasks {
            for Superblock { counts, offset } in inside {
                superblocks.push(Superblock { counts: totals, offset });
                totals.iter_mut().zip(counts).for_each(|(total, count)| *total += count);
            }
            rare.extend(codes);
        }
        let (rows, shift, rare) = (table.rows, figures.shift, Rare::new(rare, table.codes()));
        let mut runs =
            Runs { rows, shift, labels, codes, has_rare, firsts: [0; 256], superblocks, heads, segments, rare };
        let (mut firsts, mut first) = ([rows; 256], 0);
        for (code, &count) in (0..=u8::MAX).zip(&table.counts) {
            if runs.lf_with(code, rows) != count {
                return Err(mismatch());
            }
            (firsts[usize::from(code)], first) = (first, first + count);
        }
        runs.firsts = firsts;
        Ok(runs)
    }

    /// Replaces `out` with the codes of some rows.
    pub(super) fn decode(&self, rows: Range<u64>, out: &mut Vec<u8>) {
        let (first, len) = (rows.start >> self.shift << self.shift, 1 << self.shift);
        out.resize(((rows.end - first) as usize).next_multiple_of(len) + EXCESS, 0);
        vectorised(
            #[inline(always)]
            || {
                for row in (first..rows.end).step_by(len) {
                    let ((start, has_planes), out) = (self.segment(row), &mut out[(row - first) as usize..]);
                    segment::decode(&self.segments[start..], has_planes, len, &self.codes, out);
                }
            },
        );
        out.truncate((rows.end - first) as usize);
        if self.has_rare {
            let (mut at, mut rank) = (0, self.before_segment(LAST, first));
            while let Some(found) = memchr::memchr(self.codes[usize::from(LAST)], &out[at..]) {
                out[at + found] = self.rare.get(rank);
                (at, rank) = (at + found + 1, rank + 1);
            }
        }
        out.drain(..(rows.start - first) as usize);
    }

    /// Where the segment of a row begins, and whether it has bit planes.
    #[inline(always)]
    fn segment(&self, row: u64) -> (usize, bool) {
        let offset = self.heads[(row >> self.shift) as usize][usize::from(LAST)];
        (self.superblocks[row as usize / SUPERBLOCK].offset + usize::from(offset & !PLANES), offset & PLANES != 0)
    }

    #[inline(always)]
    fn find(&self, label: u8, row: u64) -> Found {
        let ((start, has_planes), offset) = (self.segment(row), row as usize & ((1 << self.shift) - 1));
        match has_planes {
            true => segment::find_in_planes(&self.segments[start..], label, offset),
            false => segment::find_in_runs(&self.segments[start..], label, offset),
        }
    }

    /// The occurrences of a label before the segment of a row.
    #[inline(always)]
    fn before_segment(&self, label: u8, row: u64) -> u64 {
        let (head, label) = (&self.heads[(row >> self.shift) as usize], usize::from(label & LAST));
        let within = match label == usize::from(LAST) {
            true => {
                let others: u64 = head[..label].iter().map(|&count| u64::from(count)).sum();
                (row >> self.shift << self.shift) % SUPERBLOCK as u64 - others
            }
            false => head[label].into(),
        };
        self.superblocks[row as usize / SUPERBLOCK].counts[label] + within
    }
}

impl Prefetch for &Runs {
    #[inline(always)]
    fn fetch_early(self, row: u64) {
        prefetch(&self.heads, (row >> self.shift) as usize);
        prefetch(&self.superblocks, row as usize / SUPERBLOCK);
    }

    #[inline(always)]
    fn fetch_late(self, row: u64) {
        let (start, _) = self.segment(row);
        prefetch(&self.segments, start);
        prefetch(&self.segments, start + CACHE_LINE);
    }
}

impl Form for &Runs {
    #[inline(always)]
    fn lf_within_run(self, code: u8, row: u64) -> (u64, bool) {
        let (label, first) = (self.labels[usize::from(code)], self.firsts[usize::from(code)]);
        let found = self.find(label, row);
        let rank = self.before_segment(label, row) + found.rank as u64;
        if label == LAST && self.has_rare {
            return (first + self.rare.rank(code, rank), false);
        }
        (first + rank, (found.label == label) & found.continues & (row < self.rows))
    }
}

fn mismatch() -> Error {
    Error::Damaged("the BWT does not have the runs and symbols that the manifest counts".into())
}
