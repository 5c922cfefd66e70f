//! Time averages of a count, such as the customers in a queue.

/// A count and its integral over some clock.
#[derive(Clone, Copy, Default)]
pub(crate) struct Level {
    pub count: f64,
    since: f64,
    area: f64,
}

impl Level {
    #[inline]
    pub fn change(&mut self, clock: f64, by: f64) {
        *self = Self { count: self.count + by, since: clock, area: self.area(clock) };
    }

    #[inline]
    pub fn area(&self, clock: f64) -> f64 {
        self.area + self.count * (clock - self.since)
    }

    /// Makes `clock` the time 0.
    pub fn set_back(&mut self, clock: f64) {
        self.change(clock, 0.0);
        self.since = 0.0;
    }

    /// The integral since it was last taken.
    pub fn take(&mut self, clock: f64) -> f64 {
        self.change(clock, 0.0);
        std::mem::take(&mut self.area)
    }
}
