//! How the blocks of finished arrays are laid out inside their zstd frames.
//!
//! Each decoder is told how many entries to expect, and gives `None` for bytes that do not hold them.

mod lanes;

use self::lanes::running_sums;
pub(crate) use self::lanes::{bit_plane, differences, from_bit_planes};
use crate::runtime::cpu::vectorised;

/// An unsigned integer of a stored array.
pub(crate) trait Int: bytemuck::Pod + Default + Ord + std::ops::BitOr<Output = Self> {
    fn byte(self, number: usize) -> u8;
    fn from_byte(byte: u8, number: usize) -> Self;
}

macro_rules! int {
    ($($type:ty),*) => {$(
        impl Int for $type {
            #[inline(always)]
            fn byte(self, number: usize) -> u8 {
                (self >> (8 * number)) as u8
            }

            #[inline(always)]
            fn from_byte(byte: u8, number: usize) -> Self {
                Self::from(byte) << (8 * number)
            }
        }
    )*};
}
int!(u8, u16, u32, u64);

const DELTA: u8 = 0x80;

/// A header byte with the number of planes, then all lowest bytes, all second bytes and so on. With `delta`, each
/// byte is stored less the one before it in its plane, modulo 256.
pub(crate) fn encode_ints<T: Int>(values: &[T], delta: bool, raw: &mut Vec<u8>) {
    vectorised(
        #[inline(always)]
        || {
            let all = values.iter().fold(T::default(), |all, &value| all | value);
            let planes = (0..size_of::<T>()).rfind(|&plane| all.byte(plane) != 0).map_or(0, |top| top + 1);
            raw.clear();
            raw.push(planes as u8 | if delta { DELTA } else { 0 });
            raw.resize(1 + planes * values.len(), 0);
            for (plane, bytes) in raw[1..].chunks_exact_mut(values.len().max(1)).enumerate() {
                if delta {
                    bytes[0] = values[0].byte(plane);
                    for ((byte, value), before) in bytes[1..].iter_mut().zip(&values[1..]).zip(values) {
                        *byte = value.byte(plane).wrapping_sub(before.byte(plane));
                    }
                } else {
                    for (byte, value) in bytes.iter_mut().zip(values) {
                        *byte = value.byte(plane);
                    }
                }
            }
        },
    );
}

/// An encoded block of integers, with the ends of its header and of each plane.
pub(super) fn with_planes(raw: &[u8]) -> (&[u8], impl Iterator<Item = usize>) {
    let planes = usize::from(raw[0] & !DELTA);
    (raw, (0..=planes).map(move |plane| 1 + plane * (raw.len() - 1) / planes.max(1)))
}

/// Replaces `values` with `len` integers. It spoils `raw`.
pub(crate) fn decode_ints<T: Int>(raw: &mut [u8], len: usize, values: &mut Vec<T>) -> Option<()> {
    let (&mut header, body) = raw.split_first_mut()?;
    if !holds::<T>(header, body, len) {
        return None;
    }
    values.clear();
    vectorised(
        #[inline(always)]
        || {
            for (plane, bytes) in body.chunks_exact_mut(len.max(1)).enumerate() {
                if header & DELTA != 0 {
                    running_sums(bytes);
                }
                if plane == 0 {
                    values.extend(bytes.iter().map(|&byte| T::from_byte(byte, 0)));
                    continue;
                }
                for (value, &byte) in values.iter_mut().zip(&*bytes) {
                    *value = *value | T::from_byte(byte, plane);
                }
            }
        },
    );
    values.resize(len, T::default());
    Some(())
}

/// Entry `at` of what [`decode_ints`] would give, for a fraction of the work.
pub(crate) fn int_at<T: Int>(raw: &[u8], len: usize, at: usize) -> Option<T> {
    let (&header, body) = raw.split_first()?;
    let from = if header & DELTA != 0 { 0 } else { at };
    let byte = |bytes: &[u8]| bytes[from..=at].iter().fold(0u8, |sum, &byte| sum.wrapping_add(byte));
    (at < len && holds::<T>(header, body, len)).then(|| {
        let planes = body.chunks_exact(len).enumerate();
        planes.fold(T::default(), |value, (plane, bytes)| value | T::from_byte(byte(bytes), plane))
    })
}

fn holds<T>(header: u8, body: &[u8], len: usize) -> bool {
    let planes = usize::from(header & !DELTA);
    planes <= size_of::<T>() && Some(body.len()) == planes.checked_mul(len)
}

/// With at most this many codes a BWT block is run-length bytes, `code | (length - 1) << 3`; else one byte a row.
const RUN_CODES: usize = 8;
const LONGEST_RUN: usize = 32;

