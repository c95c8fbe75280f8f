//! Divides the job's memory between the threads' buffers and the pool. Nothing chosen here changes the result.

use super::layout::Layout;
use crate::error::Result;
use crate::runtime::Job;
use crate::store::proto::LevelBlock;
use crate::store::{Pool, bits};

/// What a thread gets at least, if the budget has it: room for the levels' blocks and its open files.
const LEAST_WORK_BYTES: usize = 15 << 20;
/// A thread would like a byte for so many rows, which keeps its buckets within the processor's cache.
const ROWS_A_WORK_BYTE: u64 = 8;
/// What a thread needs beside its parcels and buckets: open files, a stretch of the text, and blocks in passing.
const FIXED_BYTES: usize = 4 << 20;
/// The list of the levels' blocks is held so many times while a checkpoint is taken, and half the blocks are short.
const LIST_COPIES: usize = 6;
/// No stage puts more bytes a row into the pool, unless nearly every place is a cut.
const POOL_BYTES_A_ROW: u64 = 64;

pub(super) struct Budget {
    /// What each thread has for its parcels and the buckets that it reads.
    pub work: usize,
    pub threads: usize,
    pub pool: Pool,
    unit: usize,
}

/// Equal ranges of an array, each of which is the bucket for records about its entries.
#[derive(Clone, Copy)]
pub(super) struct Windows {
    pub len: u64,
    /// A window has `1 << shift` entries.
    pub shift: u32,
}

impl Budget {
    pub fn new(layout: &Layout, job: &Job) -> Result<Budget> {
        let (rows, unit) = (layout.strings.rows, layout.unit);
        let lists = (rows as usize / layout.block_len) * size_of::<LevelBlock>() * LIST_COPIES;
        let spare = job.spare - lists.min(job.spare / 2);
        let each = spare / job.threads;
        let most = (each / 4 * 3).max(each.min(LEAST_WORK_BYTES));
        let work = ((rows / ROWS_A_WORK_BYTE) as usize + FIXED_BYTES).max(LEAST_WORK_BYTES).min(most);
        let pool = (spare - work * job.threads).min((rows * POOL_BYTES_A_ROW) as usize + 64 * unit);
        // The lists of the pool's pages take a little too.
        let pool = Pool::new(pool - pool / 64, unit.max(16))?;
        Ok(Budget { work: work.saturating_sub(FIXED_BYTES), threads: job.threads, pool, unit })
    }

    /// The bytes of a bucket, if records of `total` bytes go through parcels that have `room`, and a bucket may have
    /// `most`. Small buckets stay in the processor's cache, but many of them leave the parcels too small.
    pub fn bucket_bytes(&self, total: u64, room: usize, most: usize) -> usize {
        /// A bucket of so many units of bytes suits the cache, and a parcel should have so many.
        const CACHED_UNITS: usize = 128;
        const PARCEL_UNITS: usize = 2;
        /// Every thread should get several buckets.
        const BUCKETS_A_THREAD: u64 = 4;
        let cached = (CACHED_UNITS * self.unit).min((total / (BUCKETS_A_THREAD * self.threads as u64)) as usize);
        let few = (total / (room / (PARCEL_UNITS * self.unit)).max(1) as u64) as usize;
        few.min(most).max(cached).max(CACHED_UNITS * self.unit / 8)
    }

    /// The room of a sender whose thread also holds a bucket, and perhaps a second sender.
    pub fn side_room(&self) -> usize {
        self.work / 4
    }

    /// Windows on an array of `len` entries that take `entry_bytes` each in memory. None has fewer than `least`.
    pub fn windows(&self, len: u64, entry_bytes: usize, room: usize, least: usize) -> Windows {
        let bytes = self.bucket_bytes(len * entry_bytes as u64, room, self.work / 2);
        Windows { len, shift: (bytes / entry_bytes).max(least).ilog2().min(bits(len).max(least.ilog2())).min(24) }
    }
}

impl Windows {
    pub fn count(self) -> usize {
        self.len.div_ceil(1 << self.shift) as usize
    }

    pub fn range(self, window: usize) -> std::ops::Range<u64> {
        (window as u64) << self.shift..self.len.min((window as u64 + 1) << self.shift)
    }

    /// The window of an entry, and its offset there.
    #[inline(always)]
    pub fn locate(self, entry: u64) -> (usize, u64) {
        ((entry >> self.shift) as usize, entry & ((1 << self.shift) - 1))
    }
}
