//! Noticing that the whole process has been paused: stopped by a signal, frozen with its control group,
//! or suspended with its machine.
//!
//! Only the first of these is announced, so all are known by their effect. The watchdog looks every few
//! milliseconds, and a pause is a long gap between two looks in which no thread used a processor.

use std::time::{Duration, Instant};

use qnlab_solvers::{Limits, SolverSpec};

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

/// The soonest that a solver may stop because of its own clock, which counts pauses. Only a simulation
/// has one, and `auto` gives its simulation about half of the time limit.
pub(super) fn earliest_deadline(solver: &SolverSpec, limits: Limits) -> Option<Duration> {
    match solver.solver().name {
        "sim" if solver.identity().contains("max_time=") => Some(Duration::ZERO),
        "sim" | "auto" => limits.time.map(|limit| limit / 4),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_solver_that_may_simulate_against_a_clock_has_a_deadline() {
        let hour = Some(Duration::from_secs(3600));
        for (solver, limit, has_one) in [
            ("sim", hour, true),
            ("auto", hour, true),
            ("sim:max_time=1s", None, true),
            ("sim", None, false),
            ("schweitzer", hour, false),
        ] {
            let deadline = earliest_deadline(&solver.parse().unwrap(), Limits::new(limit, None));
            assert_eq!(deadline.is_some(), has_one, "{solver}");
        }
    }
}
