//! Archives: an index as one file that owes nothing to RocksDB. `docs/format.md` specifies it.
//!
//! [`sections`] frames the file. It holds the [`contents`], the table in [`groups`] of rows, and the [`records`] of
//! the strings. By default the table is just the BWT, coded as [`runs`], and [`invert`] gets the strings back.

pub(crate) mod audit;
pub(crate) mod contents;
pub(crate) mod findings;
mod groups;
pub(crate) mod invert;
mod model;
pub(crate) mod pack;
pub(crate) mod reader;
mod records;
mod runs;
mod sections;
#[cfg(test)]
mod tests;
pub(crate) mod unpack;

/// The records of `proto/archive.proto`.
mod proto {
    include!(concat!(env!("OUT_DIR"), "/bwtdb.archive.rs"));
}
// The generated code looks for the store's records under this name.
use crate::store::proto as store;
