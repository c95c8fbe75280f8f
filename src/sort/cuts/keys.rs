//! The first sort of the cuts: by the words of the text that follow them.

use std::ops::Range;

use super::bucket::{AHEAD, Batch, Bucket, EQUAL};
use super::first_level::FirstLevel;
use super::ranges;
use super::sample_sort::{Consumer, Sample, SampleSort, Seam};
use super::share::{self, Before};
use super::stretch::{self, Hints, Stretch};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::sort::Work;
use crate::sort::budget::BUCKET_BYTES_A_ROW;
use crate::sort::words::{TERMINATOR, USUAL, Words};
use crate::store::proto::StoredChunk;

/// The bucket's bytes a row in a run of one symbol, where every position is a cut: for a usual symbol, and a rare one.
const RUN_BYTES_A_ROW: [usize; 2] = [64, 192];
/// The sample has the cuts of so many positions in each of its excerpts.
const SAMPLED_LEN: u64 = 256;
/// So many stretches are sampled at least, lest a small input's buckets be uneven.
const FEWEST_EXCERPTS: u64 = 64;

/// How far a key goes, and what comes with it.
#[derive(Clone, Copy)]
pub(super) enum Keys {
    /// To the string's end. The payload is the cut's columns of level 0.
    Whole,
    /// Over so many phrases. The payload is the cut's serial number, and below that its offset in its stretch.
    Phrases(usize),
}

/// Turns the cuts of a stretch into records.
struct Maker<'a> {
    stretch: Stretch<'a>,
    keys: Keys,
    shift: u32,
    /// The first words of the share, unless all cuts are wanted, and the cuts that have been left out as lesser.
    first_words: Option<Range<u64>>,
    before: Before,
    /// The cuts of the stretch that are wanted.
    kept: Vec<u32>,
}

impl<'a> Maker<'a> {
    fn new(work: &Work<'a>, keys: Keys, first_words: Option<Range<u64>>) -> Result<(Maker<'a>, Batch)> {
        let (symbols, words, payloads) = Maker::sizes(work, keys);
        let (stretch, batch) =
            (Stretch::new(work.db, work.collection, work.layout, symbols as u64)?, Batch::new(words, payloads));
        let (shift, before, kept) = (stretch::shift(work.layout), Before::default(), Vec::new());
        Ok((Maker { stretch, keys, shift, first_words, before, kept }, batch))
    }

    /// The most symbols and words of a key, and the integers of a payload.
    fn sizes(work: &Work, keys: Keys) -> (usize, usize, usize) {
        let layout = work.layout;
        let whole = layout.rule.as_ref().map_or(0, |_| layout.strings.longest as usize) + 1;
        let (phrases, payloads) = match keys {
            Keys::Whole => (whole, layout.cut_columns()),
            Keys::Phrases(phrases) => (phrases, 1),
        };
        let symbols = whole.min((phrases + 1) * (layout.levels + 1) + layout.words.step);
        // A rare symbol ends a word early, and each is a cut.
        let rare = if layout.words.digits.rare.len() > 1 { phrases + 1 } else { 0 };
        (symbols, symbols.min(symbols / layout.words.step + 1 + rare), payloads)
    }

    /// Adds the cuts among some positions to a batch, which `send` may empty now and then.
    fn add(
        &mut self,
        positions: Range<u64>,
        batch: &mut Batch,
        send: &mut dyn FnMut(&mut Batch) -> Result<()>,
    ) -> Result<()> {
        let start = positions.start;
        self.stretch.load(positions)?;
        let (Maker { stretch, keys, shift, first_words, before, kept }, mut hints) = (self, Hints::default());
        let payloads = batch.payloads;
        match first_words {
            Some(words) => {
                *before = before.and(vectorised(
                    #[inline(always)]
                    || share::select(stretch, words, kept),
                ))
            }
            None => _ = kept.splice(.., stretch.own.start as u32..stretch.own.end as u32),
        }
        for cuts in kept.chunks(Batch::AMPLE) {
            vectorised(
                #[inline(always)]
                || {
                    for cut in cuts.iter().map(|&cut| cut as usize) {
                        let serial = start + (cut - stretch.own.start) as u64;
                        batch.push(
                            serial,
                            #[inline(always)]
                            |words| {
                                let phrases = if let Keys::Phrases(phrases) = *keys { phrases } else { usize::MAX };
                                let (len, flag) = stretch.key(cut, phrases, &mut hints, words);
                                match keys {
                                    Keys::Whole => stretch.columns(cut, &mut hints, &mut words[len..len + payloads]),
                                    Keys::Phrases(_) => words[len] = serial << *shift | (stretch.position(cut) - start),
                                }
                                Ok((len, flag))
                            },
                        )?;
                    }
                    Ok(())
                },
            )
            .and_then(|()| send(batch))?;
        }
        Ok(())
    }
}

