//! The command line: arguments and printing. It is the program's inside, and no part of the library's interface.

mod ask;
mod build;
mod describe;
mod export;
mod extract;
mod grow;
mod info;
mod join;
mod manual;
mod pack;
mod progress;
mod range;
mod resources;
mod text;
mod trace;
mod unpack;
mod verify;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::Error;

/// Builds and queries the Burrows-Wheeler transform and LCP array of a set of strings.
#[derive(Parser)]
#[command(name = "bwtdb", version, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Build(build::Args),
    #[command(flatten)]
    Grow(grow::Command),
    Join(join::Args),
    Info(info::Args),
    #[command(flatten)]
    Ask(ask::Command),
    Extract(extract::Args),
    Export(export::Args),
    Verify(verify::Args),
    Pack(pack::Args),
    Unpack(unpack::Args),
    Trace(trace::Args),
    Completions(manual::Completions),
    Man(manual::Man),
}

/// Runs the program. The exit code is 0 on success, 2 on wrong usage and 1 on any other failure.
pub fn main() -> ExitCode {
    let result = match Cli::parse().command {
        Command::Build(args) => build::run(args),
        Command::Grow(command) => grow::run(command),
        Command::Join(args) => join::run(args),
        Command::Info(args) => info::run(args),
        Command::Ask(command) => ask::run(command),
        Command::Extract(args) => extract::run(args),
        Command::Export(args) => export::run(args),
        Command::Verify(args) => verify::run(args),
        Command::Pack(args) => pack::run(args),
        Command::Unpack(args) => unpack::run(args),
        Command::Trace(args) => trace::run(args),
        Command::Completions(args) => manual::completions(args),
        Command::Man(_) => manual::man(),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.chain().any(is_closed_pipe) => ExitCode::SUCCESS,
        Err(error) => {
            say(format_args!("error: {error:#}"));
            ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
        }
    }
}

/// Wrong usage that the argument parser cannot see.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Usage(String);

fn is_closed_pipe(error: &(dyn std::error::Error + 'static)) -> bool {
    let cause = match error.downcast_ref() {
        Some(Error::Io { cause, .. }) => Some(cause),
        _ => error.downcast_ref::<std::io::Error>(),
    };
    cause.is_some_and(|cause| cause.kind() == ErrorKind::BrokenPipe)
}

/// Prints a line on standard error. A log that cannot be written is no reason to fail.
fn say(line: std::fmt::Arguments) {
    let _ = std::io::stderr().write_all(format!("{line}\n").as_bytes());
}
