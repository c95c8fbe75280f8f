//! Places the walked suffixes with only the held side's BWT in memory, as gaps do not depend on LCPs.
//!
//! 1. The walk writes each suffix's gap to a log. A step from within a run of its own symbol just adds 1 to both LCPs.
//!    Any other step also sends a query for the range minima that it needs.
//! 2. [`minima`] answers all queries in one scan of the stored LCP.
//! 3. The log is replayed with the answers, which carries the LCPs along each string.

use super::cursor::Side;
use super::gaps::{Gaps, Place};
use super::minima::{self, Answers, Queries};
use super::walk::{self, LANES, Lane, Queue, Symbol, Walker};
use crate::bwt::compact::Compact;
use crate::combine::budget;
use crate::combine::costs::Steps;
use crate::combine::shard::Context;
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::runtime::{Job, Scratch};
use crate::store::proto::Shard;
use crate::store::{INTERMEDIATE_RUN_BYTES, Sender, bits};

/// A log is written and read in pieces of this size.
const PIECE_BYTES: usize = if cfg!(test) { 1 << 10 } else { 256 << 10 };

/// The kinds of entry in a log. This suffix shares nothing with its neighbours,
const FRESH: u64 = 0;
/// this one shares one symbol more with both than the lane's previous suffix did,
const LONGER: u64 = 1;
/// and this one too, but no more than the answer to the thread's next query allows.
const CAPPED: u64 = 2;
/// An entry is its kind, its lane, and then its gap.
const KIND_BITS: u32 = 2;
const GAP_SHIFT: u32 = KIND_BITS + LANES.ilog2();

/// Returns the gaps of the second shard's suffixes among the rows of `side`, which is the first shard.
pub(super) fn place<'a>(
    context: &Context<'a>,
    [held, walked]: [&Shard; 2],
    side: &mut Side,
    steps: &mut Steps,
) -> Result<Gaps<'a>> {
    let (job, db, lcp) = (context.job, context.db, held.longest.min(walked.longest));
    steps.begin("load", held.rows);
    let bwt = Compact::load(side.db, &side.table, job)?;

    steps.begin("walk", walked.rows);
    let (workers, buffer) = walk::workers(job);
    let queries = Queries::new(db, held.rows, walked.rows, workers, buffer, job)?;
    let (queue, symbols) =
        (Queue::of_shard(context, [held, walked], workers), walk::symbols(&context.alphabet.symbols, &side.table));
    let logs = job.each_on(workers, 0..workers, |worker| {
        let mut logger = Logger {
            bwt: &bwt,
            symbols: &symbols,
            gaps: [0; LANES],
            names: std::array::from_fn(|lane| (lane as u64) << KIND_BITS),
            notes: Notes { queries: &queries, sender: queries.sender()?, worker, log: Log::new(context, held.rows)? },
        };
        queue.walk(context.strings(), &mut logger, job)?;
        let Notes { sender, mut log, .. } = logger.notes;
        sender.finish()?;
        log.write_piece().map(|()| log)
    })?;
    side.keep_if_room(bwt, Gaps::bytes_to_write(held.rows, buffer, job), job);

    steps.begin("range minima", held.rows);
    let asked: Vec<u64> = logs.iter().map(|log| log.queries).collect();
    let answers = minima::answer(&side.own_codes(), queries, Answers::new(db, &asked, lcp, buffer, job)?, job)?;

    steps.begin("carry the LCPs", walked.rows);
    let taken = side.bytes() + workers * answers.bucket_bytes();
    let room = budget::for_arrays(job).saturating_sub(taken);
    let gaps = Gaps::new(context.db, [held.rows, walked.rows], lcp, buffer, room, job)?;
    let replayers = budget::workers(
        side.bytes() + gaps.bytes(),
        answers.bucket_bytes() + buffer.0 + PIECE_BYTES + INTERMEDIATE_RUN_BYTES,
        job,
    )
    .min(workers);
    job.each_on(replayers, logs.into_iter().enumerate(), |(worker, log)| log.replay(worker, &answers, &gaps, job))?;
    Ok(gaps)
}

struct Logger<'a> {
    bwt: &'a Compact,
    symbols: &'a [Symbol; 256],
    gaps: [u64; LANES],
    /// What the log calls each lane. It stays with a string when that moves to another lane.
    names: [u64; LANES],
    notes: Notes<'a>,
}

/// What one thread's walk leaves behind.
struct Notes<'a> {
    queries: &'a Queries<'a>,
    sender: Sender<'a>,
    worker: usize,
    log: Log,
}

