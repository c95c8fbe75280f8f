//! The command line: arguments and printing. It is the program's inside, and no part of the library's interface.

mod append;
mod build;
mod count;
mod export;
mod extract;
mod facts;
mod get;
mod info;
mod join;
mod locate;
mod manual;
mod merge;
mod pack;
mod progress;
mod range;
mod search;
#[cfg(feature = "serve")]
mod serve;
mod text;
mod trace;
mod unpack;
mod verify;
mod work;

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
    Append(append::Args),
    Merge(merge::Args),
    Join(join::Args),
    Info(info::Args),
    Get(get::Args),
    Count(count::Args),
    Locate(locate::Args),
    Extract(extract::Args),
    Export(export::Args),
    Verify(verify::Args),
    Pack(pack::Args),
    Unpack(unpack::Args),
    #[cfg(feature = "serve")]
    Serve(serve::Args),
    Trace(trace::Args),
    Completions(manual::Completions),
    Man(manual::Man),
}

/// Runs the program. The exit code is 0 on success, 2 on wrong usage and 1 on any other failure.
pub fn main() -> ExitCode {
    let result = match Cli::parse().command {
        Command::Build(args) => build::run(args),
        Command::Append(args) => append::run(args),
        Command::Merge(args) => merge::run(args),
        Command::Join(args) => join::run(args),
        Command::Info(args) => info::run(args),
        Command::Get(args) => get::run(args),
        Command::Count(args) => count::run(args),
        Command::Locate(args) => locate::run(args),
        Command::Extract(args) => extract::run(args),
        Command::Export(args) => export::run(args),
        Command::Verify(args) => verify::run(args),
        Command::Pack(args) => pack::run(args),
        Command::Unpack(args) => unpack::run(args),
        #[cfg(feature = "serve")]
        Command::Serve(args) => serve::run(args),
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
