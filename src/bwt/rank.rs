//! A block of the BWT as bit planes with counts, on which rank and select take a few instructions.

use std::ops::Range;

use crate::runtime::cpu::{CACHE_LINE, prefetch, vectorised};
use crate::store::encoding::{bit_plane, from_bit_planes};

/// Rows in a line. A line is two words of each plane, then a 16-bit count of each code in the lines before it. With up
/// to eight codes that is 64 bytes, so a rank misses the processor's cache once.
const LINE: usize = 128;
/// The counts of a longer block would not fit.
pub(crate) const LONGEST_BLOCK: u32 = 1 << 16;

/// How the blocks of one table are laid out.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    codes: usize,
    planes: usize,
    line_words: usize,
    lines: usize,
}

impl Shape {
    /// The lines of five to eight codes. With this shape as a constant, the loops and most checks of bounds fall away.
    const DNA: Shape = Shape::new(8, 0);

    pub const fn new(codes: usize, block_len: usize) -> Shape {
        let planes = codes.next_power_of_two().ilog2() as usize;
        Shape { codes, planes, line_words: 2 * planes + codes.div_ceil(4), lines: block_len.div_ceil(LINE) }
    }

    /// The size of a block: the occurrences of each code before it, and then its lines.
    pub fn bytes(self) -> usize {
        (8 * (self.first_line() + self.lines * self.line_words)).next_multiple_of(CACHE_LINE)
    }

    #[inline(always)]
    fn first_line(self) -> usize {
        self.codes.next_multiple_of(CACHE_LINE / 8)
    }

    /// The rows of a line that hold `code`.
    #[inline(always)]
    fn matches(self, line: &[u64], code: u8) -> u128 {
        let within = |words: &[u64]| {
            let (mut low, mut high) = (!0, !0);
            for (plane, pair) in words.as_chunks::<2>().0.iter().enumerate() {
                let flip = u64::from(code >> plane & 1).wrapping_sub(1);
                low &= pair[0] ^ flip;
                high &= pair[1] ^ flip;
            }
            u128::from(high) << 64 | u128::from(low)
        };
        // DNA gets a loop of known length.
        if self.planes == 3 { within(&line[..6]) } else { within(&line[..2 * self.planes]) }
    }

    /// Occurrences of `code` in the lines of the block before this one.
    #[inline(always)]
    fn count(self, line: &[u64], code: u8) -> u64 {
        line[2 * self.planes + usize::from(code / 4)] >> (16 * (code % 4)) & 0xffff
    }

