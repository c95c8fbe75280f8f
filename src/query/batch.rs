//! Many backward searches at once, which take their steps in turn.
//!
//! On a BWT that is held whole, a search fetches what its next step reads while the others take theirs. Otherwise the
//! searches run one after another, as the next search of a task mostly visits the blocks that its last one decoded.

use std::ops::Range;

use super::{Index, example};
use crate::bwt::held::{Form, Held, LANES, Prefetch, step_all};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::runtime::{Job, Resources};

/// The patterns that a thread takes at a time, at most.
const SHARE: usize = 4096;
/// What a search takes beside its codes: its lane, its state and its answer.
const SEARCH_BYTES: usize = 256;

/// The longest suffix of some codes that occurs.
#[derive(Clone, Copy, Default)]
pub(crate) struct Suffix {
    pub length: usize,
    pub rows: [u64; 2],
}

/// A search under way. It has matched `codes[at..end]`, and goes on as far as `start`.
struct Lane {
    rows: [u64; 2],
    start: usize,
    at: usize,
    end: usize,
    task: usize,
}

/// A form of the BWT that a batch can step on.
trait Steps: Prefetch {
    /// The searches that are under way at once.
    const LANES: usize = LANES;
    fn prepend(self, code: u8, rows: [u64; 2]) -> Result<[u64; 2]>;
}

impl<F: Form> Steps for F {
    #[inline(always)]
    fn prepend(self, code: u8, [start, end]: [u64; 2]) -> Result<[u64; 2]> {
        Ok([self.lf_with(code, start), self.lf_with(code, end)])
    }
}

impl Prefetch for &Index {}

impl Steps for &Index {
    const LANES: usize = 1;

    #[inline(always)]
    fn prepend(self, code: u8, rows: [u64; 2]) -> Result<[u64; 2]> {
        Index::prepend(self, code, rows)
    }
}

/// Given a task and the outcome of its last search, if any, it names the codes of its next one, which are not none.
type Next<'a> = &'a mut dyn FnMut(usize, Option<Suffix>) -> Result<Option<Range<usize>>>;

impl Index {
    /// [`Index::count`] for each pattern. For many patterns it is several times as fast, even on one thread.
    #[doc = example!("assert_eq!(index.count_many(&[\"aca\", \"AXA\", \"T\"], &Default::default())?, [2, 0, 3]);")]
    pub fn count_many(&self, patterns: &[impl AsRef<[u8]> + Sync], resources: &Resources) -> Result<Vec<u64>> {
        Job::run(resources, |job| self.count_all(patterns, job))
    }

    /// [`Index::count_many`] within a job.
    pub(crate) fn count_all(&self, patterns: &[impl AsRef<[u8]> + Sync], job: &Job) -> Result<Vec<u64>> {
        let tables: Vec<[u8; 256]> =
            self.foldings.iter().map(|folding| folding.map(|byte| self.code[usize::from(byte)])).collect();
        self.in_shares(patterns, job, |patterns| {
            let (mut codes, mut spans) = (Vec::new(), Vec::new());
            for pattern in patterns {
                for table in &tables {
                    let start = codes.len();
                    codes.extend(pattern.as_ref().iter().map(|&byte| table[usize::from(byte)]));
                    spans.push(start..codes.len());
                }
            }
            let count = |found: &[Range<u64>]| {
                // Two foldings of a pattern have the same rows, or none in common.
                let distinct = if found[0] == found[found.len() - 1] { &found[..1] } else { found };
                distinct.iter().map(|rows| rows.end - rows.start).sum()
            };
            Ok(self.rows_of_all(&codes, &spans, job)?.chunks(tables.len()).map(count).collect())
        })
    }

