//! Completing a table: its last block, its rank array and its totals.

use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

use super::db::Db;
use super::encoding::{BwtFigures, count_bwt, encode_ints};
use super::family::Family;
use super::frame::Effort;
use super::proto::{RowRange, Table};
use super::table::{RANK_GROUP, TableReader};
use crate::error::Result;
use crate::runtime::Job;

/// The groups that each thread counts before their ranks are written.
const GROUPS_A_THREAD: usize = 32;

/// The figures of BWT blocks, noted as they are written, so that sealing need not read them again.
#[derive(Default)]
pub(crate) struct BlockCounts {
    /// For each block: its runs, or 0 if it is not noted; its first and last code; and the count of each code.
    entries: Vec<AtomicU16>,
    codes: usize,
}

impl BlockCounts {
    /// The fields of a block before its counts.
    const HEAD: usize = 2;

    /// They may take `room` bytes. Those of a larger table are not kept.
    pub fn new(table: &Table, room: usize) -> BlockCounts {
        let len = table.blocks() as usize * (Self::HEAD + table.codes());
        let fits = len * size_of::<u16>() <= room && table.block_len <= u16::MAX.into();
        BlockCounts {
            entries: (0..if fits { len } else { 0 }).map(|_| AtomicU16::new(0)).collect(),
            codes: table.codes(),
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.entries[..])
    }

    fn of(&self, block: u64) -> Option<(&[AtomicU16; Self::HEAD], &[AtomicU16])> {
        self.entries.chunks_exact(Self::HEAD + self.codes).nth(block as usize)?.split_first_chunk()
    }

    /// Notes an encoded block of `len` rows.
    pub(super) fn note(&self, block: u64, raw: &[u8], len: usize) {
        let Some(([runs, ends], counts)) = self.of(block) else { return };
        if let Some(figures) = count_bwt(raw, self.codes, len, |code, count| counts[code].store(count as u16, Relaxed))
        {
            runs.store(figures.runs as u16, Relaxed);
            ends.store(u16::from_le_bytes(figures.ends), Relaxed);
        }
    }

    /// What [`count_bwt`] gave for a block, if it was noted.
    fn recall(&self, block: u64, mut count: impl FnMut(usize, u64)) -> Option<BwtFigures> {
        let ([runs, ends], counts) = self.of(block).filter(|([runs, _], _)| runs.load(Relaxed) > 0)?;
        counts.iter().enumerate().for_each(|(code, found)| count(code, found.load(Relaxed).into()));
        Some(BwtFigures { ends: ends.load(Relaxed).to_le_bytes(), runs: runs.load(Relaxed).into() })
    }
}

/// The BWT of one group of blocks, in figures.
struct Group {
    /// `counts[code * RANK_GROUP + j]` occurrences in its block `j`.
    counts: Vec<u64>,
    runs: u64,
    first: Option<u8>,
    last: Option<u8>,
}

impl Table {
    /// Completes a table whose rows are `spans`, in order.
    pub fn seal(self, spans: impl IntoIterator<Item = RowRange>, db: &Db, job: &Job) -> Result<Table> {
        self.seal_counted(spans, &BlockCounts::default(), db, job)
    }

    /// [`Table::seal`] for rows whose writers have noted their blocks in `noted`.
    pub fn seal_counted(
        mut self,
        spans: impl IntoIterator<Item = RowRange>,
        noted: &BlockCounts,
        db: &Db,
        job: &Job,
    ) -> Result<Table> {
        let whole = spans.into_iter().try_fold(RowRange::at(0), |whole, span| whole.join(span, db, &self))?;
        self.tally = Some(whole.close(db, &self)?);

        let (mut totals, mut runs, mut last) = (vec![0; self.codes()], 0, None);
        let (mut run, mut raw) = (db.run(Family::Rank), Vec::new());
        let groups = self.blocks().div_ceil(RANK_GROUP as u64);
        let window = GROUPS_A_THREAD * job.threads;
        for from in (0..groups).step_by(window) {
            let numbers = from..groups.min(from + window as u64);
            for (number, mut group) in numbers.clone().zip(job.each(numbers, |group| self.count(db, noted, group))?) {
                for (total, counts) in totals.iter_mut().zip(group.counts.chunks_exact_mut(RANK_GROUP)) {
                    for count in counts {
                        (*count, *total) = (*total, *total + *count);
                    }
                }
                runs += group.runs - u64::from(group.first == last);
                last = group.last;
                encode_ints(&group.counts, true, &mut raw);
                run.put(self.key(number), &raw, Effort::Full)?;
            }
        }
        run.finish()?;
        Ok(Table { counts: totals, runs, ..self })
    }

    fn count(&self, db: &Db, noted: &BlockCounts, number: u64) -> Result<Group> {
        let mut group = Group { counts: vec![0; self.codes() * RANK_GROUP], runs: 0, first: None, last: None };
        let mut reader = TableReader::new(db, self);
        for (j, block) in (number * RANK_GROUP as u64..self.blocks()).take(RANK_GROUP).enumerate() {
            let mut counts = |code: usize, count| group.counts[code * RANK_GROUP + j] = count;
            let BwtFigures { ends: [first, last], runs } = match noted.recall(block, &mut counts) {
                Some(figures) => figures,
                None => reader.decode(Family::Bwt, block, |raw, len| count_bwt(raw, self.codes(), len, counts))?,
            };
            group.runs += runs - u64::from(group.last == Some(first));
            (group.first, group.last) = (group.first.or(Some(first)), Some(last));
        }
        Ok(group)
    }
}
