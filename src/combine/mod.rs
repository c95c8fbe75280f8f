//! Indexes made of several sorts: long sequences, appends, merges and the parts of a cluster build.

pub(crate) mod join;
pub(crate) mod route;
