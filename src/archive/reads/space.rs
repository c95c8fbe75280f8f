//! The sizes of the buckets through which a large genome is assembled. The archive depends on them, so they follow from
//! the memory alone, and never from the number of threads.

use crate::error::Result;
use crate::runtime::Job;
use crate::store::{Buckets, Db, INTERMEDIATE_RUN_BYTES, Shape};

/// The memory is divided into so many parts, and each of so many workers uses up to about four.
const MOST_WORKERS: usize = 4;
const PARTS: usize = 16;
/// A larger part would take too long to sort without a look at the stop flag.
const MOST_PART_BYTES: usize = 64 << 20;
/// The buckets grow in number with the reads. Their parcels fit if symbols <= part * part / this.
const SQUARED_BYTES_A_SYMBOL: u64 = 512;
/// A sender keeps at most so many files open.
const MOST_FILES: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Space<'a> {
    pub db: &'a Db,
    /// One part of the memory.
    pub bytes: usize,
    pub workers: usize,
    pub job: &'a Job,
}

impl<'a> Space<'a> {
    pub fn new(db: &'a Db, room: usize, job: &'a Job) -> Space<'a> {
        Space { db, bytes: Space::part(room), workers: job.threads.min(MOST_WORKERS), job }
    }

    fn part(room: usize) -> usize {
        (room / PARTS).min(MOST_PART_BYTES)
    }

    /// Whether so much memory is enough for reads of so many symbols.
    pub fn suffices(room: usize, symbols: u64) -> bool {
        symbols <= (Space::part(room) as u64).pow(2) / SQUARED_BYTES_A_SYMBOL
    }

    /// So many buckets, for records of up to `width` bytes, and senders that have so many parts of the memory.
    pub fn buckets(self, buckets: u64, width: usize, parts: usize) -> Buckets<'a> {
        let (room, groups) = (parts * self.bytes, (self.bytes / 2 / INTERMEDIATE_RUN_BYTES).clamp(1, MOST_FILES));
        Buckets::new(self.db, None, Shape { buckets: buckets.max(1) as usize, width, room, groups })
    }

    /// Calls `each` with the records of a bucket in ascending order, a part of the memory at a time if they are more.
    pub fn sorted(self, buckets: &Buckets, bucket: usize, mut each: impl FnMut(&[u128]) -> Result<()>) -> Result<()> {
        let most = self.bytes / size_of::<u128>();
        let mut records = Vec::with_capacity(most.min(buckets.count(bucket) as usize));
        let mut flush = |records: &mut Vec<u128>| {
            records.sort_unstable();
            each(records).map(|()| records.clear())
        };
        buckets.receive(bucket, self.job, |parcel| {
            // The parcels come last first, so this is one order however the records were divided among them.
            (0..parcel.len).rev().try_for_each(|number| {
                records.push(parcel.get(number));
                if records.len() == most { flush(&mut records) } else { Ok(()) }
            })
        })?;
        flush(&mut records)
    }
}