    /// Announces the searches for some patterns, and has `answer` take them in batches on all threads.
    pub(crate) fn in_shares<P: AsRef<[u8]> + Sync, T: Send>(
        &self,
        patterns: &[P],
        job: &Job,
        answer: impl Fn(&[P]) -> Result<Vec<T>> + Sync,
    ) -> Result<Vec<T>> {
        let symbols: usize = patterns.iter().map(|pattern| pattern.as_ref().len()).sum();
        self.expect_searches(symbols as u64, job)?;
        let share = patterns.len().div_ceil(2 * job.threads).min(SHARE);
        // A pattern has up to two strands under each folding, and an eighth of the budget is for all threads.
        let each = 2 * self.foldings.len() * (symbols / patterns.len().max(1) + SEARCH_BYTES);
        let share = share.min(job.spare / 8 / job.threads / each).max(1);
        Ok(job.each(patterns.chunks(share), answer)?.into_iter().flatten().collect())
    }

    /// The rows of each of some spans of `codes`, or `0..0` if it does not occur.
    pub(crate) fn rows_of_all(&self, codes: &[u8], spans: &[Range<usize>], job: &Job) -> Result<Vec<Range<u64>>> {
        let mut found = vec![0..0; spans.len()];
        self.search_all(codes, spans.len(), job, &mut |task, last| {
            match last {
                None if spans[task].is_empty() => found[task] = 0..self.positions(),
                None => return Ok(Some(spans[task].clone())),
                Some(Suffix { length, rows }) if length == spans[task].len() => found[task] = rows[0]..rows[1],
                Some(_) => {}
            }
            Ok(None)
        })?;
        Ok(found)
    }

    /// Runs so many tasks, each of which searches for one span of `codes` after another. Code 0 matches nothing.
    pub(crate) fn search_all(&self, codes: &[u8], tasks: usize, job: &Job, next: Next) -> Result<()> {
        let all = [0, self.positions()];
        match self.whole.get() {
            Some(Held::Pages(held)) => take_turns(held.view(), all, codes, tasks, job, next),
            Some(Held::Runs(runs)) => take_turns(&**runs, all, codes, tasks, job, next),
            None => take_turns(self, all, codes, tasks, job, next),
        }
    }
}

fn take_turns<S: Steps>(bwt: S, all: [u64; 2], codes: &[u8], tasks: usize, job: &Job, next: Next) -> Result<()> {
    let mut waiting = 0..tasks;
    // The next search of a task that has just ended one, or else the first search of a task that is waiting.
    let mut begin = |mut ended: Option<(usize, Suffix)>| -> Result<Option<Lane>> {
        loop {
            let (task, last) = ended.take().unzip();
            let Some(task) = task.or_else(|| waiting.next()) else { return Ok(None) };
            if let Some(Range { start, end }) = next(task, last)? {
                return Ok(Some(Lane { rows: all, start, at: end, end, task }));
            }
        }
    };
    let mut lanes: Vec<Lane> = std::iter::from_fn(|| begin(None).transpose()).take(S::LANES).collect::<Result<_>>()?;
    vectorised(
        #[inline(always)]
        || {
            while !lanes.is_empty() {
                let mut any_idle = false;
                step_all(
                    bwt,
                    &mut lanes,
                    |lane| lane.rows,
                    #[inline(always)]
                    |lane| {
                        let code = codes[lane.at - 1];
                        let rows = if code == 0 { [0, 0] } else { bwt.prepend(code, lane.rows)? };
                        if rows[0] != rows[1] {
                            (lane.rows, lane.at) = (rows, lane.at - 1);
                            if lane.at > lane.start {
                                return Ok(());
                            }
                        }
                        match begin(Some((lane.task, Suffix { length: lane.end - lane.at, rows: lane.rows })))? {
                            Some(new) => *lane = new,
                            None => (lane.at, any_idle) = (lane.start, true),
                        }
                        Ok(())
                    },
                )?;
                job.check()?;
                if any_idle {
                    lanes.retain(|lane| lane.at > lane.start);
                }
            }
            Ok(())
        },
    )
}