    /// Replaces the block with `bwt`, which has `before[code]` of each code before it.
    pub fn fill(self, block: &mut [u64], before: impl Iterator<Item = u64>, bwt: &[u8]) {
        let (head, lines) = block.split_at_mut(self.first_line());
        head.iter_mut().zip(before).for_each(|(word, count)| *word = count);
        // A short block is padded with code 0.
        let parts = bwt.chunks(LINE).chain(std::iter::repeat(&[][..]));
        let lines = lines.chunks_exact_mut(self.line_words).zip(parts).take(self.lines);
        vectorised(
            #[inline(always)]
            || {
                // Four counts a word. They can overflow only after the last line, where nothing reads them.
                let mut counts = [0u64; 64];
                for (line, rows) in lines {
                    let mut padded = [0; LINE];
                    let rows = rows.first_chunk::<LINE>().unwrap_or_else(|| {
                        padded[..rows.len()].copy_from_slice(rows);
                        &padded
                    });
                    for plane in 0..self.planes {
                        for (half, rows) in rows.as_chunks::<64>().0.iter().enumerate() {
                            line[2 * plane + half] = bit_plane(rows, plane);
                        }
                    }
                    for (word, count) in line[2 * self.planes..].iter_mut().zip(&counts) {
                        *word = *count;
                    }
                    for code in 0..self.codes {
                        let found = u64::from(self.matches(line, code as u8).count_ones());
                        counts[code / 4] = counts[code / 4].wrapping_add(found << (16 * (code % 4)));
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn line(self, block: &[u64], number: usize) -> &[u64] {
        &block[self.first_line() + number * self.line_words..][..self.line_words]
    }

    /// The words of a block that hold the line with row `at`.
    #[inline(always)]
    pub fn words_of_line(self, at: usize) -> Range<usize> {
        let start = self.first_line() + at / LINE * self.line_words;
        start..start + self.line_words
    }

    /// Starts to fetch the line that has row `at` of this block.
    #[inline(always)]
    pub fn prefetch(self, block: &[u64], at: usize) {
        // Only the lines of five to eight codes lie within one cache line.
        if self.planes == 3 {
            return prefetch(block, Shape::DNA.words_of_line(at).start);
        }
        let words = self.words_of_line(at);
        prefetch(block, words.start);
        (words.start + 1..words.end).rev().step_by(CACHE_LINE / 8).for_each(|word| prefetch(block, word));
    }

    /// The code at row `at` of this block, and its occurrences in the block before that row. It reads just one line.
    #[inline(always)]
    pub fn code_and_count(self, block: &[u64], at: usize) -> (u8, u64) {
        let code = if self.planes == 3 { Shape::DNA.code(block, at) } else { self.code(block, at) };
        (code, self.count_before(block, code, at))
    }

    /// Occurrences of `code` in this block before row `at`. It reads just one line.
    #[inline(always)]
    fn count_before(self, block: &[u64], code: u8, at: usize) -> u64 {
        self.count_within_run(block, code, at).0
    }

    /// Returns [`Shape::count_before`], and whether row `at` and the row before it lie in one line and both have `code`.
    #[inline(always)]
    pub fn count_within_run(self, block: &[u64], code: u8, at: usize) -> (u64, bool) {
        #[inline(always)]
        fn of(shape: Shape, block: &[u64], code: u8, at: usize) -> (u64, bool) {
            let line = shape.line(block, at / LINE);
            let (matches, bit) = (shape.matches(line, code), 1 << (at % LINE));
            let count = shape.count(line, code) + u64::from((matches & (bit - 1)).count_ones());
            (count, matches & matches << 1 & bit != 0)
        }
        if self.planes == 3 { of(Shape::DNA, block, code & 7, at) } else { of(self, block, code, at) }
    }

    /// Appends the codes of some rows of this block to `out`.
    pub fn decode(self, block: &[u64], rows: Range<usize>, out: &mut Vec<u8>) {
        #[inline(always)]
        fn of(shape: Shape, block: &[u64], first_half: usize, out: &mut [[u8; 64]]) {
            for (half, codes) in (first_half..).zip(out) {
                let line = shape.line(block, half / 2);
                *codes = from_bit_planes((0..shape.planes).map(|plane| line[2 * plane + half % 2]));
            }
        }
        let (start, first_half, excess) = (out.len(), rows.start / 64, rows.start % 64);
        out.resize(start + (excess + rows.len()).next_multiple_of(64), 0);
        let halves = out[start..].as_chunks_mut().0;
        vectorised(
            #[inline(always)]
            || {
                if self.planes == 3 {
                    of(Shape::DNA, block, first_half, halves)
                } else {
                    of(self, block, first_half, halves)
                }
            },
        );
        out.drain(start..start + excess);
        out.truncate(start + rows.len());
    }

    #[inline(always)]
    pub fn code(self, block: &[u64], at: usize) -> u8 {
        let (line, half) = (self.line(block, at / LINE), at % LINE / 64);
        let of = |planes| {
            (0..planes).fold(0, |code, plane| code | ((line[2 * plane + half] >> (at % 64) & 1) as u8) << plane)
        };
        if self.planes == 3 { of(3) } else { of(self.planes) }
    }

    /// Occurrences of `code` in the whole BWT before row `at` of this block.
    #[inline(always)]
    pub fn rank(self, block: &[u64], code: u8, at: usize) -> u64 {
        block[usize::from(code)] + self.count_before(block, code, at)
    }

    /// The row of this block that holds `code` and has this `rank`, if there is one. `code` is not 0, which pads.
    #[inline(always)]
    pub fn select(self, block: &[u64], code: u8, rank: u64) -> Option<usize> {
        let rank = rank.checked_sub(block[usize::from(code)])?;
        let (mut low, mut high) = (0, self.lines);
        while high - low > 1 {
            let middle = (low + high) / 2;
            (low, high) =
                if self.count(self.line(block, middle), code) <= rank { (middle, high) } else { (low, middle) };
        }
        let line = self.line(block, low);
        let (matches, skip) = (self.matches(line, code), rank - self.count(line, code));
        (skip < matches.count_ones().into()).then(|| low * LINE + nth_bit(matches, skip as u32))
    }
}

/// The place of the set bit that has `skip` set bits below it.
#[inline(always)]
fn nth_bit(mut bits: u128, mut skip: u32) -> usize {
    let mut place = 0;
    for width in [64, 32, 16, 8, 4, 2, 1] {
        let below = (bits as u64 & u64::MAX >> (64 - width)).count_ones();
        let (passed, shift) = if skip >= below { (below, width) } else { (0, 0) };
        (bits, skip, place) = (bits >> shift, skip - passed, place + shift);
    }
    place
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::cpu::with_each_instruction_set;

    #[test]
    fn rank_and_select_agree_with_counting() {
        with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(4);
            let longest = LONGEST_BLOCK as usize;
            for (codes, len) in
                [(1, 9), (2, 1), (2, longest), (5, 127), (6, 128), (8, 8192), (9, 129), (27, 700), (256, 999)]
            {
                let shape = Shape::new(codes, len.max(500));
                let block = &mut vec![0; shape.bytes() / 8];
                shape.fill(block, std::iter::empty(), &[codes.saturating_sub(1) as u8; 500]);
                let lowest = if len == longest { 1 } else { 0 };
                let bwt: Vec<u8> = (0..len).map(|_| rng.usize(lowest..codes) as u8).collect();
                let mut counts: Vec<u64> = (0..codes).map(|_| rng.u64(1..1 << 40)).collect();
                shape.fill(block, counts.iter().copied(), &bwt);
                for (at, &code) in bwt.iter().enumerate() {
                    let other = rng.usize(..codes);
                    assert_eq!(shape.code(block, at), code);
                    assert_eq!(
                        shape.code_and_count(block, at),
                        (code, counts[usize::from(code)] - block[usize::from(code)])
                    );
                    assert_eq!(shape.rank(block, other as u8, at), counts[other]);
                    assert!(code == 0 || shape.select(block, code, counts[usize::from(code)]) == Some(at));
                    counts[usize::from(code)] += 1;
                }
                for (code, &total) in counts.iter().enumerate().skip(1) {
                    assert_eq!([0, total].map(|rank| shape.select(block, code as u8, rank)), [None, None]);
                }
            }
        });
    }
}
