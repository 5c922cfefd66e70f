//! Overload that the traffic equations prove, before any event is run.
//!
//! The rate into a node is the sum of the rates out of the others, each times its routing probability.
//! Flow that passes a possible drop, a join or a choice by the network's state is left out, so the loads are
//! lower bounds. What they miss shows as growth during the run.

use qnlab_model::Servers;
use qnlab_model::routed::{Distribution, NodeKind, RoutedNetwork};

use super::{NetworkProcess, Site};
use crate::{SimError, random::constants};

/// Bounds the work on flows that circle many times.
const MAX_STEPS: usize = 2_000_000;
const ROUNDING: f64 = 1e-12;

fn is_random(time: &Distribution) -> bool {
    constants(time).is_empty()
}

impl NetworkProcess {
    pub(super) fn check_load(&self, network: &RoutedNetwork) -> Result<(), SimError> {
        let classes = self.state.classes;
        let rates = self.open_rates();
        let random_arrivals = self.sources.iter().all(|source| is_random(&source.distribution));
        for (node, description) in network.nodes.iter().enumerate() {
            let NodeKind::Station(service) = &description.kind else { continue };
            let most = match (service.speeds.last(), service.servers) {
                // With limited room, the last speed need not be the one that holds.
                (Some(_), _) if service.capacity.is_some() || self.region_of[node].is_some() => {
                    service.speeds.iter().copied().fold(0.0, f64::max)
                }
                (Some(&speed), _) => speed,
                (None, Servers::Finite(servers)) => f64::from(servers),
                (None, Servers::Infinite) => continue,
            };
            let (mut work, mut random) = (0.0, random_arrivals);
            for (class, time) in service.times.iter().enumerate() {
                let rate = rates[node * classes + class];
                if rate > 0.0 {
                    let second_phase = service.second_phase.get(class).map_or(0.0, |s| s.value());
                    work += rate * (time.as_ref().map_or(0.0, Distribution::mean) + second_phase);
                    random |= time.as_ref().is_some_and(is_random);
                }
            }
            // Only clockwork can keep up with a load of exactly 1.
            let load = work / most;
            if load > if random { 1.0 - ROUNDING } else { 1.0 + ROUNDING } {
                return Err(SimError::Unstable(format!(
                    "`{}` is overloaded: open classes load it to at least {:.1}% of what it can serve",
                    description.name,
                    100.0 * load
                )));
            }
        }
        Ok(())
    }

    /// By node, then class: a lower bound on the rate at which jobs are taken in.
    fn open_rates(&self) -> Vec<f64> {
        let classes = self.state.classes;
        let (mut rates, mut fresh) = (vec![0.0; self.routes.len()], vec![0.0; self.routes.len()]);
        for source in &self.sources {
            fresh[source.node * classes + source.class] = 1.0 / source.distribution.mean();
        }
        let mut steps = 0;
        while steps < MAX_STEPS && fresh.iter().any(|&rate| rate > 0.0) {
            steps += fresh.len();
            for at in 0..fresh.len() {
                let (node, class) = (at / classes, at % classes);
                let rate = std::mem::take(&mut fresh[at]);
                let gate = self.region_of[node].map(|region| &self.regions[region]);
                if rate <= rates[at] * f64::EPSILON || gate.is_some_and(|g| g.may_drop(class)) {
                    continue;
                }
                let mut route = |class: usize, rate: f64| {
                    let route = &self.routes[node * classes + class];
                    let total: f64 = route.targets.iter().map(|target| target.weight).sum();
                    steps += route.targets.len();
                    for target in route.targets.iter().filter(|_| route.follows_weights()) {
                        fresh[target.node * classes + target.class] += rate * target.weight / total;
                    }
                };
                match &self.sites[node] {
                    Site::Station(station) if station.may_drop(class) => continue,
                    Site::Station(_) | Site::Router => route(class, rate),
                    Site::ClassSwitch(rows) => {
                        rows[class].chances().for_each(|(next, chance)| route(next, rate * chance));
                    }
                    Site::Fork(fork) => fork
                        .mean_tasks(class)
                        .for_each(|(next, tasks)| fresh[next * classes + class] += rate * tasks),
                    Site::Join(_) | Site::Sink => {}
                }
                rates[at] += rate;
            }
        }
        rates
    }
}
