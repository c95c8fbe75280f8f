//! The Burrows-Wheeler transform and LCP array of a set of strings, kept in RocksDB.

mod error;

pub use error::{Error, Result};
