//! A BWT and its LCP in memory, laid out so that a backward step reads one block and nothing else.
//!
//! A step with a symbol needs its rank, and the least LCP back to its previous occurrence and on to its next. Each
//! block has those three figures for every symbol as seen from its edges, so rare symbols and long runs cost no more.

use std::ops::Range;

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
/// Ranks are counted afresh after so many blocks, so that they fit 32 bits.
const STRETCH: usize = if cfg!(test) { 4 } else { 1 << 18 };

/// The type of a held LCP. Its greatest value stands for any that is too great to matter.
pub(super) trait Width: Pod + Ord + From<u8> + Into<u32> + Send + Sync {
    const MAX: Self;
    fn narrow(value: u32) -> Self;
}

macro_rules! width {
    ($($type:ty),*) => {$(
        impl Width for $type {
            const MAX: Self = Self::MAX;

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

/// The head of a block is the bit planes of each of its words, then an [`Edges`] for each symbol.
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
        Layout { symbols, width, planes, shift: words.ilog2(), head_bytes: (8 * planes * words + edges).max(64) }
    }

    /// Whether it is the layout of DNA, for which steps are compiled separately.
    pub fn is_small(self) -> bool {
        (self.planes, self.shift) == (3, 0)
    }

    pub fn bytes(self, rows: usize) -> usize {
        self.blocks(rows) * (self.head_bytes + self.block_rows() * self.width)
    }

    /// The gap after the last row lies in a block too.
    fn blocks(self, rows: usize) -> usize {
        rows / self.block_rows() + 1
    }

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
    let (start, end) = (W::from(range.start as u8), W::from(range.end as u8));
    let mut least = W::MAX;
    for (i, &value) in values.iter().enumerate() {
        let i = W::from(i as u8);
        least = least.min(if (i >= start) & (i < end) { value } else { W::MAX });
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
    heads: Pages<u8>,
    lcp: Pages<[W; WORD]>,
    /// `ranks[stretch * symbols + code - 1]` counts a code before a stretch.
    ranks: Vec<usize>,
    /// The suffixes that begin with a code are rows `firsts[code]..firsts[code + 1]`.
    firsts: [usize; 257],
}

impl<W: Width> Held<W> {
    pub fn load(side: &Side, codes: usize, job: &Job) -> Result<Held<W>> {
        let (side, layout) = (side.bare(), Layout::new(codes, size_of::<W>()));
        let (rows, words) = (side.table.rows as usize, 1 << layout.shift);
        let mut heads = Pages::new(layout.blocks(rows) * layout.head_bytes)?;
        let mut lcp = Pages::new(layout.blocks(rows) * words)?;

        let at_once = job.block_len.div_ceil(layout.block_rows());
        let task = 256 * at_once;
        let tasks = heads.chunks_mut(task * layout.head_bytes).zip(lcp.chunks_mut(task * words)).enumerate();
        job.each(tasks, |(number, (heads, lcp))| {
            let (mut cursor, mut read) =
                (Cursor::new(&side, (number * task * layout.block_rows()) as u64), Rows::default());
            for (heads, lcp) in heads.chunks_mut(at_once * layout.head_bytes).zip(lcp.chunks_mut(at_once * words)) {
                cursor.take((lcp.len() * WORD).min(rows - cursor.row as usize), &mut read)?;
                job.advance(read.len() as u64)?;
                read.bwt.resize(lcp.len() * WORD, 0);
                vectorised(
                    #[inline(always)]
                    || match layout.is_small() {
                        true => fill(Layout { planes: 3, shift: 0, ..layout }, &read, heads, lcp),
                        false => fill(layout, &read, heads, lcp),
                    },
                );
            }
            Ok(())
        })?;
        let mut held = Held { layout, heads, lcp, ranks: Vec::new(), firsts: [0; 257] };
        held.look_outward(rows, job)?;
        Ok(held)
    }

    /// Turns each block's figures about itself into those about the blocks around it.
    fn look_outward(&mut self, rows: usize, job: &Job) -> Result<()> {
        let layout = self.layout;
        let mut running = vec![Edges { rank: 0, back: W::MAX, ahead: W::MAX }; layout.symbols];
        for head in self.heads.chunks_exact_mut(layout.head_bytes).rev() {
            job.check()?;
            for (code, outside) in (1..).zip(&mut running) {
                let inside = Edges::<W>::read(head, layout.edges_at::<W>(code));
                Edges { ahead: outside.ahead, ..inside }.write(head, layout.edges_at::<W>(code));
                outside.ahead = inside.ahead.min(if inside.rank > 0 { W::MAX } else { outside.ahead });
            }
        }
        let mut totals = vec![0; layout.symbols];
        for stretch in self.heads.chunks_mut(STRETCH * layout.head_bytes) {
            job.check()?;
            self.ranks.extend(&totals);
            for head in stretch.chunks_exact_mut(layout.head_bytes) {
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
        self.heads.len() + size_of_val(&self.lcp[..])
    }

    /// The place of a suffix with `code` put before it. `SMALL` promises [`Layout::is_small`].
    #[inline(always)]
    pub fn step<const SMALL: bool>(&self, from: Place, code: u8) -> Place {
        let (layout, code) = (self.layout::<SMALL>(), usize::from(code));
        let (block, words) = ((from.gap / WORD) >> layout.shift, 1 << layout.shift);
        let (word, offset) = (from.gap / WORD % words, (from.gap % WORD) as u32);
        let (head, lcp) = (&self.heads[block * layout.head_bytes..], &self.lcp[block * words..][..words]);

        let edges = Edges::<W>::read(head, layout.edges_at::<W>(code));
        let (count, back) = layout.look_back(head, lcp, word, offset, code);
        // The LCP at the gap is between the suffix's two neighbours, whose LCPs with it are known.
        let (found, ahead) = layout.look_ahead(head, lcp, word, offset, 1, code);
        let gap =
            self.firsts[code] + self.ranks[block / STRETCH * layout.symbols + code - 1] + (edges.rank + count) as usize;
        let extend = |lcp: u32, inside: W, found: bool, outside: W, is_edge: bool| {
            let least = inside.min(std::hint::select_unpredictable(found, W::MAX, outside));
            if is_edge { 0 } else { 1 + lcp.min(if least == W::MAX { u32::MAX } else { least.into() }) }
        };
        Place {
            gap,
            before: extend(from.before, back, count > 0, edges.back, gap == self.firsts[code]),
            after: extend(from.after, ahead, found, edges.ahead, gap == self.firsts[code + 1]),
        }
    }

    /// Fetches what a step from `gap` with `code` will read.
    #[inline(always)]
    pub fn prefetch<const SMALL: bool>(&self, gap: usize, code: u8) {
        let layout = self.layout::<SMALL>();
        let head = ((gap / WORD) >> layout.shift) * layout.head_bytes;
        prefetch(&self.heads, head);
        if layout.head_bytes > 64 {
            prefetch(&self.heads, head + layout.edges_at::<W>(1) - 1);
            prefetch(&self.heads, head + layout.edges_at::<W>(usize::from(code) + 1) - 1);
        }
        for line in 0..size_of::<W>() {
            prefetch(self.lcp.as_flattened(), gap / WORD * WORD + line * WORD / size_of::<W>());
        }
    }

    #[inline(always)]
    fn layout<const SMALL: bool>(&self) -> Layout {
        if SMALL { Layout { planes: 3, shift: 0, ..self.layout } } else { self.layout }
    }
}

/// Fills blocks from their rows, and gives their edges the figures about the inside.
#[inline(always)]
fn fill<W: Width>(layout: Layout, rows: &Rows, heads: &mut [u8], lcp: &mut [[W; WORD]]) {
    for (narrow, &value) in lcp.as_flattened_mut().iter_mut().zip(&rows.lcp) {
        *narrow = W::narrow(value);
    }
    let words = 1 << layout.shift;
    let blocks = rows.bwt.as_chunks::<WORD>().0.chunks_exact(words).zip(lcp.chunks_exact(words));
    for (head, (bwt, lcp)) in heads.chunks_exact_mut(layout.head_bytes).zip(blocks) {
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
