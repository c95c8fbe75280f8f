//! The commands that put questions to an index.

mod count;
mod get;
mod locate;
pub(super) mod search;
#[cfg(feature = "serve")]
mod serve;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    Get(get::Args),
    Count(count::Args),
    Locate(locate::Args),
    #[cfg(feature = "serve")]
    Serve(serve::Args),
}

pub(super) fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Get(args) => get::run(args),
        Command::Count(args) => count::run(args),
        Command::Locate(args) => locate::run(args),
        #[cfg(feature = "serve")]
        Command::Serve(args) => serve::run(args),
    }
}
