//! Completing a table: its last block, its rank array and its totals.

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
    pub fn seal(mut self, spans: impl IntoIterator<Item = RowRange>, db: &Db, job: &Job) -> Result<Table> {
        let whole = spans.into_iter().try_fold(RowRange::at(0), |whole, span| whole.join(span, db, &self))?;
        self.tally = Some(whole.close(db, &self)?);

        let (mut totals, mut runs, mut last) = (vec![0; self.codes()], 0, None);
        let (mut run, mut raw) = (db.run(Family::Rank), Vec::new());
        let groups = self.blocks().div_ceil(RANK_GROUP as u64);
        let window = GROUPS_A_THREAD * job.threads;
        for from in (0..groups).step_by(window) {
            let numbers = from..groups.min(from + window as u64);
            for (number, mut group) in numbers.clone().zip(job.each(numbers, |group| self.count(db, group))?) {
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

    fn count(&self, db: &Db, number: u64) -> Result<Group> {
        let mut group = Group { counts: vec![0; self.codes() * RANK_GROUP], runs: 0, first: None, last: None };
        let mut reader = TableReader::new(db, self);
        for (j, block) in (number * RANK_GROUP as u64..self.blocks()).take(RANK_GROUP).enumerate() {
            let counts = |code: usize, count| group.counts[code * RANK_GROUP + j] = count;
            let BwtFigures { ends: [first, last], runs } =
                reader.decode(Family::Bwt, block, |raw, len| count_bwt(raw, self.codes(), len, counts))?;
            group.runs += runs - u64::from(group.last == Some(first));
            (group.first, group.last) = (group.first.or(Some(first)), Some(last));
        }
        Ok(group)
    }
}
