//! The measured costs by which a plan is chosen, its progress is reckoned and its checkpoints are spaced.
//!
//! They are nanoseconds of one core for each row. `benches/grow.py` prints the phases that they are measured from.

use super::rounds::Costs;
use crate::bwt::held::Held;
use crate::store::proto::{Shard, Table};

/// Sorting, from the text to the sealed table: strings of at most [`SHORT`] symbols, and longer ones.
const SORT_SHORT: u64 = 36;
const SORT_LONG: u64 = 50;
const SHORT: u64 = 500;

/// Loading a row of the held BWT.
const LOAD: u64 = 1;
/// A step through the BWT when it is held as pages, and when it is held as runs.
const STEP_IN_PAGES: u64 = 15;
const STEP_IN_RUNS: u64 = 30;
/// Reading a held row in search of range minima.
const SCAN: u64 = 1;
/// Sending a query for range minima, answering it and receiving the answer.
const QUERY: u64 = 30;
/// Recording the gap of a walked suffix.
const RECORD: u64 = 8;
/// Reading a row and writing it to a sealed table.
const REWRITE: u64 = 7;
/// Putting a walked row in its gap, or leaving it out.
const INSERT: u64 = 25;
/// With fewer strings than this, a walk leaves threads idle and waits for the memory at each step.
const BUSY_STRINGS: u64 = 8;

/// The cost of sorting a shard, which is nothing if it has a table.
pub(crate) fn sort(shard: &Shard) -> u64 {
    shard.table.as_ref().map_or(shard.rows * if shard.longest <= SHORT { SORT_SHORT } else { SORT_LONG }, |_| 0)
}

/// The costs of walking a shard into the table `held`, whose BWT may take `room` bytes.
pub(super) fn unite(held: &Table, room: u64, walked: &Shard) -> Costs {
    // A step needs no query within a run of its own symbol. This assumes that two gaps for each run do need one.
    let query = QUERY * (2 * held.runs).min(held.rows) / held.rows.max(1);
    [
        held.rows * LOAD,
        walk(held, room, walked),
        held.rows * SCAN + walked.rows * query,
        walked.rows * RECORD,
        (held.rows + walked.rows) * REWRITE + walked.rows * INSERT,
    ]
}

/// The costs of taking a shard's strings out of the table `held`, whose BWT may take `room` bytes.
pub(super) fn subtract(held: &Table, room: u64, removed: &Shard) -> Costs {
    [held.rows * LOAD, walk(held, room, removed), 0, 0, held.rows * REWRITE + removed.rows * INSERT]
}

fn walk(held: &Table, room: u64, walked: &Shard) -> u64 {
    let step = if Held::takes_pages(held, room) { STEP_IN_PAGES } else { STEP_IN_RUNS };
    walked.rows * step * BUSY_STRINGS / walked.strings.clamp(BUSY_STRINGS / 4, BUSY_STRINGS)
}
