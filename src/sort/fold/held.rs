//! A BWT and its LCP in memory, laid out so that a backward step reads one [`block`] and nothing else.

use std::marker::PhantomData;

use super::block::{self, Edges, Layout, WORD, Width};
use super::cursor::{Cursor, Side};
use crate::error::Result;
use crate::runtime::HugePages;
use crate::runtime::Job;
use crate::runtime::cpu::{prefetch, vectorised};
use crate::store::proto::Rows;

/// Strings that a thread walks at once.
pub(super) const LANES: usize = 32;
/// Blocks that are loaded together, while they are in the cache. Ranks are counted from the start of such a stretch.
const STRETCH: usize = if cfg!(test) { 4 } else { 1 << 11 };
/// Stretches that a thread takes at once: enough that threads seldom share a huge page.
const TASK: usize = 64;

/// Where a suffix falls among the held ones, and its LCP with the one before and the one after.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Place {
    pub gap: usize,
    pub before: u32,
    pub after: u32,
}

pub(super) struct Held<W> {
    pub layout: Layout,
    blocks: HugePages<u8>,
    /// `ranks[stretch * symbols + code - 1]` counts a code before a stretch.
    ranks: Vec<usize>,
    /// The suffixes that begin with a code are rows `firsts[code]..firsts[code + 1]`.
    firsts: [usize; 257],
    width: PhantomData<W>,
}

impl<W: Width> Held<W> {
    pub fn load(side: &Side, codes: usize, job: &Job) -> Result<Held<W>> {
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

        // Stretches are to the table what blocks are to a stretch.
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

    pub fn bytes(&self) -> usize {
        self.blocks.len()
    }

    /// Puts `code` before a lane's suffix, as far as its gap goes, and fetches what a step with `next` will read.
    #[inline(always)]
    pub fn step<const SMALL: bool>(&self, front: &mut Front, lane: usize, code: u8, next: u8) {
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

/// The places of the suffixes that a thread is walking. Pairs are for the held suffix before and the one after.
#[derive(Default)]
pub(super) struct Front {
    gaps: [usize; LANES],
    lcps: [[u32; 2]; LANES],
    /// What a step found: the least LCP on the way to the symbol's nearest occurrence, inside the block and outside,
    inside: [[u32; 2]; LANES],
    outside: [[u32; 2]; LANES],
    /// and, unless 0, that this occurrence is inside, and that there is one at all.
    is_inside: [[u32; 2]; LANES],
    occurs: [[u32; 2]; LANES],
}

impl Front {
    #[inline(always)]
    pub fn get(&self, lane: usize) -> Place {
        Place { gap: self.gaps[lane], before: self.lcps[lane][0], after: self.lcps[lane][1] }
    }

    pub fn set(&mut self, lane: usize, place: Place) {
        (self.gaps[lane], self.lcps[lane]) = (place.gap, [place.before, place.after]);
    }

    /// Completes the steps of all lanes. Done for one lane at a time, these choices become mispredicted branches.
    #[inline(always)]
    pub fn extend_lcps<W: Width>(&mut self) {
        let [inside, outside, is_inside, occurs] =
            [&self.inside, &self.outside, &self.is_inside, &self.occurs].map(|pairs| pairs.as_flattened());
        for (i, lcp) in self.lcps.as_flattened_mut().iter_mut().enumerate() {
            let all_if = |condition: bool| u32::from(condition).wrapping_neg();
            let least = inside[i].min(outside[i] | all_if(is_inside[i] != 0));
            *lcp = (*lcp).min(least | all_if(least == W::MAX.into())).wrapping_add(1) & all_if(occurs[i] != 0);
        }
    }
}
