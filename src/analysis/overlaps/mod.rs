//! Suffix-prefix overlaps between all pairs of reads.
//!
//! A block of first reads is held in memory, sorted by their ends, while all reads stream past as second reads. Every
//! string is reversed, so that "ends with" becomes "begins with", which a sorted list answers. The stored text serves
//! better than the arrays here: it gives names, numbers and the other strand without DA and without walking the BWT.

#[cfg(feature = "cli")]
pub(crate) mod labels;
mod prefixes;

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::Strand;
use super::reads::Reads;
use crate::error::{Error, Result};
use crate::query::{Index, example};
use crate::runtime::cpu::prefetch;
use crate::runtime::{Job, Resources, lock};
use prefixes::{ENTRY_BYTES, Prefixes, Seed};

/// Whatever the budget, a block may take so many bytes, and its overlaps as many.
const LEAST_BYTES: usize = 1 << 10;
/// The name of a second read is prefetched so many overlaps before it is reported.
const LOOK_AHEAD: usize = 8;

/// How [`Index::overlaps`] goes about it. Start from `OverlapOptions::default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OverlapOptions {
    /// Also give the overlaps of a read with the reverse complement of a later one: the longest between their ends, and
    /// the longest between their starts.
    pub reverse_complement: bool,
}

/// An exact overlap of two reads. Each array has the first read's value and then the second's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Overlap<'a> {
    /// The numbers of their strings in the store.
    pub strings: [u64; 2],
    /// Their header lines.
    pub names: [&'a [u8]; 2],
    /// Their lengths.
    pub lengths: [u32; 2],
    /// Where the overlap begins on each read as it was given.
    pub starts: [u32; 2],
    /// The length of the overlap.
    pub length: u32,
    /// Whether the reads lie on the same strand or on opposite ones.
    pub strand: Strand,
}

impl Index {
    /// Calls `each`, for every ordered pair of different reads, with the longest suffix of the first that is a prefix
    /// of the second, if that has at least `min_length` symbols. They come sorted by the first read and then the
    /// second.
    #[doc = example!(
        "let mut found = Vec::new();",
        "index.overlaps(3, &Default::default(), &Default::default(), |it| Ok(found.push((it.strings, it.length))))?;",
        "assert_eq!(found, [([0, 1], 4)]);",
    )]
    pub fn overlaps(
        &self,
        min_length: usize,
        options: &OverlapOptions,
        resources: &Resources,
        mut each: impl FnMut(Overlap<'_>) -> Result<()> + Send,
    ) -> Result<()> {
        Job::run(resources, |job| overlaps(self, min_length, options, job, &mut each))
    }
}

/// The ends of the first read and the second that meet.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Ends {
    EndStart,
    EndEnd,
    StartStart,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Hit {
    /// Counted from the start of the block.
    first: u32,
    second: u64,
    ends: Ends,
    length: u32,
    /// The second read's entry in [`Found::seconds`].
    about_second: u32,
}

/// The overlaps of one block.
#[derive(Default)]
struct Found {
    hits: Vec<Hit>,
    /// The length of each second read, and where its name lies in `names`.
    seconds: Vec<(u32, Range<usize>)>,
    names: Vec<u8>,
}

impl Found {
    fn bytes(&self) -> usize {
        size_of_val(&self.hits[..]) + size_of_val(&self.seconds[..]) + self.names.len()
    }
}

