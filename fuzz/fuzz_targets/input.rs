//! The check is in src/fuzz/input.rs.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| bwtdb::fuzz::input::check(data));
