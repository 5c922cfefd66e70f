//! A server whose customers all progress at one rate, which may change at any time.
//!
//! Virtual time V is the work that a customer would have had by now: dV/dt = rate. A customer that comes with work w
//! ends when V has grown by w, so a change of rate touches no customer, and an event costs O(log customers). With
//! rate = 1 / customers this is processor sharing. Source: Parekh and Gallager, A generalized processor sharing
//! approach to flow control in integrated services networks, IEEE/ACM Transactions on Networking 1(3), 1993.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The bits of the virtual time at which a customer ends, above the customer's number.
type Tag = Reverse<u128>;

fn unpack(Reverse(tag): Tag) -> (f64, u32) {
    (f64::from_bits((tag >> 64) as u64), tag as u32)
}

/// At each event: [`advance`](Self::advance), add or take customers, [`set_rate`](Self::set_rate), and set a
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
    /// How many customers are in service.
    pub fn len(&self) -> usize {
        self.tags.len()
    }

    /// The customers in service, in no order.
    pub fn customers(&self) -> impl Iterator<Item = u32> {
        self.tags.iter().map(|&tag| unpack(tag).1)
    }

    /// The time from its last event until `now`.
    pub fn elapsed(&self, now: f64) -> f64 {
        now - self.now
    }

    /// Serves the customers until `now`, and returns the time that has passed.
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
        left.into_iter()
            .for_each(|(finish, customer)| self.add(customer, (finish - done).max(0.0)));
        self.now = 0.0;
    }

    /// Sets the work that each customer gets in a unit of time from now on.
    pub fn set_rate(&mut self, rate: f64) {
        self.set_share(rate, 1.0);
    }

    /// Sets that rate to `capacity` / `customers`, where `customers` is positive.
    #[inline]
    pub fn set_share(&mut self, capacity: f64, customers: f64) {
        (self.rate, self.pace) = (capacity / customers, customers / capacity);
    }

    /// The work that each customer gets in a unit of time.
    pub fn rate(&self) -> f64 {
        self.rate
    }

    /// Starts to serve `customer`, which needs `work`.
    #[inline]
    pub fn add(&mut self, customer: u32, work: f64) {
        let finish = self.virtual_time + work;
        self.tags.push(Reverse(u128::from(finish.to_bits()) << 64 | u128::from(customer)));
    }

    /// When the next customer ends if nothing changes; infinity if none will.
    #[inline]
    pub fn next_finish(&self) -> f64 {
        match self.tags.peek() {
            Some(&tag) if self.rate > 0.0 => {
                self.now + (unpack(tag).0 - self.virtual_time).max(0.0) * self.pace
            }
            _ => f64::INFINITY,
        }
    }

    /// Takes the customer whose time has come.
    #[inline]
    pub fn finish(&mut self) -> Option<u32> {
        let (finish, customer) = unpack(self.tags.pop()?);
        self.virtual_time = finish;
        Some(customer)
    }

    /// Takes `customer` out early, in O(customers), and returns the work that it still needs.
    pub fn interrupt(&mut self, customer: u32) -> Option<f64> {
        let tag = *self.tags.iter().find(|&&tag| unpack(tag).1 == customer)?;
        self.tags.retain(|&other| other != tag);
        Some((unpack(tag).0 - self.virtual_time).max(0.0))
    }
}
