//! The limits on input that the budget sets.

use crate::combine::budget;
use crate::input::Room;
use crate::runtime::Job;

/// Lends `read` the limits on input that the budget sets.
pub(crate) fn with_room<R>(job: &Job, read: impl FnOnce(&Room) -> R) -> R {
    let memory_for = |len: u64| budget::memory_for(len, job);
    // The longest string is an eighth of the memory, and is held up to five times while it is read.
    let longest = budget::longest(job);
    read(&Room { longest, memory_for: &memory_for, decoder_bytes: (job.spare / 8 * 3).max(9 << 20) as u64 })
}
