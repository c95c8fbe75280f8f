//! Takes strings backward through the held BWT, from their last symbol to their first.
//!
//! Each step puts one symbol before a suffix and gives the longer suffix's *gap*: the number of held suffixes that sort
//! before it. A thread has many strings under way, each in a lane of the batched step.

use std::ops::Range;
use std::sync::Mutex;

use super::budget;
use crate::bwt::held::{Form, GROUP, Held, LANES, step_all};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::runtime::{Job, lock};
use crate::store::StringReader;
use crate::store::proto::{Combining, Shard, Table};

/// A lane reads a long string in windows of so many times the block length.
const WINDOW_IN_BLOCKS: u64 = 2;
/// A thread takes neighbouring strings until they have so many symbols, or until they are so many.
const TURN_SYMBOLS: u64 = 128 << 10;
const TURN_STRINGS: usize = 2048;
/// A thread reports its progress after so many suffixes.
const SUFFIXES_A_REPORT: usize = 1 << 16;

/// How a suffix was reached from the one that is shorter by a symbol.
#[derive(Clone, Copy)]
pub(super) enum Step {
    /// The suffix is empty, or it begins with a symbol that no held string has.
    Fresh,
    /// The held rows on both sides of the shorter suffix's gap have the new symbol in the BWT.
    WithinRun,
    /// Any other step, from the gap `from` with the held table's `code`.
    Other { from: u64, code: u8 },
}

/// What a step with a symbol does.
#[derive(Clone, Copy)]
enum Symbol {
    /// The held table has the symbol, with this code.
    Held(u8),
    /// No held suffix begins with the symbol, so all walked suffixes that do fall into this gap.
    New(u64),
}

/// A string that is being walked.
#[derive(Default)]
struct Lane {
    /// The lane's number, which stays the same when other lanes close.
    number: u8,
    /// The gap of the suffix that has been walked.
    gap: u64,
    /// The symbols just before that suffix.
    symbols: Vec<u8>,
    /// The part of the text that has the string's symbols before those.
    unread: Range<u64>,
}

/// Gives the number of each string to walk, and the gap of its empty suffix.
pub(super) type Starts<'a> = Box<dyn Iterator<Item = (u64, u64)> + Send + 'a>;

/// Hands the strings of a walk out to the threads.
struct Queue<'a> {
    reader: StringReader<'a>,
    starts: Starts<'a>,
    /// The rows and the strings that the round must still hand out. The round ends when both are 0.
    rows_left: u64,
    strings_left: u64,
    /// The strings that all rounds have handed out.
    taken: u64,
}

/// One round of a walk.
pub(super) struct Round<'a> {
    bwt: &'a Held,
    symbols: [Symbol; 256],
    queue: Mutex<Queue<'a>>,
    /// No thread takes more strings at once, so that a few long strings are shared out evenly.
    share: usize,
    job: &'a Job,
}

impl<'a> Round<'a> {
    /// Prepares to walk about `rows` more rows of the shard `walked`, whose strings are `starts` and have the symbols
    /// of `alphabet`. That alphabet includes the held table's, in the same order.
    pub fn new(
        (bwt, table): (&'a Held, &Table),
        (walked, alphabet): (&Shard, &[u8]),
        (reader, starts): (StringReader<'a>, Starts<'a>),
        (state, rows): (&Combining, u64),
        job: &'a Job,
    ) -> Round<'a> {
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
        // A round has at least a group of strings for each thread, or the steps would wait for the memory.
        let (workers, taken) = (budget::walkers(job), state.done);
        let least = (GROUP * workers) as u64;
        let expected = (rows / (walked.rows / walked.strings)).max(least).min(walked.strings - taken);
        let starts = Box::new(starts.skip(taken as usize));
        let queue = Mutex::new(Queue { reader, starts, rows_left: rows, strings_left: least, taken });
        Round { bwt, symbols, queue, share: (expected as usize).div_ceil(workers), job }
    }

    /// The number of strings that this round and the earlier ones have taken.
    pub fn taken(&self) -> u64 {
        lock(&self.queue).taken
    }

