//! The check is in src/fuzz/archive.rs.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| bwtdb::fuzz::archive::check(data));
