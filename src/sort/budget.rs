//! Divides the job's memory. A string that can be sorted in it can also be held for a fold.

use crate::input::MAX_STRING;
use crate::runtime::Job;
use crate::store::RUN_BYTES;

/// Two open stores, and the buffers of one thread.
const RESERVE: usize = 10 << 20;
/// What a symbol of the longest string costs: seven bytes to sort or hold it, and one for the other threads' buffers.
const SYMBOL_BYTES: usize = 8;
/// What a thread needs to write rows.
pub(super) const WRITER_BYTES: usize = 5 * RUN_BYTES + (1 << 20);

fn usable(job: &Job) -> usize {
    job.spare - RESERVE.min(job.spare / 3 * 2)
}

/// The room for large arrays: the batches being sorted, or a held table and its gaps.
pub(super) fn for_arrays(job: &Job) -> usize {
    usable(job) / SYMBOL_BYTES * (SYMBOL_BYTES - 1)
}

/// The room for all threads' buffers beside arrays of so many bytes.
pub(super) fn for_threads(array_bytes: usize, job: &Job) -> usize {
    (usable(job) + RESERVE / 2).saturating_sub(array_bytes)
}

/// The threads that can have `each` bytes beside arrays of so many.
pub(super) fn workers(array_bytes: usize, each: usize, job: &Job) -> usize {
    (for_threads(array_bytes, job) / each).clamp(1, job.threads)
}

/// The longest string that can be sorted.
pub(super) fn longest(job: &Job) -> usize {
    (usable(job) / SYMBOL_BYTES).clamp(1 << 16, MAX_STRING)
}

/// The least budget whose [`longest`] is `len`.
pub(super) fn memory_for(len: u64, job: &Job) -> u64 {
    job.memory_for(len * SYMBOL_BYTES as u64 + RESERVE as u64)
}
