//! Jobs that each pause for an exponential time of the same mean, as one event.
//!
//! The first of n such times is exponential with 1/n of the mean, and is as likely to be any job's.

use super::state::{Id, State};
use crate::random::Stream;

/// Jobs that share servers equally and need exponential work of one mean. Any is as likely as another to
/// finish first, so they need no order.
pub(super) struct Crowd {
    pub mean: f64,
    pub jobs: Vec<Id>,
}

pub(super) struct Pool {
    timer: usize,
    pub mean: f64,
    pub jobs: Vec<Id>,
}

impl Pool {
    pub fn new(timer: usize, mean: f64) -> Self {
        Self { timer, mean, jobs: Vec::new() }
    }

    #[inline]
    pub fn add(&mut self, job: Id, state: &mut State, stream: &mut Stream) {
        self.jobs.push(job);
        self.schedule(state, stream);
    }

    /// Takes the job whose pause ends now.
    #[inline]
    pub fn take(&mut self, state: &mut State, stream: &mut Stream) -> Id {
        let job = self.jobs.swap_remove(stream.below(self.jobs.len()));
        self.schedule(state, stream);
        job
    }

    #[inline]
    fn schedule(&mut self, state: &mut State, stream: &mut Stream) {
        let due = match self.jobs.len() {
            0 => f64::INFINITY,
            jobs => state.now + stream.exponential() * (self.mean / f64::from(jobs as u32)),
        };
        state.calendar.set(self.timer, due);
    }
}
