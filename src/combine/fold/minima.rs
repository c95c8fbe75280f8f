//! Answers the range-minimum queries of a walk in one scan of the held side's stored arrays.
//!
//! A query is a gap and a code. Its answer is two *caps*, which bound the LCPs of a suffix that falls into the gap once
//! the code is put before it. The first is 1 more than the least LCP between the code's previous occurrence and the gap,
//! and the second likewise up to its next occurrence. A cap is 0 if there is no such occurrence.
//!
//! A search stays within its *window* of rows, so rare codes cost little more than others. If it reaches the window's
//! edge, the query gets a second answer once all windows have been seen, and the lesser caps count.

use std::ops::Range;

use memchr::{memchr, memrchr};

use super::cursor::{Cursor, Side};
use crate::combine::budget::{self, Buffer};
use crate::error::Result;
use crate::runtime::Job;
use crate::runtime::cpu::{prefetch, vectorised};
use crate::store::proto::Rows;
use crate::store::{Buckets, Db, INTERMEDIATE_RUN_BYTES, Sender, bits, put, take};

/// A window has at most `1 << WINDOW_SHIFT` rows.
const WINDOW_SHIFT: u32 = if cfg!(test) { 4 } else { 13 };
const CODE_BITS: u32 = 8;
/// A row's code and LCP, with room for the block that they are read from.
const ROW_BYTES: usize = 6;
/// How many records ahead their rows are fetched into the cache.
const AHEAD: usize = 8;
/// The cap of an empty range.
const NO_CAP: u32 = u32::MAX;

/// The queries, in buckets of gaps. Each has a *ticket*: its thread, and its number among that thread's queries.
pub(super) struct Queries<'a> {
    buckets: Buckets<'a>,
    db: &'a Db,
    buffer: Buffer,
    /// A bucket has `1 << shift` gaps.
    shift: u32,
    worker_bits: u32,
    ticket_bits: u32,
}

impl<'a> Queries<'a> {
    pub fn new(db: &'a Db, held: u64, walked: u64, workers: usize, buffer: Buffer, job: &Job) -> Result<Self> {
        let (shift, worker_bits) = (buffer.shift(held, job), bits(workers as u64 - 1));
        let ticket_bits = worker_bits + bits(walked);
        let buckets = buffer.buckets(db, (held >> shift) as usize + 1, shift + CODE_BITS + ticket_bits);
        Ok(Queries { buckets, db, buffer, shift, worker_bits, ticket_bits })
    }

    pub fn sender(&self) -> Result<Sender<'_>> {
        self.buckets.any_sender()
    }

    #[inline(always)]
    pub fn ask(&self, sender: &mut Sender, gap: u64, code: u8, worker: usize, number: u64) -> Result<()> {
        let rest = put(code.into(), CODE_BITS, (number << self.worker_bits | worker as u64).into());
        sender.post((gap >> self.shift) as usize, put(gap & ((1 << self.shift) - 1), self.shift, rest))
    }
}

/// The answers, in buckets of consecutive queries of one thread.
pub(super) struct Answers<'a> {
    buckets: Buckets<'a>,
    /// The first bucket of each thread, and then the number of buckets.
    firsts: Vec<usize>,
    /// A bucket has `1 << shift` answers.
    shift: u32,
    worker_bits: u32,
    cap_bits: u32,
}

impl<'a> Answers<'a> {
    /// For threads that have `asked` so many queries about suffixes whose LCPs are at most `lcp`.
    pub fn new(db: &'a Db, asked: &[u64], lcp: u64, buffer: Buffer, job: &Job) -> Result<Self> {
        let (shift, cap_bits, mut firsts) = (buffer.shift(asked.iter().sum(), job), bits(lcp), vec![0]);
        for (worker, count) in asked.iter().enumerate() {
            firsts.push(firsts[worker] + (count >> shift) as usize + 1);
        }
        let buckets = buffer.buckets(db, firsts[asked.len()], shift + 2 * cap_bits);
        Ok(Answers { buckets, firsts, shift, worker_bits: bits(asked.len() as u64 - 1), cap_bits })
    }

