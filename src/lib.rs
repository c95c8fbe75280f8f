//! The Burrows-Wheeler transform and LCP array of a set of strings, kept in RocksDB.

mod archive;
mod build;
#[doc(hidden)]
pub mod cli;
mod combine;
mod cpu;
mod create;
mod error;
mod export;
mod input;
mod job;
mod output;
mod query;
#[cfg(test)]
mod recovery_tests;
#[cfg(feature = "serve")]
mod serve;
mod store;
#[cfg(test)]
mod testing;
mod verify;

pub use archive::pack::{PackOptions, Packed, pack};
pub use archive::unpack::{UnpackOptions, unpack};
pub use combine::grow::{append, merge};
pub use combine::join::join;
pub use combine::route::Route;
pub use create::{BuildOptions, Summary, build};
pub use error::{Error, Result};
pub use export::{ExportFormat, ExportOptions};
pub use input::InputFormat;
pub use job::{Event, Resources};
pub use query::{Index, Place, Places, Scan};
pub use verify::{Verified, VerifyOptions, verify};
