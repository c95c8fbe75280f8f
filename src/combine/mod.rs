//! Tables to a table: what `append`, `merge` and `remove` do with finished indexes.
//!
//! Each finished index is a [`shard`] that is sorted already, and the new strings are one that is not. [`assemble`] has
//! that sorted, and [`fold`]s the shards two at a time in the order of the [`schedule`].

pub(crate) mod assemble;
mod budget;
pub(crate) mod costs;
pub(crate) mod fold;
mod schedule;
pub(crate) mod shard;
