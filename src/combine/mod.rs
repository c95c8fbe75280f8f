//! Tables to a table: what `append`, `merge` and `remove` do with finished indexes.
//!
//! Each finished index is a [`shard`] that is sorted already, and the new strings are a shard that is not. [`assemble`]
//! sorts the new shard, and then [`unite`]s the shards two at a time, in the order of the [`schedule`]. [`subtract`]
//! takes strings out of a table. Unions and subtractions work in [`rounds`], between which there can be a checkpoint.

pub(crate) mod assemble;
mod budget;
pub(crate) mod costs;
mod gaps;
mod log;
mod method;
mod minima;
mod rewrite;
mod rounds;
mod schedule;
pub(crate) mod shard;
mod side;
pub(crate) mod subtract;
mod unite;
mod walk;
