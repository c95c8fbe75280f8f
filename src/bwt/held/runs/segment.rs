//! A segment of a run-length coded BWT: a few hundred rows of three-bit labels, as runs or, if those take more room, bit planes.

use crate::store::encoding::{bit_plane, from_bit_planes};

/// A label has three bits.
pub(super) const LABELS: usize = 8;
/// Reading a segment may touch so many bytes after its end.
pub(super) const PADDING: usize = 8;
/// A run is one byte, `label | length << 3`. With this limit, the lengths of eight runs add up within a byte.
pub(super) const LONGEST_RUN: usize = 31;
/// Decoding a segment may write so many bytes after its rows.
pub(super) const EXCESS: usize = LONGEST_RUN + 1;
/// The three planes of 64 rows.
pub(super) const WORD_BYTES: usize = 24;

/// Multiplying by it gives each byte the sum of the bytes up to it.
const ONES: u64 = u64::MAX / 255;

/// What a segment says about a label at a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Found {
    /// The label's occurrences in the segment before the row.
    pub rank: usize,
    /// The label that the row has.
    pub label: u8,
    /// If set, the row before has that label too.
    pub continues: bool,
}

#[inline(always)]
fn word(bytes: &[u8], at: usize) -> u64 {
    u64::from_le(bytemuck::pod_read_unaligned(&bytes[at..at + 8]))
}

/// Looks `label` up at row `offset` of a segment of runs, eight runs at a time.
#[inline(always)]
pub(super) fn find_in_runs(bytes: &[u8], label: u8, offset: usize) -> Found {
    let (mut at, mut left, mut rank) = (0, offset as u64, 0);
    loop {
        let runs = word(bytes, at);
        let lengths = runs >> 3 & (0x1f * ONES);
        // Adding 7 carries into bit 3 of each byte whose label differs.
        let equal = !(((runs ^ (u64::from(label) * ONES)) & (7 * ONES)) + 7 * ONES) & (8 * ONES);
        let ends = lengths.wrapping_mul(ONES);
        let ranks = (lengths & ((equal << 2) - (equal >> 3))).wrapping_mul(ONES);
        if left < ends >> 56 {
            let shift = bytes_below(left * ONES, ends).trailing_zeros() - 7;
            let before = |sums: u64| sums << 8 >> shift & 0xff;
            let (within, found) = (left - before(ends), (runs >> shift & 7) as u8);
            let rank = rank + before(ranks) + within * u64::from(found == label);
            return Found { rank: rank as usize, label: found, continues: within > 0 };
        }
        (at, left, rank) = (at + 8, left - (ends >> 56), rank + (ranks >> 56));
    }
}

/// The top bit of each byte of `a` that is less than the same byte of `b`.
#[inline(always)]
fn bytes_below(a: u64, b: u64) -> u64 {
    const TOPS: u64 = ONES << 7;
    (!a & b | !(a ^ b) & !((a | TOPS) - (b & !TOPS))) & TOPS
}

/// Looks `label` up at row `offset` of a segment of bit planes.
#[inline(always)]
pub(super) fn find_in_planes(bytes: &[u8], label: u8, offset: usize) -> Found {
    let planes = |number: usize| [0, 8, 16].map(|at| word(bytes, number * WORD_BYTES + at));
    let rank: u32 = (0..offset / 64).map(|number| rows_with(planes(number), label).count_ones()).sum();
    let (last, bit) = (planes(offset / 64), offset % 64);
    let rank = rank + (rows_with(last, label) & !(u64::MAX << bit)).count_ones();
    let found = (last[0] >> bit & 1 | (last[1] >> bit & 1) << 1 | (last[2] >> bit & 1) << 2) as u8;
    Found { rank: rank as usize, label: found, continues: rows_with(last, found) << 1 >> bit & 1 != 0 }
}

#[inline(always)]
fn rows_with(planes: [u64; 3], label: u8) -> u64 {
    let plane = |bit: usize| planes[bit] ^ u64::from(label >> bit & 1).wrapping_sub(1);
    plane(0) & plane(1) & plane(2)
}

/// Writes the codes of a segment's `len` rows to the start of `out`, which has [`EXCESS`] more bytes.
#[inline(always)]
pub(super) fn decode(bytes: &[u8], has_planes: bool, len: usize, codes: &[u8; LABELS], out: &mut [u8]) {
    if has_planes {
        let are_codes = *codes == [0, 1, 2, 3, 4, 5, 6, 7];
        for (at, rows) in (0..).step_by(WORD_BYTES).zip(out[..len].as_chunks_mut::<64>().0) {
            let labels = from_bit_planes([0, 8, 16].map(|plane| word(bytes, at + plane)).into_iter());
            *rows = if are_codes { labels } else { labels.map(|label| codes[usize::from(label & 7)]) };
        }
        return;
    }
    let mut at = 0;
    for &run in bytes {
        if at >= len {
            break;
        }
        // Always the longest run: the next one overwrites the excess.
        out[at..at + EXCESS].fill(codes[usize::from(run & 7)]);
        at += usize::from(run >> 3);
    }
}

/// Appends a segment with these labels, whose number is a multiple of 64, and adds their occurrences to `counts`.
/// Returns whether it has bit planes.
#[inline(always)]
pub(super) fn encode(labels: &[u8], counts: &mut [u32; LABELS], out: &mut Vec<u8>) -> bool {
    const MOST_WORDS: usize = 8;
    let words = labels.as_chunks::<64>().0;
    let (mut planes, mut starts, mut carry) = ([[0; 3]; MOST_WORDS], [0; MOST_WORDS], None::<[u64; 3]>);
    for ((labels, planes), starts) in words.iter().zip(&mut planes).zip(&mut starts) {
        *planes = [bit_plane(labels, 0), bit_plane(labels, 1), bit_plane(labels, 2)];
        let before = carry.map_or(planes.map(|plane| plane & 1), |last| last.map(|plane| plane >> 63));
        *starts = (0..3).fold(0, |starts, bit| starts | (planes[bit] ^ (planes[bit] << 1 | before[bit])));
        carry = Some(*planes);
        for (label, count) in (0..).zip(&mut *counts) {
            *count += rows_with(*planes, label).count_ones();
        }
    }

    let plane_bytes = words.len() * WORD_BYTES;
    if (starts.iter().map(|starts| starts.count_ones()).sum::<u32>() as usize) < plane_bytes {
        // The longest segment has 192 runs here, and 16 more if long ones are cut. So an index fits a byte.
        let (mut runs, mut len, mut start) = ([0; 256], 0u8, 0);
        let mut end_run = |end: usize| {
            let label = labels[start];
            while end - start > LONGEST_RUN {
                (runs[usize::from(len)], len, start) = (label | 0xf8, len + 1, start + LONGEST_RUN);
            }
            (runs[usize::from(len)], len, start) = (label | ((end - start) as u8) << 3, len + 1, end);
        };
        for (number, mut starts) in starts.into_iter().enumerate() {
            while starts != 0 {
                end_run(64 * number + starts.trailing_zeros() as usize);
                starts &= starts - 1;
            }
        }
        end_run(labels.len());
        if usize::from(len) < plane_bytes {
            out.extend_from_slice(&runs[..len.into()]);
            return false;
        }
    }
    out.extend(planes[..words.len()].as_flattened().iter().flat_map(|plane| plane.to_le_bytes()));
    true
}
