use std::path::PathBuf;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::cli::resources::parse_size;
use crate::cli::{Usage, say};
use crate::serve::{Address, Limits, serve};

/// Answer queries over gRPC until a signal
#[derive(clap::Args)]
#[command(after_help = "Example:\n  bwtdb serve idx --listen localhost:50051")]
pub(crate) struct Args {
    store: PathBuf,
    /// PORT or localhost:PORT, where 0 takes a free port; IP:PORT; or unix:PATH
    #[arg(long, value_name = "ADDRESS")]
    listen: Address,
    /// Allow an address other than loopback. There is no authentication: whoever reaches it can read every string
    #[arg(long)]
    allow_remote: bool,
    /// The most memory for decoded blocks
    #[arg(long, value_name = "SIZE", default_value = "256M", value_parser = parse_size)]
    cache: u64,
    /// The most calls at once; more are refused
    #[arg(long, value_name = "N", default_value_t = 64, value_parser = clap::value_parser!(u16).range(1..))]
    max_calls: u16,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let Args { store, listen, allow_remote, cache, max_calls } = args;
    if !listen.is_local() && !allow_remote {
        return Err(Usage(format!(
            "{listen} is not a loopback address, and the server has no authentication: \
             listen on 127.0.0.1 or unix:PATH, or add --allow-remote"
        ))
        .into());
    }
    let mut signals = Signals::new([SIGINT, SIGTERM])?;
    let limits = Limits { cache_bytes: cache, calls: max_calls.into() };
    let ready = |address: &Address| say(format_args!("listening on {address}"));
    Ok(serve(&store, &listen, &limits, ready, move || _ = signals.forever().next())?)
}
