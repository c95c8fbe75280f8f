//! Indexes made of several sorts: long sequences, appends, merges and the parts of a cluster build.
//!
//! The first three share one mechanism. [`plan`] cuts the strings into [`shard`]s, of which a finished index is one
//! that is sorted already; [`assemble`] has the others sorted, by the paper's algorithm or as a [`batch`] in memory,
//! and has them [`fold`]ed together two at a time.

mod assemble;
mod batch;
mod budget;
mod fold;
pub(crate) mod grow;
pub(crate) mod join;
mod long;
mod pages;
mod plan;
pub(crate) mod route;
mod shard;
#[cfg(test)]
mod tests;
