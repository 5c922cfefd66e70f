//! What every node works on: the clock, the customers and the running totals.

use std::ops::{Index, IndexMut};

use crate::calendar::Calendar;
use crate::clock::{Origin, Unit};
use crate::time_average::Level;

/// The number of a record in an [`Arena`].
pub(super) type Id = u32;

/// Records that are used again once freed, so that a steady run allocates nothing.
#[derive(Default)]
pub(super) struct Arena<T> {
    pub records: Vec<T>,
    free: Vec<Id>,
}

impl<T: Default> Arena<T> {
    /// A record that still holds whatever its last user left.
    pub fn claim(&mut self) -> Id {
        self.free.pop().unwrap_or_else(|| {
            self.records.push(T::default());
            (self.records.len() - 1) as Id
        })
    }

    pub fn insert(&mut self, record: T) -> Id {
        let id = self.claim();
        self[id] = record;
        id
    }

    pub fn free(&mut self, id: Id) {
        self.free.push(id);
    }

    pub fn in_use(&self) -> usize {
        self.records.len() - self.free.len()
    }
}

impl<T> Index<Id> for Arena<T> {
    type Output = T;

    fn index(&self, id: Id) -> &T {
        &self.records[id as usize]
    }
}

impl<T> IndexMut<Id> for Arena<T> {
    fn index_mut(&mut self, id: Id) -> &mut T {
        &mut self.records[id as usize]
    }
}

/// A customer, a task of a forked customer, or the second phase that a customer has left behind.
#[derive(Clone, Copy, Default)]
pub(super) struct Customer {
    pub class: u32,
    pub second_phase: bool,
    /// When its cycle began.
    pub started: f64,
    /// The service that it has asked for since.
    pub demand: f64,
    /// The work that it needs when it next gets a server.
    pub work: f64,
    /// Its place in the order of arrival where it is.
    pub turn: u64,
    /// The fork that made it, if it is a task.
    pub family: Option<Id>,
    /// Its room in the region where it is.
    pub pass: Option<Id>,
}

/// The server that a customer has finished at, and keeps until another place takes it.
#[derive(Clone, Copy)]
pub(super) struct Hold {
    pub node: usize,
    pub class: usize,
    pub pass: Option<Id>,
}

/// The totals of one class at one place since the run began.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub present: Level,
    pub departures: u64,
    /// Over a station's clock of effort, so that its area is server time.
    pub serving: Level,
    pub waiting: Level,
    pub drops: u64,
    /// At a join, where the departures are tasks: the customers that they became.
    pub joined: u64,
}

/// The totals of one class over the whole network.
#[derive(Clone, Copy, Default)]
pub(super) struct SystemTally {
    pub present: Level,
    pub cycles: u64,
    pub response: f64,
    pub waiting: f64,
    /// What dropped customers had spent of their last cycle.
    pub lost_time: f64,
    pub drops: u64,
}

pub(super) struct State {
    /// What the clock shows.
    pub now: f64,
    pub unit: Unit,
    pub origin: Origin,
    pub calendar: Calendar,
    pub customers: Arena<Customer>,
    pub classes: usize,
    /// By place (nodes, then regions), then class.
    pub tallies: Vec<Tally>,
    pub system: Vec<SystemTally>,
}

impl State {
    /// The time since the run began.
    pub fn elapsed(&self) -> f64 {
        self.origin.passed + self.now
    }

    #[inline]
    pub fn class_of(&self, customer: Id) -> usize {
        self.customers[customer].class as usize
    }

    #[inline]
    pub fn tally(&mut self, place: usize, class: usize) -> &mut Tally {
        &mut self.tallies[place * self.classes + class]
    }

    pub fn tallies_at(&self, place: usize) -> &[Tally] {
        &self.tallies[place * self.classes..][..self.classes]
    }

    pub fn present_at(&self, place: usize) -> f64 {
        self.tallies_at(place).iter().map(|tally| tally.present.count).sum()
    }

    #[inline]
    pub fn count_in(&mut self, place: usize, class: usize) {
        let now = self.now;
        self.tally(place, class).present.change(now, 1.0);
    }

    #[inline]
    pub fn count_out(&mut self, place: usize, class: usize) {
        let now = self.now;
        let tally = self.tally(place, class);
        tally.present.change(now, -1.0);
        tally.departures += 1;
    }

    /// A new customer of `class`, which is in the system from now.
    pub fn create(&mut self, class: usize) -> Id {
        self.system[class].present.change(self.now, 1.0);
        self.customers.insert(Customer {
            class: class as u32,
            started: self.now,
            ..Customer::default()
        })
    }

    #[inline]
    pub fn switch_class(&mut self, customer: Id, class: usize) {
        let customer = &mut self.customers[customer];
        if customer.class as usize != class {
            if customer.family.is_none() {
                self.system[customer.class as usize].present.change(self.now, -1.0);
                self.system[class].present.change(self.now, 1.0);
            }
            customer.class = class as u32;
        }
    }

    /// Records that `customer` has ended a cycle or left the network, and starts its next cycle.
    #[inline]
    pub fn end_cycle(&mut self, customer: Id) {
        let customer = &mut self.customers[customer];
        let tally = &mut self.system[customer.class as usize];
        let response = self.now - customer.started;
        let waiting = response - customer.demand;
        tally.cycles += 1;
        tally.response += response;
        // The clock's rounding must not pass for a wait where there is none.
        if waiting.abs() > 64.0 * f64::EPSILON * (self.now + self.origin.latest) {
            tally.waiting += waiting;
        }
        (customer.started, customer.demand) = (self.now, 0.0);
    }
}
