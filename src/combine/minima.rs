//! Answers the range-minimum queries of a walk in one scan of the held side's stored LCP.
//!
//! A query is a gap and a code. Its answer is two *caps*, which bound the LCPs of a suffix in that gap once the code is
//! put before it. The first cap is 1 more than the least LCP between the code's previous occurrence in the BWT and the
//! gap. The second is the same up to its next occurrence. A cap is 0 if there is no such occurrence.
//!
//! ```text
//! BWT    c  .  .  | .  .  c       The query is the gap | and the code c.
//! LCP    .  x  x  | .  y  y       The first cap is 1 + min x, and the second is 1 + min y.
//! ```
//!
//! The LCP of the row just after the gap is left out, as it compares two held suffixes across the gap. The walked
//! suffix's own LCPs with those two take its place when the log is replayed.
//!
//! The scan reads one bucket of rows at a time, and most searches end within a few rows. A longer search goes to the
//! edge of its *zone*, and takes the rest from a table of what lies beyond each zone. If the code does not occur up
//! to the edge of the bucket, the query stays *open*, and gets a second answer once all buckets have been read.

use std::ops::Range;

use memchr::{memchr, memrchr};

use super::budget;
use super::rounds::{Rounds, Set, Stage};
use super::side::Side;
use crate::bwt::minima::{FAN, Minima, Width};
use crate::error::Result;
use crate::runtime::Job;
use crate::runtime::cpu::{prefetch, vectorised};
use crate::store::encoding::{decode_ints, differences};
use crate::store::proto::{Reach, Table};
use crate::store::{Buckets, Family, INTERMEDIATE_RUN_BYTES, Sender, TableReader, bits, put, take};

/// A search first looks at so many rows on either side of its gap, all at once.
const NEAR: usize = FAN;
/// The bytes that the scan holds for a row: its code, its LCP at the widest, and a share of the block being read.
const ROW_BYTES: usize = 6;
/// How many records ahead their rows are fetched into the cache.
const AHEAD: usize = 8;
/// The cap of an empty range.
const NO_CAP: u32 = u32::MAX;
/// The bits of a log's number. A walk has a log for each thread in each of about twenty rounds.
const LOG_BITS: u32 = 20;
/// The two directions of a search, as indexes.
const BACK: usize = 0;
const FORWARD: usize = 1;

/// The queries, in buckets of gaps. Each has a *ticket*, which is the number of its log and its own number in that log.
pub(super) struct Queries<'a> {
    pub buckets: Buckets<'a>,
    /// A bucket has `1 << shift` gaps.
    shift: u32,
    code_bits: u32,
    ticket_bits: u32,
}

impl<'a> Queries<'a> {
    pub fn new(rounds: &Rounds<'a, '_>, held: &Table, walked_rows: u64) -> Queries<'a> {
        let (shift, code_bits) = (rounds.shift(held.rows), bits(held.codes() as u64 - 1));
        let (count, ticket_bits) = ((held.rows >> shift) as usize + 1, LOG_BITS + bits(walked_rows));
        let buckets = rounds.buckets(Set::Queries, count, shift + code_bits + ticket_bits);
        Queries { buckets, shift, code_bits, ticket_bits }
    }

    #[inline(always)]
    pub fn ask(&self, sender: &mut Sender, gap: u64, code: u8, log: usize, number: u64) -> Result<()> {
        let rest = put(code.into(), self.code_bits, (number << LOG_BITS | log as u64).into());
        sender.post((gap >> self.shift) as usize, put(gap & ((1 << self.shift) - 1), self.shift, rest))
    }
}

/// The answers, in buckets of consecutive queries of one log.
pub(super) struct Answers<'a> {
    pub buckets: Buckets<'a>,
    /// The first bucket of each log, and then the number of buckets.
    firsts: Vec<usize>,
    /// A bucket has `1 << shift` answers.
    shift: u32,
    cap_bits: u32,
}

