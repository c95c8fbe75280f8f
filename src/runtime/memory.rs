//! How much memory the system lets this process have, and the default budget that follows from it.

use rustix::process::{Resource, getrlimit};

use super::system;

const MIB: u64 = 1 << 20;
/// The default budget where nothing limits it.
const USUAL_BUDGET: u64 = 1 << 30;
/// A default is never less, as hardly any job would start.
const LEAST_BUDGET: u64 = 48 * MIB;
/// Address space that is mapped and mostly not resident: the program, its libraries and the stacks of threads.
const MAPPED_BYTES: u64 = 128 * MIB;

/// A limit on the process's memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Limit {
    /// What sets it, in words that can follow "to fit".
    pub source: &'static str,
    pub bytes: u64,
    /// The budget that is safe under it.
    pub budget: u64,
}

impl Limit {
    /// The limit that leaves the least budget, if there is any.
    pub fn tightest() -> Option<Limit> {
        // The other half is for the page cache, through which every pass reads and writes, and which a cgroup counts.
        let resident = |source, bytes: Option<u64>| bytes.map(|bytes| Limit { source, bytes, budget: bytes / 2 });
        // The other half is for buffers that are reserved and not filled, and for the allocator's arenas.
        let mapped = |source, resource| {
            let bytes = getrlimit(resource).current?;
            Some(Limit { source, bytes, budget: bytes.saturating_sub(MAPPED_BYTES) / 2 })
        };
        let limits = [
            resident("the machine's memory", machine()),
            resident("the cgroup's limit", system().group_memory()),
            mapped("`ulimit -v`", Resource::As),
            mapped("`ulimit -d`", Resource::Data),
        ];
        limits.into_iter().flatten().min_by_key(|limit| limit.budget)
    }
}

/// The budget of a caller who names none, and the limit that made it less than usual.
pub(crate) fn default_budget() -> (u64, Option<Limit>) {
    let limit = Limit::tightest().filter(|limit| limit.budget < USUAL_BUDGET);
    (limit.map_or(USUAL_BUDGET, |limit| (limit.budget / MIB * MIB).max(LEAST_BUDGET)), limit)
}

fn machine() -> Option<u64> {
    // SAFETY: sysconf only returns a number.
    let (pages, size) = unsafe { (libc::sysconf(libc::_SC_PHYS_PAGES), libc::sysconf(libc::_SC_PAGESIZE)) };
    u64::try_from(pages).ok()?.checked_mul(size.try_into().ok()?)
}
