//! `--timeout`, `--time-limit` and `--memory-limit`, and the memory that this machine can give.

use std::{fs, time::Duration};

use bytesize::ByteSize;
use qnlab_solvers::Limits;

#[derive(Default, clap::Args)]
pub struct LimitArgs {
    /// Stop each solve after this long, as in `30s`, as an experiment's `limits.time` does, except that a pause by Ctrl-Z counts; a simulation still gives its estimates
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
        self.or(Limits::new(None, machine_memory()))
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
pub fn machine_memory() -> Option<u64> {
    let available = available_memory(&fs::read_to_string("/proc/meminfo").unwrap_or_default());
    available.into_iter().chain(qnlab_worker::control_group_limit()).min()
}

fn available_memory(meminfo: &str) -> Option<u64> {
    let kib = meminfo.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
    kib.trim_end_matches("kB").trim().parse::<u64>().ok()?.checked_mul(1024)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn available_memory_is_read_in_kibibytes() {
        assert_eq!(available_memory("MemTotal: 16 kB\nMemAvailable:   8 kB\n"), Some(8192));
        assert_eq!(available_memory("MemTotal: 16 kB\n"), None);
    }
}
