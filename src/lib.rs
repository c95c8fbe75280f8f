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
//! | Change its strings | [`append`], [`merge`], [`remove`] |
//! | Query or export it | [`Index`] |
//! | Ask about the reads | [`Index::kmers`], [`Index::find_matches`], [`Index::mems`], [`Index::overlaps`] and more |
//! | Archive and check it | [`pack`], [`unpack`], [`extract`], [`verify`](fn@verify) |
//!
//! Each long call takes [`Resources`]: its memory, threads, progress report and a way to stop it. Opening a store
//! raises the process's soft limit on open files to 8192, if the hard limit allows.

// Some crate-wide items serve only the command line. The build with default features finds what is really dead.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// docs/architecture.md has the map of these modules. Each imports only from those that it lists lower.
mod analysis;
mod archive;
mod bwt;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod combine;
mod error;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzz;
mod input;
mod integrity;
mod ops;
mod query;
mod runtime;
#[cfg(feature = "serve")]
mod serve;
mod sort;
mod store;
#[cfg(test)]
mod testing;

pub use analysis::{KmerOptions, Match, Mem, Overlap, OverlapOptions, Repeat, RepeatOptions, SearchOptions, Strand};
pub use error::{Error, Result};
pub use input::InputFormat;
pub use ops::Summary;
pub use ops::append::{AppendOptions, append, append_from_strings};
pub use ops::build::{BuildOptions, build, build_from_strings};
pub use ops::export::{ExportFormat, ExportOptions, InputsFormat};
pub use ops::extract::{ExtractFormat, ExtractOptions, extract};
pub use ops::info::{Info, InputInfo, info};
pub use ops::join::{JoinOptions, join};
pub use ops::merge::{MergeOptions, merge};
pub use ops::pack::{PackOptions, Packed, pack};
pub use ops::remove::{RemoveOptions, remove};
pub use ops::unpack::{UnpackOptions, unpack};
pub use ops::verify::{Verified, VerifyOptions, verify};
pub use query::{Index, Place, Places, Scan};
pub use runtime::{Event, Resources};
pub use store::Pairing;
