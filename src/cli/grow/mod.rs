//! The commands that change which strings an index holds.

mod append;
mod merge;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    Append(append::Args),
    Merge(merge::Args),
}

pub(super) fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Append(args) => append::run(args),
        Command::Merge(args) => merge::run(args),
    }
}
