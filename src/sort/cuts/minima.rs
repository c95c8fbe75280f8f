//! The LCP of two cuts of different ranks is the least LCP of the rows between them. A round asks for many such
//! minima. Each query goes to the windows in which its range begins and ends, and the rest comes from the blocks' minima.

use super::ranges;
use super::ranks::Ranks;
use crate::bwt::minima::Minima;
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::store::proto::Doubling;
use crate::store::{Buckets, Columns, Sender, put, take};

pub(super) struct Queries<'a> {
    ranks: Ranks<'a>,
    buckets: Buckets<'a>,
}

impl<'a> Queries<'a> {
    pub fn new(ranks: Ranks<'a>) -> Queries<'a> {
        Queries { ranks, buckets: ranks.buckets(2 * ranks.rank_bits + ranks.span_bits) }
    }

    pub fn sender(&self, lane: usize) -> Result<Sender<'_>> {
        self.buckets.sender(lane)
    }

    /// Asks that the LCP of `row` become `span` plus the LCP of the cuts of two different ranks.
    #[inline(always)]
    pub fn ask(&self, sender: &mut Sender, row: u64, span: u64, [a, b]: [u64; 2]) -> Result<()> {
        let (Ranks { windows, rank_bits, .. }, first) = (self.ranks, a.min(b) + 1);
        let rest = put(first, rank_bits, put(row, rank_bits, span.into()));
        let (window, offset) = windows.locate(a.max(b));
        sender.post(window, put(offset, windows.shift, rest))?;
        // If the range begins in an earlier window, that window answers too, up to its last row.
        match windows.locate(first).0 {
            earlier if earlier < window => sender.post(earlier, put((1 << windows.shift) - 1, windows.shift, rest)),
            _ => Ok(()),
        }
    }

    /// Returns the answers, for [`Ranks::rewrite`].
    pub fn answer(self, state: &Doubling) -> Result<Buckets<'a>> {
        let Ranks { work, windows, rank_bits, span_bits, block_shift, .. } = self.ranks;
        let (answers, blocks) = (self.ranks.buckets(span_bits), Minima::new(&state.minima));
        work.job.each(ranges(windows.count(), work.budget.threads), |(lane, range)| {
            let (mut sender, mut columns, mut lcp) = (answers.sender(lane)?, Columns::default(), Vec::new());
            for window in range {
                let rows = windows.range(window);
                lcp.clear();
                if self.buckets.bytes(window) > 0 {
                    self.ranks.read_lcp(state.rounds, &rows, &mut columns, &mut lcp)?;
                }
                let minima = vectorised(
                    #[inline(always)]
                    || Minima::new(&lcp),
                );
                self.buckets.receive(window, work.job, |parcel| {
                    vectorised(
                        #[inline(always)]
                        || {
                            for number in 0..parcel.len {
                                let record = &mut parcel.get(number);
                                let (last, first) = (take(record, windows.shift) as usize, take(record, rank_bits));
                                let mut lcp = minima.of(first.saturating_sub(rows.start) as usize..last + 1);
                                if first < rows.start {
                                    let after_first = windows.range(windows.locate(first).0).end;
                                    lcp = lcp.min(blocks.of(
                                        (after_first >> block_shift) as usize..(rows.start >> block_shift) as usize
                                    ));
                                }
                                let (row, span) = (take(record, rank_bits), take(record, span_bits));
                                // A range in two windows gets two answers, and the greater may not fit its field.
                                let lcp = (span + u64::from(lcp)).min(work.layout.strings.longest);
                                self.ranks.send_lcp(&mut sender, row, lcp as u32)?;
                            }
                            Ok(())
                        },
                    )
                })?;
                work.job.advance(rows.end - rows.start)?;
            }
            sender.finish()
        })?;
        Ok(answers)
    }
}
