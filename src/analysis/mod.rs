//! Questions about the reads: k-mers, inexact and maximal matches, overlaps and repeats. docs/queries.md has the
//! rules.
//!
//! Every answer speaks of the reads as they were given, so it is the same with and without both strands, DA and SA.
//! Each public call is a method of [`Index`](crate::Index) that starts a job for a function of this module. The command
//! line, which has a job already, calls those functions.

pub(crate) mod kmers;
pub(crate) mod matches;
pub(crate) mod mems;
pub(crate) mod overlaps;
mod read_bits;
mod reads;
pub(crate) mod repeats;
#[cfg(test)]
mod tests;

pub use kmers::KmerOptions;
pub use matches::{Match, SearchOptions};
pub use mems::Mem;
pub use overlaps::{Overlap, OverlapOptions};
pub use reads::Strand;
pub use repeats::{Repeat, RepeatOptions};

/// A step of a hash: the two halves of a product with 2^64 over the golden ratio, one laid over the other.
#[inline(always)]
fn mix(word: u64) -> u64 {
    let product = u128::from(word) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}
