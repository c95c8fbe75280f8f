//! Sorts records into buckets through the store, in memory that does not grow with their number.
//!
//! Each thread has a [`Sender`], which gathers a *parcel* of records for every bucket. A full parcel waits in the
//! [`Pool`] if that has room. Otherwise it becomes a block of the `spill` family, with a link to the sender's previous
//! parcel for the same bucket. A bucket is read by following those links, from its last parcel to its first.
//!
//! Neighbouring buckets form a *group*, whose parcels share files. While one group is read, the files of the next are
//! fetched from the disk in one sweep, and once it has been read its files are deleted.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

use super::db::{Db, ReadAhead, Run, damaged};
use super::family::{Family, Key};
use super::frame::Effort;
use super::pool::{Held, Pool};
use super::proto::{SavedBuckets, saved_buckets};
use crate::error::Result;
use crate::runtime::cpu::{CACHE_LINE, prefetch};
use crate::runtime::{HugePages, Job, lock};

/// So many spare bytes follow the last record of a parcel, so that records can be read and written in whole vectors.
pub(crate) const SLACK: usize = 64;
/// Larger parcels are no quicker to store or to fetch.
const LARGEST_PARCEL: usize = 32 << 10;

/// One more than the number of a stored parcel, or 0 for none.
type Link = u64;

/// Some parcels that one sender has filled for one bucket.
enum Parcels {
    Held(Held),
    /// The last of a chain.
    Stored(Link),
}

/// How many buckets there are, and what they hold.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub buckets: usize,
    /// The bytes of a record, or of the longest if they differ.
    pub width: usize,
    /// The memory that each sender has for its parcels.
    pub room: usize,
    /// Each group costs every sender an open file.
    pub groups: usize,
}

impl Shape {
    /// For records that are numbers of so many bits, at most 128.
    pub fn of_numbers(buckets: usize, bits: u32, room: usize) -> Shape {
        Shape { buckets, width: bits.div_ceil(8).max(1) as usize, room, groups: 1 }
    }
}

#[derive(Default)]
struct Group {
    /// Its buckets that have not been read.
    unread: AtomicUsize,
    /// Whether any of its parcels is in the store.
    is_stored: AtomicBool,
    ahead: Mutex<Option<ReadAhead>>,
}

pub(crate) struct Buckets<'a> {
    db: &'a Db,
    pool: Option<&'a Pool>,
    /// The first field of the keys of its parcels.
    prefix: usize,
    width: usize,
    /// The bytes of a full parcel.
    capacity: usize,
    /// The buckets of a group.
    group_len: usize,
    groups: Vec<Group>,
    bytes: Vec<AtomicU64>,
    /// The parcels of each finished sender, by its lane and then by bucket.
    sent: Mutex<BTreeMap<usize, Vec<Vec<Parcels>>>>,
}

