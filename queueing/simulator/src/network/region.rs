//! Regions of limited capacity.
//!
//! A customer counts in the class in which it entered. One that forks inside counts once, until the last of its
//! tasks has left; tasks that enter by themselves count one each.

use std::cmp::Reverse;
use std::collections::VecDeque;

use qnlab_model::routed::{Region, RoutedClass};

use super::NetworkProcess;
use super::state::Id;
use super::travel::Step;

/// Room for one customer in a region, which its tasks and a server that it blocks may share.
#[derive(Clone, Copy, Default)]
pub(super) struct Pass {
    pub region: usize,
    pub class: usize,
    holders: u32,
}

pub(super) struct Gate {
    /// The most customers that it can hold.
    pub capacity: f64,
    room: u64,
    pub class_room: Vec<u64>,
    drops: Vec<bool>,
    priorities: Vec<u32>,
    arrivals: u64,
    /// Per class: the customers that wait, each with the node that it is bound for.
    pub outside: Vec<VecDeque<(Id, usize)>>,
}

impl Gate {
    pub fn new(region: &Region, classes: &[RoutedClass]) -> Self {
        let priorities = classes.iter().map(|class| class.priority).collect();
        let classes = classes.len();
        let limit = |class| region.class_capacity.get(class).copied().flatten().unwrap_or(u64::MAX);
        let of_classes = (0..classes).map(limit).fold(0, u64::saturating_add);
        let capacity = region.capacity.unwrap_or(u64::MAX).min(of_classes);
        Self {
            capacity: if capacity == u64::MAX { f64::INFINITY } else { capacity as f64 },
            room: region.capacity.unwrap_or(u64::MAX),
            class_room: (0..classes).map(limit).collect(),
            drops: (0..classes).map(|class| region.drops.get(class) == Some(&true)).collect(),
            priorities,
            arrivals: 0,
            outside: vec![VecDeque::new(); classes],
        }
    }

    fn has_room(&self, class: usize) -> bool {
        self.room > 0 && self.class_room[class] > 0
    }

    pub fn may_drop(&self, class: usize) -> bool {
        self.drops[class]
    }
}

impl NetworkProcess {
    /// Takes `customer` out of its region and into that of `node`, if they differ. False if it finds no room.
    pub(super) fn cross_border(&mut self, customer: Id, node: usize) -> bool {
        let region_of = |pass: Option<Id>| pass.map(|pass| self.passes[pass].region);
        let to = self.region_of[node];
        if region_of(self.state.customers[customer].pass) == to {
            return true;
        }
        let returns = to.is_some() && region_of(self.hold.and_then(|hold| hold.pass)) == to;
        self.leave_region(customer);
        let Some(region) = to else { return true };
        if returns {
            // Or it would compete with itself for room.
            let pass = self.hold.as_mut().and_then(|hold| hold.pass.take());
            self.return_pass(pass);
        }
        let class = self.state.class_of(customer);
        let gate = &mut self.regions[region];
        if gate.has_room(class) {
            self.issue_pass(customer, region);
            return true;
        }
        if gate.drops[class] && self.started {
            self.drop_at(customer, self.sites.len() + region);
        } else {
            gate.arrivals += 1;
            self.state.customers[customer].turn = gate.arrivals;
            gate.outside[class].push_back((customer, node));
        }
        false
    }

    fn issue_pass(&mut self, customer: Id, region: usize) {
        let class = self.state.class_of(customer);
        self.regions[region].room -= 1;
        self.regions[region].class_room[class] -= 1;
        self.state.count_in(self.sites.len() + region, class);
        self.state.customers[customer].pass =
            Some(self.passes.insert(Pass { region, class, holders: 1 }));
    }

    pub(super) fn share_pass(&mut self, pass: Option<Id>) -> Option<Id> {
        pass.inspect(|&pass| self.passes[pass].holders += 1)
    }

    #[inline]
    pub(super) fn leave_region(&mut self, customer: Id) {
        if let Some(pass) = self.state.customers[customer].pass.take() {
            self.return_pass(Some(pass));
        }
    }

    /// Gives up one share of a pass. The last frees its room for a waiting customer that fits: the earliest of
    /// the highest priority.
    pub(super) fn return_pass(&mut self, pass: Option<Id>) {
        let Some(pass) = pass else { return };
        self.passes[pass].holders -= 1;
        let Pass { region, class, holders: 0 } = self.passes[pass] else { return };
        self.passes.free(pass);
        self.state.count_out(self.sites.len() + region, class);
        let gate = &mut self.regions[region];
        gate.room += 1;
        gate.class_room[class] += 1;
        let first = (0..self.state.classes)
            .filter(|&class| gate.has_room(class))
            .filter_map(|class| {
                Some((self.state.customers[gate.outside[class].front()?.0].turn, class))
            })
            .min_by_key(|&(turn, class)| (Reverse(gate.priorities[class]), turn));
        if let Some((customer, node)) = first.and_then(|(_, class)| gate.outside[class].pop_front())
        {
            self.issue_pass(customer, region);
            self.set_going(customer, node, Step::Arrive);
        }
    }
}
