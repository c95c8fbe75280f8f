//! How much memory the system lets this process have, the default budget that follows from it, and how much it took.

use std::fs;
use std::path::{Path, PathBuf};

use rustix::process::{Resource, getrlimit};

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
            resident("the cgroup's limit", cgroup(Path::new("/"))),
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

/// Keeps glibc's allocator from holding memory that no budget counts. It applies to the whole process, for good.
pub(crate) fn tune_allocator() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: mallopt only sets parameters of the allocator, under its lock.
    unsafe {
        // Left alone, it learns to keep freed buffers of up to 32 MiB in each thread's arena.
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 2 << 20);
        if let Some(limit) = getrlimit(Resource::As).current {
            // Each arena after the first reserves 64 MiB of address space. Together they may have an eighth of it.
            libc::mallopt(libc::M_ARENA_MAX, (limit / 8 / (64 * MIB)).clamp(1, 64) as i32);
        }
    }
}

/// The most memory that this program has had resident.
#[cfg(feature = "cli")]
pub(crate) fn peak() -> u64 {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    if let Some(kibibytes) = kibibytes.and_then(|number| number.trim().parse::<u64>().ok()) {
        return kibibytes << 10;
    }
    // This figure is the second choice, as on Linux it includes what the process held before `exec`.
    // SAFETY: all zeros are a valid `rusage`, and getrusage writes only to it.
    let usage = unsafe {
        let mut usage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_SELF, &raw mut usage);
        usage
    };
    usage.ru_maxrss as u64 * if cfg!(target_os = "macos") { 1 } else { 1024 }
}

fn machine() -> Option<u64> {
    // SAFETY: sysconf only returns a number.
    let (pages, size) = unsafe { (libc::sysconf(libc::_SC_PHYS_PAGES), libc::sysconf(libc::_SC_PAGESIZE)) };
    u64::try_from(pages).ok()?.checked_mul(size.try_into().ok()?)
}

/// The least memory limit of the process's cgroups, of either version, and their ancestors. `root` is `/` but in tests.
fn cgroup(root: &Path) -> Option<u64> {
    let read = |name: &str| fs::read(root.join(name)).ok().map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    let (groups, mounts) = (read("proc/self/cgroup")?, read("proc/self/mountinfo")?);
    let mut limits = Vec::new();
    for line in groups.lines() {
        let [_, controllers, group] = line.splitn(3, ':').collect::<Vec<_>>()[..] else { continue };
        let (kind, files): (_, &[&str]) = match controllers {
            "" => ("cgroup2", &["memory.max", "memory.high"]),
            _ if has_memory(controllers) => ("cgroup", &["memory.limit_in_bytes"]),
            _ => continue,
        };
        for (mounted_group, folder) in mounts.lines().filter_map(|mount| cgroup_mount(mount, kind)) {
            // A container may see only its own group, at the top of the mount.
            let below = Path::new(group).strip_prefix(mounted_group).unwrap_or(Path::new(""));
            for file in below.ancestors().flat_map(|group| files.iter().map(|file| group.join(file))) {
                let text = fs::read_to_string(root.join(&folder).join(file)).unwrap_or_default();
                limits.extend(text.trim().parse::<u64>());
            }
        }
    }
    limits.into_iter().min()
}

/// If a line of `mountinfo` mounts memory cgroups of this kind: the group at its top, and its folder from the root.
fn cgroup_mount(line: &str, kind: &str) -> Option<(PathBuf, PathBuf)> {
    let (mount, system) = line.split_once(" - ")?;
    let [found, _, options] = system.split(' ').collect::<Vec<_>>()[..] else { return None };
    let mut paths = mount.split(' ').skip(3).map(|path| path.replace("\\040", " "));
    let (group, folder) = (paths.next()?, paths.next()?);
    (found == kind && (kind == "cgroup2" || has_memory(options)))
        .then(|| (group.into(), folder.trim_start_matches('/').into()))
}

fn has_memory(controllers: &str) -> bool {
    controllers.split(',').any(|controller| controller == "memory")
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION_2: &str = "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n\
        30 22 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n";

    fn limit(groups: &str, mounts: &str, files: &[(&str, &str)]) -> Option<u64> {
        let root = crate::testing::folder();
        let groups_and_mounts = [("proc/self/cgroup".into(), groups), ("proc/self/mountinfo".into(), mounts)];
        let files = files.iter().map(|&(name, text)| (format!("sys/fs/cgroup/{name}"), text));
        for (name, text) in files.chain(groups_and_mounts) {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        cgroup(root.path())
    }

    #[test]
    fn a_slurm_task_has_the_limit_of_its_job() {
        let files = [
            ("slurm/job_7/memory.max", "4000\n"),
            ("slurm/job_7/step_0/memory.max", "max\n"),
            ("slurm/job_8/memory.max", "1000\n"),
            ("slurm/job_9/memory.max", "9000\n"),
            ("slurm/job_9/memory.high", "8000\n"),
        ];
        assert_eq!(limit("0::/slurm/job_7/step_0\n", VERSION_2, &files), Some(4000));
        assert_eq!(limit("0::/slurm/job_9\n", VERSION_2, &files), Some(8000));
        assert_eq!(limit("0::/slurm\n", VERSION_2, &files), None);
    }

    #[test]
    fn a_container_has_the_limit_at_the_top_of_its_mount() {
        assert_eq!(limit("0::/\n", VERSION_2, &[("memory.max", "512\n")]), Some(512));
        let groups = "5:cpu,cpuacct:/docker/f00\n4:memory:/docker/f00\n0::/\n";
        let mounts = "40 30 0:31 /docker/f00 /sys/fs/cgroup/cpu ro - cgroup cgroup rw,cpu,cpuacct\n\
            41 30 0:32 /docker/f00 /sys/fs/cgroup/memory ro master:9 - cgroup cgroup rw,memory\n";
        let files = [("memory/memory.limit_in_bytes", "256\n"), ("cpu/memory.limit_in_bytes", "1\n")];
        assert_eq!(limit(groups, mounts, &files), Some(256));
    }

    #[test]
    fn without_cgroups_there_is_no_limit() {
        assert_eq!(limit("", "", &[]), None);
        assert_eq!(limit("garbled\n0::/a\n", "garbled - cgroup2\n", &[("a/memory.max", "1")]), None);
        assert_eq!(cgroup(crate::testing::folder().path()), None);
    }
}
