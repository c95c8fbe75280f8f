//! Putting entries in the order of their keys, as sorted runs that are then merged.
//!
//! Each thread's last run stays in memory. The others go to a scratch file, which is made when the first one is full.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::table::{COUNT_BITS, COUNT_MASK, LEAST_SLOTS};
use crate::error::Result;
use crate::runtime::{Job, Scratch, lock};

/// A run is read in pieces of at most so many bytes.
const READ_BYTES: usize = 128 << 10;
/// The merge tells of its progress after so many entries.
const REPORT_EVERY: u64 = 1 << 14;

pub(super) struct Sorted {
    /// The words of an entry.
    stride: usize,
    /// The words of a run.
    pub run_words: usize,
    scratch: Mutex<Option<Arc<Scratch>>>,
    runs: Mutex<Vec<Run>>,
}

/// Sorted entries: `words[at..]`, and then some bytes of the scratch file. The run with the least first key is the
/// greatest, as the heap wants it.
#[derive(Default)]
struct Run {
    words: Vec<u64>,
    at: usize,
    key_words: usize,
    stored: Range<u64>,
}

impl Sorted {
    /// Each thread may take `bytes` for its run.
    pub fn new(stride: usize, bytes: usize) -> Sorted {
        // Pairs are sorted in place. Longer entries are sorted by reference and then copied.
        let entry_bytes = if stride == 2 { 16 } else { 16 * stride + size_of::<&[u64]>() };
        let run_words = (bytes / entry_bytes).max(LEAST_SLOTS) * stride;
        Sorted { stride, run_words, scratch: Mutex::default(), runs: Mutex::default() }
    }

    /// Adds entries to a thread's run, which is stored whenever it is full.
    pub fn add(&self, run: &mut Vec<u64>, mut entries: &[u64]) -> Result<()> {
        while let Some((fitting, rest)) = entries.split_at_checked(self.run_words - run.len()) {
            run.extend_from_slice(fitting);
            self.sort(run);
            let scratch = match &mut *lock(&self.scratch) {
                Some(scratch) => scratch.clone(),
                none => none.insert(Arc::new(Scratch::new(&std::env::temp_dir())?)).clone(),
            };
            let start = scratch.append(bytemuck::cast_slice(run))?;
            lock(&self.runs).push(Run { stored: start..start + 8 * run.len() as u64, ..Run::default() });
            run.clear();
            entries = rest;
        }
        run.extend_from_slice(entries);
        Ok(())
    }

    /// Takes a thread's last run.
    pub fn finish(&self, mut words: Vec<u64>) {
        self.sort(&mut words);
        lock(&self.runs).push(Run { words, ..Run::default() });
    }

    fn sort(&self, run: &mut [u64]) {
        if self.stride == 2 {
            return run.as_chunks_mut().0.sort_unstable_by_key(|&[key, _]| key);
        }
        let mut entries: Vec<&[u64]> = run.chunks_exact(self.stride).collect();
        entries.sort_unstable();
        let sorted = entries.concat();
        run.copy_from_slice(&sorted);
    }

    /// Calls `each` with every distinct key, in order, and its count in each of so many inputs.
    pub fn merge(self, inputs: usize, job: &Job, mut each: impl FnMut(&[u64], &[u64]) -> Result<()>) -> Result<()> {
        let (stride, scratch, runs) = (self.stride, lock(&self.scratch).take(), std::mem::take(&mut *lock(&self.runs)));
        let words = runs.iter().map(|run| run.words.len() as u64 + (run.stored.end - run.stored.start) / 8);
        job.phase("merging the counts", words.sum::<u64>() / stride as u64, 0.9);
        let piece = ((job.spare / 2 / runs.len().max(1)).min(READ_BYTES) / (8 * stride)).max(1) * 8 * stride;
        // Reads more of a run if need be, and returns whether it has an entry left.
        let refill = |run: &mut Run| -> Result<bool> {
            if let Some(scratch) = scratch.as_ref().filter(|_| run.at == run.words.len()) {
                let bytes = (run.stored.end - run.stored.start).min(piece as u64);
                run.words.resize(bytes as usize / 8, 0);
                scratch.read(run.stored.start, bytemuck::cast_slice_mut(&mut run.words))?;
                (run.at, run.stored.start) = (0, run.stored.start + bytes);
            }
            Ok(run.at < run.words.len())
        };
        let mut heap = BinaryHeap::new();
        for mut run in runs {
            run.key_words = stride - 1;
            heap.extend(refill(&mut run)?.then_some(run));
        }
        let (mut key, mut counts, mut merged) = (Vec::new(), vec![0; inputs], 0u64);
        while let Some(first) = heap.peek() {
            key.clear();
            key.extend(first.key().iter().copied());
            while let Some(mut run) = heap.peek_mut().filter(|run| run.key().iter().eq(&key)) {
                let last = run.words[run.at + stride - 1];
                counts[(last >> COUNT_BITS) as usize] += last & COUNT_MASK;
                run.at += stride;
                if run.at == run.words.len() && !refill(&mut run)? {
                    PeekMut::pop(run);
                }
                merged += 1;
                if merged.is_multiple_of(REPORT_EVERY) {
                    job.advance(REPORT_EVERY)?;
                }
            }
            each(&key, &counts)?;
            counts.fill(0);
        }
        Ok(())
    }
}

impl Run {
    #[inline(always)]
    fn key(&self) -> &[u64] {
        &self.words[self.at..][..self.key_words]
    }
}

impl Ord for Run {
    #[inline(always)]
    fn cmp(&self, other: &Run) -> Ordering {
        let (mine, theirs) = (self.words[self.at], other.words[other.at]);
        if mine == theirs { other.key().cmp(self.key()) } else { theirs.cmp(&mine) }
    }
}

impl PartialOrd for Run {
    #[inline(always)]
    fn partial_cmp(&self, other: &Run) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Run {
    fn eq(&self, other: &Run) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Run {}
