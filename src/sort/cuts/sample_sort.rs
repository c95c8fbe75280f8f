//! Sorts records of any number by their keys: splitters from a sample deal them into buckets that fit in memory.
//!
//! Equal keys are dealt by their *serial numbers*, which ascend from lane to lane and within each. So a bucket is small
//! even if most keys are equal, and equal keys come out in the order in which they were sent.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Condvar, Mutex};
use std::time::Duration;

use super::bucket::{self, Batch, Bucket, EQUAL};
use super::scrambled;
use super::share::Before;
use crate::error::{Error, Result};
use crate::runtime::cpu::vectorised;
use crate::runtime::lock;
use crate::sort::Work;
use crate::sort::budget::BUCKETS_IN_WORK;
use crate::store::{Buckets, SLACK, Sender, Shape};

/// The disk is freed in at least so many steps while the buckets are sorted.
const FEWEST_GROUPS: usize = 4;
/// The sample keeps about so many words for each of its excerpts, which are two for each bucket.
const WORDS_AN_EXCERPT: usize = 256;
/// A word of the sample takes up to so many bytes, with its share of the lists of its record.
const SAMPLE_WORD_BYTES: usize = 40;

/// A sample of the records. It keeps one in `thinning` of those that are added, by a hash of their serial numbers.
pub(super) struct Sample {
    pub batch: Batch,
    thinning: u64,
    /// The number of records that have been thinned already, and the most words that the sample may keep.
    thinned: usize,
    room: usize,
}

impl Sample {
    /// For one of `lanes` that share so many excerpts.
    pub fn new(batch: Batch, excerpts: u64, lanes: usize, work: &Work) -> Sample {
        let fitting =
            (work.budget.work * work.budget.threads / SAMPLE_WORD_BYTES).max(WORDS_AN_EXCERPT * work.layout.unit / 4);
        Sample { batch, thinning: 1, thinned: 0, room: (excerpts as usize * WORDS_AN_EXCERPT).min(fitting) / lanes }
    }

    /// Thins the records that have been added to the batch, and all of them further if they are too many.
    pub fn thin(&mut self) {
        self.batch.retain(self.thinned, |serial| scrambled(serial, self.thinning) == 0);
        while self.batch.words() > self.room && self.batch.entries.len() > 1 {
            self.thinning *= 2;
            self.batch.retain(0, |serial| scrambled(serial, self.thinning) == 0);
        }
        self.thinned = self.batch.entries.len();
    }
}

/// What a bucket has to know of the buckets before it, since a tie may go on from one bucket into the next.
#[derive(Clone, Default)]
pub(super) struct Seam {
    /// The number of records in the earlier buckets.
    pub records: u64,
    /// How many of those records have the last one's key, and how many have its first word.
    pub same_key: u64,
    pub same_word: u64,
    /// The [`spacing`] of the records with the last key, in the first bucket that has any.
    pub spacing: u64,
    last: Vec<u8>,
}

/// Takes sorted buckets on one thread, in ascending order but not all of them.
pub(super) trait Consumer: Sized {
    type Output: Send;
    fn take(&mut self, bucket: &Bucket, seam: &Seam) -> Result<Self::Output>;
    fn finish(self) -> Result<()>;
}

pub(super) struct SampleSort<'a> {
    work: &'a Work<'a>,
    buckets: Buckets<'a>,
    /// The least key and serial number of each bucket but the first.
    splitters: Vec<(Vec<u64>, u64)>,
    /// The splitters' first words, padded with `u64::MAX` up to a power of two.
    first_words: Vec<u64>,
    /// The same as a search tree, in which node i has the children 2i and 2i + 1.
    tree: Vec<u64>,
    payloads: usize,
    longest_record: usize,
    /// The records that sort before these, but that another job has.
    pub before: Before,
}

