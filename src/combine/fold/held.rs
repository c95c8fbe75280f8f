//! Places the walked suffixes with the held side's BWT and LCP both in memory.
//!
//! They are laid out so that a backward step reads one [`block`] and nothing else.

use std::marker::PhantomData;

use super::block::{self, Edges, Layout, WORD, Width};
use super::cursor::{Cursor, Side};
use super::gaps::{Gaps, Place, Recorder};
use super::walk::{self, LANES, Lane, Queue, Walker};
use crate::combine::budget;
use crate::combine::costs::Steps;
use crate::combine::shard::Context;
use crate::error::Result;
use crate::runtime::cpu::{prefetch, vectorised};
use crate::runtime::{HugePages, Job};
use crate::store::proto::{Rows, Shard};

/// Blocks that are loaded together, while they are in the cache. Ranks are counted from the start of such a stretch.
const STRETCH: usize = if cfg!(test) { 4 } else { 1 << 11 };
/// Stretches that a thread takes at once: enough that threads seldom share a huge page.
const TASK: usize = 64;

/// Returns the gaps of the second shard's suffixes among the rows of the first.
pub(super) fn place<'a, W: Width>(
    context: &Context<'a>,
    [held, walked]: [&Shard; 2],
    sides: &[Side; 2],
    steps: &mut Steps,
) -> Result<Gaps<'a>> {
    let job = context.job;
    steps.begin("load", held.rows);
    let index = Held::<W>::load(&sides[0], context.codes(), job)?;

    steps.begin("walk", walked.rows);
    let taken = index.blocks.len() + sides.iter().map(Side::bytes).sum::<usize>();
    let ((workers, buffer), room) = (walk::workers(job), budget::for_arrays(job).saturating_sub(taken));
    let gaps = Gaps::new(context.db, [held.rows, walked.rows], held.longest.min(walked.longest), buffer, room, job)?;
    let queue = Queue::of_shard(context, [held, walked], workers);
    job.each_on(workers, 0..workers, |_| {
        let (code, front, recorder) = (&context.alphabet.code, Front::default(), gaps.recorder()?);
        let mut walker = HeldWalker { held: &index, code, front, recorder };
        queue.walk(context.strings(), &mut walker, job)?;
        walker.recorder.finish()
    })?;
    Ok(gaps)
}

struct Held<W> {
    layout: Layout,
    blocks: HugePages<u8>,
    /// `ranks[stretch * symbols + code - 1]` counts a code before a stretch.
    ranks: Vec<usize>,
    /// The suffixes that begin with a code are rows `firsts[code]..firsts[code + 1]`.
    firsts: [usize; 257],
    width: PhantomData<W>,
}

impl<W: Width> Held<W> {
    fn load(side: &Side, codes: usize, job: &Job) -> Result<Held<W>> {
        let (side, layout) = (side.bare(), Layout::new(codes, size_of::<W>()));
        let (rows, stretch_bytes) = (side.table.rows as usize, STRETCH * layout.block_bytes());
        let mut blocks = HugePages::new(layout.bytes(rows))?;
        let tasks = job.each(blocks.chunks_mut(TASK * stretch_bytes).enumerate(), |(number, blocks)| {
            let mut cursor = Cursor::new(&side, (number * TASK * STRETCH * layout.block_rows()) as u64);
            let mut stretches = Vec::new();
            for stretch in blocks.chunks_mut(stretch_bytes) {
                Self::fill(layout, &mut cursor, rows, stretch, job)?;
                stretches.extend(block::look_outward::<W>(layout, stretch));
            }
            Ok(stretches)
        })?;

        // The figures of the stretches are summed over the table, as those of the blocks were over each stretch.
        let (inside, symbols) = (tasks.concat(), layout.symbols);
        let (mut ranks, mut outside, mut firsts) = (vec![0; inside.len()], inside.clone(), [rows; 257]);
        for code in (1..=symbols).rev() {
            let stretches = (code - 1..inside.len()).step_by(symbols);
            let (mut total, mut back, mut ahead) = (0, W::MAX, W::MAX);
            for (at, from_end) in stretches.clone().zip(stretches.rev()) {
                (ranks[at], outside[at].back, outside[from_end].ahead) = (total, back, ahead);
                total += inside[at].rank as usize;
                (back, ahead) = (inside[at].extend_back(back), inside[from_end].extend_ahead(ahead));
            }
            firsts[code] = firsts[code + 1] - total;
        }
        let tasks = blocks.chunks_mut(TASK * stretch_bytes).zip(outside.chunks(TASK * symbols.max(1)));
        job.each(tasks, |(blocks, outside)| {
            for (stretch, outside) in blocks.chunks_mut(stretch_bytes).zip(outside.chunks(symbols)) {
                block::look_beyond(layout, stretch, outside);
            }
            Ok(())
        })?;
        Ok(Held { layout, blocks, ranks, firsts, width: PhantomData })
    }

    /// Fills blocks with the next rows of a table that has `rows`.
    fn fill(layout: Layout, cursor: &mut Cursor, rows: usize, blocks: &mut [u8], job: &Job) -> Result<()> {
        let mut read = Rows::default();
        for blocks in blocks.chunks_mut(job.block_len.div_ceil(layout.block_rows()) * layout.block_bytes()) {
            let len = blocks.len() / layout.block_bytes() * layout.block_rows();
            cursor.take(len.min(rows - cursor.row as usize), &mut read)?;
            job.advance(read.len() as u64)?;
            read.bwt.resize(len, 0);
            read.lcp.resize(len, 0);
            vectorised(
                #[inline(always)]
                || match layout.is_small() {
                    true => block::fill::<W>(layout.known::<W, true>(), &read, blocks),
                    false => block::fill::<W>(layout.known::<W, false>(), &read, blocks),
                },
            );
        }
        Ok(())
    }

