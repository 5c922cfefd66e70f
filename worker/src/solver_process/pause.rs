//! Noticing that the whole process has been paused: stopped by a signal, frozen with its control group,
//! or suspended with its machine.
//!
//! Only the first of these is announced, so all are known by their effect. The watchdog looks every few
//! milliseconds, and a pause is a long gap between two looks in which no thread used a processor.

use std::time::{Duration, Instant};

use super::clock;

/// A shorter wait may be only for a turn on a busy processor, or for the next period of a CPU quota.
const SHORTEST: Duration = Duration::from_millis(250);

/// When the process was last seen to run.
#[derive(Clone, Copy)]
pub(super) struct Sighting {
    pub at: Instant,
    cpu: Duration,
}

impl Sighting {
    pub fn now() -> Self {
        Self { at: Instant::now(), cpu: clock::cpu_of_process() }
    }

    /// Whether it is too recent for a pause to have followed. Asking takes no system call.
    pub fn is_fresh(&self) -> bool {
        self.at.elapsed() < SHORTEST
    }

    /// Renews the sighting, and gives the length of the pause since the last, or zero.
    pub fn renew(&mut self) -> Duration {
        let last = std::mem::replace(self, Self::now());
        let idle = (self.at - last.at).saturating_sub(self.cpu.saturating_sub(last.cpu));
        if idle < SHORTEST { Duration::ZERO } else { idle }
    }
}

/// Whether pauses are enough to change what a job would have done in `wall`, which includes them. Hours
/// of work are not thrown away for a second's pause.
pub(super) fn spoils(paused: Duration, wall: Duration) -> bool {
    paused > wall / 100
}
