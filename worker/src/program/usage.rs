//! What a program's processes use, as Linux tells an outsider.

use std::{fs, time::Duration};

/// A program's first process and its descendants, as they were when last sought.
pub(super) struct Family {
    members: Vec<u32>,
}

/// Resident memory, in bytes.
#[derive(Clone, Copy, Default)]
pub(super) struct Resident {
    pub now: u64,
    pub peak: u64,
}

impl Family {
    pub fn of(leader: u32) -> Self {
        const MOST_MEMBERS: usize = 4096;
        let (mut members, mut next) = (vec![leader], 0);
        while let Some(pid) = members.get(next).filter(|_| next < MOST_MEMBERS) {
            for thread in fs::read_dir(format!("/proc/{pid}/task")).into_iter().flatten().flatten()
            {
                let children =
                    fs::read_to_string(thread.path().join("children")).unwrap_or_default();
                members.extend(children.split_whitespace().filter_map(|it| it.parse::<u32>().ok()));
            }
            next += 1;
        }
        Self { members }
    }

    /// Makes each peak start again from the present size.
    pub fn reset_peaks(&self) {
        for pid in &self.members {
            let _ = fs::write(format!("/proc/{pid}/clear_refs"), "5");
        }
    }

    /// None if the system does not tell.
    pub fn resident(&self) -> Option<Resident> {
        let of_one = |status: String| {
            let bytes = |key: &str| {
                let kibibytes = status.split_once(key)?.1.split_whitespace().next()?;
                Some(kibibytes.parse::<u64>().ok()? << 10)
            };
            Some(Resident { now: bytes("\nVmRSS:")?, peak: bytes("\nVmHWM:")? })
        };
        let each = self.read("status").filter_map(of_one);
        each.reduce(|a, b| Resident { now: a.now + b.now, peak: a.peak + b.peak })
    }

    /// Processor time so far, with that of the children that have ended. It comes in steps of 10 ms.
    pub fn cpu(&self) -> Duration {
        // Fields 14 to 17 of proc(5), counted from the state, which is field 3.
        let ticks = |stat: String| -> u64 {
            let fields = stat.rsplit_once(") ").unwrap_or_default().1.split(' ');
            fields.skip(11).take(4).filter_map(|ticks| ticks.parse::<u64>().ok()).sum()
        };
        let ticks: u64 = self.read("stat").map(ticks).sum();
        Duration::from_secs(ticks) / rustix::param::clock_ticks_per_second() as u32
    }

    /// Whether every process waits on a pipe or for a child, so that only more input could wake any.
    pub fn awaits_input(&self) -> bool {
        let waits: Vec<_> = self.read("wchan").collect();
        let reads = |wait: &String| wait.contains("pipe_read") || wait == "pipe_wait";
        waits.len() == self.members.len()
            && waits.iter().any(reads)
            && waits.iter().all(|wait| reads(wait) || wait == "do_wait")
    }

    fn read(&self, file: &str) -> impl Iterator<Item = String> {
        self.members
            .iter()
            .filter_map(move |pid| fs::read_to_string(format!("/proc/{pid}/{file}")).ok())
    }
}
