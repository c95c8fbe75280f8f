//! What the commands that do long work share: their flags, signals, progress and closing summary.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use indicatif::{HumanBytes, HumanCount};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::progress::Progress;
use super::say;
use crate::{Error, Resources, Summary};

/// After a signal, work that is stuck in a system call gets so long to stop. Being killed loses nothing but time.
const PATIENCE: Duration = Duration::from_millis(1200);

#[derive(clap::Args)]
#[command(next_help_heading = "Resources")]
pub(super) struct ResourceArgs {
    /// The most memory that the process may take, such as 256M or 4G
    #[arg(long, value_name = "SIZE", default_value = "1G", value_parser = parse_size)]
    pub memory: u64,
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
        tame_allocator();
        let progress = Arc::new(Progress::new(self.quiet));
        let stop = Arc::new(AtomicBool::new(false));
        let mut resources = Resources::default().memory(self.memory).stop_flag(stop.clone()).observer({
            let progress = progress.clone();
            move |event| progress.show(event)
        });
        resources.process_ends_on_stop = true;
        if let Some(threads) = self.threads {
            resources = resources.threads(threads.get());
        }
        let mut signals = Signals::new([SIGINT, SIGTERM])?;
        std::thread::Builder::new().spawn(move || {
            if signals.forever().next().is_some() {
                stop.store(true, Relaxed);
                std::thread::sleep(PATIENCE);
                say(format_args!("error: interrupted: {then}"));
                signal_hook::low_level::exit(1);
            }
        })?;
        let result = work(&resources);
        progress.clear();
        result.map_err(|error| match error {
            Error::Interrupted => anyhow::anyhow!("interrupted: {then}"),
            other => other.into(),
        })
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
            "done: {} strings, {} symbols\n  route: {route}\n  time: {:.1} s\n  peak memory: {}\n  store size: {}",
            HumanCount(strings),
            HumanCount(symbols),
            start.elapsed().as_secs_f64(),
            HumanBytes(peak_memory()),
            HumanBytes(store_bytes),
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

/// Left alone, glibc learns to keep freed buffers of up to 32 MiB in each thread's arena, beyond any budget.
fn tame_allocator() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: mallopt only sets parameters of the allocator, under its lock.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 2 << 20);
    }
}

fn peak_memory() -> u64 {
    // SAFETY: all zeros are a valid `rusage`, and getrusage writes only to it.
    let usage = unsafe {
        let mut usage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_SELF, &raw mut usage);
        usage
    };
    usage.ru_maxrss as u64 * if cfg!(target_os = "macos") { 1 } else { 1024 }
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
