//! Finds customers that can never move again, though others may.
//!
//! A station that is working will free something. So will any station, fork or region where room is kept by
//! a customer which is itself at, or waits for, such a place. Customers at the places that remain are deadlocked.

use std::collections::BTreeSet;

use super::state::{Hold, Id};
use super::{NetworkProcess, Site};
use crate::SimError;

/// Which places depend on which. After the nodes and regions come each region's limits on single classes,
/// and last the pause between cycles.
struct Graph<'a> {
    process: &'a NetworkProcess,
    occupied: Vec<bool>,
    /// The first is where a customer is, and the second where it keeps room.
    edges: BTreeSet<(usize, usize)>,
}

impl Graph<'_> {
    fn class_limit(&self, region: usize, class: usize) -> usize {
        self.process.names.len() + region * self.process.state.classes + class
    }

    fn add_pass(&mut self, at: usize, pass: Option<Id>) {
        if let Some(pass) = pass.map(|pass| self.process.passes[pass]) {
            self.edges.insert((at, self.process.sites.len() + pass.region));
            self.edges.insert((at, self.class_limit(pass.region, pass.class)));
        }
    }

    fn add(&mut self, at: usize, customer: Id, hold: Option<Hold>) {
        let process = self.process;
        self.occupied[at] = true;
        self.add_pass(at, process.state.customers[customer].pass);
        if let Some(hold) = hold {
            self.edges.insert((at, hold.node));
            self.add_pass(at, hold.pass);
        }
        let mut task = customer;
        while let Some(family) =
            process.state.customers[task].family.map(|id| &process.families[id])
            && let Some(parent) = family.customer
        {
            self.edges.insert((at, family.fork));
            task = parent;
        }
    }
}

impl NetworkProcess {
    pub(super) fn check_deadlock(&self) -> Result<(), SimError> {
        if !self.may_deadlock {
            return Ok(());
        }
        let (places, classes) = (self.names.len(), self.state.classes);
        let pause = places + self.regions.len() * classes;
        let mut graph =
            Graph { process: self, occupied: vec![false; pause + 1], edges: BTreeSet::new() };
        let mut moving = vec![pause];
        for &customer in self.thinking.iter().flatten().flat_map(|pool| &pool.customers) {
            graph.add(pause, customer, None);
        }
        for (node, site) in self.sites.iter().enumerate() {
            match site {
                Site::Station(station) => {
                    moving.extend(station.is_working().then_some(node));
                    station.customers().for_each(|customer| graph.add(node, customer, None));
                    station
                        .outside
                        .iter()
                        .for_each(|&(customer, hold)| graph.add(node, customer, hold));
                }
                Site::Fork(fork) => {
                    fork.waiting.iter().for_each(|&customer| graph.add(node, customer, None))
                }
                _ => {}
            }
        }
        for (region, gate) in self.regions.iter().enumerate() {
            for (class, waiting) in gate.outside.iter().enumerate() {
                let at = match gate.class_room[class] {
                    0 => graph.class_limit(region, class),
                    _ => self.sites.len() + region,
                };
                waiting.iter().for_each(|&(customer, _)| graph.add(at, customer, None));
            }
        }

        let mut live = vec![false; pause + 1];
        while let Some(at) = moving.pop() {
            if !std::mem::replace(&mut live[at], true) {
                moving.extend(graph.edges.range((at, 0)..(at + 1, 0)).map(|edge| edge.1));
            }
        }
        let place = |at| if at < places { at } else { self.sites.len() + (at - places) / classes };
        let stuck: BTreeSet<usize> =
            (0..pause).filter(|&at| graph.occupied[at] && !live[at]).map(place).collect();
        if stuck.is_empty() {
            return Ok(());
        }
        let names: Vec<_> = stuck.iter().map(|&place| format!("`{}`", self.names[place])).collect();
        let names = names.join(", ");
        Err(SimError::Unstable(format!("deadlock: customers wait for ever for room at {names}")))
    }
}
