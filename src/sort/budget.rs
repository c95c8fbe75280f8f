//! Divides the job's memory between the threads' buffers and the pool. Nothing chosen here changes the result.

use super::layout::Layout;
use crate::error::{Error, Result};
use crate::runtime::{Job, open_file_limit};
use crate::store::proto::LevelBlock;
use crate::store::{INTERMEDIATE_RUN_BYTES, Pool, Shape, bits};

/// What a thread gets at least, if the budget has it: room for the levels' blocks and its open files.
pub(super) const LEAST_WORK_BYTES: usize = 15 << 20;
/// A thread asks for one byte for every so many rows, which keeps its buckets within the processor's cache.
const ROWS_A_WORK_BYTE: u64 = 8;
/// The cuts of short reads take about so many bytes a row in their buckets. Those of long strings take fewer.
pub(super) const BUCKET_BYTES_A_ROW: u64 = 8;
/// A bucket is planned to take at most this part of a thread's memory. It may come out twice as large.
pub(super) const BUCKETS_IN_WORK: usize = 4;
/// A parcel has at least so many bytes, and more if the longest key needs them.
const LEAST_PARCEL_BYTES: usize = 2 << 10;
/// A sender should fill each of its parcels so many times.
const FILLINGS: usize = 8;
/// A thread must have so many units of rows, or its files and buffers cost more than it saves.
const UNITS_A_THREAD: u64 = 256;
const MANY_THREADS: usize = 16;
/// What a thread needs beside its parcels and buckets: open files, a stretch of the text, and blocks in passing.
const FIXED_BYTES: usize = 4 << 20;
/// The list of the levels' blocks is held so many times while a checkpoint is taken, and half the blocks are short.
const LIST_COPIES: usize = 6;
/// The bytes that Partition-suffixes takes, over two levels, to note where one chunk is.
const LINK_BYTES: usize = 256;
/// About one row in so many is a cut, and so has an entry in N_0.
const ROWS_A_CUT: usize = 7;
/// No stage puts more bytes a row into the pool, unless nearly every position is a cut.
const POOL_BYTES_A_ROW: usize = 64;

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
    /// For ordering the cuts. Where the threads' shares would be too small for so many buckets, fewer threads work.
    pub fn for_cuts(layout: &Layout, job: &Job) -> Result<Budget> {
        let rows = layout.strings.rows;
        let parcel = LEAST_PARCEL_BYTES.max(super::cuts::longest_key(layout) * size_of::<u64>());
        // A thread with w bytes needs `BUCKETS_IN_WORK * total / w` buckets, and w must hold a parcel for each.
        let needed =
            FIXED_BYTES + (rows as f64 * BUCKET_BYTES_A_ROW as f64 * (BUCKETS_IN_WORK * parcel) as f64).sqrt() as usize;
        if needed > job.spare.max(LEAST_WORK_BYTES) {
            return Err(Error::Memory {
                reason: format!("sorting {rows} symbols"),
                needed: job.memory_for(needed as u64),
            });
        }
        let fitting = if needed > LEAST_WORK_BYTES { job.spare / needed } else { usize::MAX };
        let threads = useful_threads(layout, job).min(fitting);
        let each = job.spare / threads;
        let most = (each / 4 * 3).max(each.min(LEAST_WORK_BYTES.max(needed)));
        Budget::new(
            layout,
            threads,
            ((rows / ROWS_A_WORK_BYTE) as usize + FIXED_BYTES).max(LEAST_WORK_BYTES).min(most),
            job,
        )
    }

    /// For Partition-suffixes, whose threads need little, so that the pool can hold more of a level.
    pub fn for_levels(self, layout: &Layout, job: &Job) -> Result<Budget> {
        let threads = useful_threads(layout, job);
        if self.work < 2 * LEAST_WORK_BYTES && self.threads == threads {
            return Ok(self);
        }
        drop(self);
        Budget::new(layout, threads, LEAST_WORK_BYTES.min(job.spare / threads), job)
    }

    fn new(layout: &Layout, threads: usize, work: usize, job: &Job) -> Result<Budget> {
        let (rows, unit) = (layout.strings.rows as usize, layout.unit);
        let links = rows / ROWS_A_CUT / layout.chunk_len * layout.lists_sharing_a_chunk() * LINK_BYTES;
        let lists = rows / layout.block_len * size_of::<LevelBlock>() * LIST_COPIES + links;
        // The sample can miss a repeat, whose bucket then outgrows its thread's memory.
        let outgrown = work / BUCKETS_IN_WORK;
        let kept = if is_ample(layout, job) { job.threads * LEAST_WORK_BYTES } else { 0 };
        let pool =
            job.spare.saturating_sub(work * threads + kept + outgrown + lists).min(rows * POOL_BYTES_A_ROW + 64 * unit);
        // The lists of the pool's pages take a little too.
        // Many lists make short chunks, which would leave long pages half empty.
        let pool = Pool::new(pool - pool / 32, (unit / layout.lists_sharing_a_chunk().min(2)).max(16))?;
        Ok(Budget { work: work.saturating_sub(FIXED_BYTES), threads, pool, unit })
    }

    /// Chooses a bucket's size, for records of `total` bytes and a sender that has `room` for its parcels. Small
    /// buckets stay in the processor's cache, but many leave the parcels too small, so they may grow to `most`.
    pub fn bucket_bytes(&self, total: u64, room: usize, most: usize) -> usize {
        /// A bucket of `CACHED_UNITS * unit` bytes suits the cache, and a parcel should have `PARCEL_UNITS * unit`.
        const CACHED_UNITS: usize = 128;
        const PARCEL_UNITS: usize = 4;
        /// Every thread should get several buckets.
        const BUCKETS_A_THREAD: u64 = 4;
        let cached = (CACHED_UNITS * self.unit).min((total / (BUCKETS_A_THREAD * self.threads as u64)) as usize);
        let few = (total / (room / (PARCEL_UNITS * self.unit)).max(1) as u64) as usize;
        few.min(most).max(cached).max(CACHED_UNITS * self.unit / 8)
    }

    /// The shape of so many buckets, to which all threads send `total` bytes in records of up to `width`. Each sender
    /// has `room` for its parcels and its open files.
    pub fn shape(&self, buckets: usize, width: usize, total: u64, room: usize) -> Shape {
        /// A group of buckets should have `GROUP_UNITS * unit * unit` bytes, which a small page cache can hold.
        const GROUP_UNITS: u64 = 2;
        /// A thread may have so many senders at once.
        const SENDERS: u64 = 2;
        let files = open_file_limit() / 2 * 7 / 8 / SENDERS / self.threads as u64;
        let wanted = total / (GROUP_UNITS * (self.unit as u64).pow(2));
        let groups = (wanted.min(files) as usize).min(room / 4 / INTERMEDIATE_RUN_BYTES).max(1);
        // Larger parcels than these would cost more in fresh memory than they save.
        let ample = (total as usize / self.threads / FILLINGS).max(buckets * self.unit);
        Shape { buckets, width, room: ample.min(room - (groups - 1) * INTERMEDIATE_RUN_BYTES), groups }
    }

    /// The room of a sender whose thread also holds a bucket, and perhaps a second sender.
    pub fn side_room(&self) -> usize {
        self.work / 4
    }

    /// Windows on an array of `len` entries that take `entry_bytes` each in memory. None has fewer than `least`.
    pub fn windows(&self, len: u64, entry_bytes: usize, room: usize, least: usize) -> Windows {
        let bytes = self.bucket_bytes(len * entry_bytes as u64, room, self.work / 2);
        Windows {
            len,
            shift: (bytes / entry_bytes).max(least).ilog2().min(bits(len).max(least.ilog2())).min(Windows::MOST_SHIFT),
        }
    }
}

/// Whether the budget has room for all buckets, even if each thread keeps as much freed memory as it works with.
pub(super) fn is_ample(layout: &Layout, job: &Job) -> bool {
    layout.strings.rows * BUCKET_BYTES_A_ROW + (2 * job.threads * LEAST_WORK_BYTES) as u64 <= job.spare as u64
}

fn useful_threads(layout: &Layout, job: &Job) -> usize {
    let unit = layout.unit as u64;
    // On many threads, a pool that keeps records out of the store saves more than still more threads would.
    let with_pool = (job.spare / (3 * LEAST_WORK_BYTES)).max(MANY_THREADS);
    job.threads.min(with_pool).min((layout.strings.rows / (unit * UNITS_A_THREAD.min(unit))).max(2) as usize)
}

impl Windows {
    pub const MOST_SHIFT: u32 = 21;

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
