//! Generates the protobuf types and compiles the one C++ file.

use std::path::PathBuf;
use std::{env, error::Error};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    println!("cargo::rerun-if-changed=src/store/unsynced.cc");

    prost_build::Config::new().compile_fds(protox::compile(["checkpoint.proto", "archive.proto"], ["proto"])?)?;
    #[cfg(feature = "serve")]
    generate_service()?;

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

/// Generates the gRPC server, and saves its schema for reflection.
#[cfg(feature = "serve")]
fn generate_service() -> Result<(), Box<dyn Error>> {
    let mut compiler = protox::Compiler::new(["proto"])?;
    compiler.include_source_info(true).open_file("service.proto")?;
    std::fs::write(PathBuf::from(env::var("OUT_DIR")?).join("service.bin"), compiler.encode_file_descriptor_set())?;
    Ok(tonic_prost_build::configure().build_client(false).compile_fds(compiler.file_descriptor_set())?)
}
