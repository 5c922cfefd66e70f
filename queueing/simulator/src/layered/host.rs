//! A processor during a run.

use std::collections::VecDeque;

use super::Id;
use crate::sharing::SharedServer;

pub(super) struct Host {
    cores: usize,
    /// How many slices may be in service at once.
    room: usize,
    server: SharedServer,
    waiting: VecDeque<(Id, f64)>,
    /// The work that a slice would have had if it had been in service since the start.
    pub work_clock: f64,
}

impl Host {
    pub fn new(cores: usize, shared: bool) -> Self {
        let room = if shared { usize::MAX } else { cores };
        let (server, waiting) = Default::default();
        Self { cores, room, server, waiting, work_clock: 0.0 }
    }

    /// Comes before any other change at `now`.
    #[inline]
    pub fn advance(&mut self, now: f64) {
        self.work_clock += self.server.advance(now) * self.server.rate();
    }

    /// Sets its clocks, which have just been advanced, to 0.
    pub fn set_back(&mut self) {
        self.server.set_back();
        self.work_clock = 0.0;
    }

    /// Takes a slice, and says whether it is in service at once.
    #[inline]
    pub fn admit(&mut self, request: Id, work: f64) -> bool {
        let has_room = self.server.len() < self.room;
        if has_room {
            self.server.add(request, work);
        } else {
            self.waiting.push_back((request, work));
        }
        has_room
    }

    /// The request whose slice ends now, and any that takes its place.
    #[inline]
    pub fn finish(&mut self) -> (Id, Option<Id>) {
        let done = self.server.finish().expect("a timer is due only while a slice is in service");
        let next = self.waiting.pop_front().inspect(|&(next, work)| self.server.add(next, work));
        (done, next.map(|next| next.0))
    }

    /// Shares out the cores after a change, and returns when the next slice ends.
    #[inline]
    pub fn reschedule(&mut self) -> f64 {
        if self.server.len() > self.cores {
            self.server.set_share(self.cores as f64, self.server.len() as f64);
        } else {
            self.server.set_rate(1.0);
        }
        self.server.next_finish()
    }

    /// How many more slices there are than cores.
    pub fn backlog(&self) -> usize {
        (self.server.len() + self.waiting.len()).saturating_sub(self.cores)
    }
}
