//! The options of a search as they come from Python, and the searches that have two meanings.
//!
//! As on the command line, a search without options is of the store's strings, and one with any is of the reads.

use bwtdb::{Index, SearchOptions, Strand};

use crate::task::Worker;

/// Whether to search the other strand, the most mismatches, whether patterns are IUPAC codes, and whether a count is of
/// the reads that match.
pub type Matching = (bool, u32, bool, bool);

pub fn options((reverse_complement, mismatches, iupac, strings): Matching) -> SearchOptions {
    let mut options = SearchOptions::default();
    (options.reverse_complement, options.mismatches, options.iupac) = (reverse_complement, mismatches, iupac);
    options.strings = strings;
    options
}

pub fn sign(strand: Strand) -> char {
    if strand == Strand::Forward { '+' } else { '-' }
}

pub fn count(
    index: &Index,
    patterns: &[Vec<u8>],
    matching: Option<Matching>,
    worker: &Worker,
) -> bwtdb::Result<Vec<u64>> {
    match matching {
        Some(matching) => index.count_matches(patterns, &options(matching), &worker.resources),
        None => index.count_many(patterns, &worker.resources),
    }
}

/// Streams the number of a pattern, and the string, offset, strand and mismatches of one of its matches.
pub fn locate(
    index: &Index,
    patterns: &[Vec<u8>],
    matching: Option<Matching>,
    limit: Option<u64>,
    worker: &Worker,
) -> bwtdb::Result<()> {
    worker.stream(|push| {
        if let Some(mut options) = matching.map(options) {
            options.limit = limit;
            return index.find_matches(patterns, &options, &worker.resources, |pattern, found| {
                push((pattern, found.string, found.offset, sign(found.strand), found.mismatches))
            });
        }
        for (number, pattern) in patterns.iter().enumerate() {
            worker.check()?;
            for (_, place) in (0..limit.unwrap_or(u64::MAX)).zip(index.locate(pattern)?) {
                let place = place?;
                worker.check().and_then(|()| push((number, place.string, place.offset, '+', 0)))?;
            }
        }
        Ok(())
    })
}
