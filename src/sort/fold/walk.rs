//! Takes strings backward through a held table, many at once, so that their cache misses overlap.

use std::ops::Range;
use std::sync::Mutex;

use super::block::Width;
use super::gaps::{Gaps, PLACE_BYTES};
use super::held::{Front, Held, LANES, Place};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::runtime::{Job, lock};
use crate::sort::budget;
use crate::sort::shard::Context;
use crate::store::proto::Shard;
use crate::store::{RUN_BYTES, StringReader};

/// A lane reads a long string in pieces of this size, which is that of a block of the text.
const WINDOW: u64 = if cfg!(test) { 512 } else { 32 << 10 };
/// A thread's lanes, its reader and the run that it spills to.
const WORKER_BYTES: usize = (LANES + 16) * (32 << 10) + RUN_BYTES;

/// How many threads walk, and how many places each of them buffers.
pub(super) fn workers(job: &Job) -> (usize, usize) {
    let arrays = budget::for_arrays(job);
    let workers = budget::workers(arrays, WORKER_BYTES + (1 << 20), job);
    let room = (budget::for_threads(arrays, job) / workers).saturating_sub(WORKER_BYTES);
    (workers, (room / PLACE_BYTES).min(64 * job.block_len).max(2 * LANES))
}

/// Tells `gaps` the place of every suffix of the second shard among those of the first.
pub(super) fn walk<W: Width>(
    context: &Context,
    held: &Held<W>,
    shards: [&Shard; 2],
    gaps: &Gaps,
    workers: usize,
) -> Result<()> {
    let [ours, theirs] = shards.map(Shard::hull);
    let strings = ours.start.min(theirs.start)..theirs.end;
    let queue = Mutex::new(Queue { reader: context.strings(), shards, strings, held_before: 0 });
    let most_lanes = (shards[1].strings as usize).div_ceil(workers).min(LANES);
    let code = &context.alphabet.code;
    let work = |worker: usize| {
        let (mut reader, mut recorder, mut waiting) = (context.strings(), gaps.recorder(worker), Vec::new());
        let mut lanes: Vec<Lane> = (0..most_lanes).map(|_| Lane::default()).collect();
        let mut front = Front::default();
        loop {
            if recorder.room() < 2 * LANES {
                context.job.advance(recorder.flush()?)?;
            }
            for at in (0..lanes.len()).rev() {
                let lane = &mut lanes[at];
                if lane.window.is_empty() && lane.unread.is_empty() {
                    if waiting.is_empty() {
                        lock(&queue).next(&mut waiting, context.job)?;
                    }
                    let Some((span, gap)) = waiting.pop() else {
                        lanes.swap_remove(at);
                        front.set(at, front.get(lanes.len()));
                        continue;
                    };
                    lane.unread = span;
                    front.set(at, Place { gap, before: 0, after: 0 });
                    recorder.places.push(front.get(at));
                }
                lane.read(&mut reader)?;
            }
            let Some(steps) = lanes.iter().map(|lane| lane.window.len()).min() else { break };
            let (steps, places) = (steps.min(recorder.room() / lanes.len()), &mut recorder.places);
            vectorised(
                #[inline(always)]
                || match held.layout.is_small() {
                    true => advance::<W, true>(held, code, &mut lanes, &mut front, steps, places),
                    false => advance::<W, false>(held, code, &mut lanes, &mut front, steps, places),
                },
            );
        }
        context.job.advance(recorder.flush()?)?;
        recorder.finish()
    };
    context.job.each_on(workers, 0..workers, work).map(drop)
}

#[inline(always)]
fn advance<W: Width, const SMALL: bool>(
    held: &Held<W>,
    code: &[u8; 256],
    lanes: &mut [Lane],
    front: &mut Front,
    steps: usize,
    places: &mut Vec<Place>,
) {
    for _ in 0..steps {
        for (at, lane) in (0..LANES).zip(&mut *lanes) {
            let [this, next] = [lane.window.pop(), lane.window.last().copied()];
            let [this, next] = [this, next].map(|symbol| code[usize::from(symbol.unwrap_or(0))]);
            held.step::<SMALL>(front, at, this, next);
        }
        front.extend_lcps::<W>();
        places.extend((0..lanes.len().min(LANES)).map(|at| front.get(at)));
    }
}

/// What is left of a string being walked: the symbols just before its suffix, and the text before those.
#[derive(Default)]
struct Lane {
    window: Vec<u8>,
    unread: Range<u64>,
}

impl Lane {
    fn read(&mut self, reader: &mut StringReader) -> Result<()> {
        if self.window.is_empty() && !self.unread.is_empty() {
            let start = self.unread.start.max((self.unread.end - 1) / WINDOW * WINDOW);
            self.window.reserve_exact((self.unread.end - start) as usize);
            reader.text(start..self.unread.end, &mut self.window)?;
            self.unread.end = start;
        }
        Ok(())
    }
}

/// The strings that no thread has taken yet.
struct Queue<'a> {
    reader: StringReader<'a>,
    shards: [&'a Shard; 2],
    strings: Range<u64>,
    held_before: usize,
}

impl Queue<'_> {
    /// Fills `out`, last first, with neighbouring strings: the text of each, and the gap of its terminator.
    fn next(&mut self, out: &mut Vec<(Range<u64>, usize)>, job: &Job) -> Result<()> {
        let mut symbols = 0;
        while symbols < 8 * WINDOW
            && out.len() < 2048
            && let Some(string) = self.strings.next()
        {
            job.check()?;
            let span = self.reader.span(string)?;
            if self.shards[0].has(string, &span) {
                self.held_before += 1;
            } else if self.shards[1].has(string, &span) {
                symbols += span.end - span.start;
                out.push((span, self.held_before));
            }
        }
        out.reverse();
        Ok(())
    }
}
