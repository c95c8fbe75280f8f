//! The blocks of a held table.
//!
//! A backward step with a symbol needs its rank, and the least LCP back to its previous occurrence and on to its next.
//! Each block has those three figures for every symbol as seen from its edges, so rare symbols and long runs cost no
//! more than others.

use std::ops::{BitOr, Range};

use bytemuck::{Pod, bytes_of, pod_read_unaligned};

use crate::store::encoding::bit_plane;
use crate::store::proto::Rows;

/// Rows in a *word*: one `u64` of each bit plane of the BWT.
pub(super) const WORD: usize = 64;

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

/// A block is a head, with the bit planes of each of its words and an [`Edges`] for each symbol, and then its LCPs.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub symbols: usize,
    pub width: usize,
    planes: usize,
    /// A block has `1 << shift` words: enough to keep the edges under two bytes a row.
    shift: u32,
    pub head_bytes: usize,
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
    pub fn known<W, const SMALL: bool>(self) -> Layout {
        let layout = Layout { width: size_of::<W>(), ..self };
        if SMALL { Layout { planes: 3, shift: 0, ..layout } } else { layout }
    }

    /// The gap after the last row lies in a block too.
    pub fn bytes(self, rows: usize) -> usize {
        (rows / self.block_rows() + 1) * self.block_bytes()
    }

    #[inline(always)]
    pub fn block_bytes(self) -> usize {
        self.head_bytes + self.block_rows() * self.width
    }

    #[inline(always)]
    pub fn block_rows(self) -> usize {
        WORD << self.shift
    }

    #[inline(always)]
    pub fn edges_at<W>(self, code: usize) -> usize {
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
    pub fn look_back<W: Width>(
        self,
        head: &[u8],
        lcp: &[[W; WORD]],
        word: usize,
        offset: u32,
        code: usize,
    ) -> (u32, W) {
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
    pub fn look_ahead<W: Width>(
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
pub(super) struct Edges<W> {
    /// Its occurrences before the block, in this stretch.
    pub rank: u32,
    /// The least LCP after its last occurrence before the block.
    pub back: W,
    /// The least LCP from the block's end to its next occurrence.
    pub ahead: W,
}

impl<W: Width> Edges<W> {
    /// Returns the least LCP between the symbol's last occurrence and the block's end, while these are the figures of
    /// the inside. `back` is that minimum up to the block's start, and counts only if the block lacks the symbol.
    #[inline(always)]
    pub fn extend_back(self, back: W) -> W {
        if self.rank > 0 { self.back } else { self.back.min(back) }
    }

    /// Returns the least LCP between the block's start and the symbol's next occurrence, in the same way.
    #[inline(always)]
    pub fn extend_ahead(self, ahead: W) -> W {
        if self.rank > 0 { self.ahead } else { self.ahead.min(ahead) }
    }

    #[inline(always)]
    pub fn read(head: &[u8], at: usize) -> Self {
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

/// Fills blocks from their rows, and gives their edges the figures about the inside.
#[inline(always)]
pub(super) fn fill<W: Width>(layout: Layout, rows: &Rows, blocks: &mut [u8]) {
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
                *plane = bit_plane(codes, bit).to_ne_bytes();
            }
        }
        for code in 1..=layout.symbols {
            let (rank, back) = layout.look_back(head, lcp, words - 1, 64, code);
            let (_, ahead) = layout.look_ahead(head, lcp, 0, 0, 0, code);
            Edges { rank, back, ahead }.write(head, layout.edges_at::<W>(code));
        }
    }
}

/// Turns each block's figures about itself into those about the rest of the stretch, and returns the stretch's own.
pub(super) fn look_outward<W: Width>(layout: Layout, stretch: &mut [u8]) -> Vec<Edges<W>> {
    let look = |code: usize| {
        let (at, mut seen) = (layout.edges_at::<W>(code), Edges { rank: 0, back: W::MAX, ahead: W::MAX });
        for block in stretch.chunks_exact_mut(layout.block_bytes()).rev() {
            let inside = Edges::<W>::read(block, at);
            Edges { ahead: seen.ahead, ..inside }.write(block, at);
            seen.ahead = inside.extend_ahead(seen.ahead);
        }
        for block in stretch.chunks_exact_mut(layout.block_bytes()) {
            let inside = Edges::<W>::read(block, at);
            Edges { ahead: inside.ahead, ..seen }.write(block, at);
            (seen.rank, seen.back) = (seen.rank + inside.rank, inside.extend_back(seen.back));
        }
        seen
    };
    (1..=layout.symbols).map(look).collect()
}

/// Completes the blocks whose nearest occurrence of a symbol lies beyond their stretch. `outside` has, for each symbol,
/// its count in the stretch, and the least LCPs outside.
pub(super) fn look_beyond<W: Width>(layout: Layout, stretch: &mut [u8], outside: &[Edges<W>]) {
    for (at, outside) in (1..).map(|code| layout.edges_at::<W>(code)).zip(outside) {
        for block in stretch.chunks_exact_mut(layout.block_bytes()) {
            let edges = Edges::<W>::read(block, at);
            if edges.rank > 0 {
                break;
            }
            Edges { back: edges.back.min(outside.back), ..edges }.write(block, at);
        }
        for block in stretch.chunks_exact_mut(layout.block_bytes()).rev() {
            let edges = Edges::<W>::read(block, at);
            Edges { ahead: edges.ahead.min(outside.ahead), ..edges }.write(block, at);
            if edges.rank < outside.rank {
                break;
            }
        }
    }
}
