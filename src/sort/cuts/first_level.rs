//! Writes N_0: the cuts in order, each with its phrase, and marked if it is a duplicate of the one before.

use crate::error::Result;
use crate::runtime::Job;
use crate::sort::Work;
use crate::sort::layout::Layout;
use crate::sort::paper::chunk::{self, Chunk, Mark};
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
    block: Columns,
    written: Vec<StoredChunk>,
}

impl<'a> FirstLevel<'a> {
    pub fn new(work: &Work<'a>, lane: usize) -> FirstLevel<'a> {
        let (layout, run) = (work.layout, work.db.run(Family::N));
        let (next, chunk) = (StoredChunk { lane: lane as u32, number: 0, rows: 0 }, Chunk::of_level(layout, 0));
        let (full, block, written) = (layout.least_full_phrase(0), Columns::default(), Vec::new());
        FirstLevel { layout, job: work.job, run, next, chunk, full, block, written }
    }

    /// The words of a key that hold the context of any cut.
    pub fn context_words(layout: &Layout) -> usize {
        layout.passes(0)
    }

    /// Adds the next cut, given its LCP unless it is the first of all, the words of its key, its columns, and what
    /// [`Spot::sample`](super::stretch::Spot::sample) gave.
    #[inline(always)]
    pub fn push(
        &mut self,
        lcp: Option<u32>,
        word: impl Fn(usize) -> u64,
        column: impl Fn(usize) -> u64,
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
        for (number, values) in chunk.phrases.iter_mut().enumerate() {
            let integer = column(number);
            values.push(integer);
            if integer < self.full {
                break;
            }
        }
        if layout.places.for_all {
            chunk.places.push(column(chunk.phrases.len()));
        }
        if chunk.excess.len() == layout.chunk_len { self.write() } else { Ok(()) }
    }

    #[inline(never)]
    fn write(&mut self) -> Result<()> {
        let Chunk { excess, phrases, places, words, marks } = &self.chunk;
        if !excess.is_empty() {
            chunk::pack(&mut self.block, excess, phrases.iter().chain([places]).chain(words).map(Vec::as_slice), marks);
            self.block.put(&mut self.run, chunk::key(0, self.next), Effort::Stored)?;
            self.written.push(StoredChunk { rows: excess.len() as u32, ..self.next });
            self.next.number += 1;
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
