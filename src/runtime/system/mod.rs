//! Every call that only Linux has, each with a portable twin.
//!
//! The twins are the default methods of [`System`], and all that macOS uses. `BWTDB_SYSTEM=portable` in the environment
//! chooses them on Linux too, so that the tests can run with them. No result depends on the choice.

#[cfg(target_os = "linux")]
mod cgroup;
#[cfg(target_os = "linux")]
mod linux;

use std::ops::Range;
use std::path::Path;

use memmap2::MmapMut;

use crate::error::Result;

pub(crate) trait System: Sync {
    /// The limit on the memory of the container or cluster job that the process is in.
    fn group_memory(&self) -> Option<u64> {
        None
    }

    /// Lets the allocator keep about so many freed bytes for each thread, at most 64 MiB. This applies to the whole process.
    fn tune_allocator(&self, _kept: usize) {}

    /// Returns to the system what one phase has freed, so that it does not add to the next phase's peak.
    fn release_freed_memory(&self) {}

    /// The most memory that this program has had resident.
    #[cfg(feature = "cli")]
    fn peak_memory(&self) -> u64 {
        // SAFETY: all zeros are a valid `rusage`, and getrusage writes only to it.
        let usage = unsafe {
            let mut usage = std::mem::zeroed();
            libc::getrusage(libc::RUSAGE_SELF, &raw mut usage);
            usage
        };
        usage.ru_maxrss as u64 * if cfg!(target_os = "macos") { 1 } else { 1024 }
    }

    /// Asks that a mapping get huge pages. A system that gives none is only slower.
    fn prefer_huge_pages(&self, _map: &MmapMut) {}

    /// Starts to read some bytes of a file into the page cache.
    fn read_ahead(&self, _path: &Path, _bytes: Range<u64>) {}

    /// Starts to write a file's pages out, so that a later sync has less to wait for. That sync reports any failure.
    fn begin_write_out(&self, _path: &Path) {}

    /// Writes a file's pages out in slices ahead of its sync, which could not be interrupted, unless `go_on` fails.
    fn write_out(&self, _path: &Path, go_on: &dyn Fn() -> Result<()>) -> Result<()> {
        go_on()
    }
}

struct Portable;

impl System for Portable {}

/// The calls that this process uses.
pub(crate) fn system() -> &'static dyn System {
    #[cfg(target_os = "linux")]
    {
        use std::sync::LazyLock;
        static FORCED: LazyLock<bool> =
            LazyLock::new(|| std::env::var_os("BWTDB_SYSTEM").is_some_and(|name| name == "portable"));
        if !*FORCED {
            return &linux::Linux;
        }
    }
    &Portable
}