impl<'a> Buckets<'a> {
    pub fn new(db: &'a Db, pool: Option<&'a Pool>, Shape { buckets, width, room, groups }: Shape) -> Buckets<'a> {
        let group_len = buckets.div_ceil(groups);
        let group = |first: usize| Group { unread: group_len.min(buckets - first).into(), ..Group::default() };
        Buckets {
            db,
            pool,
            prefix: db.unique_number(),
            width,
            capacity: ((room / buckets).min(LARGEST_PARCEL) / width).max(1) * width,
            group_len,
            groups: (0..buckets).step_by(group_len).map(group).collect(),
            bytes: (0..buckets).map(|_| AtomicU64::new(0)).collect(),
            sent: Mutex::default(),
        }
    }

    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    /// The bytes that have been sent to a bucket.
    pub fn bytes(&self, bucket: usize) -> u64 {
        self.bytes[bucket].load(Relaxed)
    }

    /// The records that have been sent to a bucket, if they all have one width.
    pub fn count(&self, bucket: usize) -> u64 {
        self.bytes(bucket) / self.width as u64
    }

    /// A sender for records whose order does not matter.
    pub fn any_sender(&self) -> Result<Sender<'_>> {
        self.sender(self.db.unique_number())
    }

    /// No two senders may have the same `lane`.
    pub fn sender(&self, lane: usize) -> Result<Sender<'_>> {
        // An odd number of cache lines keeps the parcels' ends from competing for one set of the cache.
        let stride = ((self.capacity + SLACK).div_ceil(CACHE_LINE) | 1) * CACHE_LINE;
        Ok(Sender {
            buckets: self,
            lane,
            open: HugePages::new(self.len() * stride)?,
            stride,
            width: self.width,
            capacity: self.capacity,
            filled: vec![0; self.len()],
            sent: (0..self.len()).map(|_| Vec::new()).collect(),
            runs: self.groups.iter().map(|_| self.db.run(Family::Spill)).collect(),
            stored: 0,
        })
    }

    /// Empties a bucket, once all senders have finished. Its parcels come in reverse: the last lane's last one first.
    pub fn receive(&self, bucket: usize, job: &Job, each: impl FnMut(Parcel) -> Result<()>) -> Result<()> {
        self.read(bucket, job, each).and_then(|()| self.release(bucket))
    }

    /// As [`Buckets::receive`], but the bucket's files are kept until the caller calls [`Buckets::release`].
    pub fn read(&self, bucket: usize, job: &Job, mut each: impl FnMut(Parcel) -> Result<()>) -> Result<()> {
        let take = |(&lane, sent): (&usize, &mut Vec<Vec<Parcels>>)| (lane, std::mem::take(&mut sent[bucket]));
        let sent: Vec<_> = lock(&self.sent).iter_mut().map(take).collect();
        let (mut bytes, group) = (Vec::new(), bucket / self.group_len);
        self.read_ahead(group, u64::MAX)?;
        self.read_ahead(group + 1, self.bytes(bucket))?;
        let mut deliver = |bytes: &mut Vec<u8>| {
            bytes.extend([0; SLACK]);
            job.check()
                .and_then(|()| each(Parcel { bytes, width: self.width, len: (bytes.len() - SLACK) / self.width }))
        };
        for (lane, parcels) in
            sent.into_iter().rev().flat_map(|(lane, all)| all.into_iter().rev().map(move |it| (lane, it)))
        {
            match parcels {
                Parcels::Held(held) => {
                    self.pool.into_iter().zip([held]).for_each(|(pool, held)| pool.take(held, &mut bytes));
                    deliver(&mut bytes)?;
                }
                Parcels::Stored(mut link) => {
                    while link > 0 {
                        let key = self.key(group, lane, link);
                        self.db.read(Family::Spill, key, &mut bytes)?;
                        link = Link::from_le_bytes(
                            *bytes.last_chunk().ok_or_else(|| damaged(Family::Spill, key, "is too short"))?,
                        );
                        bytes.truncate(bytes.len() - size_of::<Link>());
                        deliver(&mut bytes)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Deletes a group's files once its last bucket has been read. That can take a tenth of a second.
    pub fn release(&self, bucket: usize) -> Result<()> {
        let group = bucket / self.group_len;
        let Group { unread, is_stored, .. } = &self.groups[group];
        if unread.fetch_sub(1, Relaxed) == 1 && is_stored.swap(false, Relaxed) {
            self.db.discard(Family::Spill, Key::prefix([self.prefix, group]))?;
        }
        Ok(())
    }

    /// Has the system fetch so many more bytes of a group's files.
    fn read_ahead(&self, number: usize, bytes: u64) -> Result<()> {
        if let Some(group) = self.groups.get(number).filter(|group| group.is_stored.load(Relaxed)) {
            let mut ahead = lock(&group.ahead);
            if ahead.is_none() {
                *ahead = Some(self.db.read_ahead(Family::Spill, Key::prefix([self.prefix, number]))?);
            }
            ahead.iter_mut().for_each(|ahead| ahead.advance(bytes));
        }
        Ok(())
    }

    /// Describes the records that have not been received, for a checkpoint. There must be no pool and no open sender.
    pub fn save(&self) -> SavedBuckets {
        let link = |parcels: &Vec<Parcels>| if let [Parcels::Stored(link)] = parcels[..] { link } else { 0 };
        let lane = |(&lane, sent): (&usize, &Vec<_>)| saved_buckets::Lane {
            lane: lane as u64,
            links: sent.iter().map(link).collect(),
        };
        let bytes = (0..self.len()).map(|bucket| self.bytes(bucket)).collect();
        SavedBuckets { prefix: self.prefix as u64, bytes, lanes: lock(&self.sent).iter().map(lane).collect() }
    }

    /// Gives new buckets the records that [`Buckets::save`] found in as many buckets of the same width.
    pub fn restore(mut self, saved: &SavedBuckets) -> Self {
        let parcels = |&link: &Link| Vec::from_iter((link > 0).then_some(Parcels::Stored(link)));
        let lanes = saved.lanes.iter().map(|sent| (sent.lane as usize, sent.links.iter().map(parcels).collect()));
        (self.prefix, self.sent) = (saved.prefix as usize, Mutex::new(lanes.collect()));
        self.bytes = saved.bytes.iter().map(|&bytes| bytes.into()).collect();
        self.groups.iter().for_each(|group| group.is_stored.store(true, Relaxed));
        self
    }

    fn key(&self, group: usize, lane: usize, link: Link) -> Key {
        Key::prefix([self.prefix, group, lane]).block(link)
    }
}

impl Drop for Buckets<'_> {
    /// Frees the buckets that were never read. If that fails, they go with the draft's other intermediate arrays.
    fn drop(&mut self) {
        if self.groups.iter().any(|group| group.is_stored.load(Relaxed)) {
            let _ = self.db.discard(Family::Spill, Key::prefix([self.prefix]));
        }
    }
}

/// Records, end to end.
#[derive(Clone, Copy)]
pub(crate) struct Parcel<'a> {
    bytes: &'a [u8],
    width: usize,
    /// The number of records, if they all have one width.
    pub len: usize,
}

impl<'a> Parcel<'a> {
    pub fn bytes(&self) -> &'a [u8] {
        &self.bytes[..self.bytes.len() - SLACK]
    }

    /// The records, and then [`SLACK`] more bytes.
    pub fn with_slack(&self) -> &'a [u8] {
        self.bytes
    }

    /// A record as a number, with anything in the bits above its own. After the last record, it gives the last.
    #[inline(always)]
    pub fn get(&self, number: usize) -> u128 {
        number_at(self.bytes, number.min(self.len - 1) * self.width)
    }
}

