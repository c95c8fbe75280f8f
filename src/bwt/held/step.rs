//! The batched step, and the LF walk that is made of it.
//!
//! Each search or walk that is under way is a *lane*. A group of lanes takes a step and then prefetches what its next
//! steps will read, which arrives while the other groups have their turn.

use super::View;
use crate::error::Result;
use crate::runtime::cpu::vectorised;

/// The number of lanes that hides the latency of the memory.
pub(crate) const LANES: usize = 3 * GROUP;
/// So many lanes prefetch in one tight loop. A prefetch that misses the TLB holds up the processor, and only those that
/// stand close together wait at the same time.
pub(crate) const GROUP: usize = 32;

/// Fetches into the cache what a step from a row will read.
pub(crate) trait Prefetch: Copy {
    /// Is called a whole turn before the step.
    #[inline(always)]
    fn fetch_early(self, _row: u64) {}
    /// Is called one group before the step, for addresses that depend on what was fetched early.
    #[inline(always)]
    fn fetch_late(self, _row: u64) {}
}

/// A form of the held BWT. A row that is passed to it may be the number of rows.
pub(crate) trait Form: Prefetch {
    /// Returns [`Form::lf_with`], and a flag that is set only if both `row` and the row before it have `code`. The flag
    /// is set for most such rows, but not for all, and it means nothing for the terminator's code.
    fn lf_within_run(self, code: u8, row: u64) -> (u64, bool);

    /// Counts the rows whose suffixes are less than `code` followed by the suffix of `row`.
    #[inline(always)]
    fn lf_with(self, code: u8, row: u64) -> u64 {
        self.lf_within_run(code, row).0
    }
}

/// Has each lane take one `step`. `rows` gives the rows from which a lane takes its next one.
#[inline(always)]
pub(crate) fn step_all<Lane, const ROWS: usize>(
    bwt: impl Prefetch,
    lanes: &mut [Lane],
    rows: impl Fn(&Lane) -> [u64; ROWS],
    mut step: impl FnMut(&mut Lane) -> Result<()>,
) -> Result<()> {
    let len = lanes.len();
    for first in (0..len).step_by(GROUP) {
        let end = len.min(first + GROUP);
        for lane in lanes[if end < len { end } else { 0 }..].iter().take(GROUP) {
            rows(lane).into_iter().for_each(|row| bwt.fetch_late(row));
        }
        for lane in &mut lanes[first..end] {
            step(lane)?;
        }
        for lane in &lanes[first..end] {
            rows(lane).into_iter().for_each(|row| bwt.fetch_early(row));
        }
    }
    Ok(())
}

/// A walk that is under way.
#[derive(Clone, Copy)]
pub(crate) struct Walk {
    /// The number that the caller has given it.
    pub number: u64,
    pub row: u64,
    /// The steps that it has taken.
    pub steps: u32,
    has_ended: bool,
}

/// The pages, together with a function that fetches what the visitor of a row will read.
impl<F: Fn(u64) + Copy> Prefetch for (View<'_>, F) {
    #[inline(always)]
    fn fetch_early(self, row: u64) {
        self.0.fetch_early(row);
        self.1(row);
    }
}

impl View<'_> {
    /// Walks backward from each of `starts`, which are a number and a row.
    ///
    /// `visit` gets a walk at each row on its way, with the row's code and the row that LF leads to, and says whether to
    /// go there. `fetch` gets each row a turn before that. `go_on` is told of the steps many times a second.
    #[inline(always)]
    pub fn walk(
        self,
        starts: impl Iterator<Item = (u64, u64)>,
        go_on: &dyn Fn(u64) -> Result<()>,
        fetch: impl Fn(u64),
        mut visit: impl FnMut(Walk, u8, u64) -> bool,
    ) -> Result<()> {
        const STEPS_A_REPORT: u64 = 1 << 16;
        let mut waiting = starts.map(|(number, row)| Walk { number, row, steps: 0, has_ended: false });
        let mut walks: Vec<Walk> = waiting.by_ref().take(LANES).collect();
        vectorised(
            #[inline(always)]
            || {
                let mut steps = 0;
                while !walks.is_empty() {
                    let mut any_ended = false;
                    step_all(
                        (self, &fetch),
                        &mut walks,
                        |walk| [walk.row],
                        #[inline(always)]
                        |walk| {
                            let (code, next) = self.lf(walk.row);
                            if visit(*walk, code, next) {
                                (walk.row, walk.steps) = (next, walk.steps.wrapping_add(1));
                            } else if let Some(new) = waiting.next() {
                                *walk = new;
                            } else {
                                (walk.has_ended, any_ended) = (true, true);
                            }
                            Ok(())
                        },
                    )?;
                    steps += walks.len() as u64;
                    if any_ended {
                        walks.retain(|walk| !walk.has_ended);
                    }
                    if steps >= STEPS_A_REPORT {
                        go_on(std::mem::take(&mut steps))?;
                    }
                }
                go_on(steps)
            },
        )
    }

    /// [`View::walk`] from the end of each of some strings to its start. `visit` gets every row on the way, the number
    /// of its string and the length of its suffix.
    #[inline(always)]
    pub fn walk_strings(
        self,
        strings: impl Iterator<Item = u64>,
        go_on: &dyn Fn(u64) -> Result<()>,
        fetch: impl Fn(u64),
        mut visit: impl FnMut(u64, u64, u32),
    ) -> Result<()> {
        // Row i is the empty suffix of string i. Whatever the codes are, LF is a permutation, so every walk ends.
        self.walk(
            strings.map(|string| (string, string)),
            go_on,
            fetch,
            #[inline(always)]
            |walk, code, _| {
                visit(walk.row, walk.number, walk.steps);
                code != 0
            },
        )
    }
}
