//! Collects the places of the walked suffixes, and gives them back gap by gap.
//!
//! The gaps are cut into buckets. Where the suffixes far outnumber the gaps and there is room, each gap has a counter.
//! Otherwise the places are packed, bucket by bucket, into parcels, which go to the store once memory is full.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::held::Place;
use crate::error::{Error, Result};
use crate::runtime::cpu::prefetch;
use crate::runtime::{Job, lock};
use crate::store::{Db, Effort, Family, Key, Run};

/// What a thread needs for each place that it buffers: as it comes, sorted, and packed.
pub(super) const PLACE_BYTES: usize = size_of::<Place>() + 2 * size_of::<Entry>();
/// A guess at the size of a packed place.
const PACKED_BYTES: u64 = 5;

/// The walked suffixes in a gap: how many, and their greatest LCPs with the held suffixes before and after it.
#[derive(Clone, Copy, Default)]
pub(super) struct Gap {
    pub count: u64,
    pub before: u32,
    pub after: u32,
}

/// A place whose gap is counted from the start of its bucket.
#[derive(Clone, Copy, Default)]
struct Entry {
    offset: u32,
    before: u32,
    after: u32,
}

/// A narrow [`Gap`]. A place that would overflow it goes into a parcel.
#[derive(Clone, Copy, Default)]
struct Counter {
    count: u32,
    before: u16,
    after: u16,
}

#[derive(Default)]
struct Bucket {
    rows: u64,
    counters: Vec<Counter>,
    parcels: Vec<Box<[u8]>>,
}

pub(super) struct Gaps<'a> {
    db: &'a Db,
    /// A bucket has `1 << shift` gaps.
    pub shift: u32,
    buckets: Vec<Mutex<Bucket>>,
    /// Places that a thread buffers.
    buffer: usize,
    room: usize,
    bytes: AtomicUsize,
    /// For each thread, how often it spilled a parcel for every bucket.
    spills: Mutex<Vec<(usize, usize)>>,
}

impl<'a> Gaps<'a> {
    pub fn new(db: &'a Db, held: u64, walked: u64, buffer: usize, room: usize, job: &Job) -> Gaps<'a> {
        let counter_bytes = (held + 1) * size_of::<Counter>() as u64;
        let counted = counter_bytes <= (room as u64).min(walked * PACKED_BYTES);
        // Small buckets stay in the cache, but small parcels are slow to fetch from the store.
        let parcel_len = if counted || walked * PACKED_BYTES <= room as u64 { 512 } else { 4096 };
        let wanted = (buffer / parcel_len).max(16 * job.threads) as u64;
        let shift = (held / wanted).max(1).ilog2().min(31);
        let bucket = |_| {
            let counters = if counted { vec![Counter::default(); 1 << shift] } else { Vec::new() };
            Mutex::new(Bucket { counters, ..Bucket::default() })
        };
        let bytes = AtomicUsize::new(if counted { counter_bytes as usize } else { 0 });
        Gaps {
            db,
            shift,
            buckets: (0..=held >> shift).map(bucket).collect(),
            buffer,
            room,
            bytes,
            spills: Mutex::default(),
        }
    }

    pub fn recorder(&self, worker: usize) -> Recorder<'_> {
        let (places, run) = (Vec::with_capacity(self.buffer), self.db.run(Family::Spill));
        Recorder { gaps: self, places, sorted: Vec::new(), parcel: Vec::new(), run, worker, spills: 0 }
    }

