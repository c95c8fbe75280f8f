//! The measured costs by which a plan is chosen and its progress is reckoned.
//!
//! They are nanoseconds of one core for each row. `benches/grow.py` prints the phases that they are measured from.

use crate::bwt::compact::Figures;
use crate::runtime::Job;
use crate::store::proto::Shard;

/// Sorting, from the text to the sealed table: strings of at most [`SHORT`] symbols, and longer ones.
const SORT_SHORT: u64 = 42;
const SORT_LONG: u64 = 68;
const SHORT: u64 = 500;

/// Loading the BWT and the LCP of a held row: a part for the row, and a part for each byte of its LCP.
const LOAD_BOTH: u64 = 4;
const LOAD_LCP_BYTE: u64 = 1;
/// A step through them, and recording its place.
const STEP_BOTH: u64 = 45;
/// Loading the BWT alone, and a step through it. A step with a rare code costs [`RARE_STEP`] more.
const LOAD_BWT: u64 = 1;
const STEP_BWT: u64 = 30;
const RARE_STEP: u64 = 100;
/// Reading a held row in search of range minima, and all the work for one query.
const SCAN: u64 = 2;
const QUERY: u64 = 70;
/// Replaying a step, and recording its place.
const CARRY: u64 = 8;
/// Reading a row and writing it to a sealed table, and putting a walked one in its place.
const REWRITE: u64 = 8;
const INSERT: u64 = 45;
/// The rows in a mean run of a BWT that is not sorted yet.
const USUAL_RUN: u64 = 4;
/// With fewer strings than this, a walk leaves threads idle and waits for the memory at each step.
const BUSY_STRINGS: u64 = 8;

/// Sorting a shard, unless it has a table.
pub(crate) fn sort(shard: &Shard) -> u64 {
    shard.table.as_ref().map_or(shard.rows * if shard.longest <= SHORT { SORT_SHORT } else { SORT_LONG }, |_| 0)
}

/// The least that sorting so many rows can cost.
pub(super) fn least_to_sort(rows: u64) -> u64 {
    rows * SORT_SHORT
}

/// The steps of a fold that holds the BWT and the LCP of `held` rows.
pub(super) fn fold(held: u64, walked: &Shard, lcp_bytes: usize) -> Vec<u64> {
    let load = held * (LOAD_BOTH + LOAD_LCP_BYTE * lcp_bytes as u64);
    vec![load, walk(walked, STEP_BOTH), interleave(held, walked.rows)]
}

/// The steps of a fold that holds only a BWT. Its runs are a mere bound unless it `is_sorted`.
pub(super) fn deferred_fold(held: Figures, is_sorted: bool, walked: &Shard) -> Vec<u64> {
    // A step needs a query at either end of a run, and wherever its symbol is not the run's.
    let runs = if is_sorted { held.runs } else { held.rows / USUAL_RUN };
    let query = QUERY * (2 * runs).min(held.rows) / held.rows.max(1);
    vec![
        held.rows * LOAD_BWT,
        walk(walked, step_in_bwt(held)),
        held.rows * SCAN + walked.rows * query,
        walked.rows * CARRY,
        interleave(held.rows, walked.rows),
    ]
}

/// The steps of taking `removed` rows out of a table of `rows`, which are found by walking `walked` rows through `held`.
pub(super) fn subtract(held: Figures, walked: u64, rows: u64, removed: u64) -> Vec<u64> {
    vec![held.rows * LOAD_BWT, walked * (step_in_bwt(held) + CARRY), rows * REWRITE + removed * INSERT]
}

fn step_in_bwt(bwt: Figures) -> u64 {
    STEP_BWT + RARE_STEP * bwt.rare / bwt.rows.max(1)
}

fn walk(walked: &Shard, step: u64) -> u64 {
    walked.rows * step * BUSY_STRINGS / walked.strings.clamp(BUSY_STRINGS / 4, BUSY_STRINGS)
}

fn interleave(held: u64, walked: u64) -> u64 {
    (held + walked) * REWRITE + walked * INSERT
}

/// Begins the phases of one piece of work in turn, each with its share of the cost.
pub(super) struct Steps<'a> {
    job: &'a Job,
    label: &'a str,
    costs: std::vec::IntoIter<u64>,
}

impl<'a> Steps<'a> {
    pub fn new(job: &'a Job, label: &'a str, costs: Vec<u64>) -> Steps<'a> {
        Steps { job, label, costs: costs.into_iter() }
    }

    pub fn begin(&mut self, name: &str, units: u64) {
        let left: u64 = self.costs.as_slice().iter().sum();
        let share = self.costs.next().unwrap_or(0) as f64 / left as f64;
        self.job.phase(&format!("{}: {name}", self.label), units, share);
    }
}
