//! A block of the BWT as bit planes with counts, on which rank and select take a few instructions.

use prost::bytes::BytesMut;

use super::pages::CACHE_LINE;
use crate::cpu::vectorised;

/// Rows in a line. A line is two words of each plane, then a 16-bit count of each code in the lines before it. With up
/// to eight codes that is 64 bytes, so a rank misses the processor's cache once.
const LINE: usize = 128;
/// The counts of a longer block would not fit.
pub(super) const LONGEST_BLOCK: u32 = 1 << 16;

/// How the blocks of one table are laid out.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    codes: usize,
    planes: usize,
    line_words: usize,
    lines: usize,
}

impl Shape {
    pub fn new(codes: usize, block_len: usize) -> Shape {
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
}

#[derive(Default)]
pub(super) struct Planes(BytesMut);

impl Planes {
    /// Takes [`Shape::bytes`] from `memory`, unless it has them from an earlier block.
    pub fn reserve(&mut self, memory: impl FnOnce() -> BytesMut) {
        if self.0.is_empty() {
            self.0 = memory();
        }
    }

    /// Replaces the block with `bwt`, which has `before[code]` of each code before it.
    pub fn fill(&mut self, shape: Shape, before: impl Iterator<Item = u64>, bwt: &[u8]) {
        let (head, lines) = bytemuck::cast_slice_mut(&mut self.0).split_at_mut(shape.first_line());
        head.iter_mut().zip(before).for_each(|(word, count)| *word = count);
        // A short block is padded with code 0.
        let parts = bwt.chunks(LINE).chain(std::iter::repeat(&[][..]));
        let lines = lines.chunks_exact_mut(shape.line_words).zip(parts).take(shape.lines);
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
                    for plane in 0..shape.planes {
                        for (half, rows) in rows.as_chunks::<64>().0.iter().enumerate() {
                            line[2 * plane + half] = bit_plane(rows, plane);
                        }
                    }
                    for (word, count) in line[2 * shape.planes..].iter_mut().zip(&counts) {
                        *word = *count;
                    }
                    for code in 0..shape.codes {
                        let found = u64::from(shape.matches(line, code as u8).count_ones());
                        counts[code / 4] = counts[code / 4].wrapping_add(found << (16 * (code % 4)));
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn words(&self) -> &[u64] {
        bytemuck::cast_slice(&self.0)
    }

    #[inline(always)]
    fn line(&self, shape: Shape, number: usize) -> &[u64] {
        &self.words()[shape.first_line() + number * shape.line_words..][..shape.line_words]
    }

    pub fn code(&self, shape: Shape, at: usize) -> u8 {
        let (line, half) = (self.line(shape, at / LINE), at % LINE / 64);
        (0..shape.planes).fold(0, |code, plane| code | ((line[2 * plane + half] >> (at % 64) & 1) as u8) << plane)
    }

    /// Occurrences of `code` in the whole BWT before row `at` of this block.
    #[inline(always)]
    pub fn rank(&self, shape: Shape, code: u8, at: usize) -> u64 {
        let line = self.line(shape, at / LINE);
        let within = (shape.matches(line, code) & ((1 << (at % LINE)) - 1)).count_ones();
        self.words()[usize::from(code)] + shape.count(line, code) + u64::from(within)
    }

    /// The row of this block that holds `code` and has this `rank`, if there is one. `code` is not 0, which pads.
    #[inline(always)]
    pub fn select(&self, shape: Shape, code: u8, rank: u64) -> Option<usize> {
        let rank = rank.checked_sub(self.words()[usize::from(code)])?;
        let (mut low, mut high) = (0, shape.lines);
        while high - low > 1 {
            let middle = (low + high) / 2;
            (low, high) =
                if shape.count(self.line(shape, middle), code) <= rank { (middle, high) } else { (low, middle) };
        }
        let line = self.line(shape, low);
        let (matches, skip) = (shape.matches(line, code), rank - shape.count(line, code));
        (skip < matches.count_ones().into()).then(|| low * LINE + nth_bit(matches, skip as u32))
    }
}

/// Bit `plane` of each of 64 bytes, the first lowest.
#[inline(always)]
fn bit_plane(rows: &[u8; 64], plane: usize) -> u64 {
    let mut bits = 0;
    for (nth, bytes) in rows.as_chunks::<8>().0.iter().enumerate() {
        // The product has the lowest bit of each byte in its top byte.
        let flags = u64::from_le_bytes(*bytes) >> plane & 0x0101_0101_0101_0101;
        bits |= flags.wrapping_mul(0x0102_0408_1020_4080) >> 56 << (8 * nth);
    }
    bits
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
    use crate::cpu::with_each_instruction_set;
    use crate::query::pages::Pages;

    #[test]
    fn rank_and_select_agree_with_counting() {
        with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(4);
            let longest = LONGEST_BLOCK as usize;
            for (codes, len) in
                [(1, 9), (2, 1), (2, longest), (5, 127), (6, 128), (8, 8192), (9, 129), (27, 700), (256, 999)]
            {
                let shape = Shape::new(codes, len.max(500));
                let mut planes = Planes::default();
                planes.reserve(|| Pages::new(shape.bytes(), 1).take());
                planes.fill(shape, std::iter::empty(), &[codes.saturating_sub(1) as u8; 500]);
                let lowest = if len == longest { 1 } else { 0 };
                let bwt: Vec<u8> = (0..len).map(|_| rng.usize(lowest..codes) as u8).collect();
                let mut counts: Vec<u64> = (0..codes).map(|_| rng.u64(1..1 << 40)).collect();
                planes.fill(shape, counts.iter().copied(), &bwt);
                for (at, &code) in bwt.iter().enumerate() {
                    let other = rng.usize(..codes);
                    assert_eq!(planes.code(shape, at), code);
                    assert_eq!(planes.rank(shape, other as u8, at), counts[other]);
                    assert!(code == 0 || planes.select(shape, code, counts[usize::from(code)]) == Some(at));
                    counts[usize::from(code)] += 1;
                }
                for (code, &total) in counts.iter().enumerate().skip(1) {
                    assert_eq!([0, total].map(|rank| planes.select(shape, code as u8, rank)), [None, None]);
                }
            }
        });
    }
}
