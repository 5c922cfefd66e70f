//! `--timeout`, `--time-limit` and `--memory-limit`, and the memory that this machine can give.

use std::{fs, path::Path, time::Duration};

use bytesize::ByteSize;
use qnlab_solvers::Limits;

#[derive(Default, clap::Args)]
pub struct LimitArgs {
    /// Stop each solve after this long, as in `30s`, as an experiment's `limits.time` does; a simulation still gives its estimates
    #[arg(long, value_name = "TIME", value_parser = time)]
    pub timeout: Option<Duration>,
    /// Refuse a solve whose estimated time is clearly over this, as in `30s`; only a simulation is stopped by it
    #[arg(long, value_name = "TIME", value_parser = time)]
    time_limit: Option<Duration>,
    /// Refuse a solve whose estimated memory is over this, as in `4GiB` [default: what the machine has free]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    memory_limit: Option<u64>,
}

impl LimitArgs {
    /// What solvers plan by, on this machine.
    pub fn limits(&self) -> Limits {
        self.or(Limits::new(None, machine_memory(Path::new("/"))))
    }

    /// What solvers plan by, with these limits where the command line is silent.
    pub fn or(&self, others: Limits) -> Limits {
        let time = self.time_limit.into_iter().chain(self.timeout).min();
        Limits::new(time.or(others.time), self.memory_limit.or(others.memory))
    }
}

fn time(text: &str) -> Result<Duration, &'static str> {
    let time = humantime::parse_duration(text).ok().filter(|time| !time.is_zero());
    time.ok_or("expected a time above zero, such as 30s or 1h")
}

fn size(text: &str) -> Result<u64, &'static str> {
    let size = text.parse::<ByteSize>().ok().filter(|_| text.ends_with(char::is_alphabetic));
    let bytes = size.map(|size| size.0).filter(|&bytes| bytes > 0);
    bytes.ok_or("expected a size above zero with its unit, such as 4GiB")
}

/// The least of the available memory and the limits of this process's control groups, as Linux gives them.
fn machine_memory(root: &Path) -> Option<u64> {
    let read = |path: &Path| fs::read_to_string(root.join(path)).unwrap_or_default();
    let available = read("proc/meminfo".as_ref()).lines().find_map(|line| {
        let kib = line.strip_prefix("MemAvailable:")?.trim_end_matches("kB");
        kib.trim().parse::<u64>().ok()?.checked_mul(1024)
    });
    let mut limits = Vec::from_iter(available);
    for line in read("proc/self/cgroup".as_ref()).lines() {
        let (mount, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            limits.extend(read(&Path::new(mount).join(group).join(file)).trim().parse::<u64>());
        }
    }
    limits.into_iter().min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_bound_on_memory_holds() {
        let root = tempfile::tempdir().unwrap();
        assert_eq!(machine_memory(root.path()), None);
        for (file, text, expected) in [
            ("proc/meminfo", "MemTotal: 16 kB\nMemAvailable:   8 kB\n", 8192),
            ("proc/self/cgroup", "4:memory:/job\n0::/job/step\n", 8192),
            ("sys/fs/cgroup/job/step/memory.max", "max\n", 8192),
            ("sys/fs/cgroup/job/memory.max", "5000\n", 5000),
            ("sys/fs/cgroup/memory/job/memory.limit_in_bytes", "3000\n", 3000),
        ] {
            let path = root.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
            assert_eq!(machine_memory(root.path()), Some(expected), "{file}");
        }
    }
}