impl<'a> Answers<'a> {
    /// Makes room for the answers to a finished walk, whose suffixes have LCPs of at most `lcp`.
    pub fn new(rounds: &Rounds<'a, '_>, lcp: u64) -> Answers<'a> {
        let logs = &rounds.state.logs;
        let (shift, cap_bits, mut firsts) =
            (rounds.shift(logs.iter().map(|log| log.queries).sum()), bits(lcp), vec![0]);
        for (number, log) in logs.iter().enumerate() {
            firsts.push(firsts[number] + (log.queries >> shift) as usize + 1);
        }
        Answers {
            buckets: rounds.buckets(Set::Answers, firsts[logs.len()], shift + 2 * cap_bits),
            firsts,
            shift,
            cap_bits,
        }
    }

    /// The memory that [`Answers::receive`] fills.
    pub fn bucket_bytes(&self) -> usize {
        size_of::<[u32; 2]>() << self.shift
    }

    /// The buckets with a log's answers, in the order of its queries. The last of them is never full.
    pub fn buckets_of(&self, log: usize) -> Range<usize> {
        self.firsts[log]..self.firsts[log + 1]
    }

    /// Replaces `caps` with the answers in a bucket. An open query has two answers, and the lesser caps count.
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
        let (log, number) = (ticket as usize % (1 << LOG_BITS), ticket >> LOG_BITS);
        let [back, forward] = caps.map(|cap| u64::from(cap).min((1 << self.cap_bits) - 1));
        let record = put(number & ((1 << self.shift) - 1), self.shift, (back | forward << self.cap_bits).into());
        sender.post(self.firsts[log] + (number >> self.shift) as usize, record)
    }
}

impl Reach {
    /// The outcome of a search that has passed no row yet.
    const EMPTY: Reach = Reach { cap: NO_CAP, found: false };

    /// The outcome of this search if it goes on into `further` rows, which it does only if it has not found its code.
    #[inline(always)]
    fn then(self, further: Reach) -> Reach {
        if self.found { self } else { Reach { cap: self.cap.min(further.cap), found: further.found } }
    }
}

/// Turns the outcomes of searches into consecutive ranges of rows into those of searches that leave each range.
///
/// `reaches` has an entry for each range and code. At first the entry tells what a search finds that enters the range
/// and goes back from its end, or forward from its start. Afterwards it tells what a search finds that goes back from
/// the range's start, or forward from its end. Searches that pass all ranges end with `beyond`. The result has the
/// first kind of entry for all the ranges together.
fn look_outward(reaches: &mut [[Reach; 2]], codes: usize, beyond: Reach) -> Vec<[Reach; 2]> {
    let mut outside = vec![[beyond; 2]; codes];
    let mut pass = |range: &mut [[Reach; 2]], direction: usize| {
        for (reach, outside) in range.iter_mut().zip(&mut outside) {
            outside[direction] = std::mem::replace(&mut reach[direction], outside[direction]).then(outside[direction]);
        }
    };
    reaches.chunks_mut(codes).for_each(|range| pass(range, BACK));
    reaches.chunks_mut(codes).rev().for_each(|range| pass(range, FORWARD));
    outside
}

/// Answers all queries about `side`.
pub(super) fn answer(side: &Side, rounds: &mut Rounds, queries: Queries, answers: &Answers, job: &Job) -> Result<()> {
    let (rows, codes, buckets) = (side.table.rows, side.table.codes(), queries.buckets.len());
    // The record of an open query has its bucket and code, which of its caps are open, and its ticket.
    let entry_bits = bits((buckets * codes) as u64);
    let open = rounds.buckets(Set::OpenQueries, 1, entry_bits + 2 + queries.ticket_bits);
    let scan = Scan { side, queries: &queries, answers, open: &open, entry_bits, job };
    let each = (ROW_BYTES << queries.shift) + budget::for_parcels(job) + 2 * INTERMEDIATE_RUN_BYTES;
    let workers = budget::workers(side.bytes(), each, job);

    let in_use = [(Set::Queries, &queries.buckets), (Set::OpenQueries, &open), (Set::Answers, &answers.buckets)];
    rounds.run((Stage::Minima, rows), &in_use, |state, rows| {
        let (first, share) = (state.done as usize, ((rows >> queries.shift) as usize + 1).div_ceil(workers));
        let end = buckets.min(first + share * workers);
        let reaches = job.each_on(workers, (first..end).step_by(share), |start| {
            // The type's greatest value is kept for an empty range.
            match side.table.tally.as_ref().map_or(u32::MAX, |tally| tally.lcp_max) {
                ..0xff => scan.buckets::<u8>(start..end.min(start + share)),
                0xff..0xffff => scan.buckets::<u16>(start..end.min(start + share)),
                _ => scan.buckets::<u32>(start..end.min(start + share)),
            }
        })?;
        state.reaches.extend(reaches.into_iter().flatten().flatten());
        state.done = end as u64;
        if end == buckets {
            scan.close_open_queries(std::mem::take(&mut state.reaches).as_chunks_mut().0)?;
        }
        Ok(end == buckets)
    })
}