impl<'a> SampleSort<'a> {
    /// How many excerpts a sample should have, for records that take about `bytes` in all.
    pub fn sample_excerpts(work: &Work, bytes: u64) -> u64 {
        2 * bytes.div_ceil(SampleSort::bucket_bytes(work, bytes) as u64)
    }

    fn bucket_bytes(work: &Work, total: u64) -> usize {
        work.budget.bucket_bytes(total, work.budget.work, work.budget.work / BUCKETS_IN_WORK)
    }

    /// Chooses splitters and makes the buckets, for `scale` times as many records as were added to the samples.
    pub fn new(work: &'a Work, samples: &[Sample], scale: f64) -> SampleSort<'a> {
        let (Batch { most_words, payloads, .. }, mut records) = (&samples[0].batch, Vec::new());
        for &Sample { ref batch, thinning, .. } in samples {
            let bytes = |entry| (batch.bytes(entry) + Bucket::RECORD_BYTES) * thinning as usize;
            records.extend(batch.entries.iter().map(|&entry| (batch.key(entry), entry.serial, bytes(entry))));
        }
        records.sort_unstable();
        let bytes: usize = records.iter().map(|record| record.2).sum();
        let share = (SampleSort::bucket_bytes(work, (bytes as f64 * scale) as u64) as f64 / scale) as usize;
        let (mut splitters, mut filled) = (Vec::new(), 0);
        for (key, serial, bytes) in records {
            if filled > share {
                splitters.push((key.to_vec(), serial));
                filled = 0;
            }
            filled += bytes;
        }
        let mut first_words: Vec<u64> = splitters.iter().map(|(key, _)| key[0]).collect();
        first_words.resize((splitters.len() + 1).next_power_of_two(), u64::MAX);
        let (len, node) = (first_words.len(), |node: usize| ((2 * node + 1) * first_words.len()) >> (node.ilog2() + 1));
        let tree = (0..len).map(|number| first_words[node(number.max(1)).saturating_sub(len + 1)]).collect();
        let longest_record = bucket::most_bytes(most_words + payloads);
        let total = (bytes as f64 * scale) as u64;
        let shape = work.budget.shape(splitters.len() + 1, longest_record, total, work.budget.work);
        let shape = Shape { groups: shape.groups.max(FEWEST_GROUPS), ..shape };
        let buckets = Buckets::new(work.db, Some(&work.budget.pool), shape);
        SampleSort {
            work,
            buckets,
            splitters,
            first_words,
            tree,
            payloads: *payloads,
            longest_record,
            before: Before::default(),
        }
    }

    pub fn dealer(&self, lane: usize) -> Result<Dealer<'_>> {
        Ok(Dealer { sort: self, sender: self.buckets.sender(lane)?, last: 0, found: Vec::new() })
    }

    pub fn bytes(&self) -> u64 {
        (0..self.buckets.len()).map(|bucket| self.buckets.bytes(bucket)).sum()
    }

    /// Sorts the buckets and gives them to a consumer on each thread. Returns their outputs in order, and counts
    /// [`SampleSort::bytes`] as progress. A record's first payload, shifted down by `shift`, gives its [`spacing`].
    pub fn sort<C: Consumer>(&self, shift: u32, begin: impl Fn(usize) -> Result<C> + Sync) -> Result<Vec<C::Output>> {
        let (job, next, relay) = (self.work.job, AtomicUsize::new(0), Relay::default());
        if let Before { cuts: records @ 1.., last_word } = self.before {
            lock(&relay.turn).1 = Seam { records, last: bucket::stand_in(last_word), ..Seam::default() };
        }
        let outputs = job.each(0..self.work.budget.threads.min(self.buckets.len()), |lane| {
            let _guard = Guard(&relay);
            let (mut consumer, mut bucket, mut outputs) = (begin(lane)?, Bucket::default(), Vec::new());
            while let number = next.fetch_add(1, Relaxed)
                && number < self.buckets.len()
            {
                self.load(number, &mut bucket)?;
                let seam = relay.pass(number, &mut bucket, self.payloads, shift, self.work)?;
                if !bucket.numbers().is_empty() {
                    outputs.push((number, consumer.take(&bucket, &seam)?));
                }
                self.buckets.release(number)?;
                job.advance(self.buckets.bytes(number))?;
            }
            consumer.finish().map(|()| outputs)
        })?;
        let mut outputs: Vec<_> = outputs.into_iter().flatten().collect();
        outputs.sort_unstable_by_key(|(number, _)| *number);
        Ok(outputs.into_iter().map(|(_, output)| output).collect())
    }

