//! A BWT and its LCP in memory, laid out so that a backward step reads one block and nothing else.
//!
//! A step with a symbol needs its rank, and the least LCP back to its previous occurrence and on to its next. Each
//! block has those three figures for every symbol as seen from its edges, so rare symbols and long runs cost no more.

use std::marker::PhantomData;
use std::ops::{BitOr, Range};

use bytemuck::{Pod, bytes_of, pod_read_unaligned};

use super::cursor::{Cursor, Side};
use crate::combine::pages::{Pages, prefetch};
use crate::cpu::vectorised;
use crate::error::Result;
use crate::job::Job;
use crate::store::encoding::gather_bits;
use crate::store::proto::Rows;

/// Rows in a *word*: one `u64` of each bit plane of the BWT.
const WORD: usize = 64;
/// Strings that a thread walks at once.
pub(super) const LANES: usize = 32;
/// Ranks are counted afresh after so many blocks, so that they fit 32 bits.
const STRETCH: usize = if cfg!(test) { 4 } else { 1 << 18 };

/// The type of a held LCP. Its greatest value stands for any that is too great to matter.
pub(super) trait Width: Pod + Ord + BitOr<Output = Self> + Into<u32> + Send + Sync {
    const MAX: Self;
    /// A word of `MAX`, two of zeros and one of `MAX`: windows of it hide the values before or after a row.
    const MASKS: &[Self; 4 * WORD];
    fn narrow(value: u32) -> Self;
}

macro_rules! width {
    ($($type:ty),*) => {$(
        impl Width for $type {
            const MAX: Self = Self::MAX;
            const MASKS: &[Self; 4 * WORD] = &{
                let (mut masks, mut i) = ([Self::MAX; 4 * WORD], WORD);
                while i < 3 * WORD {
                    masks[i] = 0;
                    i += 1;
                }
                masks
            };

            #[inline(always)]
            fn narrow(value: u32) -> Self {
                value.min(Self::MAX.into()) as Self
            }
        }
    )*};
}
width!(u8, u16, u32);

/// Where a suffix falls among the held ones, and its LCP with the one before and the one after.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Place {
    pub gap: usize,
    pub before: u32,
    pub after: u32,
}

/// A block is a head, with the bit planes of each of its words and an [`Edges`] for each symbol, and then its LCPs.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    symbols: usize,
    width: usize,
    planes: usize,
    /// A block has `1 << shift` words: enough to keep the edges under two bytes a row.
    shift: u32,
    head_bytes: usize,
}

impl Layout {
    pub fn new(codes: usize, width: usize) -> Layout {
        let (symbols, planes) = (codes - 1, codes.next_power_of_two().ilog2().max(3) as usize);
        let edges = symbols * (4 + 2 * width);
        let words = edges.div_ceil(2 * WORD).next_power_of_two();
        Layout {
            symbols,
            width,
            planes,
            shift: words.ilog2(),
            head_bytes: (8 * planes * words + edges).next_multiple_of(8).max(64),
        }
    }

    /// Whether it is the layout of DNA, for which steps are compiled separately.
    pub fn is_small(self) -> bool {
        (self.planes, self.shift) == (3, 0)
    }

    /// The same layout, with as many constants as the compiler can be told. `SMALL` promises [`Layout::is_small`].
    #[inline(always)]
    fn known<W, const SMALL: bool>(self) -> Layout {
        let layout = Layout { width: size_of::<W>(), ..self };
        if SMALL { Layout { planes: 3, shift: 0, ..layout } } else { layout }
    }

    /// The gap after the last row lies in a block too.
    pub fn bytes(self, rows: usize) -> usize {
        (rows / self.block_rows() + 1) * self.block_bytes()
    }

    #[inline(always)]
    fn block_bytes(self) -> usize {
        self.head_bytes + self.block_rows() * self.width
    }

    #[inline(always)]
    fn block_rows(self) -> usize {
        WORD << self.shift
    }

    #[inline(always)]
    fn edges_at<W>(self, code: usize) -> usize {
        ((8 * self.planes) << self.shift) + (code - 1) * (4 + 2 * size_of::<W>())
    }

