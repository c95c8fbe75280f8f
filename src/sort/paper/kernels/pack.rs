//! Tight packings of the intermediate arrays. Any range of a packed block can be unpacked without the rest.

use std::marker::PhantomData;

/// Loads may run this far past a block's last byte.
pub(crate) const PADDING: usize = 16;

pub(crate) trait Packing: Copy + Send + Sync {
    type Item: Copy + Default + Send + Sync;

    /// The least bytes that `len` items take.
    fn bytes(self, len: usize) -> usize;

    /// Appends the items to `raw`.
    fn pack(self, items: &[Self::Item], raw: &mut Vec<u8>);

    /// Fills `out` with the items from number `start` of a block of `len`, which [`PADDING`] follows in `raw`.
    fn unpack(self, raw: &[u8], len: usize, start: usize, out: &mut [Self::Item]);
}

/// Bytes of which only the lowest 1, 4 or 8 bits are used.
#[derive(Clone, Copy)]
pub(crate) enum Small {
    Bit,
    Nibble,
    Byte,
}

impl Small {
    pub fn below(limit: usize) -> Small {
        if limit <= 16 { Small::Nibble } else { Small::Byte }
    }
}

impl Packing for Small {
    type Item = u8;

    #[inline(always)]
    fn bytes(self, len: usize) -> usize {
        match self {
            Small::Bit => len.div_ceil(8),
            Small::Nibble => len.div_ceil(2),
            Small::Byte => len,
        }
    }

    #[inline(always)]
    fn pack(self, items: &[u8], raw: &mut Vec<u8>) {
        match self {
            Small::Bit => pack_groups(items, raw, |eight: [u8; 8]| {
                (u64::from_le_bytes(eight).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
            }),
            Small::Nibble => pack_groups(items, raw, |two: [u8; 2]| {
                let both = u16::from_le_bytes(two);
                (both | both >> 4) as u8
            }),
            Small::Byte => raw.extend_from_slice(items),
        }
    }

    #[inline(always)]
    fn unpack(self, raw: &[u8], _: usize, start: usize, out: &mut [u8]) {
        match self {
            Small::Bit => unpack_groups(raw, start, out, |byte| {
                const ONES: u64 = 0x0101_0101_0101_0101;
                let spread = (u64::from(byte) * ONES) & 0x8040_2010_0804_0201;
                ((spread + 0x7f * ONES) >> 7 & ONES).to_le_bytes()
            }),
            Small::Nibble => {
                unpack_groups(raw, start, out, |byte| ((u16::from(byte) | u16::from(byte) << 4) & 0x0f0f).to_le_bytes())
            }
            Small::Byte => out.copy_from_slice(&raw[start..start + out.len()]),
        }
    }
}

#[inline(always)]
fn pack_groups<const N: usize>(items: &[u8], raw: &mut Vec<u8>, byte: impl Fn([u8; N]) -> u8) {
    let (groups, rest) = items.as_chunks::<N>();
    let at = raw.len();
    raw.resize(at + groups.len(), 0);
    for (packed, &group) in raw[at..].iter_mut().zip(groups) {
        *packed = byte(group);
    }
    if !rest.is_empty() {
        raw.push(byte(std::array::from_fn(|i| rest.get(i).copied().unwrap_or(0))));
    }
}

#[inline(always)]
fn unpack_groups<const N: usize>(raw: &[u8], start: usize, out: &mut [u8], group: impl Fn(u8) -> [u8; N]) {
    let (head, out) = out.split_at_mut((start.next_multiple_of(N) - start).min(out.len()));
    for (item, i) in head.iter_mut().zip(start..) {
        *item = group(raw[i / N])[i % N];
    }
    let raw = &raw[start.div_ceil(N)..];
    let (groups, tail) = out.as_chunks_mut::<N>();
    for (items, &byte) in groups.iter_mut().zip(raw) {
        *items = group(byte);
    }
    for (i, item) in tail.iter_mut().enumerate() {
        *item = group(raw[groups.len()])[i];
    }
}

/// Integers cut to their lowest bytes.
#[derive(Clone, Copy)]
pub(crate) struct Narrow<T> {
    width: usize,
    item: PhantomData<T>,
}

impl<T> Narrow<T> {
    pub fn up_to(most: u64) -> Narrow<T> {
        Narrow { width: most.max(1).ilog2() as usize / 8 + 1, item: PhantomData }
    }
}

impl Packing for Narrow<u16> {
    type Item = u16;