    pub fn tray(&self) -> Tray {
        Tray { gaps: vec![Gap::default(); 1 << self.shift], occupied: vec![0; (1usize << self.shift).div_ceil(64)] }
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    /// The walked suffixes in each bucket.
    pub fn rows(&self) -> impl Iterator<Item = u64> {
        self.buckets.iter().map(|bucket| lock(bucket).rows)
    }

    /// Calls `each` with the gaps of a bucket that are not empty, in order. It can be done once.
    pub fn drain(
        &self,
        number: usize,
        tray: &mut Tray,
        job: &Job,
        mut each: impl FnMut(u64, Gap) -> Result<()>,
    ) -> Result<()> {
        let bucket = std::mem::take(&mut *lock(&self.buckets[number]));
        for (offset, counter) in bucket.counters.iter().enumerate().filter(|(_, counter)| counter.count > 0) {
            add(
                &mut tray.gaps,
                &mut tray.occupied,
                offset,
                Gap { count: counter.count.into(), before: counter.before.into(), after: counter.after.into() },
            );
        }
        bucket.parcels.iter().try_for_each(|parcel| tray.unpack(parcel, self.shift))?;
        let (spills, mut parcel) = (lock(&self.spills).clone(), Vec::new());
        for key in
            spills.into_iter().flat_map(|(worker, count)| (0..count).map(move |spill| Key::prefix([worker, spill])))
        {
            job.check()?;
            self.db.read(Family::Spill, key.block(number as u64), &mut parcel)?;
            tray.unpack(&parcel, self.shift)?;
        }
        for (word, occupied) in tray.occupied.iter_mut().enumerate() {
            let mut left = std::mem::take(occupied);
            while left != 0 {
                let offset = 64 * word + left.trailing_zeros() as usize;
                each(((number << self.shift) + offset) as u64, std::mem::take(&mut tray.gaps[offset]))?;
                left &= left - 1;
            }
        }
        Ok(())
    }
}

/// Where a thread adds up the gaps of one bucket.
pub(super) struct Tray {
    gaps: Vec<Gap>,
    occupied: Vec<u64>,
}

impl Tray {
    fn unpack(&mut self, parcel: &[u8], shift: u32) -> Result<()> {
        let Some((&lcp_bits @ ..=32, body)) = parcel.split_first() else {
            return Err(Error::Damaged("a spilled block is garbled".into()));
        };
        let (lcp_bits, low) = (u32::from(lcp_bits), |bits: u32| (1u64 << bits) - 1);
        let (each, gaps) = (packed_bytes(shift, lcp_bits), &mut self.gaps[..]);
        for (number, bytes) in body.windows(16).step_by(each).enumerate() {
            if let Some(&soon) = body.get((number + 16) * each..).and_then(<[u8]>::first_chunk) {
                prefetch(gaps, (u64::from_le_bytes(soon) & low(shift)) as usize);
            }
            let packed = u128::from_le(bytemuck::pod_read_unaligned(bytes));
            let lcps = (packed >> (shift % 64)) as u64;
            let [before, after] = [lcps, lcps >> lcp_bits].map(|lcp| (lcp & low(lcp_bits)) as u32);
            add(gaps, &mut self.occupied, (packed as u64 & low(shift)) as usize, Gap { count: 1, before, after });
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

fn packed_bytes(shift: u32, lcp_bits: u32) -> usize {
    (shift + 2 * lcp_bits).div_ceil(8).max(1) as usize
}

/// A byte with the bits of an LCP, then each entry in as few bytes as they need, and the last one in 16.
fn pack(entries: &[Entry], shift: u32, parcel: &mut Vec<u8>) {
    let lcp_bits = 32 - entries.iter().fold(0, |all, entry| all | entry.before | entry.after).leading_zeros();
    let each = packed_bytes(shift, lcp_bits);
    parcel.clear();
    parcel.resize(1 + entries.len() * each + 16 - each, 0);
    parcel[0] = lcp_bits as u8;
    for (i, entry) in entries.iter().enumerate() {
        let lcps = u64::from(entry.before) | u64::from(entry.after) << lcp_bits;
        let packed = u128::from(entry.offset) | u128::from(lcps) << (shift % 64);
        parcel[1 + i * each..][..16].copy_from_slice(&packed.to_le_bytes());
    }
}

/// One thread's way into the gaps.
pub(super) struct Recorder<'a> {
    gaps: &'a Gaps<'a>,
    /// Takes [`Recorder::room`] more before the next flush.
    pub places: Vec<Place>,
    sorted: Vec<Entry>,
    parcel: Vec<u8>,
    run: Run<'a>,
    worker: usize,
    spills: usize,
}

impl Recorder<'_> {
    pub fn room(&self) -> usize {
        self.gaps.buffer - self.places.len()
    }

    /// Hands over the places, and returns how many they were.
    pub fn flush(&mut self) -> Result<u64> {
        let (gaps, ends) = (self.gaps, self.sort());
        let (mut start, mut left) = (0, Vec::with_capacity(ends.len()));
        for (bucket, &end) in gaps.buckets.iter().zip(&ends) {
            left.push(start..start + lock(bucket).count(&mut self.sorted[start..end]));
            start = end;
        }
        let spill = gaps.bytes() >= gaps.room && left.iter().any(|range| !range.is_empty());
        for (number, range) in left.into_iter().enumerate().filter(|(_, range)| spill || !range.is_empty()) {
            pack(&self.sorted[range], gaps.shift, &mut self.parcel);
            if spill {
                self.run.put(
                    Key::prefix([self.worker, self.spills]).block(number as u64),
                    &self.parcel,
                    Effort::Skim,
                )?;
            } else {
                gaps.bytes.fetch_add(self.parcel.len() + 64, Relaxed);
                lock(&gaps.buckets[number]).parcels.push(self.parcel[..].into());
            }
        }
        self.spills += usize::from(spill);
        Ok(start as u64)
    }

    /// Moves the places into `sorted`, by bucket, and returns where each bucket ends.
    fn sort(&mut self) -> Vec<usize> {
        let (shift, mut next) = (self.gaps.shift, vec![0; self.gaps.buckets.len()]);
        self.places.iter().for_each(|place| next[place.gap >> shift] += 1);
        next.iter_mut().fold(0, |start, next| start + std::mem::replace(next, start));
        self.sorted.reserve_exact(self.gaps.buffer - self.sorted.len());
        self.sorted.resize(self.places.len(), Entry::default());
        let sorted = &mut self.sorted[..];
        for Place { gap, before, after } in self.places.drain(..) {
            let at = &mut next[gap >> shift];
            prefetch(sorted, *at + 6);
            sorted[*at] = Entry { offset: (gap % (1 << shift)) as u32, before, after };
            *at += 1;
        }
        next
    }

    /// Ends a recorder that was flushed.
    pub fn finish(self) -> Result<()> {
        lock(&self.gaps.spills).push((self.worker, self.spills));
        self.run.finish()
    }
}

impl Bucket {
    /// Takes in the entries that its counters can, moves the others to the front and returns how many those are.
    fn count(&mut self, entries: &mut [Entry]) -> usize {
        self.rows += entries.len() as u64;
        if self.counters.is_empty() {
            return entries.len();
        }
        let mut left = 0;
        for i in 0..entries.len() {
            let (entry, counter) = (entries[i], &mut self.counters[entries[i].offset as usize]);
            match (counter.count.checked_add(1), u16::try_from(entry.before), u16::try_from(entry.after)) {
                (Some(count), Ok(before), Ok(after)) => {
                    *counter = Counter { count, before: counter.before.max(before), after: counter.after.max(after) };
                }
                _ => (entries[left], left) = (entry, left + 1),
            }
        }
        left
    }
}