    fn load(&self, number: usize, bucket: &mut Bucket) -> Result<()> {
        let len = self.buckets.bytes(number) as usize;
        let (mut end, needed) = (len, len + self.longest_record + 2 * SLACK);
        if u32::try_from(needed).is_err() {
            return Err(Error::Storage(format!("a bucket of cuts has {len} bytes, which is too many to sort")));
        }
        bucket.bytes.reserve_exact(needed.saturating_sub(bucket.bytes.len()));
        bucket.bytes.resize(bucket.bytes.len().max(needed), 0);
        // Parcels come last first, so filling from the end puts the records in the order of their serial numbers.
        self.buckets.read(number, self.work.job, |parcel| {
            end -= parcel.bytes().len();
            bucket.bytes[end..][..parcel.bytes().len()].copy_from_slice(parcel.bytes());
            Ok(())
        })?;
        bucket.sort(len, self.payloads);
        Ok(())
    }
}

/// One lane's way into the sort.
pub(super) struct Dealer<'a> {
    sort: &'a SampleSort<'a>,
    sender: Sender<'a>,
    /// The last bucket that was found by whole keys.
    last: usize,
    /// The bucket of each record of a batch.
    found: Vec<u32>,
}

impl Dealer<'_> {
    /// Sends the records of a batch, and empties it.
    pub fn deal(&mut self, batch: &mut Batch) -> Result<()> {
        vectorised(
            #[inline(always)]
            || {
                self.find_buckets(batch);
                for (&entry, &bucket) in batch.entries.iter().zip(&self.found) {
                    batch.write(entry, self.sender.add(bucket as usize, batch.bytes(entry))?);
                }
                batch.clear();
                Ok(())
            },
        )
    }

    #[inline(always)]
    fn find_buckets(&mut self, batch: &Batch) {
        /// So many binary searches go side by side.
        const LANES: usize = 8;
        let last = self.sort.first_words.len() - 1;
        let (first_words, tree) = (&self.sort.first_words[..=last], &self.sort.tree[..=last]);
        self.found.clear();
        for entries in batch.entries.chunks(LANES) {
            let (mut words, mut buckets) = ([0; LANES], [1; LANES]);
            for (word, &entry) in words.iter_mut().zip(entries) {
                *word = batch.first_word(entry);
            }
            // A long repeat stays in one bucket for many records, which then need no search.
            if first_words[self.last] == words[0]
                && entries.iter().all(|&entry| self.is_last(batch.key(entry), entry.serial))
            {
                self.found.extend([self.last as u32; LANES]);
                continue;
            }
            for _ in 0..tree.len().ilog2() {
                for (node, word) in buckets.iter_mut().zip(words) {
                    *node = 2 * *node + usize::from(tree[*node & last] < word);
                }
            }
            for ((bucket, word), &entry) in buckets.iter_mut().zip(words).zip(entries) {
                *bucket &= last;
                if first_words[*bucket] == word {
                    *bucket = self.search(*bucket, batch.key(entry), entry.serial);
                }
            }
            self.found.extend(buckets.map(|bucket| bucket as u32));
        }
    }

    #[inline(always)]
    fn is_last(&self, key: &[u64], serial: u64) -> bool {
        let (before, after) = self.sort.splitters.split_at(self.last);
        let is_reached = |splitter| reaches(key, serial, splitter);
        before.last().is_none_or(is_reached) && !after.first().is_some_and(is_reached)
    }

    /// Finds a record's bucket by its whole key, if the splitters from `first` on begin with its first word.
    #[inline(never)]
    fn search(&mut self, first: usize, key: &[u64], serial: u64) -> usize {
        if !self.is_last(key, serial) {
            let end = self.sort.first_words.partition_point(|&word| word <= key[0]).min(self.sort.splitters.len());
            self.last =
                first + self.sort.splitters[first..end].partition_point(|splitter| reaches(key, serial, splitter));
        }
        self.last
    }

    pub fn finish(self) -> Result<()> {
        self.sender.finish()
    }
}

