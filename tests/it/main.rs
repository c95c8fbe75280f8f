//! The tests that run the real program. They are one binary, as linking RocksDB is slow.

mod combine;
mod archive;
mod export;
mod input;
mod query;
mod support;
