//! The commands that put questions to an index.

mod count;
mod get;
mod grep;
mod kmers;
mod locate;
mod mems;
mod overlaps;
mod patterns;
mod plot;
mod repeats;
pub(super) mod search;
#[cfg(feature = "serve")]
mod serve;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    Get(get::Args),
    Count(count::Args),
    Locate(locate::Args),
    Grep(grep::Args),
    Kmers(kmers::Args),
    Mems(mems::Args),
    Overlaps(overlaps::Args),
    Repeats(repeats::Args),
    #[cfg(feature = "serve")]
    Serve(serve::Args),
}

pub(super) fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Get(args) => get::run(args),
        Command::Count(args) => count::run(args),
        Command::Locate(args) => locate::run(args),
        Command::Grep(args) => grep::run(args),
        Command::Kmers(args) => kmers::run(args),
        Command::Mems(args) => mems::run(args),
        Command::Overlaps(args) => overlaps::run(args),
        Command::Repeats(args) => repeats::run(args),
        #[cfg(feature = "serve")]
        Command::Serve(args) => serve::run(args),
    }
}
