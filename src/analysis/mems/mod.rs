//! Super-maximal exact matches: the substrings of a query that occur in the reads and lie in no longer one that does.
//!
//! Each strand of a query is a chain of backward searches, and the chains of many queries run as one batch.

mod chain;
mod places;
mod strands;

use std::cmp::Reverse;
use std::ops::Range;

use self::chain::{Chain, Maximal};
pub(crate) use self::places::locate;
use self::strands::Strands;
use super::reads::Reads;
use super::{Match, Strand};
use crate::error::{Error, Result};
use crate::query::{Index, Load, example};
use crate::runtime::{Job, Resources};

/// The least length of a match where the user gives none, as in ropebwt3 and BWA.
pub(crate) const USUAL_MIN_LENGTH: usize = 19;

/// A chain, with the matches of a short read.
const CHAIN_BYTES: usize = size_of::<Chain>() + 4 * size_of::<Maximal>();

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

impl Mem {
    fn of(self, query: &[u8]) -> &[u8] {
        &query[self.start as usize..self.end as usize]
    }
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

    /// Calls `each` with the number of a query, one of its [`Index::mems`] and at most `places` of that match's places.
    ///
    /// The places are sorted. Which of them are given does not depend on the strands or arrays that the store has.
    #[doc = example!(
        "let mut found = Vec::new();",
        "index.locate_mems(&[\"CCTGTAACC\"], 4, 10, &Default::default(), |_, _, places| Ok(found.extend_from_slice(places)))?;",
        "assert_eq!((found[0].string, found[0].strand, found[0].offset), (0, bwtdb::Strand::Reverse, 2));",
    )]
    pub fn locate_mems(
        &self,
        queries: &[impl AsRef<[u8]> + Sync],
        min_length: usize,
        places: u64,
        resources: &Resources,
        mut each: impl FnMut(usize, Mem, &[Match]) -> Result<()> + Send,
    ) -> Result<()> {
        Job::run(resources, |job| locate(self, queries, &mems(self, queries, min_length, job)?, places, job, &mut each))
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
    // With both strands in the store, a query's reverse complement only serves the chain of the query itself.
    let (step, strands) = (1 + usize::from(reads.symmetric), Strands::new(reads, job));
    let chained: Vec<Strand> = strands.tables.iter().step_by(step).map(|&(strand, _)| strand).collect();
    let tasks = if strands.is_plain() { chained.len() } else { 0 };
    index.in_batches(queries, Load { forms: strands.tables.len(), tasks, state_bytes: CHAIN_BYTES }, job, |queries| {
        let (codes, spans) = strands.encode(queries.iter().map(AsRef::as_ref));
        let chain = |spans: &[Range<usize>]| {
            Chain::new(&codes, spans[0].clone(), spans.get(1).map(|opposite| opposite.end), min_length)
        };
        let mut chains: Vec<Chain> = spans.chunks(step).map(chain).collect();
        if strands.is_plain() {
            index.search_all(&codes, chains.len(), job, &mut |number, last| chains[number].next(last))?;
        } else {
            for (chain, &strand) in chains.iter_mut().zip(chained.iter().cycle()) {
                chain.is_exact = false;
                let mut last = None;
                while let Some(span) = chain.next(last)? {
                    last = Some(strands.longest_suffix(&codes[span], strand)?);
                }
            }
        }
        let mut answers = Vec::with_capacity(queries.len());
        for (query, chains) in queries.iter().map(AsRef::as_ref).zip(chains.chunks_mut(chained.len())) {
            let found = chains.iter_mut().map(|chain| std::mem::take(&mut chain.found));
            let mut mems = super_maximal(query.len(), chained.iter().copied().zip(found));
            for mem in mems.iter_mut().filter(|_| !strands.is_plain()) {
                mem.hits = strands.hits(&strands.rows(std::iter::once(mem.of(query)))?[0], u64::MAX)?;
            }
            answers.push(mems);
        }
        Ok(answers)
    })
}

/// Of the maximal matches of each form of a query of `len` symbols, those that lie in no other. A repetitive query has
/// a match at every symbol, so the lists are changed in place.
fn super_maximal(len: usize, forms: impl Iterator<Item = (Strand, Vec<Maximal>)>) -> Vec<Mem> {
    // A match that contains others sorts before them.
    let order = |found: &Maximal| (found.start, Reverse(found.end), found.rows);
    let mut strands = [Vec::new(), Vec::new()];
    for (strand, mut matches) in forms {
        if strand == Strand::Reverse {
            matches.iter_mut().for_each(|found| (found.start, found.end) = (len - found.end, len - found.start));
        }
        let own = &mut strands[usize::from(strand == Strand::Reverse)];
        *own = together(std::mem::take(own), matches);
        own.sort_unstable_by_key(order);
        // Two foldings find the same rows where the query has no lower-case letter.
        own.dedup_by_key(|found| order(found));
    }
    let [forward, reverse] = strands;
    let mem = |Maximal { start, end, rows }| Mem { start: start as u64, end: end as u64, hits: rows[1] - rows[0] };
    let mut mems: Vec<Mem> = together(forward, reverse).into_iter().map(mem).collect();
    mems.sort_unstable_by_key(|mem| (mem.start, Reverse(mem.end)));
    mems.dedup_by(|mem, last| {
        if (last.start, last.end) == (mem.start, mem.end) {
            last.hits += mem.hits;
        }
        last.end >= mem.end
    });
    mems
}

/// The items of two lists, in the memory of the longer.
fn together<T>(a: Vec<T>, b: Vec<T>) -> Vec<T> {
    let (mut longer, shorter) = if a.len() < b.len() { (b, a) } else { (a, b) };
    longer.extend(shorter);
    longer
}