    /// The memory that [`Answers::receive`] fills.
    pub fn bucket_bytes(&self) -> usize {
        size_of::<[u32; 2]>() << self.shift
    }

    /// The buckets with a thread's answers, in the order of its queries. The last of them is never full.
    pub fn buckets_of(&self, worker: usize) -> Range<usize> {
        self.firsts[worker]..self.firsts[worker + 1]
    }

    /// Replaces `caps` with the answers in a bucket.
    pub fn receive(&self, bucket: Option<usize>, caps: &mut Vec<[u32; 2]>, job: &Job) -> Result<()> {
        caps.clear();
        caps.resize(1 << self.shift, [NO_CAP; 2]);
        let Some(bucket) = bucket else { return Ok(()) };
        self.buckets.receive(bucket, job, |parcel| {
            for number in 0..parcel.len {
                let record = &mut parcel.get(number);
                for cap in &mut caps[take(record, self.shift) as usize] {
                    *cap = (take(record, self.cap_bits) as u32).min(*cap);
                }
            }
            Ok(())
        })
    }

    #[inline(always)]
    fn post(&self, sender: &mut Sender, ticket: u64, caps: [u32; 2]) -> Result<()> {
        let (worker, number) = (ticket as usize & ((1 << self.worker_bits) - 1), ticket >> self.worker_bits);
        let [back, ahead] = caps.map(|cap| u64::from(cap).min((1 << self.cap_bits) - 1));
        let record = put(number & ((1 << self.shift) - 1), self.shift, (back | ahead << self.cap_bits).into());
        sender.post(self.firsts[worker] + (number >> self.shift) as usize, record)
    }
}

/// The caps between a window's edges and a code's nearest occurrences.
#[derive(Clone, Copy, Default)]
struct Edges {
    /// Whether the code is in the window.
    occurs: bool,
    /// The scan finds the cap from the window's end back into it, and from its start ahead into it. [`look_outward`]
    /// then makes them the cap from its start back, and from its end ahead.
    caps: [u32; 2],
}

/// Answers all queries about `side`, which must give its table's own codes.
pub(super) fn answer<'a>(side: &Side, queries: Queries, answers: Answers<'a>, job: &Job) -> Result<Answers<'a>> {
    let (rows, codes, buckets) = (side.table.rows, side.table.codes(), queries.buckets.len());
    let window_shift = WINDOW_SHIFT.min(queries.shift);
    let bucket_edges = codes << (queries.shift - window_shift);
    let mut edges = vec![Edges::default(); ((rows >> window_shift) as usize + 1) * codes];

    // These are the queries that reached an edge: the place of its `Edges`, which caps are open, and the ticket.
    let edge_bits = bits(edges.len() as u64);
    let open = queries.buffer.buckets(queries.db, 1, edge_bits + 2 + queries.ticket_bits);

    let each = (ROW_BYTES << queries.shift) + queries.buffer.0 + 2 * INTERMEDIATE_RUN_BYTES;
    let workers = budget::workers(side.bytes() + size_of_val(&edges[..]), each, job);
    let share = buckets.div_ceil(workers);
    job.each_on(workers, edges.chunks_mut(share * bucket_edges).enumerate(), |(task, edges)| {
        let (mut sender, mut open_sender) = (answers.buckets.any_sender()?, open.any_sender()?);
        let (mut cursor, mut held) = (Cursor::new(side, ((task * share) as u64) << queries.shift), Rows::default());
        for (bucket, edges) in (task * share..).zip(edges.chunks_mut(bucket_edges)) {
            cursor.take((rows - cursor.row).min(1 << queries.shift) as usize, &mut held)?;
            let (bwt, lcp) = (&held.bwt[..], &held.lcp[..]);
            let window_of = |row: usize| {
                let start = row >> window_shift << window_shift;
                start..bwt.len().min(start + (1 << window_shift))
            };
            for (number, edges) in edges.chunks_mut(codes).enumerate() {
                let window = window_of(number << window_shift);
                look_inward(&bwt[window.clone()], &lcp[window], edges);
            }
            queries.buckets.receive(bucket, job, |parcel| {
                vectorised(
                    #[inline(always)]
                    || {
                        for number in 0..parcel.len {
                            let soon = take(&mut parcel.get(number + AHEAD), queries.shift) as usize;
                            prefetch(bwt, soon);
                            prefetch(lcp, soon.wrapping_sub(8));
                            prefetch(lcp, soon + 8);

                            let record = &mut parcel.get(number);
                            let (gap, code) = (take(record, queries.shift) as usize, take(record, CODE_BITS));
                            let (ticket, window) = (take(record, queries.ticket_bits), window_of(gap));
                            let (caps, are_open) = look_around(bwt, lcp, window, gap, code as u8);
                            answers.post(&mut sender, ticket, caps)?;
                            if are_open != [false; 2] {
                                let at = bucket * bucket_edges + (gap >> window_shift) * codes + code as usize;
                                let rest = put(are_open[0].into(), 1, put(are_open[1].into(), 1, ticket.into()));
                                open_sender.post(0, put(at as u64, edge_bits, rest))?;
                            }
                        }
                        Ok(())
                    },
                )
            })?;
            job.advance(bwt.len() as u64)?;
        }
        sender.finish()?;
        open_sender.finish()
    })?;

    look_outward(&mut edges, codes);
    let mut sender = answers.buckets.any_sender()?;
    open.receive(0, job, |parcel| {
        (0..parcel.len).try_for_each(|number| {
            let record = &mut parcel.get(number);
            let caps = edges[take(record, edge_bits) as usize].caps;
            let caps = caps.map(|cap| if take(record, 1) == 1 { cap } else { NO_CAP });
            answers.post(&mut sender, take(record, queries.ticket_bits), caps)
        })
    })?;
    sender.finish()?;
    Ok(answers)
}

