//! What the commands that do long work share: their flags, signals, progress and closing summary.

use std::time::Instant;

use anyhow::Context;
use indicatif::HumanCount;

use super::progress::Progress;
use super::{say, signals};
use crate::runtime::memory::{self, Limit};
use crate::runtime::{Job, Size, system};
use crate::{Error, Resources, Summary};

/// A size with no unit that is below this was surely not meant in bytes.
const LEAST_MEANT_BYTES: u64 = 1 << 20;

#[derive(clap::Args)]
#[command(next_help_heading = "Resources")]
pub(super) struct ResourceArgs {
    /// The most memory that the process may take, such as 256M or 4G [default: 1G, or less to fit its limits]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<u64>,
    /// The most worker threads [default: all cores]
    #[arg(short, long, value_name = "N")]
    threads: Option<std::num::NonZeroUsize>,
    /// Print only warnings and errors
    #[arg(long, short)]
    quiet: bool,
}

impl ResourceArgs {
    /// Runs `work` with a progress report, until it ends or a signal stops it. `then` says how to go on after that.
    pub fn run<R>(&self, then: &'static str, work: impl FnOnce(&Resources) -> crate::Result<R>) -> anyhow::Result<R> {
        if let Some(bytes @ ..LEAST_MEANT_BYTES) = self.memory {
            // The job that this budget cannot start says which one would do.
            let refusal = Job::run(&Resources::default().memory(bytes), |_| Ok(()));
            refusal.with_context(|| format!("--memory was read as {bytes} bytes (add a unit, as in 256M or 4G)"))?;
        }
        // The job does this too, but the threads that start before it would each have taken an arena by then.
        system().tune_allocator(crate::runtime::KEPT_BYTES);
        let (stop, progress) = (signals::watch(then)?, Progress::start(self.quiet));
        let mut resources = Resources::default().stop_flag(stop).observer({
            let progress = progress.clone();
            move |event| progress.show(event)
        });
        if let Some(bytes) = self.memory {
            resources = resources.memory(bytes);
            if let Some(Limit { source, bytes: limit, .. }) = Limit::tightest().filter(|limit| limit.bytes < bytes) {
                let limit = Size(limit);
                self.tell(format_args!("--memory is more than {source} of {limit}: a large job may run out"));
            }
        }
        if let Some(threads) = self.threads {
            resources = resources.threads(threads.get());
        }
        let result = work(&resources);
        progress.finish();
        result.map_err(|error| match error {
            Error::Interrupted => anyhow::anyhow!("interrupted: {then}"),
            Error::Memory { .. } if self.memory.is_none() => anyhow::anyhow!("{error}. It was {}", self.budget()),
            other => other.into(),
        })
    }

    /// The memory budget, and where it came from.
    fn budget(&self) -> String {
        match (self.memory, memory::default_budget()) {
            (Some(bytes), _) => Size(bytes).to_string(),
            (None, (bytes, None)) => format!("{}, the default", Size(bytes)),
            (None, (bytes, Some(limit))) => {
                format!("{}, chosen to fit {} of {}", Size(bytes), limit.source, Size(limit.bytes))
            }
        }
    }

    /// [`ResourceArgs::run`] for a command that writes a store, with the closing summary.
    pub fn write_store(
        &self,
        then: &'static str,
        work: impl FnOnce(&Resources) -> crate::Result<Summary>,
    ) -> anyhow::Result<()> {
        let start = Instant::now();
        let Summary { strings, symbols, route, store_bytes } = self.run(then, work)?;
        self.tell(format_args!(
            "done: {} strings, {} symbols\n  route: {route}\n  time: {:.1} s\n  \
             peak memory: {}\n  memory budget: {}\n  store size: {}",
            HumanCount(strings),
            HumanCount(symbols),
            start.elapsed().as_secs_f64(),
            Size(system().peak_memory()),
            self.budget(),
            Size(store_bytes),
        ));
        Ok(())
    }

    /// Prints a line on standard error, unless asked to be quiet.
    pub fn tell(&self, line: std::fmt::Arguments) {
        if !self.quiet {
            say(line);
        }
    }
}

/// A number of bytes, or of K, M, G or T in powers of 1024.
pub(super) fn parse_size(text: &str) -> Result<u64, String> {
    let upper = text.trim().to_ascii_uppercase();
    let digits = upper.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = &upper[digits.len()..];
    let unit = unit.strip_suffix("IB").or(unit.strip_suffix('B')).unwrap_or(unit);
    let power = ["", "K", "M", "G", "T"].iter().position(|&known| known == unit);
    let bytes = digits.trim().parse::<f64>().ok().zip(power).map(|(number, power)| number * 1024f64.powi(power as i32));
    bytes
        .filter(|bytes| (1.0..1e19).contains(bytes))
        .map(|bytes| bytes as u64)
        .ok_or("expected a size such as 256M or 4G".into())
}

#[cfg(test)]
mod tests {
    use super::parse_size;

    #[test]
    fn sizes_are_read_as_people_write_them() {
        for (text, bytes) in
            [("256M", 256 << 20), ("4g", 4 << 30), ("1.5GiB", 3 << 29), ("64 MB", 64 << 20), ("1000", 1000)]
        {
            assert_eq!(parse_size(text), Ok(bytes), "{text}");
        }
        for text in ["", "M", "-1G", "0", "12X", "nan", "1e30", "1GG"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }
}
