//! Generates the protobuf types that the archive's decoders use.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=../proto");
    Ok(prost_build::Config::new().compile_fds(protox::compile(["archive.proto"], ["../proto"])?)?)
}
