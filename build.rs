//! Generates the protobuf types and compiles the one C++ file.

use std::path::{Path, PathBuf};
use std::{env, error::Error, fs};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    println!("cargo::rerun-if-changed=src/store/unsynced.cc");

    prost_build::Config::new().compile_fds(protox::compile(["checkpoint.proto", "archive.proto"], ["proto"])?)?;
    #[cfg(feature = "serve")]
    generate_service()?;

    let rocksdb = PathBuf::from(env::var("DEP_ROCKSDB_CARGO_MANIFEST_DIR")?);
    check_linked_rocksdb(&rocksdb.join("rocksdb/include"))?;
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

/// Refuses a ready-made RocksDB of another version than the `headers` that `unsynced.cc` is compiled against.
fn check_linked_rocksdb(headers: &Path) -> Result<(), Box<dyn Error>> {
    for name in ["ROCKSDB_LIB_DIR", "ROCKSDB_INCLUDE_DIR", "ROCKSDB_COMPILE"] {
        println!("cargo::rerun-if-env-changed={name}");
    }
    let is_compiled = env::var("ROCKSDB_COMPILE").is_ok_and(|value| value == "1" || value.eq_ignore_ascii_case("true"));
    let Some(folder) = env::var_os("ROCKSDB_LIB_DIR").map(PathBuf::from).filter(|_| !is_compiled) else {
        return Ok(());
    };
    let wanted = version_in_headers(headers).ok_or("the librocksdb-sys crate's headers have no version")?;

    // A shared library has its version in its name. A static one is known by the headers that were installed with it.
    let named = fs::canonicalize(folder.join("librocksdb.so")).ok().and_then(|file| {
        let numbers = file.file_name()?.to_str()?.strip_prefix("librocksdb.so.")?;
        Some(numbers.split('.').take(2).collect::<Vec<_>>().join(".")).filter(|version| version.contains('.'))
    });
    let given = env::var_os("ROCKSDB_INCLUDE_DIR").map(PathBuf::from);
    let mut installed = given.into_iter().chain(["../include", "../../include"].map(|path| folder.join(path)));
    let found = named.or_else(|| installed.find_map(|headers| version_in_headers(&headers)));
    if let Some(found) = found.filter(|found| *found != wanted) {
        println!(
            "cargo::error=bwtdb needs RocksDB {wanted}, but ROCKSDB_LIB_DIR names {found} in {}: unset it to use the \
             RocksDB that comes with bwtdb",
            folder.display()
        );
    }
    Ok(())
}

/// The major and minor version, such as "11.8".
fn version_in_headers(folder: &Path) -> Option<String> {
    let text = fs::read_to_string(folder.join("rocksdb/version.h")).ok()?;
    let number = |name: &str| text.lines().find_map(|line| line.strip_prefix(&format!("#define ROCKSDB_{name} ")));
    Some(format!("{}.{}", number("MAJOR")?.trim(), number("MINOR")?.trim()))
}

/// Generates the gRPC server, and saves its schema for reflection.
#[cfg(feature = "serve")]
fn generate_service() -> Result<(), Box<dyn Error>> {
    let mut compiler = protox::Compiler::new(["proto"])?;
    compiler.include_source_info(true).open_file("service.proto")?;
    std::fs::write(PathBuf::from(env::var("OUT_DIR")?).join("service.bin"), compiler.encode_file_descriptor_set())?;
    Ok(tonic_prost_build::configure().build_client(false).compile_fds(compiler.file_descriptor_set())?)
}
