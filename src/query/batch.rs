//! Many backward searches at once, which take their steps in turn.
//!
//! On a BWT that is held whole, a search fetches what its next step reads while the others take theirs. Otherwise
//! a large batch takes each step in the order of the rows, so that a block is decoded once for all its searches. The
//! searches of a small one run one after another, as a task's next search mostly visits the blocks that its last decoded.

use std::ops::Range;

use super::rank::InOrder;
use super::{Index, example};
use crate::bwt::held::{Form, Held, LANES, Prefetch, step_all};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::runtime::{Job, Resources, lock};

/// The patterns that a thread takes at a time, at most.
const PORTION: usize = 4096;
/// What a search takes beside its codes: its lane, its span and its answer.
const SEARCH_BYTES: usize = size_of::<Lane>() + 48;
/// Steps are taken in the order of the rows while there is a search for every so many blocks.
const BLOCKS_A_LANE: u64 = 2;
/// Each thread takes about so many ranges of the sorted lanes.
const RANGES_A_THREAD: usize = 4;

/// The longest suffix of some codes that occurs.
#[derive(Clone, Copy, Default)]
pub(crate) struct Suffix {
    pub length: usize,
    pub rows: [u64; 2],
}

/// What one pattern asks of a batch.
#[derive(Clone, Copy)]
pub(crate) struct Load {
    /// The copies of its codes.
    pub forms: usize,
    /// Its tasks in [`Index::search_all`], and the bytes of the state of each.
    pub tasks: usize,
    pub state_bytes: usize,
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

/// Given a task and the outcome of its last search, if any, it returns the span of its next one, which must not be empty.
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
        let load = Load { forms: tables.len(), tasks: tables.len(), state_bytes: 0 };
        self.in_batches(patterns, load, job, |patterns| {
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

    /// Announces the searches for some patterns, and has `answer` take them in batches.
    pub(crate) fn in_batches<P: AsRef<[u8]> + Sync, T: Send>(
        &self,
        patterns: &[P],
        Load { forms, tasks, state_bytes }: Load,
        job: &Job,
        answer: impl Fn(&[P]) -> Result<Vec<T>> + Sync,
    ) -> Result<Vec<T>> {
        let symbols: usize = patterns.iter().map(|pattern| pattern.as_ref().len()).sum();
        self.expect_searches(symbols as u64, job)?;
        let each = forms * (symbols / patterns.len().max(1)) + tasks.max(1) * (SEARCH_BYTES + state_bytes);
        if let Some(search_bytes) = each.checked_div(tasks) {
            self.lend_for(symbols as u64, search_bytes as u64);
        }
        // An eighth of the budget is for the searches of all threads.
        let answers = match self.lent_bytes() {
            lent @ 1.. if self.is_large(tasks * patterns.len()) => {
                // One batch at a time has all the memory that the cache has lent, and the threads share each step.
                let _only_one = lock(&self.sweeping);
                let count = (patterns.len() * each).div_ceil(job.spare / 8 + lent / 2);
                patterns.chunks(patterns.len().div_ceil(count)).map(answer).collect::<Result<_>>()?
            }
            _ => {
                let portion =
                    patterns.len().div_ceil(2 * job.threads).min(PORTION).min(job.spare / 8 / job.threads / each);
                job.each(patterns.chunks(portion.max(1)), answer)?
            }
        };
        Ok(answers.into_iter().flatten().collect())
    }

    /// Whether so many searches should step in the order of the rows: they share blocks, or there is no cache to lose.
    fn is_large(&self, searches: usize) -> bool {
        searches as u64 > self.store.table.blocks() / BLOCKS_A_LANE || self.lent_bytes() > 0 && searches > PORTION / 16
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
        let (mut tasks, mut lanes) = (Tasks { all: [0, self.positions()], waiting: 0..tasks, next }, Vec::new());
        match self.whole.get() {
            Some(Held::Pages(held)) => take_turns(held.view(), codes, lanes, &mut tasks, job),
            Some(Held::Runs(runs)) => take_turns(&**runs, codes, lanes, &mut tasks, job),
            None if self.is_large(tasks.waiting.len()) => {
                lanes.reserve_exact(tasks.waiting.len());
                tasks.fill(&mut lanes, usize::MAX)?;
                while self.is_large(lanes.len()) {
                    self.sweep(codes, &mut lanes, &mut tasks, job)?;
                }
                lanes.into_iter().try_for_each(|lane| take_turns(self, codes, vec![lane], &mut tasks, job))
            }
            None => take_turns(self, codes, lanes, &mut tasks, job),
        }
    }

    /// Has every lane take one step, in the order of the rows.
    fn sweep(&self, codes: &[u8], lanes: &mut Vec<Lane>, tasks: &mut Tasks, job: &Job) -> Result<()> {
        lanes.sort_unstable_by_key(|lane| lane.rows);
        let portion = lanes.len().div_ceil(RANGES_A_THREAD * job.threads);
        let ended = job.each(lanes.chunks_mut(portion), |lanes| {
            let mut blocks = InOrder::new(self);
            let step =
                |lane: &mut Lane| job.check().and_then(|()| lane.step(codes, |code, rows| blocks.prepend(code, rows)));
            lanes.iter_mut().map(step).collect::<Result<Vec<bool>>>()
        })?;
        for (lane, _) in lanes.iter_mut().zip(ended.into_iter().flatten()).filter(|(_, has_ended)| *has_ended) {
            tasks.follow(lane)?;
        }
        lanes.retain(Lane::is_busy);
        Ok(())
    }
}

impl Lane {
    fn is_busy(&self) -> bool {
        self.at > self.start
    }

    /// Prepends the next code if the result occurs, and says whether the search has ended.
    #[inline(always)]
    fn step(&mut self, codes: &[u8], prepend: impl FnOnce(u8, [u64; 2]) -> Result<[u64; 2]>) -> Result<bool> {
        let code = codes[self.at - 1];
        let rows = if code == 0 { [0, 0] } else { prepend(code, self.rows)? };
        if rows[0] == rows[1] {
            return Ok(true);
        }
        (self.rows, self.at) = (rows, self.at - 1);
        Ok(!self.is_busy())
    }
}

struct Tasks<'a> {
    /// The rows from which a search begins.
    all: [u64; 2],
    waiting: Range<usize>,
    next: Next<'a>,
}

impl Tasks<'_> {
    /// The next search of a task that has just ended one, or else the first search of a task that is waiting.
    fn begin(&mut self, mut ended: Option<(usize, Suffix)>) -> Result<Option<Lane>> {
        loop {
            let (task, last) = ended.take().unzip();
            let Some(task) = task.or_else(|| self.waiting.next()) else { return Ok(None) };
            if let Some(Range { start, end }) = (self.next)(task, last)? {
                return Ok(Some(Lane { rows: self.all, start, at: end, end, task }));
            }
        }
    }