/// Deals all cuts into buckets. Returns the sort, and the number of cuts in each stretch.
///
/// A cut's serial number is where its stretch begins, plus the cuts before it in that stretch.
pub(super) fn deal<'a>(work: &'a Work, keys: Keys, progress: f64) -> Result<(SampleSort<'a>, Vec<u64>)> {
    let (job, rows, stretches) = (work.job, work.layout.text_len(), stretch::count(work.layout));
    job.phase("cutting the strings", stretches, progress);
    let first_words = if matches!(keys, Keys::Whole) { share::first_words(work)? } else { None };
    // A run of one symbol between two excerpts of the sample goes into one bucket, which must fit.
    let for_runs = rows
        / (work.budget.work / 2 / RUN_BYTES_A_ROW[usize::from(work.layout.words.digits.rare.len() > 1)]).max(1) as u64;
    let excerpts =
        SampleSort::sample_excerpts(work, rows * BUCKET_BYTES_A_ROW).max(for_runs).max(FEWEST_EXCERPTS).min(stretches);
    let len = SAMPLED_LEN.min(1 << stretch::shift(work.layout)).min(rows);
    let samples = job.each(ranges(excerpts as usize, work.budget.threads), |(_, range)| {
        let (mut maker, batch) = Maker::new(work, keys, first_words.clone())?;
        let mut sample = Sample::new(batch, excerpts, work.budget.threads, work);
        for excerpt in range {
            job.check()?;
            let positions = stretch::excerpt(work.layout, excerpt as u64, excerpts, len);
            maker.add(positions, &mut sample.batch, &mut |_| Ok(()))?;
            sample.thin();
        }
        Ok(sample)
    })?;
    let mut sort = SampleSort::new(work, &samples, rows as f64 / (excerpts * len) as f64);
    drop(samples);

    let counts = job.each(ranges(stretches as usize, work.budget.threads), |(lane, range)| {
        let ((mut maker, mut batch), mut dealer, mut counts) =
            (Maker::new(work, keys, first_words.clone())?, sort.dealer(lane)?, Vec::new());
        for number in range {
            maker.add(stretch::positions(work.layout, number as u64), &mut batch, &mut |batch| dealer.deal(batch))?;
            counts.push(maker.stretch.own.len() as u64);
            job.advance(1)?;
        }
        dealer.finish().map(|()| (counts, maker.before))
    })?;
    sort.before = counts.iter().fold(Before::default(), |all, (_, before)| all.and(*before));
    Ok((sort, counts.into_iter().flat_map(|(counts, _)| counts).collect()))
}

/// The LCP of a record's key with the one before it, and whether the two tie: they are equal, and their strings go on.
#[inline(always)]
pub(super) fn lcp(words: &Words, bucket: &Bucket, number: usize) -> (u32, bool) {
    let (before, record, common) = (bucket.record(number - 1), bucket.record(number), bucket.common[number]);
    let last = usize::from(common).min(record.len() - 1);
    let symbols = |word: u64| words.tail(word).0 + usize::from(words.tail(word).1 != USUAL);
    // The flag says that a word before the last ends early at a rare symbol, so the words' lengths must be added up.
    let whole = if record.flag() { (0..last).map(|word| symbols(record.word(word))).sum() } else { last * words.step };
    let is_tied = (common == EQUAL) & (words.tail(record.word(last)).1 != TERMINATOR);
    ((whole + words.shared(before.word(last), record.word(last))) as u32, is_tied)
}

/// Sorts the cuts by their whole suffixes, straight into N_0.
pub(super) fn sort_whole(work: &Work) -> Result<Vec<StoredChunk>> {
    let (sort, _) = deal(work, Keys::Whole, 0.45)?;
    work.job.phase("sorting the cuts", sort.bytes(), 1.0);
    Ok(sort.sort(0, |lane| Ok(FirstLevel::new(work, lane)))?.concat())
}

impl Consumer for FirstLevel<'_> {
    type Output = Vec<StoredChunk>;

    fn take(&mut self, bucket: &Bucket, seam: &Seam) -> Result<Self::Output> {
        let (words, last_column) = (&self.layout.words, self.layout.phrase_columns(0));
        vectorised(
            #[inline(always)]
            || {
                for number in bucket.numbers() {
                    bucket.prefetch(number + AHEAD);
                    let lcp = (number > 1 || seam.records > 0).then_some(lcp(words, bucket, number).0);
                    let record = bucket.record(number);
                    self.push(
                        lcp,
                        |word| record.word(word),
                        |column| record.payload(column),
                        || record.payload(last_column),
                        None,
                    )?;
                }
                self.chunks()
            },
        )
    }

    fn finish(self) -> Result<()> {
        FirstLevel::finish(self)
    }
}