/// The encoder finds the runs of so many rows at a time, as their places fit a byte.
const TILE: usize = 256;
/// Has a 1 in each byte.
const ONES: u64 = u64::MAX / 255;
/// Has the places of the set bits of each byte value, one in each byte, the lowest first.
static SET_BITS: [u64; 256] = {
    let (mut table, mut value) = ([0; 256], 1usize);
    while value < 256 {
        table[value] = table[value & (value - 1)] << 8 | value.trailing_zeros() as u64;
        value += 1;
    }
    table
};

/// Replaces `raw` with the encoded block. No branch depends on where a run ends, as short runs would mispredict it.
pub(crate) fn encode_bwt(bwt: &[u8], codes: usize, raw: &mut Vec<u8>) {
    raw.clear();
    if codes > RUN_CODES {
        return raw.extend_from_slice(bwt);
    }
    vectorised(
        #[inline(always)]
        || {
            // A run that has not ended before must end at this place of the next `LONGEST_RUN` rows.
            let mut due = LONGEST_RUN as u32 - 1;
            // `ends[0]` is the last row of the previous run, and the others are those of a tile's runs, all modulo 256.
            let mut ends = [u8::MAX; 1 + TILE + 8];
            for start in (0..bwt.len()).step_by(TILE) {
                let (rest, mut padded) = (&bwt[start..], [u8::MAX; TILE + 1]);
                let tile = rest.first_chunk().unwrap_or_else(|| {
                    padded[..rest.len()].copy_from_slice(rest);
                    &padded
                });
                let mut count = 0;
                let words = tile.as_chunks::<64>().0.iter().zip(tile[1..].as_chunks::<64>().0);
                for (word, (rows, next)) in words.enumerate() {
                    let changes = differences(rows, next);
                    for (half, mut marks) in [changes as u32, (changes >> 32) as u32].into_iter().enumerate() {
                        marks |= u32::from(marks.trailing_zeros() > due) << due;
                        due = 31 - marks.leading_zeros();
                        for (byte, marks) in marks.to_le_bytes().into_iter().enumerate() {
                            let places =
                                SET_BITS[usize::from(marks)] + (64 * word + 32 * half + 8 * byte) as u64 * ONES;
                            ends[1 + count % TILE..][..8].copy_from_slice(&places.to_le_bytes());
                            count += marks.count_ones() as usize;
                        }
                    }
                }
                // The padding of the last tile has no runs.
                if rest.len() < TILE {
                    count = ends[1..=count].partition_point(|&end| usize::from(end) < rest.len());
                }
                let first = raw.len();
                raw.extend(ends[1..=count].iter().map(|&end| tile[usize::from(end)]));
                for ((run, end), before) in raw[first..].iter_mut().zip(&ends[1..]).zip(&ends) {
                    *run |= end.wrapping_sub(*before).wrapping_sub(1) << 3;
                }
                ends[0] = ends[count];
            }
        },
    );
}

/// Replaces `bwt` with `len` codes, each below `codes`.
pub(crate) fn decode_bwt(raw: &[u8], codes: usize, len: usize, bwt: &mut Vec<u8>) -> Option<()> {
    let top = vectorised(
        #[inline(always)]
        || {
            if codes > RUN_CODES {
                raw.clone_into(bwt);
                return Some(raw.iter().fold(0, |top, &code| top.max(code)));
            }
            bwt.resize(len + LONGEST_RUN, 0);
            let (rows, mut at) = (&mut bwt[..], 0);
            // Each run writes more rows than it has, and the next one overwrites the excess.
            for runs in raw.chunks(8) {
                let word = runs.first_chunk().map_or(u64::MAX, |&runs| u64::from_le_bytes(runs));
                // If none of eight runs has over eight rows, each needs only a narrow store.
                if word & (0xc0 * ONES) == 0
                    && let Some(rows) = rows.get_mut(at..at + 64 + 8)
                {
                    let ends = ((word >> 3 & (7 * ONES)) + ONES).wrapping_mul(ONES);
                    for (code, start) in (word & (7 * ONES)).to_le_bytes().into_iter().zip((ends << 8).to_le_bytes()) {
                        rows[usize::from(start % 64)..][..8].copy_from_slice(&(u64::from(code) * ONES).to_le_bytes());
                    }
                    at += (ends >> 56) as usize;
                    continue;
                }
                for &run in runs {
                    rows.get_mut(at..at + LONGEST_RUN)?.fill(run & 7);
                    at += usize::from(run >> 3) + 1;
                }
            }
            bwt.truncate(at);
            Some(raw.iter().fold(0, |top, &run| top.max(run & 7)))
        },
    )?;
    (bwt.len() == len && usize::from(top) < codes).then_some(())
}

/// An encoded BWT block in figures.
pub(super) struct BwtFigures {
    /// Its first and last code.
    pub ends: [u8; 2],
    /// Its maximal runs.
    pub runs: u64,
}

