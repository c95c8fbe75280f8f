//! Checks of stores and archives. They share no logic with the builder, so a fault there cannot hide here.

pub(crate) mod audit;
pub(crate) mod blocks;
pub(crate) mod findings;
pub(crate) mod recurrence;
pub(crate) mod spelling;
