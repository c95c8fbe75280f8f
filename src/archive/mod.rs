//! Archives: an index as one file that owes nothing to RocksDB. `docs/format.md` specifies it.
//!
//! [`sections`] frames the file. It holds the [`contents`], any [`edits`], then the table in [`groups`] of rows, and then the records
//! as [`lines`], whose [`names`] and [`qualities`] have a [`model`] each. By default the table is just the BWT, coded
//! as [`runs`], and inverting it gives the strings back. Where that is better, blocks of [`reads`] take the place of table and lines. Version 2 had [`matches`] for that.

pub(crate) mod contents;
pub(crate) mod edits;
pub(crate) mod groups;
pub(crate) mod lines;
pub(crate) mod match_sections;
pub(crate) mod matches;
mod model;
pub(crate) mod names;
pub(crate) mod qualities;
pub(crate) mod reader;
pub(crate) mod reads;
mod records;
pub(crate) mod runs;
pub(crate) mod sections;
#[cfg(test)]
pub(crate) mod tests;

/// The records of `proto/archive.proto`.
pub(crate) mod proto {
    include!(concat!(env!("OUT_DIR"), "/bwtdb.archive.rs"));
}
// The generated code looks for the store's records under this name.
use crate::store::proto as store;
