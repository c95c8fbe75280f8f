//! Rank on a BWT, and its inversion, for all who need them.

pub(crate) mod held;
pub(crate) mod invert;
pub(crate) mod minima;
pub(crate) mod rank;
