//! Tables to a table: what `append`, `merge` and `remove` do with finished indexes.
//!
//! [`plan`] cuts the strings into [`shard`]s, of which a finished index is one that is sorted already. [`assemble`] has
//! the others sorted, and [`fold`]s them two at a time in the order of the [`schedule`].

pub(crate) mod assemble;
pub(crate) mod budget;
pub(crate) mod costs;
pub(crate) mod fold;
mod libsais;
pub(crate) mod long;
mod plan;
mod schedule;
pub(crate) mod shard;
