//! How the blocks of intermediate arrays are packed: as columns of integers, each as narrow as its values allow.
//!
//! A column is its length in four bytes, its width in bits in one, and its values. Widths are 0, 1, 2 or 4 bits, or
//! whole bytes. Below a byte, the values are cut into equal parts, and byte j holds value j of each part, so that both
//! directions are plain loops for the vector unit.

use super::db::{Db, Run, Scan, damaged};
use super::family::{Family, Key};
use super::frame::Effort;
use crate::error::Result;
use crate::runtime::cpu::vectorised;

/// No column is longer, so that a damaged length cannot cause a large allocation.
const LONGEST: usize = 1 << 22;
const HEADER_BYTES: usize = 5;

pub(crate) trait Number: Copy + Default + Into<u64> + std::ops::BitOr<Output = Self> {
    fn from_low_bits(value: u64) -> Self;
}

macro_rules! number {
    ($($type:ty),*) => {$(
        impl Number for $type {
            #[inline(always)]
            fn from_low_bits(value: u64) -> Self {
                value as Self
            }
        }
    )*};
}
number!(u8, u16, u32, u64);

/// The bits that the numbers up to `most` need.
pub(crate) fn bits(most: u64) -> u32 {
    u64::BITS - most.leading_zeros()
}

/// Calls a function whose last generic argument is a width in bytes.
macro_rules! with_bytes {
    ($bytes:expr, $function:ident($($argument:expr),*)) => {
        match $bytes {
            1 => $function::<_, 1>($($argument),*),
            2 => $function::<_, 2>($($argument),*),
            3 => $function::<_, 3>($($argument),*),
            4 => $function::<_, 4>($($argument),*),
            5 => $function::<_, 5>($($argument),*),
            6 => $function::<_, 6>($($argument),*),
            _ => $function::<_, 8>($($argument),*),
        }
    };
}

/// A block that is being packed or unpacked. It is kept from one block to the next for its buffer.
#[derive(Default)]
pub(crate) struct Columns {
    pub bytes: Vec<u8>,
    /// Where the next column to unpack begins.
    at: usize,
    /// Where the header and the values of each packed column end.
    ends: Vec<usize>,
}

impl Columns {
    pub fn clear(&mut self) -> &mut Self {
        self.bytes.clear();
        self.ends.clear();
        self.at = 0;
        self
    }

    /// Appends a column.
    pub fn pack<T: Number>(&mut self, values: &[T]) -> &mut Self {
        self.ends.push(self.bytes.len() + HEADER_BYTES);
        let raw = &mut self.bytes;
        vectorised(
            #[inline(always)]
            || {
                let width = match bits(values.iter().fold(T::default(), |all, &value| all | value).into()) {
                    0 => 0,
                    needed @ ..=4 => needed.next_power_of_two(),
                    49.. => u64::BITS,
                    needed => needed.next_multiple_of(8),
                } as usize;
                raw.extend((values.len() as u32).to_le_bytes());
                raw.push(width as u8);
                let start = raw.len();
                raw.resize(start + (values.len() * width).div_ceil(8), 0);
                let out = &mut raw[start..];
                match width {
                    0 => {}
                    1..8 => {
                        for (part, values) in values.chunks(out.len()).enumerate() {
                            let shift = (part * width) as u32;
                            for (byte, &value) in out.iter_mut().zip(values) {
                                *byte |= (value.into() as u8).wrapping_shl(shift);
                            }
                        }
                    }
                    _ => with_bytes!(width / 8, narrow(values, out)),
                }
            },
        );
        self.ends.push(self.bytes.len());
        self
    }

