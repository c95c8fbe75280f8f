//! Divides the job's memory. A string that can be sorted in it can also be held for a fold.

use crate::input::MAX_STRING;
use crate::runtime::Job;
use crate::store::RUN_BYTES;

/// Two open stores, and the buffers of one thread.
const RESERVE: usize = 10 << 20;
/// The most that libsais allocates for a row, beside the arrays that it is given.
const LIBSAIS_ROW_BYTES: usize = 2;
/// What a row of a batch takes: its code, its entry of the suffix array, and libsais's own. No held row takes more.
pub(super) const BATCH_ROW_BYTES: usize = size_of::<u8>() + size_of::<u32>() + LIBSAIS_ROW_BYTES;
/// What a symbol of the longest string costs: its row of a batch, and one byte for the other threads' buffers.
const SYMBOL_BYTES: usize = BATCH_ROW_BYTES + 1;
/// The arrays that a table may have: the BWT, LCP, DA, SA and samples.
const TABLE_ARRAYS: usize = 5;
/// The decoded blocks that a writer reads from and fills.
const BLOCKS_BYTES: usize = 1 << 20;
/// What a thread needs to write rows.
pub(super) const WRITER_BYTES: usize = TABLE_ARRAYS * RUN_BYTES + BLOCKS_BYTES;
/// Even the least budget can sort a string of this length.
const LEAST_LONGEST: usize = 1 << 16;

fn usable(job: &Job) -> usize {
    job.spare - RESERVE.min(job.spare / 3 * 2)
}

/// The room for large arrays: the batches being sorted, or a held table and its gaps.
pub(super) fn for_arrays(job: &Job) -> usize {
    usable(job) / SYMBOL_BYTES * BATCH_ROW_BYTES
}

/// The room for all threads' buffers beside arrays of so many bytes. It includes the reserve's half for buffers.
pub(super) fn for_threads(array_bytes: usize, job: &Job) -> usize {
    (usable(job) + RESERVE / 2).saturating_sub(array_bytes)
}

/// The threads that can have `each` bytes beside arrays of so many.
pub(super) fn workers(array_bytes: usize, each: usize, job: &Job) -> usize {
    (for_threads(array_bytes, job) / each).clamp(1, job.threads)
}

/// The longest string that can be sorted.
pub(crate) fn longest(job: &Job) -> usize {
    (usable(job) / SYMBOL_BYTES).clamp(LEAST_LONGEST, MAX_STRING)
}

/// The least budget whose [`longest`] is `len`.
pub(crate) fn memory_for(len: u64, job: &Job) -> u64 {
    job.memory_for(len * SYMBOL_BYTES as u64 + RESERVE as u64)
}
