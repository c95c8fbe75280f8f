//! Takes strings backward through a held BWT, many at once, so that their cache misses overlap.

use std::ops::Range;
use std::sync::Mutex;

use crate::bwt::compact::Compact;
use crate::combine::budget::{self, Buffer};
use crate::combine::shard::Context;
use crate::error::Result;
use crate::runtime::{Job, lock};
use crate::store::proto::{Shard, Table};
use crate::store::{INTERMEDIATE_RUN_BYTES, StringReader};

/// Strings that a thread walks at once.
pub(super) const LANES: usize = 32;
/// A lane reads a long string in pieces of this size, which is that of a block of the text.
const WINDOW: u64 = if cfg!(test) { 512 } else { TEXT_BLOCK_BYTES as u64 };
const TEXT_BLOCK_BYTES: usize = 32 << 10;
/// What a reader of strings holds: blocks of the text and of its ends, stored and decoded.
const READER_BYTES: usize = 16 * TEXT_BLOCK_BYTES;
/// A thread's lanes, its reader, and what it is about to write to two files.
const WORKER_BYTES: usize = LANES * TEXT_BLOCK_BYTES + READER_BYTES + 2 * INTERMEDIATE_RUN_BYTES;
/// The least and the most room for a thread's parcels. More would not stay in the processor's cache.
const BUFFER_BYTES: Range<usize> = 1 << 20..4 << 20;
/// A thread takes neighbouring strings until they have so many symbols, or are so many.
const TURN_SYMBOLS: u64 = 4 * WINDOW;
const TURN_STRINGS: usize = 2048;

/// How many threads walk, and the room that each has for parcels.
pub(super) fn workers(job: &Job) -> (usize, Buffer) {
    let arrays = budget::for_arrays(job);
    let workers = budget::workers(arrays, WORKER_BYTES + BUFFER_BYTES.start, job);
    let room = (budget::for_threads(arrays, job) / workers).saturating_sub(WORKER_BYTES);
    // Tests have short blocks, and get few and small buckets with them.
    (workers, Buffer(room.clamp(BUFFER_BYTES.start, BUFFER_BYTES.end).min(512 * job.block_len)))
}

/// What one thread does with the suffixes of the strings in its lanes.
pub(super) trait Walker {
    /// A lane begins a string, whose empty suffix falls into `gap`.
    fn start(&mut self, lane: usize, gap: u64) -> Result<()>;
    /// A lane has ended, and the last lane takes its place.
    fn close(&mut self, lane: usize, last: usize);
    /// Takes `steps` symbols from each lane, and puts them before its suffix.
    fn advance(&mut self, lanes: &mut [Lane], steps: usize) -> Result<()>;
}

/// What is left of a string being walked: the symbols just before its suffix, and the text before those.
#[derive(Default)]
pub(super) struct Lane {
    pub window: Vec<u8>,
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

/// Given a string's number, says whether to walk it, and from which gap.
type Start<'a> = dyn FnMut(u64) -> Option<u64> + Send + 'a;

/// The strings that no thread has taken yet.
struct Waiting<'a> {
    reader: StringReader<'a>,
    strings: Box<dyn Iterator<Item = u64> + Send + 'a>,
    start: Box<Start<'a>>,
}

/// Hands strings out to the threads that walk them.
pub(super) struct Queue<'a> {
    waiting: Mutex<Waiting<'a>>,
    /// The lanes that a thread fills, and the strings that it takes at once. Few strings are shared out evenly.
    lanes: usize,
    turn: usize,
}

