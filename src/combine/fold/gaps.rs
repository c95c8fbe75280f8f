//! Collects the places of the walked suffixes, and gives them back gap by gap.
//!
//! The gaps are cut into buckets, and the places go to them through the store. Where the suffixes far outnumber
//! the gaps and there is room, each gap has a counter instead, so that little or nothing goes to the disk.

use std::ops::Range;
use std::sync::Mutex;

use crate::combine::budget::{self, Buffer, WRITER_BYTES};
use crate::error::Result;
use crate::runtime::cpu::prefetch;
use crate::runtime::{Job, lock};
use crate::store::{Buckets, Db, Sender, bits, put, take};

/// How many records ahead a gap is fetched into the cache.
const AHEAD: usize = 16;
/// Each thread gets about so many ranges of rows to write. Every range ends up in files of its own.
const RANGES_A_THREAD: u64 = 2;

/// Where a suffix falls among the held ones, and its LCP with the one before and the one after.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Place {
    pub gap: u64,
    pub before: u32,
    pub after: u32,
}

/// The walked suffixes in a gap: how many, and their greatest LCPs with the held suffixes before and after it.
#[derive(Clone, Copy, Default)]
pub(super) struct Gap {
    pub count: u64,
    pub before: u32,
    pub after: u32,
}

/// A narrow [`Gap`]. A place that would overflow it goes through the store.
#[derive(Clone, Copy, Default)]
struct Counter {
    count: u32,
    before: u16,
    after: u16,
}

/// The counters of a bucket, and the places that they have taken.
struct Counters {
    each: Vec<Counter>,
    total: u64,
}

/// How a place is packed into a record. Its gap is counted from the start of its bucket.
#[derive(Clone, Copy)]
struct Packing {
    /// A bucket has `1 << shift` gaps.
    shift: u32,
    lcp_bits: u32,
}

impl Packing {
    #[inline(always)]
    fn pack(self, Place { gap, before, after }: Place) -> (usize, u128) {
        let lcps = u64::from(before) | u64::from(after) << self.lcp_bits;
        ((gap >> self.shift) as usize, put(gap & ((1 << self.shift) - 1), self.shift, lcps.into()))
    }

    #[inline(always)]
    fn unpack(self, mut record: u128) -> (usize, Gap) {
        let offset = take(&mut record, self.shift) as usize;
        let [before, after] = [0, self.lcp_bits].map(|at| (record as u64 >> at & ((1 << self.lcp_bits) - 1)) as u32);
        (offset, Gap { count: 1, before, after })
    }
}

pub(super) struct Gaps<'a> {
    held: u64,
    packing: Packing,
    buckets: Buckets<'a>,
    /// Those of every bucket, or none.
    counters: Vec<Mutex<Counters>>,
}

/// The gaps that a thread turns into one range of rows.
pub(super) struct Task {
    buckets: Range<usize>,
    /// The held rows that follow those gaps.
    pub held: Range<u64>,
    /// The walked suffixes in earlier gaps.
    pub walked: u64,
}

impl<'a> Gaps<'a> {
    /// Gaps for the rows of both sides, whose LCPs with each other are at most `lcp`. Counters may take `room` bytes.
    pub fn new(db: &'a Db, [held, walked]: [u64; 2], lcp: u64, buffer: Buffer, room: usize, job: &Job) -> Result<Self> {
        let packing = Packing { shift: buffer.shift(held, job), lcp_bits: bits(lcp) };
        let (buckets, record_bits) = ((held >> packing.shift) as usize + 1, packing.shift + 2 * packing.lcp_bits);
        let counter_bytes = ((buckets * size_of::<Counter>()) as u64) << packing.shift;
        let is_counted = counter_bytes <= (room as u64).min(walked * u64::from(record_bits) / 8);
        let counters = |_| Mutex::new(Counters { each: vec![Counter::default(); 1 << packing.shift], total: 0 });
        let counters = (0..if is_counted { buckets } else { 0 }).map(counters).collect();
        Ok(Gaps { held, packing, buckets: buffer.buckets(db, buckets, record_bits), counters })
    }

    /// The memory with which all threads can turn the gaps among `held` rows into rows.
    pub fn bytes_to_write(held: u64, buffer: Buffer, job: &Job) -> usize {
        job.threads * (WRITER_BYTES + buffer.0 + (size_of::<Gap>() << buffer.shift(held, job)))
    }