#[inline(always)]
fn cap(lcps: &[u32]) -> u32 {
    lcps.iter().fold(NO_CAP - 1, |least, &lcp| least.min(lcp)) + 1
}

/// The caps of a query within its window, and for each whether the search reached the edge.
#[inline(always)]
fn look_around(bwt: &[u8], lcp: &[u32], window: Range<usize>, gap: usize, code: u8) -> ([u32; 2], [bool; 2]) {
    let previous = memrchr(code, &bwt[window.start..gap]).map(|at| window.start + at);
    let next = memchr(code, &bwt[gap..window.end]).map(|at| gap + at);
    // The LCP of the row after the gap is that of the suffix's two neighbours, whose LCPs with it are known.
    let back = previous.map_or(window.start, |row| row + 1)..gap;
    let ahead = (gap + 1).min(window.end)..next.map_or(window.end, |row| row + 1);
    ([cap(&lcp[back]), cap(&lcp[ahead])], [previous.is_none(), next.is_none()])
}

/// Finds the edges of one window for each code.
fn look_inward(bwt: &[u8], lcp: &[u32], edges: &mut [Edges]) {
    vectorised(
        #[inline(always)]
        || {
            let whole = cap(lcp);
            // No step is taken with the terminator.
            for (code, edges) in (0..=u8::MAX).zip(edges).skip(1) {
                let ends = memchr(code, bwt).and_then(|first| Some((first, memrchr(code, bwt)?)));
                *edges = match ends {
                    Some((first, last)) => Edges { occurs: true, caps: [cap(&lcp[last + 1..]), cap(&lcp[..=first])] },
                    None => Edges { occurs: false, caps: [whole; 2] },
                };
            }
        },
    );
}

/// Replaces each window's own LCP minima with the minima from its edges to the nearest occurrence of each code outside.
fn look_outward(edges: &mut [Edges], codes: usize) {
    let pass = |window: &mut [Edges], outside: &mut [u32], direction: usize| {
        for (edges, outside) in window.iter_mut().zip(outside) {
            let inside = std::mem::replace(&mut edges.caps[direction], *outside);
            *outside = if edges.occurs { inside } else { inside.min(*outside) };
        }
    };
    let (mut back, mut ahead) = (vec![0; codes], vec![0; codes]);
    edges.chunks_mut(codes).for_each(|window| pass(window, &mut back, 0));
    edges.chunks_mut(codes).rev().for_each(|window| pass(window, &mut ahead, 1));
}
