//! The intermediate arrays under the paper's names: the family, the keys and the columns of each.
//!
//! Passes count from 1. In pass `p` a word begins `(p - 1) * step` symbols into its suffix. Lanes come first in the keys
//! of the levels, and pieces in those of a pass, so that each thread writes one range of keys.

use super::chunk::{self, Mark};
use crate::error::Result;
use crate::sort::layout::Layout;
use crate::store::encoding::bit_plane;
use crate::store::proto::{Level, LevelBlock};
use crate::store::{Columns, Db, Effort, Family, Key, Number, Run};

/// The arrays that Partition-suffixes has written.
#[derive(Clone, Copy)]
pub(in crate::sort) struct Levels<'a> {
    /// The parts of a build may share it.
    pub db: &'a Db,
    pub layout: &'a Layout,
    pub levels: &'a [Level],
}

/// The key of a block of B_l, of the excess or of N_l. For Q_l^p, `pass` is p, and else 0.
pub(super) fn level_key(level: usize, block: &LevelBlock, pass: usize) -> Key {
    Key::prefix([0, block.lane as usize, level, block.number as usize, pass])
}

/// Whether the interleave needs anything of N_l.
pub(super) fn has_n(layout: &Layout) -> bool {
    layout.places.for_all || layout.table.sampled
}

impl Levels<'_> {
    /// Appends a block of B_l or of the excess to `out`.
    pub(super) fn read<T: Number>(
        &self,
        family: Family,
        level: usize,
        block: &LevelBlock,
        columns: &mut Columns,
        out: &mut Vec<T>,
    ) -> Result<()> {
        let len = out.len() + block.rows as usize;
        columns.read(self.db, family, level_key(level, block, 0), |columns| {
            columns.unpack(out).filter(|()| out.len() == len)
        })
    }

    /// Appends a block's places to `places`, if all suffixes have one, and returns its samples.
    pub(super) fn read_n(
        &self,
        level: usize,
        block: &LevelBlock,
        columns: &mut Columns,
        places: &mut Vec<u64>,
    ) -> Result<Vec<Mark>> {
        let (mut marks, len) =
            (Vec::new(), places.len() + if self.layout.places.for_all { block.rows as usize } else { 0 });
        if has_n(self.layout) {
            columns.read(self.db, Family::N, level_key(level, block, 0), |columns| {
                columns.unpack(places).filter(|()| places.len() == len)?;
                chunk::unpack_marks(columns).map(|found| marks = found)
            })?;
        }
        Ok(marks)
    }
}

/// Replaces `rows` with the rows of the distinct suffixes, whose excess is 0, followed by the number of all rows.
#[inline(always)]
pub(super) fn distinct_rows(excess: &[u32], rows: &mut Vec<u32>) {
    rows.clear();
    for (start, excess) in (0..).step_by(64).zip(excess.chunks(64)) {
        let mut flags = [0; 64];
        flags.iter_mut().zip(excess).for_each(|(flag, &excess)| *flag = u8::from(excess == 0));
        let mut left = bit_plane(&flags, 0);
        rows.extend((0..left.count_ones()).map(|_| {
            let rest = left & (left - 1);
            start + std::mem::replace(&mut left, rest).trailing_zeros()
        }));
    }
    rows.push(excess.len() as u32);
}

/// Consecutive entries of the arrays of a pass.
#[derive(Default)]
pub(super) struct Entries {
    /// I_X^p: the level of each distinct suffix.
    pub levels: Vec<u16>,
    /// E^p: 1 where a segment ends.
    pub ends: Vec<u8>,
    /// Lcp_p.
    pub lcp: Vec<u32>,
}

pub(in crate::sort) const PASS_FAMILIES: [Family; 3] = [Family::I, Family::E, Family::LcpP];

/// The keys of one piece's arrays of a pass.
pub(in crate::sort) fn pass_prefix(piece: usize, pass: usize) -> Key {
    Key::prefix([piece, pass])
}

