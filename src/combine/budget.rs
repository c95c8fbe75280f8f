//! Divides the job's memory between a held table and the threads' buffers.

use crate::runtime::Job;
use crate::store::{Buckets, Db, RUN_BYTES, Shape};

/// Two open stores, and the buffers of one thread.
const RESERVE: usize = 10 << 20;
/// The threads' buffers keep one part in so many of what the reserve leaves.
const BUFFERS_PART: usize = 8;
/// The arrays that a table may have: the BWT, LCP, DA, SA and samples.
const TABLE_ARRAYS: usize = 5;
/// The decoded blocks that a writer reads from and fills.
const BLOCKS_BYTES: usize = 1 << 20;
/// What a thread needs to write rows.
pub(super) const WRITER_BYTES: usize = TABLE_ARRAYS * RUN_BYTES + BLOCKS_BYTES;

fn usable(job: &Job) -> usize {
    job.spare - RESERVE.min(job.spare / 3 * 2)
}

/// The room for large arrays: a held table and its gaps.
pub(super) fn for_arrays(job: &Job) -> usize {
    usable(job) / BUFFERS_PART * (BUFFERS_PART - 1)
}

/// The room for the counts of a new table's blocks, which spare reading them again.
pub(super) fn for_counts(job: &Job) -> usize {
    job.spare / 64
}

/// The room for all threads' buffers beside arrays of so many bytes. It includes the reserve's half for buffers.
pub(super) fn for_threads(array_bytes: usize, job: &Job) -> usize {
    (usable(job) + RESERVE / 2).saturating_sub(array_bytes)
}

/// The threads that can have `each` bytes beside arrays of so many.
pub(super) fn workers(array_bytes: usize, each: usize, job: &Job) -> usize {
    (for_threads(array_bytes, job) / each).clamp(1, job.threads)
}

/// The room that each thread has for the parcels of one set of buckets.
#[derive(Clone, Copy)]
pub(super) struct Buffer(pub usize);

impl Buffer {
    /// How many of the numbers up to `most` go into a bucket, as a power of two.
    pub fn shift(self, most: u64, job: &Job) -> u32 {
        /// Parcels are about this large. Smaller ones would cost more to fetch, and larger ones leave fewer buckets.
        const PARCEL_BYTES: usize = 8 << 10;
        // There are enough buckets to share among the threads.
        let buckets = (self.0 / PARCEL_BYTES).max(16 * job.threads);
        (most / buckets as u64).max(1).ilog2().min(31)
    }

    /// So many buckets, for records of so many bits.
    pub fn buckets(self, db: &Db, count: usize, bits: u32) -> Buckets<'_> {
        Buckets::new(db, None, Shape::of_numbers(count, bits, self.0))
    }
}