impl<'a> Queue<'a> {
    /// The strings of the second shard, each to begin after the first shard's strings with lower numbers.
    pub fn of_shard(context: &Context<'a>, [held, walked]: [&'a Shard; 2], workers: usize) -> Queue<'a> {
        let gap = if held.first < walked.first { held.strings } else { 0 };
        Queue::new(context.strings(), walked.numbers(), walked.strings, move |_| Some(gap), workers)
    }

    /// `start` is asked about each of `strings` in turn, and lets `count` of them be walked.
    pub fn new(
        reader: StringReader<'a>,
        strings: impl Iterator<Item = u64> + Send + 'a,
        count: u64,
        start: impl FnMut(u64) -> Option<u64> + Send + 'a,
        workers: usize,
    ) -> Queue<'a> {
        let waiting = Mutex::new(Waiting { reader, strings: Box::new(strings), start: Box::new(start) });
        let share = (count as usize).div_ceil(workers);
        Queue { waiting, lanes: share.min(LANES), turn: share.min(TURN_STRINGS) }
    }

    /// Fills `out`, last first, with neighbouring strings: the text of each, and the gap of its empty suffix.
    fn next(&self, out: &mut Vec<(Range<u64>, u64)>, job: &Job) -> Result<()> {
        let (waiting, mut symbols) = (&mut *lock(&self.waiting), 0);
        while symbols < TURN_SYMBOLS
            && out.len() < self.turn
            && let Some(string) = waiting.strings.next()
        {
            job.check()?;
            if let Some(gap) = (waiting.start)(string) {
                let span = waiting.reader.span(string)?;
                symbols += span.end - span.start;
                out.push((span, gap));
            }
        }
        out.reverse();
        Ok(())
    }

    /// Walks strings on this thread until none is left. `reader` gives their text.
    pub fn walk(&self, mut reader: StringReader, walker: &mut impl Walker, job: &Job) -> Result<()> {
        /// Progress is reported after so many suffixes.
        const REPORT: usize = 1 << 16;
        let mut lanes: Vec<Lane> = (0..self.lanes).map(|_| Lane::default()).collect();
        let (mut taken, mut done) = (Vec::new(), 0);
        loop {
            for at in (0..lanes.len()).rev() {
                let lane = &mut lanes[at];
                if lane.window.is_empty() && lane.unread.is_empty() {
                    if taken.is_empty() {
                        self.next(&mut taken, job)?;
                    }
                    let Some((span, gap)) = taken.pop() else {
                        lanes.swap_remove(at);
                        walker.close(at, lanes.len());
                        continue;
                    };
                    lane.unread = span;
                    walker.start(at, gap)?;
                    done += 1;
                }
                lane.read(&mut reader)?;
            }
            let Some(steps) = lanes.iter().map(|lane| lane.window.len()).min() else { break };
            walker.advance(&mut lanes, steps)?;
            done += steps * lanes.len();
            if done >= REPORT {
                job.advance(std::mem::take(&mut done) as u64)?;
            }
        }
        job.advance(done as u64)
    }
}

/// What a step with a symbol does.
#[derive(Clone, Copy)]
pub(super) enum Symbol {
    /// The held table has it, with this code.
    Held(u8),
    /// No held suffix begins with it, so all that do fall into this gap.
    New(u64),
}

/// The step with each symbol of `alphabet`, which includes that of the held table, in the same order.
pub(super) fn symbols(alphabet: &[u8], table: &Table) -> [Symbol; 256] {
    let mut symbols = [Symbol::New(0); 256];
    let (mut held, mut gap) = ((1..=u8::MAX).zip(&table.alphabet).peekable(), table.counts[0]);
    for symbol in alphabet {
        symbols[usize::from(*symbol)] = match held.next_if(|(_, other)| *other == symbol) {
            Some((code, _)) => {
                gap += table.counts[usize::from(code)];
                Symbol::Held(code)
            }
            None => Symbol::New(gap),
        };
    }
    symbols
}

/// Takes `steps` symbols from each lane. `step` gets the lane, its row and the symbol, and returns its next row.
#[inline(always)]
pub(super) fn advance_in_compact(
    bwt: &Compact,
    rows: &mut [u64; LANES],
    lanes: &mut [Lane],
    steps: usize,
    mut step: impl FnMut(usize, u64, u8) -> Result<u64>,
) -> Result<()> {
    let count = lanes.len();
    for _ in 0..steps {
        for (at, lane) in (0..LANES).zip(&mut *lanes) {
            // A lane's head has half a round to arrive in the cache, and then its segment has the other half.
            let soon = at + count / 2;
            bwt.prefetch_segment(rows[if soon < count { soon } else { soon - count } % LANES]);
            rows[at] = step(at, rows[at], lane.window.pop().unwrap_or(0))?;
            bwt.prefetch_head(rows[at]);
        }
    }
    Ok(())
}
