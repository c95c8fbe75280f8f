//! A set of reads, as one bit for each.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::error::{Error, Result};
use crate::runtime::Job;

/// Any number of threads may add to it at once.
pub(super) struct ReadBits(Vec<AtomicU64>);

impl ReadBits {
    /// The set may take a sixteenth of the budget, and a mebibyte in any case.
    pub fn new(reads: u64, job: &Job) -> Result<ReadBits> {
        let bytes = reads.div_ceil(8);
        if bytes > (job.spare as u64 / 16).max(1 << 20) {
            return Err(Error::Memory { reason: "marking so many reads".into(), needed: job.memory_for(16 * bytes) });
        }
        Ok(ReadBits((0..reads.div_ceil(64)).map(|_| AtomicU64::new(0)).collect()))
    }

    pub fn add(&self, read: u64) {
        self.0[(read / 64) as usize].fetch_or(1 << (read % 64), Relaxed);
    }

    pub fn has(&self, read: u64) -> bool {
        self.0[(read / 64) as usize].load(Relaxed) >> (read % 64) & 1 == 1
    }

    /// The members that lie in a range, in order. One that is added meanwhile may or may not be among them.
    pub fn within(&self, reads: Range<u64>) -> impl Iterator<Item = u64> {
        let words = (reads.start / 64..reads.end.div_ceil(64)).map(|at| (64 * at, self.0[at as usize].load(Relaxed)));
        let members =
            |(first, bits): (u64, u64)| (0..64).filter(move |bit| bits >> bit & 1 == 1).map(move |bit| first + bit);
        words.filter(|&(_, bits)| bits != 0).flat_map(members).filter(move |read| reads.contains(read))
    }
}
