//! The reads that some patterns match, with their mates if those are wanted.

use super::Matcher;
use super::mates::MateFinder;
use crate::analysis::read_bits::ReadBits;
use crate::error::Result;
use crate::query::Index;
use crate::runtime::Job;

pub(crate) struct ReadSet<'a> {
    /// Read `i` is string `i * stride`.
    stride: u64,
    reads: u64,
    bits: ReadBits,
    mates: Option<MateFinder<'a>>,
}

impl<'a> ReadSet<'a> {
    pub fn new(index: &'a Index, mates: bool, job: &Job) -> Result<ReadSet<'a>> {
        let stride = 1 + u64::from(index.store.options.both_strands);
        let (reads, mates) = (index.strings() / stride, mates.then(|| MateFinder::new(&index.store, job)).transpose()?);
        Ok(ReadSet { stride, reads, bits: ReadBits::new(reads, job)?, mates })
    }

    pub fn add_matches(&self, matcher: &Matcher, patterns: &[impl AsRef<[u8]> + Sync]) -> Result<()> {
        let search = |matcher: &Matcher, pattern: &[u8]| {
            matcher.find(pattern, u64::MAX, &mut |hit| {
                self.bits.add(hit.string / self.stride);
                Ok(())
            })
        };
        matcher.for_each(patterns, search).map(drop)
    }

    /// The numbers of the strings of the reads and of any mates, in order.
    pub fn strings(&self, job: &Job) -> Result<impl Iterator<Item = u64>> {
        self.mates.as_ref().map_or(Ok(()), |mates| mates.add_mates(&self.bits, job))?;
        Ok(self.bits.within(0..self.reads).map(|read| read * self.stride))
    }
}
