//! Tight packings of the intermediate arrays, a block at a time.

use super::bits::{PADDING, pack_bytes, packed_len, unpack_bytes, width_for};
use super::numbers::{Packer, Unpacker};
use super::repeats;
use super::words::Usual;

pub(crate) trait Packing: Copy + Send + Sync {
    type Item: Copy + Default + Send + Sync;

    /// Appends the items to `raw`.
    fn pack(self, items: &[Self::Item], raw: &mut Vec<u8>);

    /// Fills `items` from a whole block, which [`PADDING`] follows in `raw`. `None` if the block is too short.
    fn unpack(self, raw: &[u8], items: &mut [Self::Item]) -> Option<()>;
}

/// What follows the first `len` bytes of a padded block.
#[inline(always)]
fn after(raw: &[u8], len: usize) -> Option<&[u8]> {
    raw.get(len..).filter(|rest| rest.len() >= PADDING)
}

/// Bytes of which only so many low bits are used.
#[derive(Clone, Copy)]
pub(crate) struct Small(pub u32);

impl Packing for Small {
    type Item = u8;

    #[inline(always)]
    fn pack(self, items: &[u8], raw: &mut Vec<u8>) {
        if self.0 == 8 { raw.extend_from_slice(items) } else { pack_bytes(items, self.0, raw) }
    }

    #[inline(always)]
    fn unpack(self, raw: &[u8], items: &mut [u8]) -> Option<()> {
        after(raw, if self.0 == 8 { items.len() } else { packed_len(items.len(), self.0) })?;
        if self.0 == 8 {
            items.copy_from_slice(&raw[..items.len()])
        } else {
            unpack_bytes(raw, self.0, items)
        }
        Some(())
    }
}

/// Items that go through a buffer on the stack at a time. It is a multiple of 8, so they fill whole bytes.
const BUFFERED: usize = 1024;

/// Codes of the alphabet: two bits each and a list of the others where that is shorter, else `width` bits each.
#[derive(Clone, Copy)]
pub(crate) struct Codes {
    pub usual: Usual,
    pub width: u32,
}

/// An entry in the list of other codes has the code in its low byte, and its position above.
const OTHER_BYTES: usize = size_of::<u32>();

impl Packing for Codes {
    type Item = u8;

    #[inline(always)]
    fn pack(self, codes: &[u8], raw: &mut Vec<u8>) {
        let usual = self.usual;
        let (mut others, most) =
            (Vec::<u32>::new(), codes.len() * self.width.saturating_sub(2) as usize / 8 / OTHER_BYTES);
        for (group, first) in codes.chunks(64).zip((0u32..).step_by(64)) {
            if group.iter().fold(false, |any, &code| any | usual.lacks(code)) {
                let found = group.iter().zip(first..).filter(|&(&code, _)| usual.lacks(code));
                others.extend(found.map(|(&code, at)| at << 8 | u32::from(code)));
                if others.len() > most {
                    raw.push(0);
                    return Small(self.width).pack(codes, raw);
                }
            }
        }
        raw.push(1);
        let mut digits = [0; BUFFERED];
        for codes in codes.chunks(BUFFERED) {
            digits.iter_mut().zip(codes).for_each(|(digit, &code)| *digit = usual.digit(code));
            pack_bytes(&digits[..codes.len()], 2, raw);
        }
        raw.extend_from_slice(bytemuck::cast_slice(&others));
    }

    #[inline(always)]
    fn unpack(self, raw: &[u8], codes: &mut [u8]) -> Option<()> {
        let (&two_bits, raw) = raw.split_first()?;
        if two_bits == 0 {
            return Small(self.width).unpack(raw, codes);
        }
        let others = after(raw, packed_len(codes.len(), 2))?;
        for (four, &byte) in codes.as_chunks_mut::<4>().0.iter_mut().zip(raw) {
            let halves = (u32::from(byte) | u32::from(byte) << 12) & 0x000f_000f;
            *four = (halves | halves << 6).to_le_bytes();
        }
        let len = codes.len();
        (len / 4 * 4..len).for_each(|at| codes[at] = raw[at / 4] >> (at % 4 * 2));
        codes.iter_mut().for_each(|code| *code = self.usual.code(*code));
        for &other in others[..others.len() - PADDING].as_chunks::<OTHER_BYTES>().0 {
            *codes.get_mut(u32::from_le_bytes(other) as usize >> 8)? = other[0];
        }
        Some(())
    }
}

/// Lengths of suffixes, as their excess over the least that there can be: all low bytes, then the bits above. A byte
/// says first whether repeats are left out.
#[derive(Clone, Copy)]
pub(crate) struct Levels {
    least: u16,
    widths: [u32; 2],
}

impl Levels {
    pub fn between(least: usize, most: usize) -> Levels {
        let width = width_for(most.saturating_sub(least) as u64);
        Levels { least: least as u16, widths: [width.min(8), width.saturating_sub(8)] }
    }

