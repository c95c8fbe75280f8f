//! Super-maximal exact matches: the substrings of a query that occur in the reads and lie in no longer one that does.
//!
//! The search skips ahead as in Gagie's "How to find long maximal exact matches and ignore short ones". It needs to
//! extend a match to the right. With both strands in the store that is a backward search for the reverse complement.
//! With one, the match's end is found by bisection, and the query's two strands are searched one after the other.

use std::cmp::Reverse;

use super::reads::Reads;
use crate::error::{Error, Result};
use crate::query::{Index, example};
use crate::runtime::cpu::vectorised;
use crate::runtime::{Job, Resources};

/// The least length of a match where the user gives none, as in ropebwt3 and BWA.
pub(crate) const USUAL_MIN_LENGTH: usize = 19;
/// The queries that a thread takes at a time, at most.
const SHARE: usize = 64;

/// A super-maximal exact match, from [`Index::mems`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Mem {
    /// Where it begins in the query.
    pub start: u64,
    /// Where it ends, exclusive.
    pub end: u64,
    /// How often it occurs in the reads, on both strands together.
    pub hits: u64,
}

impl Index {
    /// The super-maximal exact matches of each query that have at least `min_length` symbols, from left to right.
    ///
    /// DNA and RNA are searched on both strands. Queries are folded as for [`Index::interval`].
    #[doc = example!(
        "let mems = &index.mems(&[\"CCTGTAACC\"], 4, &Default::default())?[0];",
        "assert_eq!(mems.iter().map(|mem| (mem.start, mem.end, mem.hits)).collect::<Vec<_>>(), [(2, 7, 1)]);",
    )]
    pub fn mems(
        &self,
        queries: &[impl AsRef<[u8]> + Sync],
        min_length: usize,
        resources: &Resources,
    ) -> Result<Vec<Vec<Mem>>> {
        Job::run(resources, |job| mems(self, queries, min_length, job))
    }
}

/// [`Index::mems`] within a job.
pub(crate) fn mems(
    index: &Index,
    queries: &[impl AsRef<[u8]> + Sync],
    min_length: usize,
    job: &Job,
) -> Result<Vec<Vec<Mem>>> {
    let reads = Reads::of(index);
    if min_length == 0 {
        return Err(Error::Invalid("the least length must be at least 1".into()));
    }
    if reads.stride == 2 && !reads.symmetric {
        return Err(Error::Invalid(
            "maximal matches need a store built without --both-strands if it mixes T with U or is not DNA or RNA"
                .into(),
        ));
    }
    let finder = Finder { reads, min_length, job };
    let share = (queries.len() / (8 * job.threads)).clamp(1, SHARE);
    let found = job.each(queries.chunks(share), |queries| {
        queries.iter().map(|query| finder.of_query(query.as_ref())).collect::<Result<Vec<_>>>()
    })?;
    Ok(found.into_iter().flatten().collect())
}

/// A maximal match of one strand or folding of a query. Those that contain others sort first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Found {
    start: usize,
    end: Reverse<usize>,
    reversed: bool,
    rows: [u64; 2],
}

struct Finder<'a> {
    reads: Reads<'a>,
    min_length: usize,
    job: &'a Job,
}

impl Finder<'_> {
    fn of_query(&self, query: &[u8]) -> Result<Vec<Mem>> {
        let (index, complement, mut found) = (self.reads.index, &self.reads.complement, Vec::new());
        for folding in &index.foldings {
            let folded = || query.iter().map(|&symbol| usize::from(folding[usize::from(symbol)]));
            let codes: Vec<u8> = folded().map(|symbol| index.code[symbol]).collect();
            // U in a query for DNA has a complement, but is the complement of nothing.
            let opposite = |symbol: usize| {
                let other = usize::from(complement[symbol]);
                if usize::from(complement[other]) == symbol { index.code[other] } else { 0 }
            };
            let mut opposites: Vec<u8> = folded().map(opposite).collect();
            self.of_strand(&codes, self.reads.symmetric.then_some(&opposites), &mut |start, end, rows| {
                found.push(Found { start, end: Reverse(end), reversed: false, rows });
            })?;
            if self.reads.bases.is_some() && !self.reads.symmetric {
                opposites.reverse();
                self.of_strand(&opposites, None, &mut |start, end, rows| {
                    found.push(Found {
                        start: query.len() - end,
                        end: Reverse(query.len() - start),
                        reversed: true,
                        rows,
                    });
                })?;
            }
        }
        found.sort_unstable();
        // Two foldings find the same rows where the query has no lower-case letter.
        found.dedup();
        let mut mems: Vec<Mem> = Vec::new();
        for Found { start, end, rows, .. } in found {
            let mem = Mem { start: start as u64, end: end.0 as u64, hits: rows[1] - rows[0] };
            match mems.last_mut() {
                Some(last) if (last.start, last.end) == (mem.start, mem.end) => last.hits += mem.hits,
                Some(last) if last.end >= mem.end => {}
                _ => mems.push(mem),
            }
        }
        Ok(mems)
    }

    /// Calls `each` with the start, the end and the rows of the long maximal matches of `codes` in the store's strings.
    /// `opposites` has the codes of their complements, if the store holds both strands.
    fn of_strand(
        &self,
        codes: &[u8],
        opposites: Option<&[u8]>,
        each: &mut dyn FnMut(usize, usize, [u64; 2]),
    ) -> Result<()> {
        // No long match that is still to be found begins before `start`.
        let mut start = 0;
        while codes.len() - start >= self.min_length {
            self.job.check()?;
            let (matched, rows) = self.search(codes[start..start + self.min_length].iter().rev())?;
            if matched < self.min_length {
                start += self.min_length - matched;
                continue;
            }
            let (length, rows) = match opposites {
                Some(opposites) => self.search(opposites[start..].iter())?,
                None => self.longest_prefix(&codes[start..], rows)?,
            };
            if length < self.min_length {
                return Err(Error::Damaged("the store's two strands do not agree".into()));
            }
            let end = start + length;
            each(start, end, rows);
            if end == codes.len() {
                break;
            }
            start = end + 1 - self.search(codes[start + 1..=end].iter().rev())?.0;
        }
        Ok(())
    }

    /// The length and rows of the longest prefix of `codes` that occurs, given the rows of the first `min_length`.
    fn longest_prefix(&self, codes: &[u8], mut rows: [u64; 2]) -> Result<(usize, [u64; 2])> {
        // A prefix of `occurs` codes occurs, and one of `missing` does not.
        let (mut occurs, mut missing) = (self.min_length, codes.len() + 1);
        while occurs + 1 < missing {
            self.job.check()?;
            let length = if missing > codes.len() { codes.len().min(4 * occurs) } else { occurs.midpoint(missing) };
            match self.search(codes[..length].iter().rev())? {
                (matched, found) if matched == length => (occurs, rows) = (length, found),
                _ => missing = length,
            }
        }
        Ok((occurs, rows))
    }

    /// Prepends codes for as long as the result occurs. Returns how many it took, and the rows of the result.
    fn search<'a>(&self, codes: impl Iterator<Item = &'a u8>) -> Result<(usize, [u64; 2])> {
        vectorised(
            #[inline(always)]
            || {
                let (mut matched, mut rows) = (0, [0, self.reads.index.positions()]);
                for &code in codes {
                    let next = if code == 0 { [0, 0] } else { self.reads.index.prepend(code, rows)? };
                    if next[0] == next[1] {
                        break;
                    }
                    (matched, rows) = (matched + 1, next);
                }
                Ok((matched, rows))
            },
        )
    }
}
