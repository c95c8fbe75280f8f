//! The tests that run the real program. They are one binary, as linking RocksDB is slow.

mod archive;
#[cfg(target_os = "linux")]
mod budget;
mod combine;
mod crash;
mod export;
mod extract;
mod input;
mod interface;
mod library;
mod library_v2;
#[cfg(target_os = "linux")]
mod machines;
mod model;
mod pairs;
mod query;
mod questions;
mod released;
mod released_v2;
mod remove;
#[cfg(feature = "serve")]
mod serve;
mod slips;
mod support;
mod terminal;
