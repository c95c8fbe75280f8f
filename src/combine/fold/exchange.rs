//! Sorts records into buckets through a scratch file, in memory that does not grow with their number.
//!
//! Each thread has a [`Sender`], which gathers a *parcel* of records for every bucket. A full parcel goes to the file,
//! with a link to that thread's previous parcel for the same bucket. A bucket is read by following those links, so its
//! records come back in no particular order.

use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::error::Result;
use crate::runtime::cpu::CACHE_LINE;
use crate::runtime::{HugePages, Job, Scratch, lock};

/// A record is read and written as a whole `u128`, so there are this many spare bytes after the last.
const SLACK: usize = size_of::<u128>();
/// Parcels are about this large. Smaller ones would cost more to fetch, and larger ones leave fewer buckets.
const PARCEL_BYTES: usize = 4 << 10;
/// Parcels are written to the file in pieces of this size.
pub(super) const PIECE_BYTES: usize = if cfg!(test) { 1 << 10 } else { 256 << 10 };

/// The offset of a parcel in the file, and the bytes of its records. No bytes means no parcel.
type Link = [u64; 2];

/// The bits that the numbers up to `most` need.
pub(super) fn bits(most: u64) -> u32 {
    u64::BITS - most.leading_zeros()
}

/// Takes the lowest `bits` bits, fewer than 64, off a record.
#[inline(always)]
pub(super) fn take(record: &mut u128, bits: u32) -> u64 {
    let field = *record as u64 & !(u64::MAX << (bits % 64));
    *record >>= bits % 64;
    field
}

/// A record with `field` in its lowest `bits` bits, and `rest` above them.
#[inline(always)]
pub(super) fn put(field: u64, bits: u32, rest: u128) -> u128 {
    rest << (bits % 64) | u128::from(field)
}

/// The room that each thread has for the parcels of one exchange.
#[derive(Clone, Copy)]
pub(super) struct Buffer(pub usize);

impl Buffer {
    /// How many of the numbers up to `most` go into a bucket, as a power of two.
    pub fn shift(self, most: u64, job: &Job) -> u32 {
        // There are enough buckets to share among the threads.
        let buckets = (self.0 / PARCEL_BYTES).max(16 * job.threads);
        (most / buckets as u64).max(1).ilog2().min(31)
    }
}

pub(super) struct Exchange {
    scratch: Scratch,
    len: AtomicU64,
    buckets: usize,
    /// The bytes of a record, and those of a full parcel's records.
    width: usize,
    capacity: usize,
    /// For each finished sender, its last parcel for every bucket.
    chains: Mutex<Vec<Vec<Link>>>,
    counts: Vec<AtomicU64>,
}

impl Exchange {
    /// An exchange of records that have `bits` bits, at most 128.
    pub fn new(folder: &Path, buckets: usize, bits: u32, buffer: Buffer) -> Result<Exchange> {
        let width = bits.div_ceil(8).max(1) as usize;
        let capacity = ((buffer.0 / buckets).min(PIECE_BYTES / 8) / width).max(1) * width;
        let (len, chains) = Default::default();
        let counts = (0..buckets).map(|_| AtomicU64::new(0)).collect();
        Ok(Exchange { scratch: Scratch::new(folder)?, len, buckets, width, capacity, chains, counts })
    }

    pub fn buckets(&self) -> usize {
        self.buckets
    }

    /// The records that have been sent to a bucket.
    pub fn count(&self, bucket: usize) -> u64 {
        self.counts[bucket].load(Relaxed)
    }

    pub fn sender(&self) -> Result<Sender<'_>> {
        // An odd number of cache lines keeps the parcels' ends from competing for one set of the cache.
        let stride = ((self.capacity + SLACK).div_ceil(CACHE_LINE) | 1) * CACHE_LINE;
        Ok(Sender {
            exchange: self,
            parcels: HugePages::new(self.buckets * stride)?,
            stride,
            filled: vec![0; self.buckets],
            last: vec![[0; 2]; self.buckets],
            piece: Vec::new(),
            piece_offset: 0,
        })
    }

    /// Calls `each` with every parcel that finished senders have sent to a bucket.
    pub fn receive(&self, bucket: usize, job: &Job, mut each: impl FnMut(Parcel) -> Result<()>) -> Result<()> {
        let lasts: Vec<Link> = lock(&self.chains).iter().map(|lasts| lasts[bucket]).collect();
        let mut bytes = vec![0; size_of::<Link>() + self.capacity + SLACK];
        for mut link in lasts {
            while let [offset, len @ (1..)] = link {
                job.check()?;
                self.scratch.read(offset, &mut bytes[..size_of::<Link>() + len as usize])?;
                let (before, records) = bytes.split_at(size_of::<Link>());
                link = bytemuck::pod_read_unaligned(before);
                each(Parcel::new(records, self.width, len as usize))?;
            }
        }
        Ok(())
    }
}