    /// The rows of a word of a block that have `code`.
    #[inline(always)]
    fn matches(self, head: &[u8], word: usize, code: usize) -> u64 {
        let planes = head[8 * self.planes * word..][..8 * self.planes].as_chunks().0.iter().enumerate();
        planes.fold(!0, |rows, (bit, &plane)| {
            rows & (u64::from_ne_bytes(plane) ^ (code as u64 >> bit & 1).wrapping_sub(1))
        })
    }

    /// Looks for `code` in a block before row `offset` of `word`. Returns how often it is there, and the least LCP
    /// after its last occurrence.
    #[inline(always)]
    fn look_back<W: Width>(self, head: &[u8], lcp: &[[W; WORD]], word: usize, offset: u32, code: usize) -> (u32, W) {
        let rows = self.matches(head, word, code) & !u64::MAX.unbounded_shl(offset);
        let (mut count, mut min) = (rows.count_ones(), least(&lcp[word], 64 - rows.leading_zeros()..offset));
        for word in (0..word).rev() {
            let rows = self.matches(head, word, code);
            if count == 0 {
                min = min.min(least(&lcp[word], 64 - rows.leading_zeros()..64));
            }
            count += rows.count_ones();
        }
        (count, min)
    }

    /// Looks for `code` in a block from row `offset` of `word` on. Returns whether it is there, and the least LCP up
    /// to its first occurrence, less the first `skip`.
    #[inline(always)]
    fn look_ahead<W: Width>(
        self,
        head: &[u8],
        lcp: &[[W; WORD]],
        word: usize,
        offset: u32,
        skip: u32,
        code: usize,
    ) -> (bool, W) {
        let mut rows = self.matches(head, word, code) & u64::MAX << offset;
        let mut min = least(&lcp[word], offset + skip..rows.trailing_zeros() + 1);
        for (word, lcp) in lcp.iter().enumerate().skip(word + 1) {
            if rows != 0 {
                break;
            }
            rows = self.matches(head, word, code);
            min = min.min(least(lcp, 0..rows.trailing_zeros() + 1));
        }
        (rows != 0, min)
    }
}

/// The least of some of a word's values. It reads them all, in vectors, rather than guess how many there are.
#[inline(always)]
fn least<W: Width>(values: &[W; WORD], range: Range<u32>) -> W {
    let from = &W::MASKS[WORD - range.start as usize..][..WORD];
    let to = &W::MASKS[3 * WORD - range.end as usize..][..WORD];
    let mut least = W::MAX;
    for i in 0..WORD {
        least = least.min(values[i] | from[i] | to[i]);
    }
    least
}

/// What lies outside a block, for one symbol. While loading, they are the same figures for what lies inside.
#[derive(Clone, Copy)]
struct Edges<W> {
    /// Its occurrences before the block, in this stretch.
    rank: u32,
    /// The least LCP after its last occurrence before the block.
    back: W,
    /// The least LCP from the block's end to its next occurrence.
    ahead: W,
}

impl<W: Width> Edges<W> {
    #[inline(always)]
    fn read(head: &[u8], at: usize) -> Self {
        let (rank, both) = head[at..at + 4 + 2 * size_of::<W>()].split_at(4);
        let [back, ahead]: [W; 2] = pod_read_unaligned(both);
        Edges { rank: pod_read_unaligned(rank), back, ahead }
    }

    #[inline(always)]
    fn write(self, head: &mut [u8], at: usize) {
        let (rank, both) = head[at..at + 4 + 2 * size_of::<W>()].split_at_mut(4);
        rank.copy_from_slice(bytes_of(&self.rank));
        both.copy_from_slice(bytes_of(&[self.back, self.ahead]));
    }
}

pub(super) struct Held<W> {
    pub layout: Layout,
    blocks: Pages<u8>,
    /// `ranks[stretch * symbols + code - 1]` counts a code before a stretch.
    ranks: Vec<usize>,
    /// The suffixes that begin with a code are rows `firsts[code]..firsts[code + 1]`.
    firsts: [usize; 257],
    width: PhantomData<W>,
}