    /// Puts `code` before a lane's suffix, as far as its gap goes, and fetches what a step with `next` will read.
    #[inline(always)]
    fn step<const SMALL: bool>(&self, front: &mut Front, lane: usize, code: u8, next: u8) {
        let (layout, code, from) = (self.layout.known::<W, SMALL>(), usize::from(code), front.gaps[lane]);
        let (block, word, offset) = (from / layout.block_rows(), from % layout.block_rows() / WORD, from % WORD);
        let (head, lcp) =
            self.blocks[block * layout.block_bytes()..][..layout.block_bytes()].split_at(layout.head_bytes);
        let lcp: &[[W; WORD]] = bytemuck::cast_slice(lcp);

        let edges = Edges::<W>::read(head, layout.edges_at::<W>(code));
        let (count, back) = layout.look_back(head, lcp, word, offset as u32, code);
        // The LCP at the gap is between the suffix's two neighbours, whose LCPs with it are known.
        let (found, ahead) = layout.look_ahead(head, lcp, word, offset as u32, 1, code);
        let rank = self.ranks[block / STRETCH * layout.symbols + code - 1] + (edges.rank + count) as usize;
        let gap = self.firsts[code] + rank;
        front.gaps[lane] = gap;
        front.inside[lane] = [back.into(), ahead.into()];
        front.outside[lane] = [edges.back.into(), edges.ahead.into()];
        front.is_inside[lane] = [count, found.into()];
        front.occurs[lane] = [rank > 0, gap < self.firsts[code + 1]].map(u32::from);

        let head = gap / layout.block_rows() * layout.block_bytes();
        let lcp = head + layout.head_bytes + gap % layout.block_rows() / WORD * WORD * layout.width;
        prefetch(&self.blocks, head);
        (0..layout.width).for_each(|line| prefetch(&self.blocks, lcp + 64 * line));
        if layout.head_bytes > 64 {
            prefetch(&self.blocks, head + layout.edges_at::<W>(1) - 1);
            prefetch(&self.blocks, head + layout.edges_at::<W>(usize::from(next) + 1) - 1);
            prefetch(&self.blocks, lcp + 64 * layout.width - 1);
        }
    }
}

struct HeldWalker<'a, W> {
    held: &'a Held<W>,
    code: &'a [u8; 256],
    front: Front,
    recorder: Recorder<'a>,
}

impl<W: Width> Walker for HeldWalker<'_, W> {
    fn start(&mut self, lane: usize, gap: u64) -> Result<()> {
        self.front.set(lane, Place { gap, before: 0, after: 0 });
        self.recorder.record(self.front.get(lane))
    }

    fn close(&mut self, lane: usize, last: usize) {
        self.front.set(lane, self.front.get(last));
    }

    fn advance(&mut self, lanes: &mut [Lane], steps: usize) -> Result<()> {
        vectorised(
            #[inline(always)]
            || match self.held.layout.is_small() {
                true => self.advance_in::<true>(lanes, steps),
                false => self.advance_in::<false>(lanes, steps),
            },
        )
    }
}

impl<W: Width> HeldWalker<'_, W> {
    #[inline(always)]
    fn advance_in<const SMALL: bool>(&mut self, lanes: &mut [Lane], steps: usize) -> Result<()> {
        for _ in 0..steps {
            for (at, lane) in (0..LANES).zip(&mut *lanes) {
                let [this, next] = [lane.window.pop(), lane.window.last().copied()];
                let [this, next] = [this, next].map(|symbol| self.code[usize::from(symbol.unwrap_or(0))]);
                self.held.step::<SMALL>(&mut self.front, at, this, next);
            }
            self.front.extend_lcps::<W>();
            for at in 0..lanes.len().min(LANES) {
                self.recorder.record(self.front.get(at))?;
            }
        }
        Ok(())
    }
}

/// The places of the suffixes that a thread is walking. Pairs are for the held suffix before and the one after.
#[derive(Default)]
struct Front {
    gaps: [usize; LANES],
    lcps: [[u32; 2]; LANES],
    /// The least LCP that a step found on the way to the symbol's nearest occurrence, inside the block and outside.
    inside: [[u32; 2]; LANES],
    outside: [[u32; 2]; LANES],
    /// Not 0 if that occurrence is inside the block.
    is_inside: [[u32; 2]; LANES],
    /// Not 0 if there is such an occurrence at all.
    occurs: [[u32; 2]; LANES],
}

impl Front {
    #[inline(always)]
    fn get(&self, lane: usize) -> Place {
        Place { gap: self.gaps[lane] as u64, before: self.lcps[lane][0], after: self.lcps[lane][1] }
    }

    fn set(&mut self, lane: usize, place: Place) {
        (self.gaps[lane], self.lcps[lane]) = (place.gap as usize, [place.before, place.after]);
    }

    /// Completes the steps of all lanes. Done for one lane at a time, these choices become mispredicted branches.
    #[inline(always)]
    fn extend_lcps<W: Width>(&mut self) {
        let [inside, outside, is_inside, occurs] =
            [&self.inside, &self.outside, &self.is_inside, &self.occurs].map(|pairs| pairs.as_flattened());
        for (i, lcp) in self.lcps.as_flattened_mut().iter_mut().enumerate() {
            let all_if = |condition: bool| u32::from(condition).wrapping_neg();
            let least = inside[i].min(outside[i] | all_if(is_inside[i] != 0));
            *lcp = (*lcp).min(least | all_if(least == W::MAX.into())).wrapping_add(1) & all_if(occurs[i] != 0);
        }
    }
}