    #[inline(always)]
    fn unpack_all(self, mut raw: &[u8], levels: &mut [u16]) -> Option<()> {
        let mut bytes = [0; BUFFERED];
        levels.fill(self.least);
        for (width, shift) in self.widths.into_iter().zip([0, 8]).filter(|&(width, _)| width > 0) {
            for levels in levels.chunks_mut(BUFFERED) {
                let len = levels.len();
                Small(width).unpack(raw, &mut bytes[..len])?;
                levels
                    .iter_mut()
                    .zip(bytes)
                    .for_each(|(level, byte)| *level = level.wrapping_add(u16::from(byte) << shift));
                raw = &raw[if width == 8 { len } else { packed_len(len, width) }..];
            }
        }
        Some(())
    }
}

impl Packing for Levels {
    type Item = u16;

    #[inline(always)]
    fn pack(self, levels: &[u16], raw: &mut Vec<u8>) {
        let mode = raw.len();
        raw.push(0);
        let kept = repeats::strip(levels, raw);
        raw[mode] = kept.is_some().into();
        let levels = kept.as_deref().unwrap_or(levels);
        let mut bytes = [0; BUFFERED];
        for (width, shift) in self.widths.into_iter().zip([0, 8]).filter(|&(width, _)| width > 0) {
            for levels in levels.chunks(BUFFERED) {
                let excess = levels.iter().map(|level| level.wrapping_sub(self.least));
                bytes.iter_mut().zip(excess).for_each(|(byte, excess)| *byte = (excess >> shift) as u8);
                Small(width).pack(&bytes[..levels.len()], raw);
            }
        }
    }

    #[inline(always)]
    fn unpack(self, raw: &[u8], levels: &mut [u16]) -> Option<()> {
        let (&stripped, raw) = raw.split_first()?;
        if stripped == 0 {
            return self.unpack_all(raw, levels);
        }
        let (flags, len, raw) = repeats::flags(raw, levels.len())?;
        let mut kept = vec![0; len];
        self.unpack_all(raw, &mut kept)?;
        repeats::restore(&kept, flags, levels);
        Some(())
    }
}

/// Numbers of so many bits, at most 56.
#[derive(Clone, Copy)]
pub(crate) struct Numbers(pub u32);

impl Packing for Numbers {
    type Item = u64;

    #[inline(always)]
    fn pack(self, numbers: &[u64], raw: &mut Vec<u8>) {
        let mut packer = Packer::new(raw);
        packer.push(numbers, 0, self.0);
        packer.finish();
    }

    #[inline(always)]
    fn unpack(self, raw: &[u8], items: &mut [u64]) -> Option<()> {
        Unpacker::new(raw).read(items, 0, self.0)
    }
}

/// Flags that come 64 to an item already.
#[derive(Clone, Copy)]
pub(crate) struct Bitmap;

impl Packing for Bitmap {
    type Item = u64;

    fn pack(self, items: &[u64], raw: &mut Vec<u8>) {
        raw.extend_from_slice(bytemuck::cast_slice(items));
    }

    fn unpack(self, raw: &[u8], items: &mut [u64]) -> Option<()> {
        Small(8).unpack(raw, bytemuck::cast_slice_mut(items))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::cpu::{vectorised, with_each_instruction_set};

    fn round_trips<P: Packing<Item: PartialEq + std::fmt::Debug>>(
        packing: P,
        mut item: impl FnMut(&mut fastrand::Rng) -> P::Item,
    ) {
        with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(2);
            for len in (0..20).chain([64, 200, BUFFERED, 2 * BUFFERED + 5]) {
                let items: Vec<_> = (0..len).map(|_| item(&mut rng)).collect();
                let (mut raw, mut back) = (Vec::new(), vec![P::Item::default(); len]);
                let unpacked = vectorised(
                    #[inline(always)]
                    || {
                        packing.pack(&items, &mut raw);
                        raw.extend([0; PADDING]);
                        packing.unpack(&raw, &mut back)
                    },
                );
                assert_eq!((unpacked, &back), (Some(()), &items));
                assert!(len < 200 || packing.unpack(&raw[..PADDING + 2], &mut back).is_none());
            }
        });
    }

    #[test]
    fn every_packing_gives_back_its_items_and_refuses_a_cut_block() {
        round_trips(Small(1), |rng| rng.u8(..2));
        round_trips(Small(8), |rng| rng.u8(..));
        round_trips(Bitmap, |rng| rng.u64(..));
        round_trips(Numbers(21), |rng| rng.u64(..1 << 21));
        for (least, most) in [(0, 1), (27, 150), (0, 255), (0, 256), (100, 1023)] {
            round_trips(Levels::between(least, most), |rng| rng.usize(least..=most) as u16);
        }
        for others in [0, 3, 200] {
            let usual = Usual([1, 2, 4, 7]);
            let code = |rng: &mut fastrand::Rng| if rng.u8(..) < others { rng.u8(..8) } else { usual.code(rng.u8(..)) };
            round_trips(Codes { usual, width: 3 }, code);
        }
    }
}
