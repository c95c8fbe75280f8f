//! Walks on a BWT that is in memory. A thread advances many in turn, so that their cache misses overlap.

use super::pages::Pages;
use super::{END, Step, Stop, Visit};
use crate::error::Result;
use crate::runtime::Job;
use crate::runtime::cpu::vectorised;

/// The walks that take turns. Each holds a trail, so they are fewer than in a search.
const LANES: usize = 48;
/// One task's walks leave at most this much, unless there are only [`LANES`] of them.
const TASK_BYTES: usize = 128 << 10;
/// So many tasks for each thread are run before their walks are visited.
const TASKS_A_THREAD: usize = 6;
/// What a thread holds of finished walks, and of those under way.
pub(super) const THREAD_BYTES: usize = 4 << 20;

/// Takes at most `steps` steps from each row, and visits the walks in order.
pub(super) fn walk<S: Step>(pages: &Pages, rows: &[u64], steps: usize, job: &Job, visit: Visit<S>) -> Result<()> {
    let walk_bytes = steps * size_of::<S>() + size_of::<Outcome<S>>();
    let share = (TASK_BYTES / walk_bytes).next_multiple_of(LANES).max(LANES);
    for window in rows.chunks(share * TASKS_A_THREAD * job.threads) {
        let mut taken = 0;
        for (trails, outcomes) in job.each(window.chunks(share), |rows| Ok(task::<S>(pages, rows, steps)))? {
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
fn task<S: Step>(pages: &Pages, rows: &[u64], steps: usize) -> (Vec<S>, Vec<Outcome<S>>) {
    let mut trails = vec![S::zeroed(); rows.len() * steps];
    let mut outcomes = vec![Outcome { len: steps, stopped: Stop::Row(0) }; rows.len()];
    let memory = pages.in_memory();
    vectorised(
        #[inline(always)]
        || {
            let groups = trails.chunks_mut(LANES * steps).zip(outcomes.chunks_mut(LANES));
            for (rows, (trails, outcomes)) in rows.chunks(LANES).zip(groups) {
                let (mut walkers, mut alive) = ([(0, 0); LANES], rows.len());
                walkers.iter_mut().zip(rows.iter().copied().enumerate()).for_each(|(walker, start)| *walker = start);
                for step in 0..steps {
                    let mut kept = 0;
                    for at in 0..alive {
                        let (lane, row) = walkers[at];
                        let (code, next) = memory.lf(row);
                        let symbol = pages.symbols[usize::from(code)];
                        if symbol == END {
                            outcomes[lane] = Outcome { len: step, stopped: Stop::Terminator(S::new(row, END)) };
                            continue;
                        }
                        trails[lane * steps + steps - 1 - step] = S::new(row, symbol);
                        walkers[kept] = (lane, next);
                        kept += 1;
                    }
                    alive = kept;
                    // Prefetches that stand together wait for the TLB at the same time.
                    for &(_, row) in &walkers[..alive] {
                        memory.prefetch(row);
                    }
                    if alive == 0 {
                        break;
                    }
                }
                walkers[..alive].iter().for_each(|&(lane, row)| outcomes[lane].stopped = Stop::Row(row));
            }
        },
    );
    (trails, outcomes)
}
