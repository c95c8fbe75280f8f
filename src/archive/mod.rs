//! Archives: an index as one file that owes nothing to RocksDB. `docs/format.md` specifies it.
//!
//! [`sections`] frames the file. It holds the [`contents`], the table in [`groups`] of rows, and the [`records`] of
//! the strings. By default the table is just the BWT, coded as [`runs`], and inverting it gives the strings back.

pub(crate) mod contents;
pub(crate) mod groups;
mod model;
pub(crate) mod reader;
pub(crate) mod records;
pub(crate) mod runs;
pub(crate) mod sections;

/// The records of `proto/archive.proto`.
pub(crate) mod proto {
    include!(concat!(env!("OUT_DIR"), "/bwtdb.archive.rs"));
}
// The generated code looks for the store's records under this name.
use crate::store::proto as store;
