//! How the blocks of finished arrays are laid out inside their zstd frames.
//!
//! Each decoder is told how many entries to expect, and gives `None` for bytes that do not hold them.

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

/// Replaces `values` with `len` integers. It spoils `raw`.
pub(crate) fn decode_ints<T: Int>(raw: &mut [u8], len: usize, values: &mut Vec<T>) -> Option<()> {
    let (&mut header, body) = raw.split_first_mut()?;
    if !holds::<T>(header, body, len) {
        return None;
    }
    values.clear();
    values.resize(len, T::default());
    vectorised(
        #[inline(always)]
        || {
            for (plane, bytes) in body.chunks_exact_mut(len.max(1)).enumerate() {
                if header & DELTA != 0 {
                    running_sums(bytes);
                }
                for (value, &byte) in values.iter_mut().zip(&*bytes) {
                    *value = *value | T::from_byte(byte, plane);
                }
            }
        },
    );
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

#[inline(always)]
fn running_sums(bytes: &mut [u8]) {
    let mut sum = 0u8;
    for byte in bytes {
        sum = sum.wrapping_add(*byte);
        *byte = sum;
    }
}

/// With at most this many codes a BWT block is run-length bytes, `code | (length - 1) << 3`; else one byte a row.
const RUN_CODES: usize = 8;
const LONGEST_RUN: usize = 32;

pub(crate) fn encode_bwt(bwt: &[u8], codes: usize, raw: &mut Vec<u8>) {
    raw.clear();
    if codes > RUN_CODES {
        return raw.extend_from_slice(bwt);
    }
    let mut start = 0;
    let mut end_run = |end: usize| {
        while end - start > LONGEST_RUN {
            raw.push(bwt[start] | 0xf8);
            start += LONGEST_RUN;
        }
        raw.push(bwt[start] | ((end - start - 1) as u8) << 3);
        start = end;
    };
    // Finding 64 boundaries at a time spares a mispredicted branch for each run.
    for from in (1..bwt.len()).step_by(64) {
        let to = bwt.len().min(from + 64);
        let mut differs = [0u8; 64];
        for ((flag, a), b) in differs.iter_mut().zip(&bwt[from..to]).zip(&bwt[from - 1..]) {
            *flag = u8::from(a != b);
        }
        let mut boundaries = bit_plane(&differs, 0);
        while boundaries != 0 {
            end_run(from + boundaries.trailing_zeros() as usize);
            boundaries &= boundaries - 1;
        }
    }
    if !bwt.is_empty() {
        end_run(bwt.len());
    }
}

/// Bit `plane` of each of 64 bytes, the first lowest.
#[inline(always)]
pub(crate) fn bit_plane(rows: &[u8; 64], plane: usize) -> u64 {
    let mut bits = 0;
    for (nth, bytes) in rows.as_chunks::<8>().0.iter().enumerate() {
        // The product has the lowest bit of each byte in its top byte.
        let flags = u64::from_le_bytes(*bytes) >> plane & 0x0101_0101_0101_0101;
        bits |= flags.wrapping_mul(0x0102_0408_1020_4080) >> 56 << (8 * nth);
    }
    bits
}

/// Replaces `bwt` with `len` codes, each below `codes`.
pub(crate) fn decode_bwt(raw: &[u8], codes: usize, len: usize, bwt: &mut Vec<u8>) -> Option<()> {
    bwt.clear();
    let top = if codes > RUN_CODES {
        bwt.extend_from_slice(raw);
        raw.iter().fold(0, |top, &code| top.max(code))
    } else {
        bwt.resize(len + LONGEST_RUN, 0);
        let mut at = 0;
        for &run in raw {
            // Always the longest run: the next one overwrites the excess.
            bwt.get_mut(at..at + LONGEST_RUN)?.fill(run & 7);
            at += usize::from(run >> 3) + 1;
        }
        bwt.truncate(at);
        raw.iter().fold(0, |top, &run| top.max(run & 7))
    };
    (bwt.len() == len && usize::from(top) < codes).then_some(())
}

/// The runs of an encoded BWT block as (code, length). A long run comes in several pieces.
pub(crate) fn bwt_runs(raw: &[u8], codes: usize) -> impl Iterator<Item = (u8, usize)> {
    let (mask, shift) = if codes > RUN_CODES { (0xff, 8) } else { (7, 3) };
    raw.iter().map(move |&run| (run & mask, (usize::from(run) >> shift) + 1))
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
            for len in 0..300 {
                let shift = rng.u32(0..=64);
                let values: Vec<u64> = (0..len).map(|_| rng.u64(..).checked_shr(shift).unwrap_or(0)).collect();
                encode_ints(&values, rng.bool(), &mut raw);
                let at = len * 2 / 3;
                assert_eq!(int_at(&raw, len, at), values.get(at).copied());
                assert_eq!(decode_ints(&mut raw, len, &mut ints), Some(()));
                assert_eq!(ints, values);

                let codes = rng.usize(1..12);
                let runs = std::iter::repeat_with(|| vec![rng.u8(..codes as u8); 1 << rng.u32(..8)]);
                let symbols: Vec<u8> = runs.flatten().take(len).collect();
                encode_bwt(&symbols, codes, &mut raw);
                assert_eq!(decode_bwt(&raw, codes, len, &mut bwt), Some(()));
                assert_eq!(bwt, symbols);
                assert_eq!(decode_bwt(&raw, codes, len + 1, &mut bwt), None);
            }
        });
    }
}