/// Whether a record belongs after a splitter.
#[inline(always)]
fn reaches(key: &[u64], serial: u64, splitter: &(Vec<u64>, u64)) -> bool {
    key.iter()
        .zip(&splitter.0)
        .find(|(ours, theirs)| ours != theirs)
        .map_or(serial >= splitter.1, |(ours, theirs)| ours > theirs)
}

/// The least difference between neighbouring payloads, shifted down, or `u64::MAX` if there is only one. For the cuts
/// of a tie in a tandem repeat, that is the repeat's period in cuts.
#[inline(always)]
pub(super) fn spacing(payloads: impl Iterator<Item = u64> + Clone, shift: u32) -> u64 {
    let difference = |(before, next): (u64, u64)| (next >> shift).wrapping_sub(before >> shift);
    payloads.clone().zip(payloads.skip(1)).map(difference).fold(u64::MAX, u64::min)
}

/// Hands the seam from each bucket to the next. Buckets are begun in order, so a thread seldom has to wait.
#[derive(Default)]
struct Relay {
    /// The bucket whose turn it is, and its seam.
    turn: Mutex<(usize, Seam)>,
    passed: Condvar,
    has_panicked: AtomicBool,
}

/// Frees the threads that wait for one that has panicked.
struct Guard<'a>(&'a Relay);

impl Drop for Guard<'_> {
    fn drop(&mut self) {
        self.0.has_panicked.fetch_or(std::thread::panicking(), Relaxed);
    }
}

impl Relay {
    /// Waits for the seam before a sorted bucket and returns it. The bucket gets the record before it as its record 0.
    fn pass(&self, number: usize, bucket: &mut Bucket, payloads: usize, shift: u32, work: &Work) -> Result<Seam> {
        let (len, end) = (bucket.numbers().len(), bucket.numbers().end);
        let at_end =
            |test: fn(u16) -> bool| 1 + bucket.common.iter().skip(2).rev().take_while(|&&common| test(common)).count();
        let (same_key, same_word) = (at_end(|common| common == EQUAL), at_end(|common| common > 0));
        let own_spacing = spacing((end - same_key..end).map(|number| bucket.record(number).payload(0)), shift);

        let mut turn = lock(&self.turn);
        while turn.0 < number {
            work.job.check()?;
            if self.has_panicked.load(Relaxed) {
                return Err(Error::Interrupted);
            }
            turn = self.passed.wait_timeout(turn, Duration::from_millis(5)).map_err(|_| Error::Interrupted)?.0;
        }
        let before = turn.1.clone();
        if len > 0 {
            bucket.follow(&before.last);
            let has_one_key = same_key == len && bucket.common[1] == EQUAL;
            let has_one_word = same_word == len && bucket.common[1] > 0;
            turn.1 = Seam {
                records: before.records + len as u64,
                same_key: same_key as u64 + if has_one_key { before.same_key } else { 0 },
                same_word: same_word as u64 + if has_one_word { before.same_word } else { 0 },
                spacing: if has_one_key { before.spacing } else { own_spacing },
                last: bucket.last(payloads).to_vec(),
            };
        }
        turn.0 += 1;
        self.passed.notify_all();
        Ok(before)
    }
}
