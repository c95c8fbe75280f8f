//! The reads that some patterns match, with their mates if those are wanted.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Matcher;
use crate::analysis::reads::Reads;
use crate::error::{Error, Result};
use crate::query::Index;
use crate::runtime::Job;

pub(crate) struct ReadSet<'a> {
    reads: Reads<'a>,
    /// A bit for each read.
    bits: Vec<AtomicU64>,
    /// If mates are wanted, the number of strings in each input.
    paired_sizes: Option<Vec<u64>>,
}

impl<'a> ReadSet<'a> {
    pub fn new(index: &'a Index, mates: bool, job: &Job) -> Result<ReadSet<'a>> {
        let reads = Reads::of(index);
        // The set may take the sixteenth of the budget that the cache and the search leave, and a mebibyte in any case.
        let bytes = reads.len().div_ceil(8);
        if bytes > (job.spare as u64 / 16).max(1 << 20) {
            return Err(Error::Memory { reason: "marking so many reads".into(), needed: job.memory_for(16 * bytes) });
        }
        let paired_sizes = mates.then(|| paired_sizes(&reads)).transpose()?;
        Ok(ReadSet { bits: (0..bytes.div_ceil(8)).map(|_| AtomicU64::new(0)).collect(), reads, paired_sizes })
    }

    pub fn add_matches(&self, matcher: &Matcher, patterns: &[impl AsRef<[u8]> + Sync]) -> Result<()> {
        let add_with_mate = |string| {
            self.add(string);
            if let Some(sizes) = &self.paired_sizes {
                let input = self.reads.input_of(string);
                self.add(if input.is_multiple_of(2) { string + sizes[input] } else { string - sizes[input] });
            }
            Ok(())
        };
        let search =
            |matcher: &Matcher, pattern: &[u8]| matcher.find(pattern, u64::MAX, &mut |hit| add_with_mate(hit.string));
        matcher.for_each(patterns, search).map(drop)
    }

    fn add(&self, string: u64) {
        let read = string / self.reads.stride;
        self.bits[(read / 64) as usize].fetch_or(1 << (read % 64), Relaxed);
    }

    /// The numbers of the reads' strings, in order.
    pub fn strings(&self) -> impl Iterator<Item = u64> {
        let words =
            (0..).step_by(64).zip(self.bits.iter().map(|bits| bits.load(Relaxed))).filter(|&(_, bits)| bits != 0);
        let reads =
            words.flat_map(|(first, bits)| (0..64).filter(move |bit| bits >> bit & 1 == 1).map(move |bit| first + bit));
        reads.map(|read: u64| read * self.reads.stride)
    }
}

/// The number of strings in each input, if the inputs come in pairs of equal size.
fn paired_sizes(reads: &Reads) -> Result<Vec<u64>> {
    let inputs = reads.inputs();
    let (pairs, odd) = inputs.as_chunks::<2>();
    let fault = match (pairs.iter().find(|[first, second]| first.strings != second.strings), odd) {
        (None, []) => return Ok(inputs.iter().map(|input| input.strings).collect()),
        (None, [last, ..]) => format!("{} has no partner", last.name),
        (Some([first, second]), _) => {
            let [ones, others] = [first, second].map(|input| input.strings / reads.stride);
            format!("{} has {ones} reads and {} has {others}", first.name, second.name)
        }
    };
    Err(Error::Invalid(format!("--mates pairs the first input with the second and so on, but {fault}")))
}
