//! Divides the job's memory between the held BWT and the threads' buffers.

use crate::runtime::Job;
use crate::store::{INTERMEDIATE_RUN_BYTES, RUN_BYTES};

/// The memory that is set aside for two open stores and the buffers of one thread.
const RESERVE: usize = 10 << 20;
/// The threads' buffers keep one part in so many of what the reserve leaves.
const BUFFERS_PART: usize = 8;
/// The arrays that a table may have: the BWT, LCP, DA, SA and samples.
const TABLE_ARRAYS: usize = 5;
/// The decoded blocks that a writer reads from and fills.
const BLOCKS_BYTES: usize = 1 << 20;
/// The memory that a thread needs to write rows.
pub(super) const WRITER_BYTES: usize = TABLE_ARRAYS * RUN_BYTES + BLOCKS_BYTES;
/// The text in a walking thread's lanes, and the stored and decoded blocks that its reader of strings holds.
const TEXT_BYTES: usize = 2 << 20;
/// The memory that a thread needs to walk, without its parcels. It writes two files at once.
const WALKER_BYTES: usize = TEXT_BYTES + 2 * INTERMEDIATE_RUN_BYTES;
/// The least and the most room for a thread's parcels. More would not stay in the processor's cache.
const LEAST_PARCELS_BYTES: usize = 1 << 20;
const MOST_PARCELS_BYTES: usize = 4 << 20;
/// Parcels are about this large. Smaller ones would cost more to fetch, and larger ones would leave fewer buckets.
const PARCEL_BYTES: usize = 8 << 10;
/// There are at least so many buckets for each thread, so that the threads can share them evenly.
const BUCKETS_A_THREAD: usize = 16;
/// The most memory that any stage takes for each row of the bucket that it is reading.
pub(super) const BUCKET_ROW_BYTES: usize = 16;

fn usable(job: &Job) -> usize {
    job.spare - RESERVE.min(job.spare / 3 * 2)
}

/// The room for the held BWT.
pub(super) fn for_bwt(job: &Job) -> u64 {
    (usable(job) / BUFFERS_PART * (BUFFERS_PART - 1)) as u64
}

/// The room for the counts of a new table's blocks, which spare the sealing from reading the blocks again.
pub(super) fn for_counts(job: &Job) -> usize {
    job.spare / 64
}

/// The room for all threads' buffers when `taken` bytes are in other use. Half of the reserve is for buffers.
pub(super) fn for_threads(taken: usize, job: &Job) -> usize {
    (usable(job) + RESERVE / 2).saturating_sub(taken)
}

/// The number of threads that can have `each` bytes when `taken` bytes are in other use.
pub(super) fn workers(taken: usize, each: usize, job: &Job) -> usize {
    (for_threads(taken, job) / each).clamp(1, job.threads)
}

/// The number of threads that walk.
pub(super) fn walkers(job: &Job) -> usize {
    workers(for_bwt(job) as usize, WALKER_BYTES + LEAST_PARCELS_BYTES, job)
}

/// The room that each thread has for the parcels of one set of buckets.
pub(super) fn for_parcels(job: &Job) -> usize {
    let room = (for_threads(for_bwt(job) as usize, job) / walkers(job)).saturating_sub(WALKER_BYTES);
    // Tests have short blocks, and get few and small parcels with them.
    room.clamp(LEAST_PARCELS_BYTES, MOST_PARCELS_BYTES).min(512 * job.block_len)
}

/// The least number of buckets in a set. There may be up to twice as many.
pub(super) fn buckets(job: &Job) -> u64 {
    (for_parcels(job) / PARCEL_BYTES).max(BUCKETS_A_THREAD * job.threads) as u64
}

/// Whether one thread can read a bucket of so many rows.
pub(super) fn bucket_fits(rows: u64, job: &Job) -> bool {
    rows as usize * BUCKET_ROW_BYTES <= for_threads(WRITER_BYTES, job)
}
