//! The limits on input that the budget sets.

use std::path::Path;

use crate::input::{MAX_STRING, Room};
use crate::runtime::Job;

/// A FASTQ, SAM or BAM record is held whole: its bases and qualities on both strands, the file's own record, and
/// their compressed blocks.
pub(super) const RECORD_COPIES: usize = 8;
/// The open table files and the rounds of short records.
const RESERVE_BYTES: usize = 10 << 20;
/// Even the least budget can hold a record of so many symbols.
const LEAST_LONGEST: usize = 1 << 16;
/// Even the least budget can hold the window of a plain `xz`.
const LEAST_DECODER_BYTES: usize = 9 << 20;

/// Lends `read` the limits on input that the budget sets. Files may be made in `scratch`.
pub(super) fn with_room<R>(scratch: &Path, job: &Job, read: impl FnOnce(&Room) -> R) -> R {
    let memory_for = |len: u64| job.memory_for(len * RECORD_COPIES as u64 + RESERVE_BYTES as u64);
    let longest = (job.spare.saturating_sub(RESERVE_BYTES) / RECORD_COPIES).clamp(LEAST_LONGEST, MAX_STRING);
    let decoder_bytes = (job.spare / 8 * 3).max(LEAST_DECODER_BYTES) as u64;
    read(&Room { longest, memory_for: &memory_for, decoder_bytes, scratch: Some(scratch) })
}