#[inline(always)]
fn number_at(bytes: &[u8], at: usize) -> u128 {
    u128::from_le(bytemuck::pod_read_unaligned(&bytes[at..][..size_of::<u128>()]))
}

/// Takes the lowest `bits` bits, fewer than 64, off a record.
#[inline(always)]
pub(crate) fn take(record: &mut u128, bits: u32) -> u64 {
    let field = *record as u64 & !(u64::MAX << (bits % 64));
    *record >>= bits % 64;
    field
}

/// A record with `field` in its lowest `bits` bits, and `rest` above them.
#[inline(always)]
pub(crate) fn put(field: u64, bits: u32, rest: u128) -> u128 {
    rest << (bits % 64) | u128::from(field)
}

/// One thread's way into the buckets.
pub(crate) struct Sender<'a> {
    buckets: &'a Buckets<'a>,
    lane: usize,
    /// The open parcel of each bucket, `stride` bytes apart, and the bytes that it has.
    open: HugePages<u8>,
    stride: usize,
    /// Copies of the buckets' own, which every record needs.
    width: usize,
    capacity: usize,
    filled: Vec<u32>,
    sent: Vec<Vec<Parcels>>,
    /// One for each group.
    runs: Vec<Run<'a>>,
    stored: Link,
}

impl Sender<'_> {
    /// Adds a record of `len` bytes, which the caller writes to the start of the slice. That has [`SLACK`] more.
    #[inline(always)]
    pub fn add(&mut self, bucket: usize, len: usize) -> Result<&mut [u8]> {
        if self.filled[bucket] as usize + len > self.capacity {
            self.send(bucket)?;
        }
        let filled = &mut self.filled[bucket];
        let at = bucket * self.stride + *filled as usize;
        *filled += len as u32;
        // The bucket's next records then find their place in the cache.
        prefetch(&self.open, at + len + 2 * CACHE_LINE);
        Ok(&mut self.open[at..at + len + SLACK])
    }

    /// Adds a record whose length is known only from writing it.
    #[inline(always)]
    pub fn write(&mut self, bucket: usize, write: impl FnOnce(&mut [u8]) -> usize) -> Result<()> {
        let unused = self.width - write(self.add(bucket, self.width)?);
        self.filled[bucket] -= unused as u32;
        Ok(())
    }

    /// Adds a record that is a number.
    #[inline(always)]
    pub fn post(&mut self, bucket: usize, record: u128) -> Result<()> {
        self.add(bucket, self.width)?[..size_of::<u128>()].copy_from_slice(&record.to_le_bytes());
        Ok(())
    }

    #[inline(never)]
    pub fn send(&mut self, bucket: usize) -> Result<()> {
        let len = std::mem::take(&mut self.filled[bucket]) as usize;
        if len == 0 {
            return Ok(());
        }
        let (all, sent) = (self.buckets, &mut self.sent[bucket]);
        let parcel = &mut self.open[bucket * self.stride..][..len + size_of::<Link>()];
        all.bytes[bucket].fetch_add(len as u64, Relaxed);
        if let Some(held) = all.pool.and_then(|pool| pool.hold(&parcel[..len])) {
            sent.push(Parcels::Held(held));
            return Ok(());
        }
        let before = match sent.pop_if(|last| matches!(last, Parcels::Stored(_))) {
            Some(Parcels::Stored(link)) => link,
            _ => 0,
        };
        parcel[len..].copy_from_slice(&before.to_le_bytes());
        self.stored += 1;
        sent.push(Parcels::Stored(self.stored));
        let group = bucket / all.group_len;
        all.groups[group].is_stored.store(true, Relaxed);
        self.runs[group].put(all.key(group, self.lane, self.stored), parcel, Effort::Stored)
    }

    pub fn finish(mut self) -> Result<()> {
        (0..self.buckets.len()).try_for_each(|bucket| self.send(bucket))?;
        Run::finish_all(self.runs)?;
        lock(&self.buckets.sent).insert(self.lane, self.sent);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::{Draft, Existing};
    use crate::testing;

    #[test]
    fn records_come_back_in_order_from_the_pool_and_the_store_and_leave_nothing() {
        for (seed, pool_bytes) in [(0, 0), (1, 600), (2, 1 << 20)] {
            let (folder, mut rng) = (testing::folder(), fastrand::Rng::with_seed(seed));
            let check = |job: &Job| {
                let (draft, pool) = (Draft::begin(folder.path(), Existing::Replace, job)?, Pool::new(pool_bytes, 16)?);
                let buckets =
                    Buckets::new(draft.db(), Some(&pool), Shape { buckets: 5, width: 9, room: 200, groups: 2 });
                let mut expected = vec![Vec::new(); 5];
                for lane in 0..3 {
                    let mut sender = buckets.sender(lane)?;
                    for _ in 0..200 {
                        let (bucket, record) = (rng.usize(..4), vec![rng.u8(..); rng.usize(1..=9)]);
                        sender.add(bucket, record.len())?[..record.len()].copy_from_slice(&record);
                        expected[bucket].extend(record);
                    }
                    sender.finish()?;
                }
                assert_eq!(draft.db().bytes(Family::Spill) == 0, seed == 2);
                for (bucket, expected) in expected.iter().enumerate() {
                    let mut found = Vec::new();
                    buckets.receive(bucket, job, |parcel| {
                        found = [parcel.bytes(), &found].concat();
                        Ok(())
                    })?;
                    assert_eq!(&found, expected);
                }
                assert_eq!(draft.db().bytes(Family::Spill), 0);
                Ok(())
            };
            Job::run(&Default::default(), check).unwrap();
        }
    }
}
