//! Reads the memory limit that Slurm, Docker or systemd has set through Linux's cgroups.

use std::fs;
use std::path::{Path, PathBuf};

/// The least memory limit of the process's cgroups, of either version, and their ancestors. `root` is `/` but in tests.
pub(super) fn cgroup(root: &Path) -> Option<u64> {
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
