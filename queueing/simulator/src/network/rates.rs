//! The traffic equations: the rate into a node is the sum of the rates out of the others, each times its
//! routing probability.

use super::{NetworkProcess, Site};
use crate::unseen::{SEVERAL, per};

/// Bounds the work on flows that circle many times.
const MAX_STEPS: usize = 2_000_000;

/// Rates by node, then class, and those of each class's cycles.
pub(super) struct Rates {
    pub arrivals: Vec<f64>,
    pub cycles: Vec<f64>,
    /// How far the visits have fallen behind the model's, in a chain where some are far behind. That shows a
    /// loop that is rarely entered and long, or customers that have yet to come back from a long delay.
    pub overdue: Vec<f64>,
}

/// Flow that is being followed through the network.
struct Traffic<'a> {
    process: &'a NetworkProcess,
    /// What has come to each node and class, and not yet gone on.
    fresh: Vec<f64>,
    steps: usize,
    /// Whether to leave out flow that passes a possible drop or a choice by the network's state.
    only_certain: bool,
    cycles: Vec<f64>,
    /// Per class: whether its cycles' rate is given, so that flow ends where a cycle does.
    is_given: Vec<bool>,
}

impl<'a> Traffic<'a> {
    fn new(process: &'a NetworkProcess, only_certain: bool) -> Self {
        let (classes, fresh) = (process.state.classes, vec![0.0; process.routes.len()]);
        let (cycles, is_given) = (vec![0.0; classes], vec![false; classes]);
        Self { process, fresh, steps: 0, only_certain, cycles, is_given }
    }

    fn from_sources(process: &'a NetworkProcess, only_certain: bool) -> Self {
        let mut traffic = Self::new(process, only_certain);
        for source in &process.sources {
            traffic.fresh[source.node * process.state.classes + source.class] = 1.0 / source.mean;
        }
        traffic
    }

    /// Starts cycles of a closed class at this rate.
    fn start_cycles(&mut self, class: usize, rate: f64) {
        let Some(node) = self.process.references[class] else { return };
        self.cycles[class] = rate;
        self.route(node, class, rate);
        self.split(node, class, rate);
    }

    fn send(&mut self, from: usize, (node, class): (usize, usize), rate: f64) {
        let process = self.process;
        let entered = process.region_of[node].filter(|&at| process.region_of[from] != Some(at));
        let admitted = entered.map_or(1.0, |at| process.admitted(process.sites.len() + at, class));
        self.fresh[node * process.state.classes + class] += rate * admitted;
    }

    fn leave(&mut self, node: usize, class: usize, rate: f64) {
        if self.process.references[class] == Some(node) {
            if self.is_given[class] {
                return;
            }
            self.cycles[class] += rate;
        }
        self.route(node, class, rate);
    }

    fn route(&mut self, node: usize, class: usize, rate: f64) {
        let process = self.process;
        let route = &process.routes[node * process.state.classes + class];
        self.steps += route.targets.len();
        // Once customers have chosen by the state, what they have not chosen is not owed any.
        let has_chosen = || route.targets.iter().any(|it| process.is_common(it.node, it.class));
        if !route.follows_weights() && (self.only_certain || has_chosen()) {
            return;
        }
        let total: f64 = route.targets.iter().map(|target| target.weight).sum();
        for target in &route.targets {
            self.send(node, (target.node, target.class), rate * target.weight / total);
        }
    }

    /// Follows the flow until it has left, or come to where the run has measured it.
    fn follow(mut self) -> Rates {
        let (process, classes) = (self.process, self.process.state.classes);
        let mut arrivals = vec![0.0; self.fresh.len()];
        while self.steps < MAX_STEPS && self.fresh.iter().any(|&rate| rate > 0.0) {
            self.steps += arrivals.len();
            for (at, arrived) in arrivals.iter_mut().enumerate() {
                let (node, class) = (at / classes, at % classes);
                let rate = std::mem::take(&mut self.fresh[at]);
                if rate <= *arrived * f64::EPSILON
                    || process.is_common(node, class)
                    || self.only_certain && process.may_drop(node, class)
                {
                    continue;
                }
                let rate = rate * process.admitted(node, class);
                *arrived += rate;
                match &process.sites[node] {
                    Site::Station(_) | Site::Router => self.leave(node, class, rate),
                    Site::ClassSwitch(rows) => {
                        for (next, chance) in rows[class].chances() {
                            self.leave(node, next, rate * chance);
                        }
                    }
                    Site::Fork(_) if process.references[class] == Some(node) => {}
                    Site::Fork(_) => self.split(node, class, rate),
                    Site::Sink => self.cycles[class] += rate,
                    Site::Join(_) => {}
                }
            }
        }
        Rates { arrivals, cycles: self.cycles, overdue: Vec::new() }
    }

    fn split(&mut self, node: usize, class: usize, rate: f64) {
        let Site::Fork(fork) = &self.process.sites[node] else { return };
        for (next, tasks) in fork.mean_tasks(class) {
            self.send(node, (next, class), rate * tasks);
        }
        if let Some(join) =
            fork.joins[class].filter(|_| !self.only_certain || !self.process.drops_anywhere)
        {
            self.leave(join, class, rate);
        }
    }
}

impl NetworkProcess {
    /// Whether a customer of `class` that comes to `node` may be lost there, or at its region's border.
    pub(super) fn may_drop(&self, node: usize, class: usize) -> bool {
        matches!(&self.sites[node], Site::Station(station) if station.may_drop(class))
            || self.region_of[node].is_some_and(|region| self.regions[region].may_drop(class))
    }