    pub fn recorder(&self) -> Result<Recorder<'_>> {
        Ok(Recorder { gaps: self, packing: self.packing, sender: self.buckets.any_sender()? })
    }

    /// The memory of the counters.
    pub fn bytes(&self) -> usize {
        (self.counters.len() * size_of::<Counter>()) << self.packing.shift
    }

    /// All the suffixes that were recorded.
    pub fn total(&self) -> u64 {
        (0..self.buckets.len()).map(|bucket| self.count(bucket)).sum()
    }

    fn count(&self, bucket: usize) -> u64 {
        self.buckets.count(bucket) + self.counters.get(bucket).map_or(0, |counters| lock(counters).total)
    }

    /// Shares the gaps out among as many threads as can write rows beside `taken` bytes, and calls `work` with each share.
    pub fn each_task<R: Send>(
        &self,
        taken: usize,
        job: &Job,
        work: impl Fn(Task) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let shift = self.packing.shift;
        let workers = budget::workers(taken + self.bytes(), WRITER_BYTES + (size_of::<Gap>() << shift), job);
        let first_held = |bucket: usize| ((bucket as u64) << shift).min(self.held);
        let share = (self.held + self.total()).div_ceil(RANGES_A_THREAD * workers as u64);
        let share = share.max(16 * job.block_len as u64);

        let (mut tasks, mut walked) = (Vec::<Task>::new(), 0);
        for bucket in 0..self.buckets.len() {
            let held = first_held(bucket)..first_held(bucket + 1);
            let is_due = held.start + walked >= share * tasks.len() as u64;
            match tasks.last_mut() {
                Some(task) if !is_due => (task.buckets.end, task.held.end) = (bucket + 1, held.end),
                _ => tasks.push(Task { buckets: bucket..bucket + 1, held, walked }),
            }
            walked += self.count(bucket);
        }
        job.each_on(workers, tasks, work)
    }

    /// Calls `each` with the gaps of a task that are not empty, in order.
    pub fn drain(&self, task: &Task, job: &Job, mut each: impl FnMut(u64, Gap) -> Result<()>) -> Result<()> {
        let (packing, len) = (self.packing, 1usize << self.packing.shift);
        let (gaps, occupied) = (&mut vec![Gap::default(); len][..], &mut vec![0; len.div_ceil(64)][..]);
        for bucket in task.buckets.clone() {
            if let Some(counters) = self.counters.get(bucket) {
                for (offset, &Counter { count, before, after }) in lock(counters).each.iter().enumerate() {
                    if count > 0 {
                        add(
                            gaps,
                            occupied,
                            offset,
                            Gap { count: count.into(), before: before.into(), after: after.into() },
                        );
                    }
                }
            }
            self.buckets.receive(bucket, job, |parcel| {
                for number in 0..parcel.len {
                    prefetch(gaps, packing.unpack(parcel.get(number + AHEAD)).0);
                    let (offset, gap) = packing.unpack(parcel.get(number));
                    add(gaps, occupied, offset, gap);
                }
                Ok(())
            })?;
            for (word, occupied) in occupied.iter_mut().enumerate() {
                let mut left = std::mem::take(occupied);
                while left != 0 {
                    let offset = 64 * word + left.trailing_zeros() as usize;
                    each((bucket * len + offset) as u64, std::mem::take(&mut gaps[offset]))?;
                    left &= left - 1;
                }
            }
        }
        Ok(())
    }
}

#[inline(always)]
fn add(gaps: &mut [Gap], occupied: &mut [u64], offset: usize, more: Gap) {
    let Gap { count, before, after } = gaps[offset];
    gaps[offset] = Gap { count: count + more.count, before: before.max(more.before), after: after.max(more.after) };
    occupied[offset / 64] |= 1 << (offset % 64);
}

/// One thread's way into the gaps.
pub(super) struct Recorder<'a> {
    gaps: &'a Gaps<'a>,
    packing: Packing,
    sender: Sender<'a>,
}

impl Recorder<'_> {
    #[inline(always)]
    pub fn record(&mut self, place: Place) -> Result<()> {
        let (bucket, record) = self.packing.pack(place);
        self.sender.post(bucket, record)?;
        if self.sender.is_full(bucket) { self.hand_over(bucket) } else { Ok(()) }
    }

    #[inline(never)]
    fn hand_over(&mut self, bucket: usize) -> Result<()> {
        if let Some(counters) = self.gaps.counters.get(bucket) {
            let (counters, packing) = (&mut *lock(counters), self.packing);
            self.sender.retain(bucket, |record| !counters.add(packing.unpack(record)));
        }
        self.sender.send(bucket)
    }

    pub fn finish(self) -> Result<()> {
        self.sender.finish()
    }
}

impl Counters {
    /// Counts one place, unless its counter is too narrow.
    #[inline(always)]
    fn add(&mut self, (offset, gap): (usize, Gap)) -> bool {
        let counter = &mut self.each[offset];
        let (Some(count), Ok(before), Ok(after)) =
            (counter.count.checked_add(1), u16::try_from(gap.before), u16::try_from(gap.after))
        else {
            return false;
        };
        *counter = Counter { count, before: counter.before.max(before), after: counter.after.max(after) };
        self.total += 1;
        true
    }
}