struct Scan<'a> {
    side: &'a Side<'a>,
    queries: &'a Queries<'a>,
    answers: &'a Answers<'a>,
    open: &'a Buckets<'a>,
    entry_bits: u32,
    job: &'a Job,
}

impl Scan<'_> {
    /// Answers the queries of some buckets. For each bucket and code, it returns what the searches into it find.
    fn buckets<W: Width>(&self, buckets: Range<usize>) -> Result<Vec<[Reach; 2]>> {
        let (table, &Queries { shift, code_bits, ticket_bits, .. }) = (&self.side.table, self.queries);
        let (mut sender, mut open_sender) = (self.answers.buckets.any_sender()?, self.open.any_sender()?);
        let (mut reader, mut row) = (TableReader::new(self.side.db, table), (buckets.start as u64) << shift);
        let (mut bwt, mut lcp, mut codes, mut values) = (Vec::new(), Vec::<W>::new(), Vec::new(), Vec::new());
        let mut reaches = Vec::new();
        for bucket in buckets {
            while bwt.len() < 1 << shift && row < table.rows {
                let block = row / u64::from(table.block_len);
                self.side.read_bwt(&mut reader, block, &mut codes)?;
                reader.decode(Family::Lcp, block, |raw, len| decode_ints(raw, len, &mut values))?;
                let skipped = (row - table.rows_of(block).start) as usize;
                bwt.extend_from_slice(&codes[skipped..]);
                lcp.extend_from_slice(&values[skipped..]);
                row = table.rows_of(block).end;
            }
            let len = bwt.len().min(1 << shift);
            let mut rows = Bucket::new(&bwt[..len], &lcp[..len], table.codes(), self.job.block_len.ilog2());
            reaches.extend(look_outward(&mut rows.reaches, rows.codes, Reach::EMPTY));
            self.queries.buckets.receive(bucket, self.job, |parcel| {
                vectorised(
                    #[inline(always)]
                    || {
                        for number in 0..parcel.len {
                            rows.prefetch(take(&mut parcel.get(number + AHEAD), shift) as usize);
                            let record = &mut parcel.get(number);
                            let (gap, code) = (take(record, shift) as usize, take(record, code_bits) as u8);
                            let ticket = take(record, ticket_bits);
                            let [back, forward] = rows.look_near(gap, code).unwrap_or_else(|| rows.look_far(gap, code));
                            self.answers.post(&mut sender, ticket, [back.cap, forward.cap])?;
                            if !(back.found && forward.found) {
                                let entry = (bucket * rows.codes + usize::from(code)) as u64;
                                let rest = put(back.found.into(), 1, put(forward.found.into(), 1, ticket.into()));
                                open_sender.post(0, put(entry, self.entry_bits, rest))?;
                            }
                        }
                        Ok(())
                    },
                )
            })?;
            bwt.drain(..len);
            lcp.drain(..len);
            self.job.advance(len as u64)?;
        }
        sender.finish()?;
        open_sender.finish().map(|()| reaches)
    }

    /// Gives each open query its second answer. `reaches` is what [`Scan::buckets`] has returned for all buckets.
    fn close_open_queries(&self, reaches: &mut [[Reach; 2]]) -> Result<()> {
        look_outward(reaches, self.side.table.codes(), Reach { cap: 0, found: true });
        let mut sender = self.answers.buckets.any_sender()?;
        self.open.receive(0, self.job, |parcel| {
            (0..parcel.len).try_for_each(|number| {
                let record = &mut parcel.get(number);
                let outside = reaches[take(record, self.entry_bits) as usize];
                let caps = outside.map(|reach| if take(record, 1) == 1 { NO_CAP } else { reach.cap });
                self.answers.post(&mut sender, take(record, self.queries.ticket_bits), caps)
            })
        })?;
        sender.finish()
    }
}