    /// Whether the run has measured the flow of `class` through the station at `node`.
    pub(super) fn is_common(&self, node: usize, class: usize) -> bool {
        matches!(self.sites[node], Site::Station(_))
            && self.state.tallies_at(node)[class].departures as f64 >= SEVERAL
    }

    /// The fraction of the arrivals so far that were not dropped.
    fn admitted(&self, place: usize, class: usize) -> f64 {
        let tally = &self.state.tallies_at(place)[class];
        (tally.departures + 1) as f64 / (tally.departures + tally.drops + 1) as f64
    }

    /// By node, then class, before any event: a lower bound on the rate at which customers are taken in. For the
    /// classes of the `closed` customers, each given with its node and number, it is per cycle of their chain.
    pub(super) fn find_least_rates(&self, closed: &[(usize, usize, u64)]) -> Vec<f64> {
        let classes = self.state.classes;
        let mut traffic = Traffic::from_sources(self, true);
        let mut cycles = vec![0.0; classes];
        for &(_, class, _) in closed {
            if cycles[self.chains[class]] == 0.0 {
                (cycles[self.chains[class]], traffic.is_given[class]) = (1.0, true);
                traffic.start_cycles(class, 1.0);
            }
        }
        let Rates { mut arrivals, cycles: of_classes, .. } = traffic.follow();
        cycles.fill(0.0);
        of_classes.iter().zip(&self.chains).for_each(|(own, &chain)| cycles[chain] += own);
        for (at, rate) in arrivals.iter_mut().enumerate() {
            if self.references[at % classes].is_some() {
                *rate = per(*rate, cycles[self.chains[at % classes]]);
            }
        }
        arrivals
    }

    /// By node, then class, before any event: the visits of the tasks that the fork at `node` sends down
    /// these `branches`, until they are joined.
    pub(super) fn visits_of_tasks(
        &self,
        node: usize,
        class: usize,
        branches: &[(usize, f64)],
    ) -> Vec<f64> {
        let mut traffic = Traffic::new(self, false);
        branches.iter().for_each(|&(next, tasks)| traffic.send(node, (next, class), tasks));
        traffic.follow().arrivals
    }

    fn overdue_rates(&self) -> Vec<f64> {
        const FAR_BEHIND: f64 = 0.7;
        let (classes, elapsed) = (self.state.classes, self.state.elapsed());
        // A closed customer may end its first cycle without having been anywhere.
        let mut cycles = vec![0.0; classes];
        for (class, &chain) in self.chains.iter().enumerate() {
            cycles[chain] += self.state.system[class].cycles as f64 - self.closed_customers(class);
        }
        let (mut is_behind, is_extinct) = (vec![false; classes], self.extinct_classes());
        let mut rates = vec![0.0; self.routes.len()];
        for (node, _) in self.stations() {
            let tallies = self.state.tallies_at(node).iter().enumerate();
            for (class, tally) in tallies.filter(|(class, _)| !is_extinct[*class]) {
                let (at, chain) = (node * classes + class, self.chains[class]);
                let due = self.least_rates[at]
                    * self.references[class].map_or(elapsed, |_| cycles[chain]);
                is_behind[chain] |=
                    due > 5.0 * SEVERAL && (tally.departures as f64) < FAR_BEHIND * due;
                rates[at] = (due - tally.departures as f64).max(0.0) / elapsed;
            }
        }
        let in_step =
            rates.iter_mut().enumerate().filter(|it| !is_behind[self.chains[it.0 % classes]]);
        in_step.for_each(|(_, rate)| *rate = 0.0);
        rates
    }

    /// The customers of a closed class that are in the network or pause.
    pub(super) fn closed_customers(&self, class: usize) -> f64 {
        let pausing = self.thinking[class].as_ref().map_or(0, |pool| pool.customers.len());
        let present =
            self.references[class].map_or(0.0, |_| self.state.system[class].present.count);
        present + pausing as f64
    }

    /// The rates that the run has yet to measure. Those that it has are 0 among the arrivals.
    pub(super) fn expected_rates(&self) -> Rates {
        let (classes, elapsed) = (self.state.classes, self.state.elapsed());
        let mut traffic = Traffic::from_sources(self, false);
        for class in (0..classes).filter(|&class| self.references[class].is_some()) {
            let (cycles, customers) =
                (self.state.system[class].cycles as f64, self.closed_customers(class));
            traffic.is_given[class] = cycles >= SEVERAL || customers > 0.0;
            traffic.cycles[class] = if cycles >= SEVERAL {
                cycles / elapsed
            } else if customers > 0.0 && !self.starvation.starves[class] {
                // A rate that gave so few events is unlikely to be above this.
                let most = self.thinking[class].as_ref().map(|pool| customers / pool.mean);
                ((cycles + 3.0) / elapsed).min(most.unwrap_or(f64::INFINITY))
            } else {
                0.0
            };
        }
        for (class, rate) in traffic.cycles.clone().into_iter().enumerate() {
            traffic.start_cycles(class, rate);
        }
        for (at, tally) in self.state.tallies[..self.routes.len()].iter().enumerate() {
            if self.is_common(at / classes, at % classes) {
                traffic.leave(at / classes, at % classes, tally.departures as f64 / elapsed);
            }
        }
        Rates { overdue: self.overdue_rates(), ..traffic.follow() }
    }
}
