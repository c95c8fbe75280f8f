//! The check is in src/fuzz/blocks.rs.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| bwtdb::fuzz::blocks::check(data));
