//! Customers that each pause for an exponential time of the same mean, as one event.
//!
//! The first of n such times is exponential with 1/n of the mean, and is as likely to be any customer's.

use super::state::{Id, State};
use crate::random::Stream;

/// Customers that share servers equally and need exponential work of one mean. Any is as likely as another to
/// finish first, so they need no order.
pub(super) struct Crowd {
    pub mean: f64,
    pub customers: Vec<Id>,
}

pub(super) struct Pool {
    timer: usize,
    pub mean: f64,
    pub customers: Vec<Id>,
}

impl Pool {
    pub fn new(timer: usize, mean: f64) -> Self {
        Self { timer, mean, customers: Vec::new() }
    }

    #[inline]
    pub fn add(&mut self, customer: Id, state: &mut State, stream: &mut Stream) {
        self.customers.push(customer);
        self.schedule(state, stream);
    }

    /// Takes the customer whose pause ends now.
    #[inline]
    pub fn take(&mut self, state: &mut State, stream: &mut Stream) -> Id {
        let customer = self.customers.swap_remove(stream.below(self.customers.len()));
        self.schedule(state, stream);
        customer
    }

    #[inline]
    fn schedule(&mut self, state: &mut State, stream: &mut Stream) {
        let due = match self.customers.len() {
            0 => f64::INFINITY,
            customers => {
                state.now + stream.exponential() * (self.mean / f64::from(customers as u32))
            }
        };
        state.calendar.set(self.timer, due);
    }
}
