//! Finding patterns in the reads: on either strand, with mismatches and with IUPAC codes.
//!
//! `matcher` searches the BWT with backtracking, by the rules in `rules`. A pattern with so many matches that locating
//! them would take longer than reading the text, or more memory than there is, is sought in the text instead.

mod matcher;
mod mates;
mod read_set;
mod rules;

use super::Strand;
use crate::error::Result;
use crate::query::{Index, example};
use crate::runtime::{Job, Resources};
pub(crate) use matcher::{Matcher, NAMES_A_FILE};
pub(crate) use read_set::ReadSet;

/// What counts as a match. Start from `SearchOptions::default()`, which asks for exact matches on the given strand.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SearchOptions {
    /// Also search the reverse complement of each read. A palindrome then matches twice at each place.
    pub reverse_complement: bool,
    /// The most symbols that may differ. A search that is expected to take over 10 million steps is refused.
    pub mismatches: u32,
    /// Read the pattern as IUPAC codes, so that N matches any of the four bases and R matches A or G.
    pub iupac: bool,
    /// For [`Index::find_matches`]: give only the first so many matches of each pattern.
    pub limit: Option<u64>,
    /// For [`Index::grep`]: add each read's mate, as its input's [`Pairing`](crate::Pairing) finds it. The call fails
    /// if a read that matches has none.
    pub mates: bool,
    /// For [`Index::count_matches`] and [`Index::count_by_input`]: count the reads that have a match, not the matches.
    pub strings: bool,
}

/// Where a pattern matches. Matches sort by string, offset and strand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Match {
    /// The number of the read's string in the store.
    pub string: u64,
    /// The match's leftmost symbol on the read as it was given.
    pub offset: u32,
    /// The strand that the pattern lies on.
    pub strand: Strand,
    /// The symbols that differ.
    pub mismatches: u32,
}

impl Index {
    /// The number of matches of each pattern in the reads as they were given.
    #[doc = example!(
        "let mut options = bwtdb::SearchOptions::default();",
        "options.reverse_complement = true;",
        "assert_eq!(index.count_matches(&[\"TGT\", \"CC\"], &options, &Default::default())?, [2, 0]);",
    )]
    pub fn count_matches(
        &self,
        patterns: &[impl AsRef<[u8]> + Sync],
        options: &SearchOptions,
        resources: &Resources,
    ) -> Result<Vec<u64>> {
        Job::run(resources, |job| Matcher::new(self, options, job)?.for_each(patterns, Matcher::count))
    }

    /// For each pattern, the number of its matches in each input.
    #[doc = example!("assert_eq!(index.count_by_input(&[\"ACA\"], &Default::default(), &Default::default())?, [[2]]);")]
    pub fn count_by_input(
        &self,
        patterns: &[impl AsRef<[u8]> + Sync],
        options: &SearchOptions,
        resources: &Resources,
    ) -> Result<Vec<Vec<u64>>> {
        Job::run(resources, |job| Matcher::new(self, options, job)?.for_each(patterns, Matcher::count_by_input))
    }

    /// Calls `each` with the number of a pattern and one of its matches: pattern by pattern, and sorted within each.
    #[doc = example!(
        "let mut options = bwtdb::SearchOptions::default();",
        "options.mismatches = 1;",
        "let mut found = Vec::new();",
        "index.find_matches(&[\"TACC\"], &options, &Default::default(), |_, hit| Ok(found.push((hit.string, hit.offset))))?;",
        "assert_eq!(found, [(0, 3), (1, 0)]);",
    )]
    pub fn find_matches(
        &self,
        patterns: &[impl AsRef<[u8]> + Sync],
        options: &SearchOptions,
        resources: &Resources,
        mut each: impl FnMut(usize, Match) -> Result<()> + Send,
    ) -> Result<()> {
        Job::run(resources, |job| Matcher::new(self, options, job)?.find_all(patterns, &mut each))
    }

    /// The string numbers of the reads that any of the patterns matches, in order.
    #[doc = example!("assert_eq!(index.grep(&[\"GAT\", \"TT\"], &Default::default(), &Default::default())?, [0]);")]
    pub fn grep(
        &self,
        patterns: &[impl AsRef<[u8]> + Sync],
        options: &SearchOptions,
        resources: &Resources,
    ) -> Result<Vec<u64>> {
        Job::run(resources, |job| {
            let (matcher, found) = (Matcher::new(self, options, job)?, ReadSet::new(self, options.mates, job)?);
            found.add_matches(&matcher, patterns)?;
            Ok(found.strings(job)?.collect())
        })
    }
}
