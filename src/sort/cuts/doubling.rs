//! Orders the cuts of long strings by prefix doubling, in steps of phrases and among the tied cuts only.
//!
//! The first sort ranks the cuts by their first few phrases. Each round then sorts the tied cuts by [`tuples`] of
//! ranks, and gets the LCP of every new boundary from the [`minima`] of the LCPs so far. When no tie is left, the ranks
//! give N_0 by [`placing`](super::placing).

use super::bucket::{AHEAD, Batch, Bucket, EQUAL};
use super::keys::{self, Keys};
use super::minima::Queries;
use super::ranks::{Names, Ranks, Row};
use super::sample_sort::{Consumer, Sample, SampleSort, Seam};
use super::stretch;
use super::tuples::{self, Tuples};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::sort::Work;
use crate::store::proto::{Doubling, StoredChunk};
use crate::store::{Family, Key, Sender};

/// The sample of a round has up to so many tied cuts in each of its excerpts.
const SAMPLED_CUTS: usize = 24;

pub(super) fn order(
    work: &Work,
    saved: Option<Doubling>,
    save: &mut dyn FnMut(&Doubling) -> Result<()>,
) -> Result<Vec<StoredChunk>> {
    let mut state = match saved {
        Some(state) => state,
        None => work.job.stage(0.4, || first_sort(work)).and_then(|state| save(&state).map(|()| state))?,
    };
    let ranks = Ranks::new(work, state.first_cuts.last().copied().unwrap_or(0))?;
    while let tied @ 1.. = state.all_tied() {
        work.job.stage(0.05 + 0.4 * tied as f64 / ranks.cuts as f64, || round(ranks, tied, &mut state))?;
        save(&state)?;
    }
    let chunks = super::placing::first_level(ranks, &state)?;
    work.db.discard(Family::Cuts, Key::ALL).map(|()| chunks)
}

impl Doubling {
    pub(super) fn all_tied(&self) -> u64 {
        self.tied.iter().map(|&tied| u64::from(tied)).sum()
    }
}

fn first_sort(work: &Work) -> Result<Doubling> {
    let most = work.layout.rule.as_ref().map_or(1, |rule| rule.first_phrases);
    let phrases = (work.layout.words.step / 2).min(most).min(work.layout.unit / 2).max(1);
    let (sort, counts) = keys::deal(work, Keys::Phrases(phrases), 0.4)?;
    let mut state = Doubling { jump: phrases as u64, first_cuts: vec![0], ..Doubling::default() };
    counts.iter().for_each(|count| state.first_cuts.push(state.first_cuts[state.first_cuts.len() - 1] + count));
    let ranks = Ranks::new(work, counts.iter().sum())?;

    work.job.phase("sorting the cuts", sort.bytes(), 0.8);
    let (names, lcps, shift) = (Names::new(ranks, true), ranks.buckets(ranks.span_bits), stretch::shift(work.layout));
    sort.sort(shift, |lane| {
        let senders = [names.sender(lane)?, lcps.sender(lane)?];
        Ok(Ranker { ranks, names: &names, senders, rows: Vec::new(), by: By::Text(&state.first_cuts) })
    })?;
    work.job.phase("ranking the cuts", 2 * ranks.cuts, 1.0);
    ranks.rewrite(&mut state, &names, &lcps).map(|()| state)
}

