//! Super-maximal exact matches: the substrings of a query that occur in the reads and lie in no longer one that does.
//!
//! The search skips ahead as in Gagie's "How to find long maximal exact matches and ignore short ones". It needs to
//! extend a match to the right. With both strands in the store that is a backward search for the reverse complement.
//! With one, the match's end is found by bisection, and the query's two strands are searched one after the other.
//!
//! A store with both strands is searched as one with a single strand if its reverse complements are not those that the
//! reads call for, as when RNA was complemented with T. Only the rows that lie in the reads count then.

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
/// The rows that are located at a time, to tell those of reads from those of reverse complements.
const LOCATED_ROWS: u64 = 256;

/// The codes that a symbol of a query may match, of which 0 is none. Only A has two opposite it, T and U.
type Codes = [u8; 2];
/// The rows of a match. They are several intervals only if some symbol has two codes.
type Rows = Vec<[u64; 2]>;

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
    let reads = Reads::of(index, job)?;
    if min_length == 0 {
        return Err(Error::Invalid("the least length must be at least 1".into()));
    }
    let mut opposites = [[0; 2]; 256];
    for (&symbol, code) in index.alphabet().iter().zip(1..=u8::MAX) {
        // A reverse complement may have a U though the reads are DNA, or a T though they are RNA.
        let other = usize::from(reads.complement[usize::from(symbol)]);
        let is_usual = reads.complement[other] == symbol;
        if is_usual || reads.mixed {
            opposites[other][usize::from(!is_usual)] = code;
        }
    }
    let finder = Finder { reads, opposites, min_length, job };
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
    rows: Rows,
}

struct Finder<'a> {
    reads: Reads<'a>,
    /// For each byte, the codes whose complement it is.
    opposites: [Codes; 256],
    min_length: usize,
    job: &'a Job,
}

impl Finder<'_> {
    fn of_query(&self, query: &[u8]) -> Result<Vec<Mem>> {
        let (index, mut found) = (self.reads.index, Vec::new());
        for folding in &index.foldings {
            let folded = || query.iter().map(|&symbol| usize::from(folding[usize::from(symbol)]));
            let codes: Vec<Codes> = folded().map(|symbol| [index.code[symbol], 0]).collect();
            let mut opposites: Vec<Codes> = folded().map(|symbol| self.opposites[symbol]).collect();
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
            let (start, end, hits) = (start as u64, end.0 as u64, || self.hits(&rows, u64::MAX));
            match mems.last_mut() {
                Some(last) if (last.start, last.end) == (start, end) => last.hits += hits()?,
                Some(last) if last.end >= end => {}
                _ => mems.push(Mem { start, end, hits: hits()? }),
            }
        }
        Ok(mems)
    }

    /// Calls `each` with the start, the end and the rows of the long maximal matches of `codes`, and perhaps of
    /// some that lie within those. `opposites` has the codes of their complements, if the store holds both strands.
    fn of_strand(
        &self,
        codes: &[Codes],
        opposites: Option<&[Codes]>,
        each: &mut dyn FnMut(usize, usize, Rows),
    ) -> Result<()> {
        // No long match that is still to be found begins before `start`.
        let mut start = 0;
        while codes.len() - start >= self.min_length {
            self.job.check()?;
            let (matched, rows) = self.search(codes[start..start + self.min_length].iter().rev())?;
            if matched < self.min_length || self.hits(&rows, 1)? == 0 {
                start += (self.min_length - matched).max(1);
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
    fn longest_prefix(&self, codes: &[Codes], mut rows: Rows) -> Result<(usize, Rows)> {
        // A prefix of `occurs` codes occurs, and one of `missing` does not.
        let (mut occurs, mut missing) = (self.min_length, codes.len() + 1);
        while occurs + 1 < missing {
            self.job.check()?;
            let length = if missing > codes.len() { codes.len().min(4 * occurs) } else { occurs.midpoint(missing) };
            match self.search(codes[..length].iter().rev())? {
                (matched, found) if matched == length && self.hits(&found, 1)? > 0 => (occurs, rows) = (length, found),
                _ => missing = length,
            }
        }
        Ok((occurs, rows))
    }

    /// How many of the rows count as occurrences. It may stop counting at `enough`.
    fn hits(&self, rows: &Rows, enough: u64) -> Result<u64> {
        let Reads { index, stride, symmetric, .. } = self.reads;
        if stride == 1 || symmetric {
            return Ok(rows.iter().map(|[start, end]| end - start).sum());
        }
        let mut hits = 0;
        for &[start, end] in rows {
            for first in (start..end).step_by(LOCATED_ROWS as usize) {
                let some = first..end.min(first + LOCATED_ROWS);
                let places = self.job.check().and_then(|()| index.places_in_order(&[some], &|| self.job.check()))?;
                hits += places.iter().filter(|place| place.string.is_multiple_of(stride)).count() as u64;
                if hits >= enough {
                    return Ok(hits);
                }
            }
        }
        Ok(hits)
    }

    /// Prepends symbols for as long as the result occurs in the store. Returns how many it took, and the result's rows.
    fn search<'a>(&self, symbols: impl Iterator<Item = &'a Codes>) -> Result<(usize, Rows)> {
        let index = self.reads.index;
        vectorised(
            #[inline(always)]
            || {
                let (mut matched, mut rows) = (0, vec![[0, index.positions()]]);
                for codes in symbols {
                    if let ([only], &[code @ 1..=u8::MAX, 0]) = (&mut rows[..], codes) {
                        // Nearly every step is of this kind, which needs no list.
                        match index.prepend(code, *only)? {
                            [start, end] if start == end => break,
                            next => *only = next,
                        }
                    } else {
                        let mut next = Rows::new();
                        for &code in codes.iter().filter(|&&code| code != 0) {
                            rows.iter().try_for_each(|&rows| index.prepend(code, rows).map(|rows| next.push(rows)))?;
                        }
                        next.retain(|[start, end]| start < end);
                        if next.is_empty() {
                            break;
                        }
                        rows = next;
                    }
                    matched += 1;
                }
                Ok((matched, rows))
            },
        )
    }
}
