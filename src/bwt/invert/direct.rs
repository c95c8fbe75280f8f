//! Walks on a BWT that is in memory. A thread advances many in turn, so that their cache misses overlap.

use super::pages::Pages;
use super::{END, Step, Stop, Visit};
use crate::error::Result;
use crate::runtime::Job;

/// A task has at least so many walks, which take turns. Each holds a trail, so they are fewer than in a search.
const LEAST_WALKS: usize = 48;
/// One task's walks leave at most this much, unless there are only [`LEAST_WALKS`] of them.
const TASK_BYTES: usize = 128 << 10;
/// So many tasks for each thread are run before their walks are visited.
const TASKS_A_THREAD: usize = 6;
/// What a thread holds of finished walks, and of those under way.
pub(super) const THREAD_BYTES: usize = 4 << 20;

/// Takes at most `steps` steps from each row, and visits the walks in order.
pub(super) fn walk<S: Step>(pages: &Pages, rows: &[u64], steps: usize, job: &Job, visit: Visit<S>) -> Result<()> {
    let walk_bytes = steps * size_of::<S>() + size_of::<Outcome<S>>();
    let share = (TASK_BYTES / walk_bytes).next_multiple_of(LEAST_WALKS).max(LEAST_WALKS);
    for window in rows.chunks(share * TASKS_A_THREAD * job.threads) {
        let mut taken = 0;
        for (trails, outcomes) in job.each(window.chunks(share), |rows| task::<S>(pages, rows, steps))? {
            for (trail, &Outcome { len, stopped }) in trails.chunks_exact(steps).zip(&outcomes) {
                visit(&trail[steps - len..], stopped)?;
                taken += len as u64 + u64::from(matches!(stopped, Stop::Terminator(_)));
            }
        }
        job.advance(taken)?;
    }
    Ok(())
}

#[derive(Clone, Copy)]
struct Outcome<S> {
    len: usize,
    stopped: Stop<S>,
}

/// Each walk gets a trail of `steps` entries, which it fills from the back.
fn task<S: Step>(pages: &Pages, rows: &[u64], steps: usize) -> Result<(Vec<S>, Vec<Outcome<S>>)> {
    let mut trails = vec![S::zeroed(); rows.len() * steps];
    let mut outcomes = vec![Outcome { len: steps, stopped: Stop::Row(0) }; rows.len()];
    pages.in_memory().walk(
        (0..).zip(rows.iter().copied()),
        &|_| Ok(()),
        |_| {},
        #[inline(always)]
        |walk, code, next| {
            let (number, len, symbol) = (walk.number as usize, walk.steps as usize, pages.symbols[usize::from(code)]);
            if symbol == END {
                outcomes[number] = Outcome { len, stopped: Stop::Terminator(S::new(walk.row, END)) };
                return false;
            }
            trails[number * steps + steps - 1 - len] = S::new(walk.row, symbol);
            if len + 1 == steps {
                outcomes[number].stopped = Stop::Row(next);
            }
            len + 1 < steps
        },
    )?;
    Ok((trails, outcomes))
}
