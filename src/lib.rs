//! The Burrows-Wheeler transform and LCP array of a set of strings, built in a fixed amount of memory and kept in
//! RocksDB.
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # let (reads, store) = (folder.path().join("reads.fa"), folder.path().join("idx"));
//! # std::fs::write(&reads, ">a\nGATTACA\n>b\nTACA\n")?;
//! let resources = bwtdb::Resources::default().memory(256 << 20);
//! bwtdb::build(&store, [&reads], &bwtdb::BuildOptions::default(), &resources)?;
//!
//! let index = bwtdb::Index::open(&store)?;
//! assert_eq!((index.bwt(6)?, index.lcp(11)?), (Some(b'G'), 4));
//! assert_eq!(index.count("TACA")?, 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | Make a store | [`build`](fn@build); on a cluster, in parts and then [`join`] |
//! | Grow it | [`append`], [`merge`] |
//! | Query or export it | [`Index`] |
//! | Archive and check it | [`pack`], [`unpack`], [`verify`](fn@verify) |
//!
//! Each long call takes [`Resources`]: its memory, threads, progress report and a way to stop it. Opening a store
//! raises the process's soft limit on open files to 8192, if the hard limit allows.

// A module imports only from those below it:
//
//   cli, serve                          arguments, printing and routes
//   verify                              checks of stores and archives
//   archive, export                     a store as files
//   create, query                       `build` from end to end; reading an index
//   combine                             long strings, append, merge, join
//   build                               the paper's algorithm
//   input, output, planes, summary
//   store                               RocksDB and the zstd frames in it
//   job, cpu, error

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
mod planes;
mod query;
#[cfg(test)]
mod recovery_tests;
#[cfg(feature = "serve")]
mod serve;
mod store;
mod summary;
#[cfg(test)]
mod testing;
mod verify;

pub use archive::pack::{PackOptions, Packed, pack};
pub use archive::unpack::{UnpackOptions, unpack};
pub use combine::grow::{AppendOptions, MergeOptions, append, merge};
pub use combine::join::{JoinOptions, join};
pub use create::{BuildOptions, build};
pub use error::{Error, Result};
pub use export::{ExportFormat, ExportOptions};
pub use input::InputFormat;
pub use job::{Event, Resources};
pub use query::{Index, Place, Places, Scan};
pub use summary::Summary;
pub use verify::{Verified, VerifyOptions, verify};