fn round(ranks: Ranks, tied: u64, state: &mut Doubling) -> Result<()> {
    let (work, job) = (ranks.work, ranks.work.job);
    let most_words = tuples::most_words(&ranks, state);
    let label = format!("doubling, round {}", state.rounds);
    job.phase(&format!("{label}: keys"), tied, 0.3);
    let cuts =
        |block: usize| (block as u64) << ranks.block_shift..ranks.cuts.min((block as u64 + 1) << ranks.block_shift);
    let bytes = tied * (most_words * size_of::<u64>() + Bucket::RECORD_BYTES) as u64;
    let excerpts = SampleSort::sample_excerpts(work, bytes);
    let (mut sample, mut sampled) = (Sample::new(Batch::new(most_words, 1), excerpts, 1, work), 0);
    let mut tuples = Tuples::new(ranks, state);
    for excerpts in spread(&state.tied, tied, excerpts).chunk_by(|a, b| a == b) {
        let count = (SAMPLED_CUTS * excerpts.len()).min(state.tied[excerpts[0]] as usize);
        tuples.add(&mut cuts(excerpts[0]), count, &mut sample.batch)?;
        sample.thin();
        sampled += count;
    }
    drop(tuples);
    let sort = SampleSort::new(work, &[sample], tied as f64 / sampled as f64);

    let mut starts = spread(&state.tied, tied, work.budget.threads as u64);
    starts.push(state.tied.len());
    job.each(starts.windows(2).enumerate(), |(lane, range)| {
        let (mut tuples, mut dealer) = (Tuples::new(ranks, state), sort.dealer(lane)?);
        let mut batch = Batch::new(most_words, 1);
        for block in range[0]..range[1] {
            let (mut cuts, tied) = (cuts(block), state.tied[block] as usize);
            for done in (0..tied).step_by(Batch::AMPLE) {
                tuples.add(&mut cuts, Batch::AMPLE.min(tied - done), &mut batch)?;
                dealer.deal(&mut batch)?;
            }
            job.advance(state.tied[block].into())?;
        }
        dealer.finish()
    })?;

    job.phase(&format!("{label}: sorting"), sort.bytes(), 0.6);
    let (names, queries) = (Names::new(ranks, false), Queries::new(ranks));
    sort.sort(0, |lane| {
        let senders = [names.sender(lane)?, queries.sender(lane)?];
        Ok(Ranker { ranks, names: &names, senders, rows: Vec::new(), by: By::Tuples(&queries) })
    })?;
    job.phase(&format!("{label}: LCP"), 3 * ranks.cuts, 1.0);
    let lcps = queries.answer(state)?;
    state.jump *= tuples::jumps(&ranks, state) as u64;
    ranks.rewrite(state, &names, &lcps)
}

/// Picks `count` evenly spaced cuts among all `tied`, and returns their blocks. `blocks` has the tied cuts of each.
fn spread(blocks: &[u32], tied: u64, count: u64) -> Vec<usize> {
    let (mut found, mut before) = (Vec::new(), 0);
    for (block, &own) in blocks.iter().enumerate() {
        before += u64::from(own);
        found.resize((u128::from(before) * u128::from(count)).div_ceil(tied.into()) as usize, block);
    }
    found
}

/// Turns sorted records into new names and LCPs.
struct Ranker<'a> {
    ranks: Ranks<'a>,
    names: &'a Names<'a>,
    /// For the names, and for the LCPs or the queries that will give them.
    senders: [Sender<'a>; 2],
    rows: Vec<Row>,
    by: By<'a>,
}

/// What the records were sorted by.
enum By<'a> {
    /// The words of the text. The slice has the number of the first cut in each stretch.
    Text(&'a [u64]),
    Tuples(&'a Queries<'a>),
}

impl Consumer for Ranker<'_> {
    type Output = ();

    fn take(&mut self, bucket: &Bucket, seam: &Seam) -> Result<()> {
        let Ranker { ranks, names, senders: [name_sender, sender], rows, by } = self;
        rows.clear();
        vectorised(
            #[inline(always)]
            || match *by {
                By::Text(first_cuts) => {
                    for (number, row) in bucket.numbers().zip(seam.records..) {
                        bucket.prefetch(number + AHEAD);
                        let (lcp, is_tied) = keys::lcp(&ranks.work.layout.words, bucket, number);
                        rows.push(Row { number: row, payload: bucket.record(number).payload(0), is_tied });
                        if !is_tied {
                            ranks.send_lcp(sender, row, if row == 0 { 0 } else { lcp })?;
                        }
                    }
                    let shift = stretch::shift(ranks.work.layout);
                    names.send(name_sender, (bucket, seam), rows, shift, |payload| {
                        // The payload has the cut's stretch, its number in that stretch, and its offset there.
                        let (stretch, low) = (payload >> (2 * shift), |field: u64| field & ((1 << shift) - 1));
                        (first_cuts[stretch as usize] + low(payload >> shift), stretch << shift | low(payload))
                    })
                }
                By::Tuples(queries) => {
                    // The cuts of one old rank fill the rows from that rank on.
                    let mut earlier = seam.same_word.wrapping_sub(1);
                    for number in bucket.numbers() {
                        bucket.prefetch(number + AHEAD);
                        earlier = if bucket.common[number] == 0 { 0 } else { earlier.wrapping_add(1) };
                        let row = (bucket.record(number).word(0) >> ranks.span_bits) + earlier;
                        let (payload, is_tied) = (bucket.record(number).payload(0), bucket.common[number] == EQUAL);
                        rows.push(Row { number: row, payload, is_tied });
                        if let Some((span, pair)) = tuples::difference(bucket, number, ranks.span_bits) {
                            queries.ask(sender, row, span, pair)?;
                        }
                    }
                    names.send(name_sender, (bucket, seam), rows, 0, |cut| (cut, 0))
                }
            },
        )
    }

    fn finish(self) -> Result<()> {
        self.senders.into_iter().try_for_each(Sender::finish)
    }
}
