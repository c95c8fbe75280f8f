//! Archives: an index as one file that owes nothing to RocksDB. `docs/format.md` specifies it.
//!
//! [`sections`] frames the file. It holds the [`contents`], the table in [`groups`] of rows, and the records as
//! [`lines`], whose [`names`] and [`qualities`] have a [`model`] each.
//! By default the table is just the BWT, coded as [`runs`], and inverting it gives the strings back.

pub(crate) mod contents;
pub(crate) mod groups;
pub(crate) mod lines;
mod model;
pub(crate) mod names;
pub(crate) mod qualities;
pub(crate) mod reader;
pub(crate) mod runs;
pub(crate) mod sections;

/// The records of `proto/archive.proto`.
pub(crate) mod proto {
    include!(concat!(env!("OUT_DIR"), "/bwtdb.archive.rs"));
}
// The generated code looks for the store's records under this name.
use crate::store::proto as store;