    /// Walks strings on this thread until the round has none left. `reader` gives their text. `visit` gets the lane and
    /// the gap of each suffix, and how it was reached.
    #[inline(always)]
    pub fn walk(&self, mut reader: StringReader, mut visit: impl FnMut(u8, u64, Step) -> Result<()>) -> Result<()> {
        let window_len = WINDOW_IN_BLOCKS * self.job.block_len as u64;
        let mut lanes: Vec<Lane> =
            (0..self.share.min(LANES) as u8).map(|number| Lane { number, ..Lane::default() }).collect();
        let (mut taken, mut done) = (Vec::new(), 0);
        loop {
            for at in (0..lanes.len()).rev() {
                let lane = &mut lanes[at];
                if !lane.symbols.is_empty() {
                    continue;
                }
                if lane.unread.is_empty() {
                    if taken.is_empty() {
                        self.take(&mut taken)?;
                    }
                    let Some(next) = taken.pop() else {
                        lanes.swap_remove(at);
                        continue;
                    };
                    (lane.unread, lane.gap) = next;
                    visit(lane.number, lane.gap, Step::Fresh)?;
                    done += 1;
                }
                // Windows are cut at multiples of their length, so that each lies within one block of the text.
                let start = lane.unread.start.max(lane.unread.end.saturating_sub(1) / window_len * window_len);
                lane.symbols.reserve_exact((lane.unread.end - start) as usize);
                reader.text(start..std::mem::replace(&mut lane.unread.end, start), &mut lane.symbols)?;
            }
            let Some(steps) = lanes.iter().map(|lane| lane.symbols.len()).min() else { break };
            match self.bwt {
                Held::Pages(pages) => self.advance(pages.view(), &mut lanes, steps, &mut visit)?,
                Held::Runs(runs) => self.advance(&**runs, &mut lanes, steps, &mut visit)?,
            }
            done += steps * lanes.len();
            if done >= SUFFIXES_A_REPORT {
                self.job.advance(std::mem::take(&mut done) as u64)?;
            }
        }
        self.job.advance(done as u64)
    }

    /// Takes `steps` of the symbols of each lane, and puts them before its suffix.
    #[inline(always)]
    fn advance(
        &self,
        bwt: impl Form,
        lanes: &mut [Lane],
        steps: usize,
        visit: &mut impl FnMut(u8, u64, Step) -> Result<()>,
    ) -> Result<()> {
        vectorised(
            #[inline(always)]
            || {
                for _ in 0..steps {
                    step_all(
                        bwt,
                        lanes,
                        |lane| [lane.gap],
                        #[inline(always)]
                        |lane| {
                            let (from, symbol) = (lane.gap, lane.symbols.pop().unwrap_or(0));
                            let (gap, step) = match self.symbols[usize::from(symbol)] {
                                Symbol::New(gap) => (gap, Step::Fresh),
                                Symbol::Held(code) => match bwt.lf_within_run(code, from) {
                                    (gap, true) => (gap, Step::WithinRun),
                                    (gap, false) => (gap, Step::Other { from, code }),
                                },
                            };
                            lane.gap = gap;
                            visit(lane.number, gap, step)
                        },
                    )?;
                }
                Ok(())
            },
        )
    }

    /// Fills `out` with the next strings in reverse order: where the text has each, and the gap of its empty suffix.
    fn take(&self, out: &mut Vec<(Range<u64>, u64)>) -> Result<()> {
        let (queue, mut symbols) = (&mut *lock(&self.queue), 0);
        while symbols < TURN_SYMBOLS
            && out.len() < self.share.min(TURN_STRINGS)
            && (queue.rows_left > 0 || queue.strings_left > 0)
            && let Some((string, gap)) = queue.starts.next()
        {
            let span = queue.reader.span(string)?;
            symbols += span.end - span.start;
            queue.rows_left = queue.rows_left.saturating_sub(span.end - span.start + 1);
            (queue.strings_left, queue.taken) = (queue.strings_left.saturating_sub(1), queue.taken + 1);
            out.push((span, gap));
        }
        out.reverse();
        self.job.check()
    }
}