    /// Begins searches until there are `most`, or no task is waiting.
    fn fill(&mut self, lanes: &mut Vec<Lane>, most: usize) -> Result<()> {
        while lanes.len() < most
            && let Some(lane) = self.begin(None)?
        {
            lanes.push(lane);
        }
        Ok(())
    }

    /// Gives a lane whose search has ended the next one, or else leaves it idle.
    #[inline(always)]
    fn follow(&mut self, lane: &mut Lane) -> Result<()> {
        let ended = (lane.task, Suffix { length: lane.end - lane.at, rows: lane.rows });
        *lane = self.begin(Some(ended))?.unwrap_or(Lane { at: lane.start, ..*lane });
        Ok(())
    }
}

/// Runs some lanes, and the tasks that are waiting, to their ends.
fn take_turns<S: Steps>(bwt: S, codes: &[u8], mut lanes: Vec<Lane>, tasks: &mut Tasks, job: &Job) -> Result<()> {
    tasks.fill(&mut lanes, S::LANES)?;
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
                        if lane.step(
                            codes,
                            #[inline(always)]
                            |code, rows| bwt.prepend(code, rows),
                        )? {
                            tasks.follow(lane)?;
                            any_idle |= !lane.is_busy();
                        }
                        Ok(())
                    },
                )?;
                job.check()?;
                if any_idle {
                    lanes.retain(Lane::is_busy);
                }
            }
            Ok(())
        },
    )
}
