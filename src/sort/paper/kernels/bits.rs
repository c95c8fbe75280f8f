//! Small integers at a fixed number of bits each, the first in the lowest bits.

/// Loads and stores of eight bytes may run this far past the packed bytes.
pub(crate) const PADDING: usize = 8;

/// The bits that hold every number up to `most`.
#[inline(always)]
pub(crate) fn width_for(most: u64) -> u32 {
    u64::BITS - most.leading_zeros()
}

#[inline(always)]
fn load(raw: &[u8], at: usize) -> u64 {
    let mut bytes = [0; 8];
    bytes.copy_from_slice(&raw[at..at + 8]);
    u64::from_le_bytes(bytes)
}

#[inline(always)]
fn store(raw: &mut [u8], at: usize, value: u64) {
    raw[at..at + 8].copy_from_slice(&value.to_le_bytes());
}

/// Appends `len` bytes to `raw` and returns them, with the [`PADDING`] after them. [`unpad`] ends the writing.
#[inline(always)]
fn append(raw: &mut Vec<u8>, len: usize) -> &mut [u8] {
    let start = raw.len();
    raw.resize(start + len + PADDING, 0);
    &mut raw[start..]
}

#[inline(always)]
fn unpad(raw: &mut Vec<u8>) {
    raw.truncate(raw.len() - PADDING);
}

/// The bytes that `len` items of `width` bits take as whole groups of eight.
#[inline(always)]
pub(crate) fn packed_len(len: usize, width: u32) -> usize {
    len.div_ceil(8) * width as usize
}

/// The lowest `width` bits of every lane of `lane` bits.
#[inline(always)]
fn lanes(lane: u32, width: u32) -> u64 {
    (u64::MAX / (u64::MAX >> (u64::BITS - lane))) * ((1 << width) - 1)
}

/// Moves the low bits of eight bytes together, in three steps that each halve the number of fields.
#[inline(always)]
fn squeeze(mut eight: u64, width: u32) -> u64 {
    for half in [8, 16, 32] {
        let low = lanes(2 * half, half);
        eight = eight & low | (eight & !low) >> (half - width * half / 8);
    }
    eight
}

/// The inverse of [`squeeze`]. It ignores the bits above the eight fields.
#[inline(always)]
fn stretch(mut eight: u64, width: u32) -> u64 {
    for half in [32, 16, 8] {
        let field = lanes(2 * half, width * half / 8);
        eight = eight & field | (eight >> (width * half / 8) & field) << half;
    }
    eight
}

/// Groups of eight bytes that are squeezed or stretched at a time, so that the compiler makes vectors of them.
const GROUPS: usize = 32;

/// Appends bytes of which only the lowest `width` bits are used.
#[inline(always)]
pub(crate) fn pack_bytes(items: &[u8], width: u32, raw: &mut Vec<u8>) {
    let (out, step) = (append(raw, packed_len(items.len(), width)), width as usize);
    for (number, items) in items.chunks(8 * GROUPS).enumerate() {
        let mut groups = [0u64; GROUPS];
        bytemuck::cast_slice_mut(&mut groups)[..items.len()].copy_from_slice(items);
        for group in &mut groups {
            *group = squeeze(*group, width);
        }
        let out = &mut out[number * GROUPS * step..];
        for (i, &group) in groups[..items.len().div_ceil(8)].iter().enumerate() {
            store(out, i * step, group);
        }
    }
    unpad(raw);
}

/// The inverse of [`pack_bytes`]. [`PADDING`] follows the packed bytes in `raw`.
#[inline(always)]
pub(crate) fn unpack_bytes(raw: &[u8], width: u32, items: &mut [u8]) {
    let step = width as usize;
    for (number, items) in items.chunks_mut(8 * GROUPS).enumerate() {
        let (mut groups, raw) = ([0u64; GROUPS], &raw[number * GROUPS * step..]);
        for (i, group) in groups[..items.len().div_ceil(8)].iter_mut().enumerate() {
            *group = load(raw, i * step);
        }
        for group in &mut groups {
            *group = stretch(*group, width);
        }
        items.copy_from_slice(&bytemuck::cast_slice(&groups)[..items.len()]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::cpu::{vectorised, with_each_instruction_set};

    /// The packed bytes, set bit by bit.
    fn plainly(numbers: &[u8], width: u32) -> Vec<u8> {
        let mut raw = vec![0; packed_len(numbers.len(), width)];
        let bits = numbers.iter().flat_map(|number| (0..width).map(move |bit| number >> bit & 1));
        bits.enumerate().for_each(|(at, bit)| raw[at / 8] |= bit << (at % 8));
        raw
    }

    #[test]
    fn every_width_has_the_plain_layout_and_comes_back() {
        with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(2);
            for (width, len) in (0..=8).flat_map(|width| [0, 1, 8, 13, 256, 300].map(|len| (width, len))) {
                let bytes: Vec<u8> = (0..len).map(|_| rng.u16(..1 << width) as u8).collect();
                let (mut packed, mut back) = (Vec::new(), vec![0; len]);
                vectorised(
                    #[inline(always)]
                    || {
                        pack_bytes(&bytes, width, &mut packed);
                        unpack_bytes(&[&packed[..], &[0xff; PADDING]].concat(), width, &mut back);
                    },
                );
                assert_eq!((packed, back), (plainly(&bytes, width), bytes));
            }
        });
    }
}
