//! What Linux and glibc offer beyond the portable calls.

use std::fs::File;
use std::io::ErrorKind;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::path::Path;

use memmap2::{Advice, MmapMut};

use super::System;
use crate::error::{IoContext, Result};

pub(super) struct Linux;

impl System for Linux {
    fn group_memory(&self) -> Option<u64> {
        super::cgroup::cgroup(Path::new("/"))
    }

    #[cfg(target_env = "gnu")]
    fn tune_allocator(&self, kept: usize) {
        use rustix::process::{Resource, getrlimit};
        const ARENA_BYTES: u64 = 64 << 20;
        // SAFETY: mallopt only sets parameters of the allocator, under its lock.
        unsafe {
            // Left alone, glibc learns to keep freed buffers of up to 32 MiB in each thread's arena.
            libc::mallopt(libc::M_MMAP_THRESHOLD, kept as i32 / 2);
            libc::mallopt(libc::M_TRIM_THRESHOLD, kept as i32);
            if let Some(limit) = getrlimit(Resource::As).current {
                // Each arena after the first reserves address space. Together they may have an eighth of it.
                libc::mallopt(libc::M_ARENA_MAX, (limit / 8 / ARENA_BYTES).clamp(1, 64) as i32);
            }
        }
    }

    #[cfg(target_env = "gnu")]
    fn release_freed_memory(&self) {
        // SAFETY: malloc_trim has no preconditions and is thread-safe.
        unsafe { libc::malloc_trim(0) };
    }

    /// The portable figure is the second choice, as on Linux it includes what the process held before `exec`.
    #[cfg(feature = "cli")]
    fn peak_memory(&self) -> u64 {
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
        let kibibytes = kibibytes.and_then(|number| number.trim().parse::<u64>().ok());
        kibibytes.map_or_else(|| super::Portable.peak_memory(), |kibibytes| kibibytes << 10)
    }

    fn prefer_huge_pages(&self, map: &MmapMut) {
        let _ = map.advise(Advice::HugePage);
    }

    fn read_ahead(&self, path: &Path, bytes: Range<u64>) {
        /// Linux cuts a request down to the device's own read-ahead, which is seldom less than this.
        const SLICE: u64 = 128 << 10;
        let Ok(file) = File::open(path) else { return };
        for start in bytes.clone().step_by(SLICE as usize) {
            let len = std::num::NonZeroU64::new(SLICE.min(bytes.end - start));
            let _ = rustix::fs::fadvise(&file, start, len, rustix::fs::Advice::WillNeed);
        }
    }

    fn begin_write_out(&self, path: &Path) {
        if let Ok(file) = File::open(path) {
            // SAFETY: the call takes an open descriptor and plain numbers, and touches no memory of ours.
            unsafe { libc::sync_file_range(file.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE) };
        }
    }

    fn write_out(&self, path: &Path, go_on: &dyn Fn() -> Result<()>) -> Result<()> {
        const SLICE: u64 = 16 << 20;
        let file = File::open(path).cannot("sync", path)?;
        let len = file.metadata().cannot("sync", path)?.len();
        let flags = libc::SYNC_FILE_RANGE_WRITE | if len > SLICE / 4 { libc::SYNC_FILE_RANGE_WAIT_AFTER } else { 0 };
        for start in (0..len).step_by(SLICE as usize) {
            go_on()?;
            // SAFETY: the call takes an open descriptor and plain numbers, and touches no memory of ours.
            if unsafe { libc::sync_file_range(file.as_raw_fd(), start as _, SLICE as _, flags) } != 0 {
                let cause = std::io::Error::last_os_error();
                // A failed write is reported once only, so it cannot be left to the sync that follows.
                if !matches!(
                    cause.kind(),
                    ErrorKind::Unsupported | ErrorKind::InvalidInput | ErrorKind::PermissionDenied
                ) {
                    return Err(cause).cannot("sync", path);
                }
            }
        }
        Ok(())
    }
}
