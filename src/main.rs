//! The `bwtdb` program.

fn main() -> std::process::ExitCode {
    bwtdb::cli::main()
}