    /// Appends the next column to `values`. Gives `None` if the block has no such column.
    pub fn unpack<T: Number>(&mut self, values: &mut Vec<T>) -> Option<()> {
        let (&[a, b, c, d, width], rest) = self.bytes.get(self.at..)?.split_first_chunk()?;
        let (len, width) = (u32::from_le_bytes([a, b, c, d]) as usize, usize::from(width));
        let is_width = matches!(width, 0 | 1 | 2 | 4 | 64) || width.is_multiple_of(8) && width <= 48;
        let packed = rest.get(..(len * width).div_ceil(8)).filter(|_| len <= LONGEST && is_width)?;
        self.at = self.bytes.len() - rest.len() + packed.len();
        let end = values.len() + len;
        values.reserve_exact(len);
        vectorised(
            #[inline(always)]
            || match width {
                0 => values.resize(end, T::default()),
                1..8 => {
                    let mask = (1 << width) - 1;
                    for shift in (0..8).step_by(width) {
                        let part = &packed[..packed.len().min(end - values.len())];
                        values.extend(
                            part.iter().map(|&byte| T::from_low_bits((byte.wrapping_shr(shift) & mask).into())),
                        );
                    }
                }
                _ => with_bytes!(width / 8, widen(packed, values)),
            },
        );
        Some(())
    }

    pub fn put(&self, run: &mut Run, key: Key, effort: Effort) -> Result<()> {
        run.put_stripes(key, (&self.bytes, self.ends.iter().copied()), effort)
    }

    /// Reads a block, and has `unpack` take its columns.
    pub fn read(
        &mut self,
        db: &Db,
        family: Family,
        key: Key,
        unpack: impl FnOnce(&mut Self) -> Option<()>,
    ) -> Result<()> {
        db.read(family, key, &mut self.clear().bytes)?;
        unpack(self).ok_or_else(|| damaged(family, key, "is garbled"))
    }

    /// [`Columns::read`] through a scan.
    pub fn scan(&mut self, scan: &mut Scan, key: Key, unpack: impl FnOnce(&mut Self) -> Option<()>) -> Result<()> {
        scan.read(key, &mut self.clear().bytes)?;
        unpack(self).ok_or_else(|| damaged(scan.family(), key, "is garbled"))
    }
}

#[inline(always)]
fn narrow<T: Number, const BYTES: usize>(values: &[T], out: &mut [u8]) {
    for (bytes, &value) in out.as_chunks_mut::<BYTES>().0.iter_mut().zip(values) {
        bytes.copy_from_slice(&value.into().to_le_bytes()[..BYTES]);
    }
}

#[inline(always)]
fn widen<T: Number, const BYTES: usize>(packed: &[u8], values: &mut Vec<T>) {
    let start = values.len();
    for (value, bytes) in values.spare_capacity_mut().iter_mut().zip(packed.as_chunks::<BYTES>().0) {
        let mut whole = [0; 8];
        whole[..BYTES].copy_from_slice(bytes);
        value.write(T::from_low_bits(u64::from_le_bytes(whole)));
    }
    // SAFETY: the loop has written just so many, which are within the capacity. Zeroing them first would cost as much.
    unsafe { values.set_len(values.capacity().min(start + packed.len() / BYTES)) };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_of_every_width_unpack_to_what_was_packed() {
        crate::runtime::cpu::with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(1);
            for (width, len) in (0..=64).flat_map(|width| [0, 1, 2, 7, 9, 200].map(|len| (width, len))) {
                let wide: Vec<u64> = (0..len).map(|_| rng.u64(..).checked_shr(64 - width).unwrap_or(0)).collect();
                let small: Vec<u8> = wide.iter().map(|&value| value as u8).collect();
                let mut block = Columns::default();
                block.pack(&wide).pack(&small);
                let (mut found_wide, mut found_small) = (vec![5u64], Vec::<u8>::new());
                assert!(block.unpack(&mut found_wide).and(block.unpack(&mut found_small)).is_some());
                assert_eq!((&found_wide[1..], found_small), (&wide[..], small));
                assert_eq!(block.unpack(&mut found_wide), None);
            }
        });
    }
}
