//! Bringing equal k-mers of DNA together in buckets, few enough in each for its table to stay in the cache.
//!
//! A k-mer's bucket follows from its *minimizer*: the least hash of its 8-mers, each taken on its lesser strand. So a
//! k-mer and its reverse complement meet. Neighbours in a read mostly share a minimizer, and travel as one record, as in
//! KMC:
//!
//! ```text
//! the number of k-mers (1 byte) | the input (3 bytes, if wanted) | the bases of all those k-mers, four in a byte
//! ```

use std::ops::{Range, RangeInclusive};

use super::windows::{Packed, Windows};
use crate::analysis::reads::PIECE;
use crate::error::Result;
use crate::store::{Sender, Shape};

const MINIMIZER: usize = 8;
/// Shorter k-mers are few enough for one table, and longer ones have too few minimizers among them.
pub(super) const LENGTHS: RangeInclusive<usize> = 11..=512;
/// The k-mers of a record, at most.
const MOST_KMERS: usize = u8::MAX as usize;
const INPUT_BYTES: usize = 3;
/// A bucket is meant for so many k-mers, most of which are copies.
const BUCKET_KMERS: u64 = 1 << 16;
/// There are too few minimizers to fill more buckets evenly.
const MOST_BUCKETS: usize = 2048;
/// Smaller parcels are slow to store and to fetch.
const LEAST_PARCEL: usize = 8 << 10;
/// The disk is freed in so many steps.
const FILES: usize = 2;

#[derive(Clone, Copy)]
pub(super) struct Groups<'a> {
    windows: &'a Windows,
    /// The bytes of a record before its bases.
    head: usize,
    pub shape: Shape,
}

/// The stretches that one thread has gathered, end to end. They are hashed together, as a read is too short for vectors.
#[derive(Default)]
pub(super) struct Batch {
    values: Vec<u8>,
    /// The end and the input of each.
    stretches: Vec<(usize, u64)>,
    packed: Packed,
    minima: [Vec<u16>; 2],
}

impl<'a> Groups<'a> {
    /// For about so many k-mers. Each sender has `room` bytes.
    pub fn new(windows: &'a Windows, by_input: bool, kmers: u64, room: usize) -> Groups<'a> {
        let head = if by_input { 1 + INPUT_BYTES } else { 1 };
        let buckets = ((kmers / BUCKET_KMERS) as usize).min(room / LEAST_PARCEL).clamp(2, MOST_BUCKETS);
        let width = head + (MOST_KMERS + windows.k - 1).div_ceil(4);
        Groups { windows, head, shape: Shape { buckets, width, room, groups: FILES } }
    }

    /// Adds a stretch of [`Windows::each_stretch`] to a batch, and sends that once it is full.
    #[inline(always)]
    pub fn add(self, batch: &mut Batch, stretch: &[u8], input: u64, sender: &mut Sender) -> Result<()> {
        batch.values.extend_from_slice(stretch);
        batch.stretches.push((batch.values.len(), input));
        if batch.values.len() >= PIECE / 4 { self.send(batch, sender) } else { Ok(()) }
    }

    /// Sends the k-mers of a batch, and empties it.
    #[inline(always)]
    pub fn send(self, batch: &mut Batch, sender: &mut Sender) -> Result<()> {
        let (Batch { values, stretches, packed, minima: [minima, wider] }, k) = (batch, self.windows.k);
        if stretches.is_empty() {
            return Ok(());
        }
        self.windows.pack(values, packed);
        minima.resize(values.len() + 1 - MINIMIZER, 0);
        for (hash, bases) in minima.iter_mut().zip(values.windows(MINIMIZER)) {
            let forward = (0..MINIMIZER).fold(0, |word, at| word << 2 | u16::from(bases[at]));
            let reverse = !(0..MINIMIZER).rev().fold(0, |word, at| word << 2 | u16::from(bases[at]));
            *hash = (forward.min(reverse) ^ 0x6b2d).wrapping_mul(0x9e3b);
        }
        // Each round widens the windows whose minima are known, to twice their width or to that of a k-mer.
        let mut width = MINIMIZER;
        while width < k {
            let step = (width + 1 - MINIMIZER).min(k - width);
            wider.resize(minima.len() - step, 0);
            for ((wide, &left), &right) in wider.iter_mut().zip(&minima[..]).zip(&minima[step..]) {
                *wide = left.min(right);
            }
            std::mem::swap(minima, wider);
            width += step;
        }
        let mut start = 0;
        for (end, input) in stretches.drain(..) {
            while start + k <= end {
                let rest = &minima[start..(end + 1 - k).min(start + MOST_KMERS)];
                let kmers = rest.iter().position(|&other| other != rest[0]).unwrap_or(rest.len());
                let bucket =
                    (u64::from(u32::from(rest[0]).wrapping_mul(0x9e37_79b1)) * self.shape.buckets as u64) >> 32;
                let bytes = (kmers + k - 1).div_ceil(4);
                let record = sender.add(bucket as usize, self.head + bytes)?;
                record[..4].copy_from_slice(&((input as u32) << 8 | kmers as u32).to_le_bytes());
                for (word, place) in record[self.head..].chunks_exact_mut(8).take(bytes.div_ceil(8)).enumerate() {
                    place.copy_from_slice(&packed.bits(2 * start + 64 * word).to_be_bytes());
                }
                start += kmers;
            }
            start = end;
        }
        values.clear();
        Ok(())
    }

    /// The records of a parcel: where their k-mers begin, if the whole parcel is taken for packed bases, and their input.
    #[inline(always)]
    pub fn records(self, parcel: &[u8]) -> impl Iterator<Item = (Range<usize>, u64)> {
        let mut at = 0;
        std::iter::from_fn(
            #[inline(always)]
            move || {
                let (&kmers, input) = parcel.get(at..at + self.head)?.split_first()?;
                let (kmers, start) = (usize::from(kmers), 4 * (at + self.head));
                at += self.head + (kmers + self.windows.k - 1).div_ceil(4);
                Some((start..start + kmers, input.iter().rev().fold(0, |input, &byte| input << 8 | u64::from(byte))))
            },
        )
    }
}