    #[inline(always)]
    fn bytes(self, len: usize) -> usize {
        len * self.width
    }

    #[inline(always)]
    fn pack(self, items: &[u16], raw: &mut Vec<u8>) {
        if self.width == 1 {
            let at = raw.len();
            raw.resize(at + items.len(), 0);
            for (byte, &item) in raw[at..].iter_mut().zip(items) {
                *byte = item as u8;
            }
        } else {
            raw.extend(items.iter().flat_map(|item| item.to_le_bytes()));
        }
    }

    #[inline(always)]
    fn unpack(self, raw: &[u8], _: usize, start: usize, out: &mut [u16]) {
        let raw = &raw[start * self.width..];
        if self.width == 1 {
            for (item, &byte) in out.iter_mut().zip(raw) {
                *item = byte.into();
            }
        } else {
            for (item, &bytes) in out.iter_mut().zip(raw.as_chunks().0) {
                *item = u16::from_le_bytes(bytes);
            }
        }
    }
}

impl Packing for Narrow<u64> {
    type Item = u64;

    #[inline(always)]
    fn bytes(self, len: usize) -> usize {
        len * self.width
    }

    #[inline(always)]
    fn pack(self, items: &[u64], raw: &mut Vec<u8>) {
        let (start, len) = (raw.len(), self.bytes(items.len()));
        raw.resize(start + len + 8, 0);
        // Whole stores, whose excess the next one overwrites.
        let out = &mut raw[start..];
        for (i, item) in items.iter().enumerate() {
            out[i * self.width..i * self.width + 8].copy_from_slice(&item.to_le_bytes());
        }
        raw.truncate(start + len);
    }

    #[inline(always)]
    fn unpack(self, raw: &[u8], _: usize, start: usize, out: &mut [u64]) {
        let mask = u64::MAX >> (64 - 8 * self.width);
        for (item, i) in out.iter_mut().zip(start..) {
            *item = u64::from_le_bytes(load(raw, i * self.width)) & mask;
        }
    }
}

#[inline(always)]
pub(super) fn load<const N: usize>(raw: &[u8], at: usize) -> [u8; N] {
    let mut bytes = [0; N];
    bytes.copy_from_slice(&raw[at..at + N]);
    bytes
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::runtime::cpu::{vectorised, with_each_instruction_set};

    /// Any range of a packed block unpacks to the items that went in.
    pub fn round_trips<P: Packing<Item: PartialEq + std::fmt::Debug>>(
        packing: P,
        mut item: impl FnMut(&mut fastrand::Rng) -> P::Item,
    ) {
        with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(2);
            for len in (0..20).chain(60..70).chain([200]) {
                let items: Vec<_> = (0..len).map(|_| item(&mut rng)).collect();
                let mut raw = Vec::new();
                vectorised(
                    #[inline(always)]
                    || packing.pack(&items, &mut raw),
                );
                assert!(raw.len() >= packing.bytes(len));
                raw.extend([0; PADDING]);
                let start = rng.usize(..=len);
                for range in [0..len, start..rng.usize(start..=len)] {
                    let mut out = vec![P::Item::default(); range.len()];
                    vectorised(
                        #[inline(always)]
                        || packing.unpack(&raw, len, range.start, &mut out),
                    );
                    assert_eq!(out, items[range]);
                }
            }
        });
    }

    #[test]
    fn small_values_round_trip() {
        round_trips(Small::Bit, |rng| rng.u8(..2));
        round_trips(Small::Nibble, |rng| rng.u8(..16));
        round_trips(Small::Byte, |rng| rng.u8(..));
    }

    #[test]
    fn integers_round_trip_at_every_width() {
        for most in [0, 255, 256, 1023] {
            round_trips(Narrow::<u16>::up_to(most.into()), |rng| rng.u16(most / 2..=most));
        }
        for most in (0..64).step_by(4).flat_map(|bits| [1 << bits, u64::MAX >> bits]) {
            round_trips(Narrow::<u64>::up_to(most), |rng| rng.u64(most / 2..=most));
        }
    }
}
