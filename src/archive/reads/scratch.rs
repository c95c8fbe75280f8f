//! The sizes of the buckets through which a large genome is assembled. The archive depends on them, so they follow from
//! the memory alone, and never from the number of threads.

use crate::error::Result;
use crate::runtime::Job;
use crate::store::{Buckets, Db, INTERMEDIATE_RUN_BYTES, Shape};

/// At most so many threads work, each with two parts of the memory: one for records, and one for parcels.
const MOST_WORKERS: usize = 4;
const PARTS: usize = 16;
/// A sender keeps at most so many files open.
const MOST_FILES: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Scratch<'a> {
    pub db: &'a Db,
    /// One part of the memory.
    pub bytes: usize,
    pub workers: usize,
    pub job: &'a Job,
}

impl<'a> Scratch<'a> {
    pub fn new(db: &'a Db, room: usize, job: &'a Job) -> Scratch<'a> {
        Scratch {
            db,
            bytes: (room / PARTS).max(job.block_len).min(1 << 30),
            workers: job.threads.min(MOST_WORKERS),
            job,
        }
    }

    /// So many buckets, for records of up to `width` bytes.
    pub fn buckets(self, buckets: u64, width: usize) -> Buckets<'a> {
        let groups = (self.bytes / 2 / INTERMEDIATE_RUN_BYTES).clamp(1, MOST_FILES);
        Buckets::new(self.db, None, Shape { buckets: buckets.max(1) as usize, width, room: self.bytes, groups })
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