/// [`Index::overlaps`] within a job.
pub(crate) fn overlaps(
    index: &Index,
    min_length: usize,
    options: &OverlapOptions,
    job: &Job,
    each: &mut dyn FnMut(Overlap) -> Result<()>,
) -> Result<()> {
    let reads = Reads::of(index, job)?;
    if min_length == 0 {
        return Err(Error::Invalid("the least length must be at least 1".into()));
    }
    if options.reverse_complement {
        reads.require_nucleotides("`reverse_complement`")?;
    }
    // Each thread holds both strands of a second read. They get an eighth of the budget, and a mebibyte in any case.
    let streamed = 2 * job.threads as u64 * index.store.collection.longest;
    if streamed > (job.spare as u64 / 8).max(1 << 20) {
        return Err(Error::Memory {
            reason: "overlapping such long strings".into(),
            needed: job.memory_for(8 * streamed),
        });
    }
    let (held_room, found_room) = ((job.spare / 8 * 3).max(LEAST_BYTES), (job.spare / 8 * 3).max(LEAST_BYTES));
    let search = Search { reads: &reads, min_length, both_strands: options.reverse_complement, job };
    let (mut start, mut most_reads) = (0, u64::from(u32::MAX));
    while start < reads.len() {
        let block = search.hold(start..reads.len().min(start + most_reads), held_room)?;
        let held = block.reads.end - start;
        let name = format!("overlapping reads {start}..{} of {}", block.reads.end, reads.len());
        job.phase(&name, reads.len(), held as f64 / (reads.len() - start) as f64);
        // One read has at most three overlaps with each other read, and they cannot be split.
        let room = if held == 1 { found_room.max(1 << 20) } else { found_room };
        let (found, share_seen) = search.stream(&block, room)?;
        // The next block, or this one again, gets as many reads as should fill four fifths of the room.
        let fitting = 0.8 * held as f64 * share_seen * room as f64 / found.bytes().max(1) as f64;
        most_reads = (fitting as u64).clamp(1, u32::MAX.into());
        if found.bytes() <= room {
            start = block.reads.end;
            report(&reads, block.reads, found, job, each)?;
        } else if held == 1 {
            let needed = job.memory_for((3.0 * found.bytes() as f64 / share_seen) as u64);
            return Err(Error::Memory { reason: "a read with so many overlaps".into(), needed });
        }
    }
    Ok(())
}

struct Search<'a> {
    reads: &'a Reads<'a>,
    min_length: usize,
    both_strands: bool,
    job: &'a Job,
}

/// The first reads that are in memory.
struct Block {
    reads: Range<u64>,
    /// The reads reversed, and if both strands are wanted their complements, which are their other strands reversed.
    reversed: Prefixes,
    complemented: Option<Prefixes>,
    /// If the reads have both T and U, `reversed` with T for U, as either stands opposite an A of another read.
    as_dna: Option<Prefixes>,
}