/// Records of one width, end to end.
#[derive(Clone, Copy)]
pub(super) struct Parcel<'a> {
    bytes: &'a [u8],
    width: usize,
    pub len: usize,
}

impl<'a> Parcel<'a> {
    fn new(bytes: &'a [u8], width: usize, filled: usize) -> Parcel<'a> {
        Parcel { bytes, width, len: filled / width }
    }

    /// A record, with anything in the bits above its own. After the last record, it gives the last.
    #[inline(always)]
    pub fn get(&self, number: usize) -> u128 {
        u128::from_le(bytemuck::pod_read_unaligned(&self.bytes[number.min(self.len - 1) * self.width..][..SLACK]))
    }
}

/// One thread's way into an exchange.
pub(super) struct Sender<'a> {
    exchange: &'a Exchange,
    /// The open parcel of each bucket, `stride` bytes apart, and the bytes that it has.
    parcels: HugePages<u8>,
    stride: usize,
    filled: Vec<u32>,
    last: Vec<Link>,
    /// The parcels that are still to be written, and the place in the file that is kept for them.
    piece: Vec<u8>,
    piece_offset: u64,
}

impl Sender<'_> {
    #[inline(always)]
    pub fn post(&mut self, bucket: usize, record: u128) -> Result<()> {
        if self.push(bucket, record) { self.send(bucket) } else { Ok(()) }
    }

    /// Adds a record to a bucket's parcel. If that is full now, it returns true, and the parcel must be sent.
    #[inline(always)]
    pub fn push(&mut self, bucket: usize, record: u128) -> bool {
        let filled = &mut self.filled[bucket];
        self.parcels[bucket * self.stride + *filled as usize..][..SLACK].copy_from_slice(&record.to_le_bytes());
        *filled += self.exchange.width as u32;
        *filled as usize == self.exchange.capacity
    }

    /// Leaves in a bucket's parcel only the records for which `keep` says so.
    pub fn retain(&mut self, bucket: usize, mut keep: impl FnMut(u128) -> bool) {
        let (bytes, width, mut kept) = (&mut self.parcels[bucket * self.stride..], self.exchange.width, 0);
        for at in (0..self.filled[bucket] as usize).step_by(width) {
            if keep(u128::from_le(bytemuck::pod_read_unaligned(&bytes[at..at + SLACK]))) {
                bytes.copy_within(at..at + width, kept);
                kept += width;
            }
        }
        self.filled[bucket] = kept as u32;
    }

    #[inline(never)]
    pub fn send(&mut self, bucket: usize) -> Result<()> {
        let len = std::mem::take(&mut self.filled[bucket]) as usize;
        if len == 0 {
            return Ok(());
        }
        if self.piece.len() + size_of::<Link>() + len > PIECE_BYTES {
            self.write_piece()?;
        }
        if self.piece.is_empty() {
            self.piece_offset = self.exchange.len.fetch_add(PIECE_BYTES as u64, Relaxed);
            self.piece.reserve_exact(PIECE_BYTES);
        }
        let link = [self.piece_offset + self.piece.len() as u64, len as u64];
        self.piece.extend_from_slice(bytemuck::bytes_of(&std::mem::replace(&mut self.last[bucket], link)));
        self.piece.extend_from_slice(&self.parcels[bucket * self.stride..][..len]);
        self.exchange.counts[bucket].fetch_add((len / self.exchange.width) as u64, Relaxed);
        Ok(())
    }

    fn write_piece(&mut self) -> Result<()> {
        self.exchange.scratch.write(self.piece_offset, &self.piece)?;
        self.piece.clear();
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        (0..self.exchange.buckets).try_for_each(|bucket| self.send(bucket))?;
        self.write_piece()?;
        lock(&self.exchange.chains).push(self.last);
        Ok(())
    }
}
