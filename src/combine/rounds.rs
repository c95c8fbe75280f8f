//! Cuts the stages of a union or a subtraction into rounds, and takes checkpoints between the rounds.
//!
//! All that one round hands to the next is in the draft or in a [`Combining`] record, so a checkpoint has it too.

use super::budget;
use super::shard::Context;
use crate::error::Result;
use crate::runtime::Job;
use crate::store::proto::{Combining, Table};
use crate::store::{Buckets, Db, Family, Key, Shape};

/// A checkpoint is due after one part in so many of the work, and no round is longer than that. A kill loses less than
/// two such parts.
const PARTS: u64 = 20;
/// No checkpoint is due before each thread has worked for so many nanoseconds times the square of the block length.
/// That is ten seconds, and far less in tests, whose blocks are short.
const LEAST_WORK: u64 = 150;

/// Takes a checkpoint with the given record.
pub(crate) type Save<'a> = dyn FnMut(&Combining) -> Result<()> + 'a;

/// The stages, in their order. A subtraction has no `Minima` and no `Carry`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    Load,
    Walk,
    Minima,
    Carry,
    Rewrite,
}

const STAGE_NAMES: [&str; 5] = ["load", "walk", "range minima", "carry the LCPs", "rewrite"];

/// The estimated cost of each [`Stage`].
pub(super) type Costs = [u64; STAGE_NAMES.len()];

/// The sets of buckets that carry records from one stage to a later one.
#[derive(Clone, Copy)]
pub(super) enum Set {
    Queries,
    OpenQueries,
    Answers,
    Gaps,
}

pub(super) struct Rounds<'a, 'b> {
    pub state: Combining,
    db: &'a Db,
    job: &'a Job,
    /// The names of the phases begin with this.
    label: &'b str,
    costs: Costs,
    /// The cost of the work since the last checkpoint.
    unsaved: u64,
    save: &'b mut Save<'b>,
}

impl<'a, 'b> Rounds<'a, 'b> {
    /// Begins the work of making `table` from the held strings, which are `held_rows` rows from string `first_held` on.
    /// It carries on from `saved` if that is a record of the same work, and if its buckets fit the memory.
    pub fn new(
        context: &Context<'a>,
        (table, first_held, held_rows): (&Table, u64, u64),
        saved: Option<Combining>,
        (label, costs): (&'b str, Costs),
        save: &'b mut Save<'b>,
    ) -> Result<Rounds<'a, 'b>> {
        let (db, job, least_buckets) = (context.db, context.job, budget::buckets(context.job));
        let fresh =
            Combining { table: Some(table.clone()), first_held, held_rows, least_buckets, ..Default::default() };
        let suits = |saved: &Combining| {
            let fits =
                saved.least_buckets >= least_buckets || budget::bucket_fits(table.rows / saved.least_buckets, job);
            fits && (&saved.table, saved.first_held, saved.held_rows) == (&fresh.table, first_held, held_rows)
        };
        let state = match saved {
            Some(saved) if suits(&saved) => saved,
            Some(other) => other.abandon(db).map(|()| fresh)?,
            None => fresh,
        };
        Ok(Rounds { state, db, job, label, costs, unsaved: 0, save })
    }

    /// The shift that maps the numbers up to `most` to their buckets, each of which takes `1 << shift` numbers.
    pub fn shift(&self, most: u64) -> u32 {
        (most / self.state.least_buckets).max(1).ilog2().min(31)
    }

    /// Returns `count` buckets for records of so many bits, with the records that they had at the checkpoint.
    pub fn buckets(&self, set: Set, count: usize, bits: u32) -> Buckets<'a> {
        let buckets = Buckets::new(self.db, None, Shape::of_numbers(count, bits, budget::for_parcels(self.job)));
        match self.state.buckets.get(&(set as u32)) {
            Some(saved) => buckets.restore(saved),
            None => buckets,
        }
    }

    pub fn has_finished(&self, stage: Stage) -> bool {
        self.state.stage > stage as u32
    }

    /// Begins the phase of a stage that has so many rows to handle.
    pub fn begin(&self, stage: Stage, rows: u64) {
        let (name, left) = (STAGE_NAMES[stage as usize], &self.costs[stage as usize..]);
        self.job.phase(&format!("{}: {name}", self.label), rows, left[0] as f64 / left.iter().sum::<u64>() as f64);
    }

    /// Runs what is left of a stage that has so many rows to handle, and that reads or fills the buckets `in_use`.
    ///
    /// `round` handles about as many rows as it is told, counts its progress in [`Combining::done`], and returns whether
    /// the stage has ended. It must leave no sender or run open.
    pub fn run(
        &mut self,
        (stage, rows): (Stage, u64),
        in_use: &[(Set, &Buckets)],
        mut round: impl FnMut(&mut Combining, u64) -> Result<bool>,
    ) -> Result<()> {
        if self.has_finished(stage) {
            return Ok(());
        }
        self.begin(stage, rows);
        self.state.stage = stage as u32;
        let least = LEAST_WORK * (self.job.block_len as u64).pow(2) * self.job.threads as u64;
        let (cost, due) = (self.costs[stage as usize], least.max(self.costs.iter().sum::<u64>() / PARTS));
        let rounds = cost.div_ceil(due).max(1);
        while !self.has_finished(stage) {
            if round(&mut self.state, rows.div_ceil(rounds))? {
                (self.state.stage, self.state.done) = (stage as u32 + 1, 0);
            }
            self.unsaved += cost / rounds;
            if self.unsaved >= due {
                self.state.buckets.extend(in_use.iter().map(|&(set, buckets)| (set as u32, buckets.save())));
                (self.save)(&self.state)?;
                self.unsaved = 0;
            }
        }
        Ok(())
    }
}

impl Combining {
    /// Deletes what this work has left in the draft, so that other work can take its place.
    pub(crate) fn abandon(&self, db: &Db) -> Result<()> {
        self.table.iter().try_for_each(|table| table.discard(db))?;
        db.discard(Family::Spill, Key::ALL)
    }

    /// Says in words what was done last.
    pub(crate) fn last_done(&self) -> String {
        match self.done {
            0 => format!("the stage \"{}\"", STAGE_NAMES[self.stage as usize - 1]),
            _ => format!("a part of the stage \"{}\"", STAGE_NAMES[self.stage as usize]),
        }
    }
}
