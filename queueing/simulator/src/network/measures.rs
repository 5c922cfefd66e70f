//! The measures of a network, as ratios of running totals.
//!
//! A time per visit is the integral of the customers present over the departures, by Little's law. A residence
//! time is per cycle of the class and of those that it switches with, so that a cycle's parts add up.

use qnlab_model::MeasureKind::{
    self, DropRate, QueueLength, ResidenceTime, ResponseTime, Throughput, Utilization, WaitingTime,
};
use qnlab_model::routed::{NodeKind, RoutedNetwork};

use super::reach::Reach;
use super::{NetworkProcess, Site};
use crate::process::{Label, Ratio};

impl NetworkProcess {
    /// The measures that the classes can give rise to.
    pub(super) fn list_labels(&self, network: &RoutedNetwork, reach: &Reach) -> Vec<Label> {
        let mut labels = Vec::new();
        let mut add = |kinds: &[MeasureKind], station, has: &dyn Fn(usize) -> bool| {
            let classes: Vec<_> = (0..self.state.classes).filter(|&c| has(c)).map(Some).collect();
            for &kind in kinds.iter().filter(|_| !classes.is_empty()) {
                let classes = classes.iter().copied().chain([None]);
                labels.extend(classes.map(|class| Label { kind, station, class }));
            }
        };
        let ends =
            |class: usize| reach.ends.iter().any(|&c| reach.chains[c] == reach.chains[class]);
        for (node, description) in network.nodes.iter().enumerate() {
            let (here, comes) = (Some(node), |class| reach.arrives.contains(&(node, class)));
            match (&description.kind, &self.sites[node]) {
                (_, Site::Station(station)) => {
                    add(&[Throughput, QueueLength, ResponseTime, WaitingTime], here, &comes);
                    add(&[ResidenceTime], here, &|class| comes(class) && ends(class));
                    add(&[Utilization], here, &comes);
                    let drops = |class| comes(class) && station.may_drop(class);
                    add(&[DropRate], here, &drops);
                }
                (NodeKind::Fork(fork), _) if fork.capacity.is_some() => {
                    add(&[Throughput, QueueLength, ResponseTime, DropRate], here, &comes);
                }
                (NodeKind::Join(_), _) => {
                    add(&[Throughput], here, &|class| reach.leaves.contains(&(node, class)));
                    add(&[QueueLength, ResponseTime, DropRate], here, &comes);
                }
                (NodeKind::Sink, _) => add(&[Throughput], here, &comes),
                _ => {}
            }
        }
        for (index, region) in network.regions.iter().enumerate() {
            let comes =
                |class| region.nodes.iter().any(|&node| reach.arrives.contains(&(node, class)));
            let here = Some(self.sites.len() + index);
            add(&[Throughput, QueueLength, ResponseTime, DropRate], here, &comes);
        }
        add(&[Throughput, ResponseTime, WaitingTime], None, &|class| reach.ends.contains(&class));
        add(&[QueueLength, DropRate], None, &|class| reach.whole.contains(&class));
        labels
    }

    /// The time spent so far in cycles that have not ended. Little's law needs it: last come, first served
    /// can keep customers for longer than any run. Zero for a class if those cycles may end in another.
    fn unfinished(&self, class: Option<usize>) -> f64 {
        let related = |other: usize| class.is_none_or(|c| self.chains[c] == self.chains[other]);
        if class.is_some_and(|class| self.ends.iter().any(|&end| end != class && related(end))) {
            return 0.0;
        }
        let counts =
            |other: usize| related(other) && (class.is_some() || !self.starvation.starves[other]);
        let tallies = self.state.system.iter().enumerate().filter(|&(other, _)| counts(other));
        tallies.map(|(_, t)| t.present.area(self.state.now) - t.response - t.lost_time).sum()
    }

    fn has_waited(&self, class: usize) -> bool {
        self.sites.iter().any(|site| {
            matches!(site, Site::Station(station) if station.waiting_area(class, &self.state) > 0.0)
        })
    }

    /// The measure's ratio over the whole run so far.
    pub(super) fn total(&self, label: Label) -> Ratio {
        let Label { kind, station, class } = label;
        let (state, now, elapsed) = (&self.state, self.state.now, self.state.elapsed());
        // Times over all classes are weighted by throughput, and a class that starves has none.
        let counts = move |&other: &usize| {
            class.is_some() || !label.is_time() || !self.starvation.starves[other]
        };
        let classes = class.map_or(0..state.classes, |class| class..class + 1).filter(counts);
        let sum = |part: &dyn Fn(usize) -> f64| classes.clone().map(part).sum::<f64>();
        let Some(place) = station else {
            let system = &state.system;
            let cycles = sum(&|class| system[class].cycles as f64);
            let (numerator, denominator) = match kind {
                Throughput => (cycles, elapsed),
                ResponseTime => {
                    (sum(&|class| system[class].response) + self.unfinished(class), cycles)
                }
                WaitingTime => {
                    let waiting = sum(&|class| system[class].waiting);
                    // Where no customer ever waits, the unfinished time is all service.
                    let waits = waiting > 0.0 || classes.clone().any(|c| self.has_waited(c));
                    (if waits { (waiting + self.unfinished(class)).max(0.0) } else { 0.0 }, cycles)
                }
                QueueLength => (sum(&|class| system[class].present.area(now)), elapsed),
                _ => (sum(&|class| system[class].drops as f64), elapsed),
            };
            return Ratio { numerator, denominator };
        };
        let tallies = state.tallies_at(place);
        let area = sum(&|class| tallies[class].present.area(now));
        let departures = sum(&|class| tallies[class].departures as f64);
        let (numerator, denominator) = match (kind, self.sites.get(place)) {
            (Throughput, Some(Site::Join(_))) => {
                (sum(&|class| tallies[class].joined as f64), elapsed)
            }
            (Throughput, _) => (departures, elapsed),
            (QueueLength, _) => (area, elapsed),
            (ResponseTime, _) => (area, departures),
            (ResidenceTime, _) => {
                let chain = class.map(|class| self.chains[class]);
                let related = state.system.iter().zip(&self.chains);
                let related = related.filter(|&(_, &own)| chain.is_none_or(|chain| chain == own));
                (area, related.map(|(tally, _)| tally.cycles as f64).sum())
            }
            (WaitingTime, Some(Site::Station(station))) => {
                (sum(&|class| station.waiting_area(class, state)), departures)
            }
            (Utilization, Some(Site::Station(station))) => {
                (sum(&|class| station.utilization_area(class, state)), elapsed)
            }
            _ => (sum(&|class| tallies[class].drops as f64), elapsed),
        };
        Ratio { numerator, denominator }
    }
}
