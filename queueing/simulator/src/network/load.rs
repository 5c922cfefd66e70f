//! Overload that the traffic equations prove, before any event is run.
//!
//! Flow that passes a possible drop or a choice by the network's state is left out, so the loads are
//! lower bounds. What they miss shows as growth during the run.

use qnlab_model::Servers;
use qnlab_model::routed::{Distribution, NodeKind, RoutedNetwork};

use super::reach::Reach;
use super::{NetworkProcess, Site};
use crate::{SimError, random::constants};

const ROUNDING: f64 = 1e-12;

fn is_random(time: &Distribution) -> bool {
    constants(time).is_empty()
}

impl NetworkProcess {
    pub(super) fn check_load(&self, network: &RoutedNetwork) -> Result<(), SimError> {
        let classes = self.state.classes;
        let rates = &self.least_rates;
        let random_arrivals = self.sources.iter().all(|source| source.period.is_none());
        // Per place: the mean customers that it would hold if none ever waited.
        let mut least_customers = vec![0.0; self.names.len()];
        for (node, description) in network.nodes.iter().enumerate() {
            let NodeKind::Station(service) = &description.kind else { continue };
            let fastest = service.speeds.iter().copied().reduce(f64::max).unwrap_or(1.0);
            let most = match (service.speeds.last(), service.servers) {
                // With limited room, the last speed need not be the one that holds.
                (Some(_), _) if service.capacity.is_some() || self.region_of[node].is_some() => {
                    fastest
                }
                (Some(&speed), _) => speed,
                (None, Servers::Finite(servers)) => f64::from(servers),
                (None, Servers::Infinite) => f64::INFINITY,
            };
            let (mut work, mut stays, mut random) = (0.0, 0.0, random_arrivals);
            for (class, time) in service.times.iter().enumerate() {
                let rate = rates[node * classes + class];
                if rate > 0.0 && self.references[class].is_none() {
                    let second_phase = service.second_phase.get(class).map_or(0.0, |s| s.value());
                    work += rate * (time.as_ref().map_or(0.0, Distribution::mean) + second_phase);
                    stays += rate * time.as_ref().map_or(0.0, Distribution::mean) / fastest;
                    random |= time.as_ref().is_some_and(is_random);
                }
            }
            least_customers[node] = stays * self.state.unit.scale;
            if let Some(region) = self.region_of[node] {
                least_customers[self.sites.len() + region] += least_customers[node];
            }
            // Only clockwork can keep up with a load of exactly 1.
            let load = work * self.state.unit.scale / most;
            if load > if random { 1.0 - ROUNDING } else { 1.0 + ROUNDING } {
                return Err(SimError::Unstable(format!(
                    "`{}` is overloaded: open classes load it to at least {:.1}% of what it can serve",
                    description.name,
                    100.0 * load
                )));
            }
        }
        // The tasks of one customer share its room in a region.
        let regions = self.regions.iter().enumerate().filter(|_| self.forking.forks.is_empty());
        let regions = regions.map(|(at, gate)| (self.sites.len() + at, gate.capacity));
        let mut limits = self.stations().map(|(node, it)| (node, it.capacity())).chain(regions);
        match limits
            .find(|&(place, room)| room > 0.0 && least_customers[place] > room * (1.0 + ROUNDING))
        {
            Some((place, room)) => Err(SimError::Unstable(format!(
                "`{}` is overloaded: open classes need room for at least {:.3} customers, and it has {room}",
                self.names[place], least_customers[place]
            ))),
            None => Ok(()),
        }
    }

    /// Refuses a time without a mean: whatever waits for it never gets on, in the long run.
    pub(super) fn check_means(&self, reach: &Reach) -> Result<(), SimError> {
        let gaps = self.sources.iter().map(|source| (source.node, source.class, &source.sampler));
        let services = reach.arrives.iter().filter_map(|&(node, class)| match &self.sites[node] {
            Site::Station(station) => Some((node, class, station.times(class)?.0)),
            _ => None,
        });
        let endless = gaps.chain(services).find(|(.., sampler)| sampler.tail_index() <= 1.0);
        endless.map_or(Ok(()), |(node, class, _)| {
            Err(SimError::Unstable(format!(
                "the times of `{}` at `{}` have no finite mean, since their Pareto shape is at most 1",
                self.class_names[class], self.names[node]
            )))
        })
    }
}