impl Walker for Logger<'_> {
    fn start(&mut self, lane: usize, gap: u64) -> Result<()> {
        self.gaps[lane] = gap;
        self.notes.log.push(gap << GAP_SHIFT | self.names[lane] | FRESH)
    }

    fn close(&mut self, lane: usize, last: usize) {
        (self.gaps[lane], self.names[lane]) = (self.gaps[last], self.names[last]);
    }

    fn advance(&mut self, lanes: &mut [Lane], steps: usize) -> Result<()> {
        let Logger { bwt, symbols, gaps, names, notes: Notes { queries, sender, worker, log } } = self;
        vectorised(
            #[inline(always)]
            || {
                walk::advance_in_compact(
                    bwt,
                    gaps,
                    lanes,
                    steps,
                    #[inline(always)]
                    |lane, from, symbol| {
                        let (gap, kind) = match symbols[usize::from(symbol)] {
                            Symbol::New(gap) => (gap, FRESH),
                            Symbol::Held(code) => match bwt.lf_within_run(code, from) {
                                (gap, true) => (gap, LONGER),
                                (gap, false) => {
                                    queries.ask(sender, from, code, *worker, log.queries)?;
                                    log.queries += 1;
                                    (gap, CAPPED)
                                }
                            },
                        };
                        log.push(gap << GAP_SHIFT | names[lane] | kind).map(|()| gap)
                    },
                )
            },
        )
    }
}

/// The entries of one thread, in the order of its steps.
struct Log {
    scratch: Scratch,
    /// The bytes of an entry.
    width: usize,
    /// The entries that follow those in the file, in `piece[..filled]`. An entry is read and written as a whole `u64`.
    piece: Vec<u8>,
    filled: usize,
    queries: u64,
}

impl Log {
    fn new(context: &Context, held_rows: u64) -> Result<Log> {
        let (scratch, width) = (Scratch::new(context.db.folder())?, (bits(held_rows) + GAP_SHIFT).div_ceil(8) as usize);
        Ok(Log { scratch, width, piece: vec![0; PIECE_BYTES], filled: 0, queries: 0 })
    }

    #[inline(always)]
    fn push(&mut self, entry: u64) -> Result<()> {
        self.piece[self.filled..][..size_of::<u64>()].copy_from_slice(&entry.to_le_bytes());
        self.filled += self.width;
        if self.filled + size_of::<u64>() > PIECE_BYTES { self.write_piece() } else { Ok(()) }
    }

    #[inline(never)]
    fn write_piece(&mut self) -> Result<()> {
        self.scratch.append(&self.piece[..std::mem::take(&mut self.filled)]).map(drop)
    }

    /// Tells `gaps` the place of each suffix in the log.
    fn replay(mut self, worker: usize, answers: &Answers, gaps: &Gaps, job: &Job) -> Result<()> {
        let (mut recorder, mut lcps) = (gaps.recorder()?, [[0u32; 2]; LANES]);
        let (width, mask) = (self.width, u64::MAX >> (64 - 8 * self.width));
        let piece_len = (PIECE_BYTES - size_of::<u64>()) / width * width;
        let (mut caps, mut next, mut buckets) = (Vec::new(), 0, answers.buckets_of(worker));
        for offset in (0..self.scratch.len()).step_by(piece_len) {
            let len = (self.scratch.len() - offset).min(piece_len as u64) as usize;
            self.scratch.read(offset, &mut self.piece[..len])?;
            for bytes in self.piece.windows(size_of::<u64>()).step_by(width).take(len / width) {
                if next == caps.len() {
                    answers.receive(buckets.next(), &mut caps, job)?;
                    next = 0;
                }
                let entry = u64::from_le(bytemuck::pod_read_unaligned(bytes)) & mask;
                let (kind, lcps) = (entry % (1 << KIND_BITS), &mut lcps[(entry >> KIND_BITS) as usize % LANES]);
                // The kinds come in no order that a processor could predict, so this has no branch.
                let all_if = |wanted: u64| u32::from(kind == wanted).wrapping_neg();
                let cap = caps[next].map(|cap| cap & all_if(CAPPED) | all_if(LONGER));
                next += usize::from(kind == CAPPED);
                *lcps = [(lcps[0] + 1).min(cap[0]), (lcps[1] + 1).min(cap[1])];
                recorder.record(Place { gap: entry >> GAP_SHIFT, before: lcps[0], after: lcps[1] })?;
            }
            job.advance((len / width) as u64)?;
        }
        recorder.finish()
    }
}
