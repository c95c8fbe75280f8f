//! The log of a walk, and its replay, which gives each walked suffix its LCPs with the held suffixes beside it.
//!
//! When a symbol is put before a suffix, each of its two LCPs grows by 1, but to no more than a *cap* that
//! [`minima`](super::minima) finds later. So the walk only logs the gap of each suffix and the kind of its step, and
//! asks for the caps. A step from within a run of its own symbol needs none, as the same symbol extends both held
//! neighbours. That spares most queries on deep reads.

use super::gaps::{Gaps, Landing};
use super::minima::{Answers, Queries};
use super::walk::{Round, Step};
use crate::bwt::held::LANES;
use crate::error::Result;
use crate::runtime::Job;
use crate::store::proto::Log;
use crate::store::{Db, Effort, Family, Key, StringReader, bits};

/// A log is written and read in pieces of at most so many times the block length, in bytes.
const PIECE_IN_BLOCKS: usize = 4;

/// The kinds of entry. A `FRESH` suffix shares nothing with its neighbours. A `LONGER` one shares one symbol more with
/// each than the lane's previous suffix did. So does a `CAPPED` one, up to the caps that answer the log's next query.
const FRESH: u64 = 0;
const LONGER: u64 = 1;
const CAPPED: u64 = 2;
/// An entry has its kind in the lowest bits, then its lane, and then its gap.
const KIND_BITS: u32 = 2;
const LANE_BITS: u32 = LANES.next_power_of_two().ilog2();
const GAP_SHIFT: u32 = KIND_BITS + LANE_BITS;

/// Writes and reads the logs of one walk. Each thread has a log of its own in each round.
pub(super) struct Logs<'a> {
    db: &'a Db,
    /// The bytes of an entry. Entries are read and written as whole `u64`s, so a piece is followed by spare bytes.
    width: usize,
    job: &'a Job,
}

impl<'a> Logs<'a> {
    pub fn new(db: &'a Db, held_rows: u64, job: &'a Job) -> Logs<'a> {
        Logs { db, width: (bits(held_rows) + GAP_SHIFT).div_ceil(8) as usize, job }
    }

    /// Walks this thread's share of a round, and returns its log. `number` is the log's index among all of the walk's.
    pub fn write(&self, round: &Round, reader: StringReader, number: usize, queries: &Queries) -> Result<Log> {
        let mut log = Log { prefix: self.db.unique_number() as u64, ..Log::default() };
        let (width, piece_len) = (self.width, PIECE_IN_BLOCKS * self.job.block_len);
        let (mut piece, mut filled, mut asked) = (vec![0; piece_len + size_of::<u64>()], 0, 0);
        let (mut run, mut sender) = (self.db.run(Family::Spill), queries.buckets.any_sender()?);
        let mut store = |piece: &[u8]| {
            (log.pieces, log.entries) = (log.pieces + 1, log.entries + (piece.len() / width) as u64);
            run.put(Key::prefix([log.prefix as usize]).block(log.pieces - 1), piece, Effort::Stored)
        };
        round.walk(
            reader,
            #[inline(always)]
            |lane, gap, step| {
                let kind = match step {
                    Step::Fresh => FRESH,
                    Step::WithinRun => LONGER,
                    Step::Other { from, code } => {
                        queries.ask(&mut sender, from, code, number, asked)?;
                        asked += 1;
                        CAPPED
                    }
                };
                let entry = gap << GAP_SHIFT | u64::from(lane) << KIND_BITS | kind;
                piece[filled..][..size_of::<u64>()].copy_from_slice(&entry.to_le_bytes());
                filled += width;
                if filled >= piece_len { store(&piece[..std::mem::take(&mut filled)]) } else { Ok(()) }
            },
        )?;
        store(&piece[..filled])?;
        sender.finish()?;
        run.finish().map(|()| Log { queries: asked, ..log })
    }

    /// Tells `gaps` the gap and the LCPs of each suffix in a log, and deletes the log. `number` is the one it was written with.
    pub fn replay(&self, log: &Log, number: usize, answers: &Answers, gaps: &Gaps) -> Result<()> {
        let (mut sender, mut lcps) = (gaps.buckets.any_sender()?, [[0u32; 2]; 1 << LANE_BITS]);
        let (prefix, mask) = (Key::prefix([log.prefix as usize]), u64::MAX >> (64 - 8 * self.width));
        let (mut piece, mut caps, mut next, mut buckets) = (Vec::new(), Vec::new(), 0, answers.buckets_of(number));
        for key in (0..log.pieces).map(|piece| prefix.block(piece)) {
            self.db.read(Family::Spill, key, &mut piece)?;
            let entries = piece.len() / self.width;
            piece.extend([0; size_of::<u64>()]);
            for bytes in piece.windows(size_of::<u64>()).step_by(self.width).take(entries) {
                if next == caps.len() {
                    answers.receive(buckets.next(), &mut caps, self.job)?;
                    next = 0;
                }
                let entry = u64::from_le(bytemuck::pod_read_unaligned(bytes)) & mask;
                let (kind, lane) = (entry % (1 << KIND_BITS), (entry >> KIND_BITS) as usize % (1 << LANE_BITS));
                // The kinds come in no order that a processor could predict, so masks take the place of branches.
                let all_if = |wanted: u64| u32::from(kind == wanted).wrapping_neg();
                let cap = caps[next].map(|cap| cap & all_if(CAPPED) | all_if(LONGER));
                next += usize::from(kind == CAPPED);
                let [before, after] = [(lcps[lane][0] + 1).min(cap[0]), (lcps[lane][1] + 1).min(cap[1])];
                lcps[lane] = [before, after];
                gaps.record(&mut sender, Landing { gap: entry >> GAP_SHIFT, before, after })?;
            }
            self.job.advance(entries as u64)?;
        }
        sender.finish()?;
        self.db.discard(Family::Spill, prefix)
    }
}
