//! The memory limit that Linux's control groups, of version 1 or 2, put on this process.

use std::{fs, path::Path};

/// Version 1 writes "no limit" as a number close to 2⁶³.
const UNLIMITED: u64 = 1 << 62;

/// The least memory limit, in bytes, of this process's control group and the groups above it.
pub fn control_group_limit() -> Option<u64> {
    memory_limit(Path::new("/"))
}

/// The same, in a file system that starts at `root`.
fn memory_limit(root: &Path) -> Option<u64> {
    let groups = read(&root.join("proc/self/cgroup"));
    let mounts = read(&root.join("proc/self/mountinfo"));
    mounts.lines().filter_map(|mount| limit_under(root, mount, &groups)).min()
}

/// The limit in the hierarchy that a line of `mountinfo` describes, if it is one that controls memory.
fn limit_under(root: &Path, mount: &str, groups: &str) -> Option<u64> {
    let (place, kind) = mount.split_once(" - ")?;
    let [_, _, _, top_group, mount_point, ..] = place.split(' ').collect::<Vec<_>>()[..] else {
        return None;
    };
    let (controller, file) = match kind.split(' ').collect::<Vec<_>>()[..] {
        ["cgroup2", ..] => ("", "memory.max"),
        ["cgroup", _, options] if lists(options, "memory") => ("memory", "memory.limit_in_bytes"),
        _ => return None,
    };
    let group = groups.lines().find_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        lists(controllers, controller).then_some(group)
    })?;
    // A container mounts only its own part of the hierarchy.
    let group = Path::new(group).strip_prefix(top_group).ok()?;
    let top = root.join(mount_point.trim_start_matches('/'));
    let mut limits: Vec<_> =
        group.ancestors().map(|group| read(&top.join(group).join(file))).collect();
    // Version 1 also tells of the ancestors that are out of sight.
    let statistics = read(&top.join(group).join("memory.stat"));
    let inherited = |line: &str| line.strip_prefix("hierarchical_memory_limit ").map(Into::into);
    limits.extend(statistics.lines().find_map(inherited));
    limits.iter().filter_map(|text| text.trim().parse().ok()).filter(|&n| n < UNLIMITED).min()
}

fn lists(list: &str, word: &str) -> bool {
    list.split(',').any(|item| item == word)
}

/// A file that is missing sets no limit.
fn read(path: &Path) -> String {
    String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    const NONE: &str = "9223372036854771712\n";

    fn limit(groups: &str, mounts: &str, files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        let process = [("proc/self/cgroup", groups), ("proc/self/mountinfo", mounts)];
        for (name, text) in process.iter().chain(files) {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        memory_limit(root.path())
    }

    #[test]
    fn version_2_takes_the_least_limit_on_the_way_up() {
        let mounts =
            "1 0 8:1 / / rw - ext4 /dev/a rw\n2 1 0:9 / /cg rw shared:4 - cgroup2 none rw\n";
        let files = [
            ("cg/slurm/job/step/memory.max", "max\n"),
            ("cg/slurm/job/memory.max", "500\n"),
            ("cg/slurm/memory.max", "900\n"),
            ("cg/slurm/other/memory.max", "7\n"),
        ];
        assert_eq!(limit("0::/slurm/job/step\n", mounts, &files), Some(500));
        assert_eq!(limit("0::/\n", mounts, &files), None);
        assert_eq!(limit("0::/\n", mounts, &[("cg/memory.max", "300\n")]), Some(300));
    }

    #[test]
    fn version_1_is_found_among_other_hierarchies_and_in_a_container() {
        let groups = "5:cpu,cpuacct:/other\n4:memory:/box/job\n0::/\n";
        let host = "2 1 0:8 / /cpu rw - cgroup cgroup rw,cpu,cpuacct\n\
                    3 1 0:9 / /mem rw - cgroup cgroup rw,memory\n";
        let own = ("mem/box/job/memory.limit_in_bytes", NONE);
        assert_eq!(limit(groups, host, &[own, ("mem/other/memory.limit_in_bytes", "7")]), None);
        assert_eq!(limit(groups, host, &[own, ("mem/box/memory.limit_in_bytes", "80")]), Some(80));

        let container = "3 1 0:9 /box /mem rw - cgroup cgroup rw,memory\n";
        let own = ("mem/job/memory.limit_in_bytes", "60\n");
        let hidden = ("mem/job/memory.stat", "rss 1\nhierarchical_memory_limit 40\n");
        assert_eq!(limit(groups, container, &[own]), Some(60));
        assert_eq!(limit(groups, container, &[own, hidden]), Some(40));
    }
}
