//! Generates the protobuf types and compiles the one C++ file.

use std::path::PathBuf;
use std::{env, error::Error};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    println!("cargo::rerun-if-changed=src/store/unsynced.cc");

    prost_build::Config::new().compile_fds(protox::compile(["store.proto", "archive.proto"], ["proto"])?)?;

    let rocksdb = PathBuf::from(env::var("DEP_ROCKSDB_CARGO_MANIFEST_DIR")?);
    cc::Build::new()
        .cpp(true)
        .std("c++20")
        .define("NDEBUG", None)
        .warnings(false)
        .include(rocksdb.join("rocksdb/include"))
        .file("src/store/unsynced.cc")
        .compile("unsynced");
    Ok(())
}
