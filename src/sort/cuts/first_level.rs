//! Writes N_0: the cuts in order, each with its phrase, and marked if it is a duplicate of the one before.

use crate::error::Result;
use crate::runtime::Job;
use crate::sort::Work;
use crate::sort::layout::Layout;
use crate::sort::paper::chunk::{self, Bundle, Chunk, Mark};
use crate::sort::rule::context;
use crate::store::proto::StoredChunk;
use crate::store::{Columns, Effort, Family, Run};

pub(super) struct FirstLevel<'a> {
    pub layout: &'a Layout,
    pub job: &'a Job,
    run: Run<'a>,
    /// The next chunk.
    next: StoredChunk,
    chunk: Chunk,
    /// The least integer of a phrase that is full, and so is followed by another.
    full: u64,
    /// The most rows of a bundle.
    bundle_rows: usize,
    /// The rows that have been written, and those so far that could have been followers.
    rows: u64,
    followers: u64,
    block: Columns,
    written: Vec<StoredChunk>,
}

impl<'a> FirstLevel<'a> {
    pub fn new(work: &Work<'a>, lane: usize) -> FirstLevel<'a> {
        let (layout, run) = (work.layout, work.db.run(Family::N));
        let (next, chunk) = (
            StoredChunk { lane: (work.share.0 - 1) << u16::BITS | lane as u32, number: 0, rows: 0 },
            Chunk::of_level(layout, 0),
        );
        let (full, block, written) = (layout.least_full_phrase(0), Columns::default(), Vec::new());

        FirstLevel {
            layout,
            job: work.job,
            run,
            next,
            chunk,
            full,
            bundle_rows: 1,
            rows: 0,
            followers: 0,
            block,
            written,
        }
    }

    /// Adds the next cut, given its LCP unless it is the first of all, the words of its key, the integers of its phrase, its place, and what
    /// [`Spot::sample`](super::stretch::Spot::sample) gave.
    #[inline(always)]
    pub fn push(
        &mut self,
        lcp: Option<u32>,
        word: impl Fn(usize) -> u64,
        phrase: impl Fn(usize) -> u64,
        place: impl FnOnce() -> u64,
        sample: Option<(u64, u32)>,
    ) -> Result<()> {
        let (layout, chunk) = (self.layout, &mut self.chunk);
        let (mut len, kind) = context(layout.rule.as_ref(), &layout.words, word(0));
        // A cut that shares its whole context with the cut before it is a duplicate. Only the others get words.
        let excess = lcp.filter(|&lcp| lcp as usize >= len && !layout.keep).map_or(0, |lcp| lcp + 1);
        if excess == 0 {
            len = if kind == crate::sort::words::USUAL { len } else { 0 };
            for (number, words) in chunk.words.iter_mut().enumerate() {
                let symbols = len.saturating_sub(number * layout.words.step).min(layout.words.step);
                let digits = if symbols > 0 { word(number) & layout.words.first(symbols) } else { 0 };
                words.push(digits | if number == 0 { kind.into() } else { 0 });
            }
        }
        if let Some((place, level)) = sample {
            chunk.marks.push(Mark { row: chunk.excess.len() as u32, level, place });
        }
        chunk.excess.push(excess);
        // A row can follow the last bundle only if their phrases are equal in every column.
        let mut follows = Bundle::admits(excess);
        for (number, values) in chunk.phrases.iter().enumerate() {
            follows &= values.last() == Some(&phrase(number));
            if phrase(number) < self.full {
                break;
            }
        }
        self.followers += u64::from(follows);
        match chunk.bundles.last_mut() {
            Some(last) if follows & (Bundle(*last).rows() < self.bundle_rows) => {
                *last = Bundle(*last).with_follower(excess).0
            }
            _ => {
                chunk.bundles.push(Bundle::SINGLE.0);
                for (number, values) in chunk.phrases.iter_mut().enumerate() {
                    values.push(phrase(number));
                    if phrase(number) < self.full {
                        break;
                    }
                }
            }
        }
        if layout.places.for_all {
            chunk.places.push(place());
        }
        if chunk.excess.len() == layout.chunk_len { self.write() } else { Ok(()) }
    }

    #[inline(never)]
    fn write(&mut self) -> Result<()> {
        let Chunk { excess, bundles, phrases, places, words, marks } = &self.chunk;
        if !excess.is_empty() {
            chunk::pack(
                &mut self.block,
                [excess, bundles],
                phrases.iter().chain([places]).chain(words).map(Vec::as_slice),
                marks,
            );
            self.block.put(&mut self.run, chunk::key(0, self.next), Effort::Stored)?;
            self.written.push(StoredChunk { rows: excess.len() as u32, ..self.next });
            self.next.number += 1;
            self.rows += excess.len() as u64;
            let pays = self.followers as f64 > self.rows as f64 * Bundle::PAYING_SHARE;
            self.bundle_rows = if pays { Bundle::most_rows(self.layout) } else { 1 };
            self.chunk.clear();
        }
        Ok(())
    }

    /// Ends a range of cuts, and returns its chunks.
    pub fn chunks(&mut self) -> Result<Vec<StoredChunk>> {
        self.write().map(|()| std::mem::take(&mut self.written))
    }

    pub fn finish(self) -> Result<()> {
        self.run.finish()
    }
}
