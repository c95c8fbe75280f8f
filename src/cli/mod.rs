//! The command line: arguments and printing. It is the program's inside, and no part of the library's interface.

mod advice;
mod ask;
mod build;
mod export;
mod extract;
mod flags;
mod grow;
mod info;
mod join;
mod manual;
mod pack;
mod progress;
mod range;
mod resources;
mod signals;
mod terminal;
mod text;
mod trace;
mod unpack;
mod verify;

use std::ffi::OsString;
use std::io::ErrorKind;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use self::terminal::{say, warn};
use crate::Error;

const EXAMPLE: &str = "\
Example:
  bwtdb build -o reads.db lane1.fq.gz lane2.fq.gz
  bwtdb kmers reads.db -k 21 --canonical --histogram
  bwtdb grep reads.db GATTACAGATTACA --reverse-complement

`bwtdb help COMMAND` gives a command's options and examples.";

/// Builds and queries the Burrows-Wheeler transform and LCP array of a set of strings.
#[derive(Parser)]
#[command(name = "bwtdb", version, max_term_width = 110, after_help = EXAMPLE)]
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

/// Runs the program on the process's arguments.
pub fn main() -> ExitCode {
    run(std::env::args_os()).into()
}

/// Runs the program on `args`, of which the first is its name. The exit code is 0 on success, 2 on wrong usage and 1
/// on any other failure. After SIGINT or SIGTERM it does not return, but ends the process by that signal.
pub fn run(args: impl IntoIterator<Item = OsString>) -> u8 {
    let result = match Cli::try_parse_from(args) {
        Ok(cli) => dispatch(cli.command),
        Err(help_or_usage) => {
            let _ = help_or_usage.print();
            return if help_or_usage.use_stderr() { 2 } else { 0 };
        }
    };
    let code = match result {
        Ok(()) => 0,
        Err(error) if is_closed_stdout(&error) => 0,
        Err(error) => {
            let advice = advice::about(&error).map(|advice| format!(": {advice}")).unwrap_or_default();
            say(format_args!("error: {error:#}{advice}"));
            if error.is::<Usage>() { 2 } else { 1 }
        }
    };
    signals::end_if_received();
    code
}

fn dispatch(command: Command) -> anyhow::Result<()> {
    match command {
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
    }
}

/// Wrong usage that the argument parser cannot see.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Usage(String);

/// Whether whoever read standard output has had enough. Any other pipe that closes leaves a file incomplete.
fn is_closed_stdout(error: &anyhow::Error) -> bool {
    let cause = match error.downcast_ref() {
        Some(Error::Io { action, cause }) if action.ends_with(" to standard output") => Some(cause),
        // The library names its files, so a bare error comes from a command's own printing.
        _ => error.downcast_ref::<std::io::Error>(),
    };
    cause.is_some_and(|cause| cause.kind() == ErrorKind::BrokenPipe)
}