/// Tells `count` how often each code occurs in an encoded BWT block of `len` rows.
pub(super) fn count_bwt(raw: &[u8], codes: usize, len: usize, mut count: impl FnMut(usize, u64)) -> Option<BwtFigures> {
    /// Up to so many codes, a pass for each is faster than one pass that counts them all.
    const FEW_CODES: usize = 32;
    let (mask, mut left) = (if codes > RUN_CODES { 0xff } else { 7 }, len as u64);
    let ends = [raw.first()? & mask, raw.last()? & mask];
    vectorised(
        #[inline(always)]
        || {
            let mut all = [0; 256];
            if codes > FEW_CODES {
                raw.iter().for_each(|&code| all[usize::from(code)] += 1);
            }
            for code in (0..=u8::MAX).take(codes) {
                let rows = match codes {
                    _ if left == 0 => 0,
                    ..=RUN_CODES => sum_bytes(raw, |run| if run & 7 == code { (run >> 3) + 1 } else { 0 }),
                    _ if codes <= FEW_CODES => sum_bytes(raw, |other| u8::from(other == code)),
                    _ => all[usize::from(code)],
                };
                count(code.into(), rows.into());
                left = left.checked_sub(rows.into())?;
            }
            let changes = raw.iter().zip(&raw[1..]).map(|(a, b)| u32::from((a ^ b) & mask != 0)).sum::<u32>();
            (left == 0).then_some(BwtFigures { ends, runs: u64::from(changes) + 1 })
        },
    )
}

/// Adds up `value`, which is at most [`LONGEST_RUN`], of each byte.
#[inline(always)]
pub(super) fn sum_bytes(bytes: &[u8], value: impl Fn(u8) -> u8) -> u32 {
    // The narrower the sums are, the more of them a vector holds. So many values fit 16 bits.
    const GROUP: usize = 1024;
    let mut total = 0;
    for group in bytes.chunks(GROUP) {
        total += u32::from(group.iter().fold(0u16, |sum, &byte| sum + u16::from(value(byte))));
    }
    total
}

/// One block's share of its array's digest, over little-endian entries.
pub(crate) fn digest<T: Int>(block: u64, values: &[T]) -> u64 {
    const { assert!(cfg!(target_endian = "little")) };
    xxhash_rust::xxh3::xxh3_64_with_seed(bytemuck::cast_slice(values), block)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::cpu::with_each_instruction_set;

    #[test]
    fn integers_have_the_documented_layout() {
        let mut raw = Vec::new();
        encode_ints(&[0x0105u32, 0x0103, 0x0203], true, &mut raw);
        assert_eq!(raw, [0x82, 5, 0xfe, 0, 1, 0, 1]);
    }

    #[test]
    fn runs_have_the_documented_layout() {
        let mut raw = Vec::new();
        encode_bwt(&[[2; 33].as_slice(), &[0, 5, 5]].concat(), 6, &mut raw);
        assert_eq!(raw, [2 | 31 << 3, 2, 0, 5 | 1 << 3]);
    }

    #[test]
    fn blocks_decode_to_what_was_encoded() {
        with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(1);
            let (mut raw, mut ints, mut bwt) = (Vec::new(), Vec::<u64>::new(), Vec::new());
            for len in (0..300).chain([511, 512, 513, 2000, 2001]) {
                let shift = rng.u32(0..=64);
                let values: Vec<u64> = (0..len).map(|_| rng.u64(..).checked_shr(shift).unwrap_or(0)).collect();
                encode_ints(&values, rng.bool(), &mut raw);
                let at = len * 2 / 3;
                assert_eq!(int_at(&raw, len, at), values.get(at).copied());
                assert_eq!(decode_ints(&mut raw, len, &mut ints), Some(()));
                assert_eq!(ints, values);

                let codes = [rng.usize(1..12), 40][len % 5 / 4];
                let longest = [2, 9, 40, 300][len % 4];
                let runs = std::iter::repeat_with(|| vec![rng.u8(..codes as u8); rng.usize(1..=longest)]);
                let symbols: Vec<u8> = runs.flatten().take(len).collect();
                encode_bwt(&symbols, codes, &mut raw);
                let runs = symbols.chunk_by(|a, b| a == b).flat_map(|run| run.chunks(LONGEST_RUN));
                assert!(codes > RUN_CODES || runs.map(|run| run[0] | (run.len() as u8 - 1) << 3).eq(raw.clone()));
                assert_eq!(decode_bwt(&raw, codes, len, &mut bwt), Some(()));
                assert_eq!(bwt, symbols);
                let mut counts = vec![0; codes];
                let figures = count_bwt(&raw, codes, len, |code, count| counts[code] = count as usize);
                assert_eq!(figures.map_or(0, |all| all.runs as usize), symbols.chunk_by(|a, b| a == b).count());
                assert!((0..).zip(counts).all(|(code, count)| symbols.iter().filter(|&&c| c == code).count() == count));
                assert_eq!(decode_bwt(&raw, codes, len + 1, &mut bwt), None);
            }
        });
    }
}