impl<W: Width> Held<W> {
    pub fn load(side: &Side, codes: usize, job: &Job) -> Result<Held<W>> {
        let (side, layout) = (side.bare(), Layout::new(codes, size_of::<W>()));
        let (rows, at_once) = (side.table.rows as usize, job.block_len.div_ceil(layout.block_rows()));
        let (mut blocks, task) = (Pages::new(layout.bytes(rows))?, 256 * at_once);
        job.each(blocks.chunks_mut(task * layout.block_bytes()).enumerate(), |(number, blocks)| {
            let mut cursor = Cursor::new(&side, (number * task * layout.block_rows()) as u64);
            let mut read = Rows::default();
            for blocks in blocks.chunks_mut(at_once * layout.block_bytes()) {
                let len = blocks.len() / layout.block_bytes() * layout.block_rows();
                cursor.take(len.min(rows - cursor.row as usize), &mut read)?;
                job.advance(read.len() as u64)?;
                read.bwt.resize(len, 0);
                read.lcp.resize(len, 0);
                vectorised(
                    #[inline(always)]
                    || match layout.is_small() {
                        true => fill::<W>(layout.known::<W, true>(), &read, blocks),
                        false => fill::<W>(layout.known::<W, false>(), &read, blocks),
                    },
                );
            }
            Ok(())
        })?;
        let mut held = Held { layout, blocks, ranks: Vec::new(), firsts: [0; 257], width: PhantomData };
        held.look_outward(rows, job)?;
        Ok(held)
    }

    /// Turns each block's figures about itself into those about the blocks around it.
    fn look_outward(&mut self, rows: usize, job: &Job) -> Result<()> {
        let layout = self.layout;
        let mut running = vec![Edges { rank: 0, back: W::MAX, ahead: W::MAX }; layout.symbols];
        for head in self.blocks.chunks_exact_mut(layout.block_bytes()).rev() {
            job.check()?;
            for (code, outside) in (1..).zip(&mut running) {
                let inside = Edges::<W>::read(head, layout.edges_at::<W>(code));
                Edges { ahead: outside.ahead, ..inside }.write(head, layout.edges_at::<W>(code));
                outside.ahead = inside.ahead.min(if inside.rank > 0 { W::MAX } else { outside.ahead });
            }
        }
        let mut totals = vec![0; layout.symbols];
        for stretch in self.blocks.chunks_mut(STRETCH * layout.block_bytes()) {
            job.check()?;
            self.ranks.extend(&totals);
            for head in stretch.chunks_exact_mut(layout.block_bytes()) {
                for (code, outside) in (1..).zip(&mut running) {
                    let inside = Edges::<W>::read(head, layout.edges_at::<W>(code));
                    Edges { ahead: inside.ahead, ..*outside }.write(head, layout.edges_at::<W>(code));
                    outside.back = inside.back.min(if inside.rank > 0 { W::MAX } else { outside.back });
                    outside.rank += inside.rank;
                }
            }
            for (total, edges) in totals.iter_mut().zip(&mut running) {
                *total += std::mem::take(&mut edges.rank) as usize;
            }
        }
        self.firsts[layout.symbols + 1] = rows;
        for code in (1..=layout.symbols).rev() {
            self.firsts[code] = self.firsts[code + 1] - totals[code - 1];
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

/// Fills blocks from their rows, and gives their edges the figures about the inside.
#[inline(always)]
fn fill<W: Width>(layout: Layout, rows: &Rows, blocks: &mut [u8]) {
    let words = 1 << layout.shift;
    let rows = rows.bwt.as_chunks::<WORD>().0.chunks_exact(words).zip(rows.lcp.chunks_exact(layout.block_rows()));
    for (block, (bwt, wide)) in blocks.chunks_exact_mut(layout.block_bytes()).zip(rows) {
        let (head, lcp) = block.split_at_mut(layout.head_bytes);
        let lcp: &mut [[W; WORD]] = bytemuck::cast_slice_mut(lcp);
        for (narrow, &value) in lcp.as_flattened_mut().iter_mut().zip(wide) {
            *narrow = W::narrow(value);
        }
        for (planes, codes) in head.chunks_exact_mut(8 * layout.planes).zip(bwt) {
            for (bit, plane) in planes.as_chunks_mut().0.iter_mut().enumerate() {
                let mut flags = *codes;
                flags.iter_mut().for_each(|flag| *flag = *flag >> bit & 1);
                *plane = gather_bits(&flags).to_ne_bytes();
            }
        }
        for code in 1..=layout.symbols {
            let (rank, back) = layout.look_back(head, lcp, words - 1, 64, code);
            let (_, ahead) = layout.look_ahead(head, lcp, 0, 0, 0, code);
            Edges { rank, back, ahead }.write(head, layout.edges_at::<W>(code));
        }
    }
}
