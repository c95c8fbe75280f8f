//! Rank on a BWT, and its inversion, for all who need them.

#[allow(dead_code)]
pub(crate) mod compact;
pub(crate) mod invert;
pub(crate) mod rank;
