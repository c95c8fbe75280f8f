//! The held BWT: a whole BWT in memory, on which queries, inversion, append, merge and remove take their LF steps.
//!
//! It is held as [`pages`] of bit planes, on which a step misses the processor's cache once. If those do not fit the
//! memory it is held as [`runs`], which take about a third of the room at 30-fold coverage and miss the cache twice.
//! On either form, [`step_all`] hides the misses by advancing many searches or walks in turn.

mod pages;
mod runs;
mod step;

use std::ops::Range;

pub(crate) use self::pages::{Layout, Pages, View};
pub(crate) use self::runs::Runs;
pub(crate) use self::step::{Form, GROUP, LANES, Prefetch, step_all};
use crate::error::Result;
use crate::runtime::Job;
use crate::store::Db;
use crate::store::proto::Table;

pub(crate) enum Held {
    Pages(Pages),
    Runs(Box<Runs>),
}

impl Held {
    /// Whether [`Held::load`] chooses pages, which it does if they fit in `room` bytes or are the smaller form.
    pub fn takes_pages(table: &Table, room: u64) -> bool {
        Pages::bytes(table) <= room.max(Runs::bytes(table, room))
    }

    /// The memory that [`Held::load`] takes. It is more than `room` if neither form fits.
    pub fn bytes(table: &Table, room: u64) -> u64 {
        if Held::takes_pages(table, room) { Pages::bytes(table) } else { Runs::bytes(table, room) }
    }

    /// Reads the BWT of a sealed table on all threads, in the fastest form that fits in `room` bytes.
    pub fn load(db: &Db, table: &Table, room: u64, job: &Job) -> Result<Held> {
        match Held::takes_pages(table, room) {
            true => Pages::load(db, table, Some(job), &|rows| job.advance(rows)).map(Held::Pages),
            false => Ok(Held::Runs(Box::new(Runs::load(db, table, room, job)?))),
        }
    }

    /// Replaces `out` with the codes of some rows. That is several times as fast as reading them from the store.
    pub fn decode(&self, rows: Range<u64>, out: &mut Vec<u8>) {
        match self {
            Held::Pages(pages) => pages.view().decode(rows, out),
            Held::Runs(runs) => runs.decode(rows, out),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::proto::Rows;
    use crate::store::{Draft, Existing, RowWriter};
    use crate::testing;

    #[test]
    fn both_forms_agree_with_counting() {
        let mut rng = fastrand::Rng::with_seed(5);
        let shapes = [
            (1, 3, 1),
            (2, 1 << 16, 200_000),
            (6, 140_000, 3),
            (9, 1 << 17, 40),
            (6, 5000, 1),
            (6, 5000, 5),
            (6, 3072, 60),
            (8, 2047, 9),
            (9, 4000, 12),
            (27, 3000, 2),
            (256, 1500, 4),
        ];
        for ((codes, rows, longest_run), room) in shapes.into_iter().flat_map(|shape| [(shape, 0), (shape, u64::MAX)]) {
            let runs = std::iter::repeat_with(|| vec![rng.usize(..codes) as u8; rng.usize(1..=longest_run)]);
            let bwt: Vec<u8> = runs.flatten().take(rows).collect();
            let folder = testing::folder();
            let forms = Job::run(&Default::default(), |job| {
                let draft = Draft::begin(&folder.path().join("idx"), Existing::Refuse, job)?;
                let alphabet = vec![0; codes - 1];
                let table = Table { block_len: [700, 50][codes % 2], rows: rows as u64, alphabet, ..Table::default() };
                let mut writer = RowWriter::new(draft.db(), &table, 0);
                writer.push(&Rows { bwt: bwt.clone(), lcp: vec![0; rows], ..Rows::default() })?;
                let written = writer.finish()?;
                let table = table.seal([written], draft.db(), job)?;
                let runs = Held::Runs(Box::new(Runs::load(draft.db(), &table, room, job)?));
                Ok([runs, Held::load(draft.db(), &table, u64::MAX, job)?])
            })
            .unwrap();

            let (mut decoded, start) = (Vec::new(), rng.usize(..rows));
            for range in [0..rows, start..rng.usize(start..=rows)] {
                for held in &forms {
                    held.decode(range.start as u64..range.end as u64, &mut decoded);
                    assert_eq!(decoded, bwt[range.clone()]);
                }
            }

            let [Held::Runs(runs), Held::Pages(pages)] = &forms else { panic!("there is room for the pages") };
            let less = |code: usize| bwt.iter().filter(|&&other| usize::from(other) < code).count() as u64;
            let mut next: Vec<u64> = (0..codes).map(less).collect();
            for row in 0..=rows {
                for code in [rng.usize(..codes) as u8, bwt[row.min(rows - 1)]] {
                    for (lf, within_run) in
                        [runs.lf_within_run(code, row as u64), pages.view().lf_within_run(code, row as u64)]
                    {
                        assert_eq!(lf, next[usize::from(code)]);
                        assert!(!within_run || code == 0 || bwt[row - 1..=row] == [code; 2]);
                    }
                }
                if let Some(&code) = bwt.get(row) {
                    next[usize::from(code)] += 1;
                }
            }
        }
    }
}