/// The rows of one bucket.
struct Bucket<'a, W> {
    bwt: &'a [u8],
    lcp: &'a [W],
    minima: Minima<'a, W>,
    codes: usize,
    /// A zone has `1 << zone_shift` rows.
    zone_shift: u32,
    /// The entries of [`look_outward`], for each zone and code.
    reaches: Vec<[Reach; 2]>,
}

impl<'a, W: Width> Bucket<'a, W> {
    fn new(bwt: &'a [u8], lcp: &'a [W], codes: usize, zone_shift: u32) -> Self {
        vectorised(
            #[inline(always)]
            || {
                let mut bucket = Bucket { bwt, lcp, minima: Minima::new(lcp), codes, zone_shift, reaches: Vec::new() };
                // The gap after the last row lies in a zone too.
                for start in (0..=bwt.len()).step_by(1 << zone_shift) {
                    let zone = bucket.zone_of(start);
                    let (bwt, whole) = (&bwt[zone.clone()], bucket.reach(zone.clone(), false));
                    for code in (0..=u8::MAX).take(codes) {
                        // No step is taken with the terminator.
                        let first = if code == 0 { None } else { memchr(code, bwt) };
                        let reaches = match first.and_then(|first| Some((start + first, start + memrchr(code, bwt)?))) {
                            Some((first, last)) => {
                                [bucket.reach(last + 1..zone.end, true), bucket.reach(start..first + 1, true)]
                            }
                            None => [whole; 2],
                        };
                        bucket.reaches.push(reaches);
                    }
                }
                bucket
            },
        )
    }

    /// The outcome of a search that has passed the LCPs of some rows.
    #[inline(always)]
    fn reach(&self, rows: Range<usize>, found: bool) -> Reach {
        let least = self.minima.of(rows);
        Reach { cap: if least == W::MAX { NO_CAP } else { least.into() + 1 }, found }
    }

    #[inline(always)]
    fn zone_of(&self, gap: usize) -> Range<usize> {
        let start = gap >> self.zone_shift << self.zone_shift;
        start..self.bwt.len().min(start + (1 << self.zone_shift))
    }

    #[inline(always)]
    fn prefetch(&self, gap: usize) {
        for row in [gap.wrapping_sub(NEAR), gap, gap + NEAR] {
            prefetch(self.bwt, row);
            prefetch(self.lcp, row);
        }
    }

    /// Answers a query without a branch on the data, if the code occurs within [`NEAR`] rows on both sides.
    #[inline(always)]
    fn look_near(&self, gap: usize, code: u8) -> Option<[Reach; 2]> {
        let (before, after) = (self.bwt[..gap].last_chunk::<NEAR>()?, self.bwt[gap..].first_chunk::<NEAR>()?);
        let back = differences(before, &[code; NEAR]).leading_ones() as usize;
        let forward = differences(after, &[code; NEAR]).trailing_ones() as usize;
        if back.max(forward) == NEAR {
            return None;
        }
        Some([self.reach(gap - back..gap, true), self.reach(gap + 1..gap + 1 + forward, true)])
    }

    /// Answers any query as far as this bucket can.
    #[inline(always)]
    fn look_far(&self, gap: usize, code: u8) -> [Reach; 2] {
        let Range { start, end } = self.zone_of(gap);
        let previous = memrchr(code, &self.bwt[start..gap]).map(|at| start + at);
        let next = memchr(code, &self.bwt[gap..end]).map(|at| gap + at);
        let back = self.reach(previous.map_or(start, |row| row + 1)..gap, previous.is_some());
        let forward = self.reach((gap + 1).min(end)..next.map_or(end, |row| row + 1), next.is_some());
        let outside = self.reaches[(gap >> self.zone_shift) * self.codes + usize::from(code)];
        [back.then(outside[BACK]), forward.then(outside[FORWARD])]
    }
}