/// Reads one piece's arrays of a pass, block by block.
pub(super) struct PassReader<'a> {
    scans: [crate::store::Scan<'a>; 3],
    prefix: Key,
    number: u64,
    /// The entries that have not been read.
    left: u64,
    columns: Columns,
}

impl<'a> PassReader<'a> {
    pub fn new(db: &'a Db, piece: usize, pass: usize, len: u64) -> PassReader<'a> {
        let scans = PASS_FAMILIES.map(|family| db.scan(family));
        PassReader { scans, prefix: pass_prefix(piece, pass), number: 0, left: len, columns: Columns::default() }
    }

    /// Replaces `entries` with the next block, and returns whether there is one. E is read only `with_ends`.
    pub fn next(&mut self, entries: &mut Entries, with_ends: bool) -> Result<bool> {
        let (Entries { levels, ends, lcp }, [i, e, lcp_p]) = (entries, &mut self.scans);
        let (key, left) = (self.prefix.block(self.number), self.left);
        levels.clear();
        ends.clear();
        lcp.clear();
        if left == 0 {
            return Ok(false);
        }
        self.columns
            .scan(i, key, |block| block.unpack(levels).filter(|()| (1..=left).contains(&(levels.len() as u64))))?;
        self.columns.scan(lcp_p, key, |block| block.unpack(lcp).filter(|()| lcp.len() == levels.len()))?;
        if with_ends {
            self.columns.scan(e, key, |block| block.unpack(ends).filter(|()| ends.len() == levels.len()))?;
        }
        (self.number, self.left) = (self.number + 1, left - levels.len() as u64);
        Ok(true)
    }
}

/// Writes one piece's arrays of a pass. The caller appends to `levels` and `lcp`, from which E follows.
pub(super) struct PassWriter<'a> {
    pub entries: Entries,
    runs: [Run<'a>; 3],
    prefix: Key,
    number: u64,
    block_len: usize,
    /// The symbols that have been compared, which is the LCP within a segment.
    compared: u32,
    has_ties: bool,
    columns: Columns,
}

impl<'a> PassWriter<'a> {
    pub fn new(db: &'a Db, layout: &Layout, piece: usize, pass: usize) -> PassWriter<'a> {
        PassWriter {
            entries: Entries::default(),
            runs: PASS_FAMILIES.map(|family| db.run(family)),
            prefix: pass_prefix(piece, pass),
            number: 0,
            block_len: layout.block_len,
            compared: (pass * layout.words.step) as u32,
            has_ties: false,
            columns: Columns::default(),
        }
    }

    /// Writes the whole blocks. Whether a segment ends is known only from the next entry, so one always stays.
    pub fn flush(&mut self) -> Result<()> {
        self.write(self.entries.levels.len().saturating_sub(1) / self.block_len * self.block_len)
    }

    fn write(&mut self, len: usize) -> Result<()> {
        let (Entries { levels, ends, lcp }, [i, e, lcp_p]) = (&mut self.entries, &mut self.runs);
        for start in (0..len).step_by(self.block_len) {
            let (end, key) = (len.min(start + self.block_len), self.prefix.block(self.number));
            ends.clear();
            ends.extend(lcp[start + 1..=end].iter().map(|&next| u8::from(next < self.compared)));
            self.has_ties |= ends.contains(&0);
            self.columns.clear().pack(&levels[start..end]).put(i, key, Effort::Entropy)?;
            self.columns.clear().pack(ends).put(e, key, Effort::Entropy)?;
            self.columns.clear().pack(&lcp[start..end]).put(lcp_p, key, Effort::Entropy)?;
            self.number += 1;
        }
        levels.drain(..len);
        lcp.drain(..len);
        Ok(())
    }

    /// Returns the runs, whose files are complete, and whether any segment has more than one suffix.
    pub fn finish(mut self) -> Result<([Run<'a>; 3], bool)> {
        self.entries.lcp.push(0);
        self.write(self.entries.levels.len())?;
        self.runs.iter_mut().try_for_each(Run::close_file)?;
        Ok((self.runs, self.has_ties))
    }
}
