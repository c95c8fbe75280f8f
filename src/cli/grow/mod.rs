//! The commands that change which strings an index holds.

mod append;
mod merge;
mod remove;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    Append(append::Args),
    Merge(merge::Args),
    Remove(remove::Args),
}

pub(super) fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Append(args) => append::run(args),
        Command::Merge(args) => merge::run(args),
        Command::Remove(args) => remove::run(args),
    }
}