impl Search<'_> {
    /// Takes as many of the reads as fit `room` bytes, and at least one.
    fn hold(&self, reads: Range<u64>, room: usize) -> Result<Block> {
        let (mut reader, mut text, mut spans) = (self.reads.index.store.strings(), Vec::new(), Vec::new());
        let mixed = self.both_strands && self.reads.mixed;
        let (room, mut end) = (room / (1 + usize::from(self.both_strands) + usize::from(mixed)), reads.start);
        while end < reads.end {
            self.job.check()?;
            let span = reader.span(end * self.reads.stride)?;
            let (start, len) = (text.len(), (span.end - span.start) as usize);
            if end > reads.start && start + len + ENTRY_BYTES * (spans.len() + 1) > room {
                break;
            }
            if len >= self.min_length {
                reader.text(span, &mut text)?;
                spans.push(((end - reads.start) as u32, start..text.len()));
            }
            end += 1;
        }
        let complemented = self.both_strands.then(|| {
            let text = text.iter().map(|&symbol| self.reads.complement[usize::from(symbol)]).collect();
            Prefixes::new(text, &spans, self.min_length)
        });
        spans.iter().for_each(|(_, span)| text[span.clone()].reverse());
        let as_dna = mixed.then(|| {
            Prefixes::new(text.iter().map(|&symbol| self.reads.as_dna(symbol)).collect(), &spans, self.min_length)
        });
        Ok(Block {
            reads: reads.start..end,
            reversed: Prefixes::new(text, &spans, self.min_length),
            complemented,
            as_dna,
        })
    }

    /// Finds the block's overlaps, until they take more than `room` bytes. Also returns the share of the reads it saw.
    fn stream(&self, block: &Block, room: usize) -> Result<(Found, f64)> {
        let (found, full, seen) = (Mutex::new(Found::default()), AtomicBool::new(false), AtomicU64::new(0));
        self.job.each(self.reads.shares(), |share| {
            let (mut reader, mut hits) = (self.reads.index.store.strings(), Vec::new());
            let (mut read, mut buffers, mut done) = (Vec::new(), Default::default(), 0);
            for second in share.take_while(|_| !full.load(Relaxed)) {
                self.job.check()?;
                done += 1;
                read.clear();
                reader.sequence(second * self.reads.stride, &mut read)?;
                self.of_read(block, second, &mut read, &mut buffers, &mut hits);
                if !hits.is_empty() {
                    let found = &mut *lock(&found);
                    let (about_second, name_start) = (found.seconds.len() as u32, found.names.len());
                    reader.name(second * self.reads.stride, &mut found.names)?;
                    found.seconds.push((read.len() as u32, name_start..found.names.len()));
                    found.hits.extend(hits.drain(..).map(|hit| Hit { about_second, ..hit }));
                    full.store(found.bytes() > room, Relaxed);
                }
            }
            seen.fetch_add(done, Relaxed);
            self.job.advance(done)
        })?;
        Ok((std::mem::take(&mut *lock(&found)), seen.into_inner() as f64 / self.reads.len() as f64))
    }

    /// Adds the overlaps of the block's reads with one second read, which it overwrites.
    fn of_read(
        &self,
        block: &Block,
        second: u64,
        read: &mut [u8],
        (complemented, seeds): &mut (Vec<u8>, Vec<Seed>),
        hits: &mut Vec<Hit>,
    ) {
        let mut search = |firsts: &Prefixes, read: &[u8], ends| {
            firsts.each_longest(read, seeds, |first, length| {
                // An overlap between opposite strands is the same seen from either read.
                let number = block.reads.start + u64::from(first);
                if number < second || (number > second && ends == Ends::EndStart) {
                    hits.push(Hit { first, second, ends, length: length as u32, about_second: 0 });
                }
            });
        };
        let other_strands = block.complemented.as_ref().filter(|_| second > block.reads.start);
        if other_strands.is_some() {
            complemented.clear();
            complemented.extend(read.iter().map(|&symbol| self.reads.complement[usize::from(symbol)]));
            search(block.as_dna.as_ref().unwrap_or(&block.reversed), complemented, Ends::EndEnd);
        }
        read.reverse();
        search(&block.reversed, read, Ends::EndStart);
        if block.as_dna.is_some() {
            read.iter_mut().for_each(|symbol| *symbol = self.reads.as_dna(*symbol));
        }
        other_strands.into_iter().for_each(|firsts| search(firsts, read, Ends::StartStart));
    }
}

fn report(
    reads: &Reads,
    block: Range<u64>,
    mut found: Found,
    job: &Job,
    each: &mut dyn FnMut(Overlap) -> Result<()>,
) -> Result<()> {
    rayon::slice::ParallelSliceMut::par_sort_unstable(&mut found.hits[..]);
    let (mut reader, mut name) = (reads.index.store.strings(), Vec::new());
    let mut ahead = found.hits.iter().zip(found.hits.iter().skip(LOOK_AHEAD)).skip(LOOK_AHEAD);
    for hits in found.hits.chunk_by(|a, b| a.first == b.first) {
        job.check()?;
        let first = (block.start + u64::from(hits[0].first)) * reads.stride;
        let span = reader.span(first)?;
        name.clear();
        reader.name(first, &mut name)?;
        for &Hit { second, ends, length, about_second, .. } in hits {
            if let Some((near, far)) = ahead.next() {
                prefetch(&found.seconds, far.about_second as usize);
                prefetch(&found.names, found.seconds[near.about_second as usize].1.start);
            }
            let (second_length, second_name) = found.seconds[about_second as usize].clone();
            let lengths = [(span.end - span.start) as u32, second_length];
            let (starts, strand) = match ends {
                Ends::EndStart => ([lengths[0] - length, 0], Strand::Forward),
                Ends::EndEnd => ([lengths[0] - length, lengths[1] - length], Strand::Reverse),
                // A read that is the other's whole reverse complement has been reported by its end.
                Ends::StartStart if lengths == [length; 2] => continue,
                Ends::StartStart => ([0, 0], Strand::Reverse),
            };
            let (strings, names) = ([first, second * reads.stride], [&name[..], &found.names[second_name]]);
            each(Overlap { strings, names, lengths, starts, length, strand })?;
        }
    }
    Ok(())
}
