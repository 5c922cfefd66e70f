//! A server whose jobs all progress at one rate, which may change at any time.
//!
//! Virtual time V is the work that a job would have had by now: dV/dt = rate. A job that comes with work w
//! ends when V has grown by w, so a change of rate touches no job, and an event costs O(log jobs). With
//! rate = 1 / jobs this is processor sharing. Source: Parekh and Gallager, A generalized processor sharing
//! approach to flow control in integrated services networks, IEEE/ACM Transactions on Networking 1(3), 1993.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The bits of the virtual time at which a job ends, above the job's number.
type Tag = Reverse<u128>;

fn unpack(Reverse(tag): Tag) -> (f64, u32) {
    (f64::from_bits((tag >> 64) as u64), tag as u32)
}

/// At each event: [`advance`](Self::advance), add or take jobs, [`set_rate`](Self::set_rate), and set a
/// timer to [`next_finish`](Self::next_finish).
#[derive(Default)]
pub(crate) struct SharedServer {
    tags: BinaryHeap<Tag>,
    virtual_time: f64,
    now: f64,
    rate: f64,
    /// 1 / `rate`, so that no division lies between one event and the time of the next.
    pace: f64,
}

impl SharedServer {
    /// How many jobs are in service.
    pub fn len(&self) -> usize {
        self.tags.len()
    }

    /// The jobs in service, in no order.
    pub fn jobs(&self) -> impl Iterator<Item = u32> {
        self.tags.iter().map(|&tag| unpack(tag).1)
    }

    /// The time from its last event until `now`.
    pub fn elapsed(&self, now: f64) -> f64 {
        now - self.now
    }

    /// Serves the jobs until `now`, and returns the time that has passed.
    #[inline]
    pub fn advance(&mut self, now: f64) -> f64 {
        let elapsed = now - self.now;
        self.now = now;
        // Starting again whenever it is idle keeps virtual time small, and so precise.
        self.virtual_time =
            if self.tags.is_empty() { 0.0 } else { self.virtual_time + elapsed * self.rate };
        elapsed
    }

    /// Makes the time of the last [`advance`](Self::advance) 0, and virtual time too.
    pub fn set_back(&mut self) {
        let left = self.tags.drain().map(unpack).collect::<Vec<_>>();
        let done = std::mem::take(&mut self.virtual_time);
        left.into_iter().for_each(|(finish, job)| self.add(job, (finish - done).max(0.0)));
        self.now = 0.0;
    }

    /// Sets the work that each job gets in a unit of time from now on.
    pub fn set_rate(&mut self, rate: f64) {
        self.set_share(rate, 1.0);
    }

    /// Sets that rate to `capacity` / `jobs`, where `jobs` is positive.
    #[inline]
    pub fn set_share(&mut self, capacity: f64, jobs: f64) {
        (self.rate, self.pace) = (capacity / jobs, jobs / capacity);
    }

    /// The work that each job gets in a unit of time.
    pub fn rate(&self) -> f64 {
        self.rate
    }

    /// Starts to serve `job`, which needs `work`.
    #[inline]
    pub fn add(&mut self, job: u32, work: f64) {
        let finish = self.virtual_time + work;
        self.tags.push(Reverse(u128::from(finish.to_bits()) << 64 | u128::from(job)));
    }

    /// When the next job ends if nothing changes; infinity if none will.
    #[inline]
    pub fn next_finish(&self) -> f64 {
        match self.tags.peek() {
            Some(&tag) if self.rate > 0.0 => {
                self.now + (unpack(tag).0 - self.virtual_time).max(0.0) * self.pace
            }
            _ => f64::INFINITY,
        }
    }

    /// Takes the job whose time has come.
    #[inline]
    pub fn finish(&mut self) -> Option<u32> {
        let (finish, job) = unpack(self.tags.pop()?);
        self.virtual_time = finish;
        Some(job)
    }

    /// Takes `job` out early, in O(jobs), and returns the work that it still needs.
    pub fn interrupt(&mut self, job: u32) -> Option<f64> {
        let tag = *self.tags.iter().find(|&&tag| unpack(tag).1 == job)?;
        self.tags.retain(|&other| other != tag);
        Some((unpack(tag).0 - self.virtual_time).max(0.0))
    }
}
