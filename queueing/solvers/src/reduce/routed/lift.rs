//! From the solution by chains back to the routed network's nodes and classes.
//!
//! A cycle belongs to the class in which it ends. The route that a customer has yet to take does not depend on
//! its times so far, so its time at a node counts for each class by the chance of ending in that.

use qnlab_model::{
    Measure,
    MeasureKind::{self, *},
    Solution,
    routed::NodeKind,
};

use super::{Reduced, mean_time};

/// What some customers do at a node, or in their cycles.
#[derive(Clone, Copy, Default)]
struct Flow {
    completions: f64,
    customers: f64,
    customers_waiting: f64,
    busy: f64,
}

impl Flow {
    fn plus(self, other: &Self) -> Self {
        Self {
            completions: self.completions + other.completions,
            customers: self.customers + other.customers,
            customers_waiting: self.customers_waiting + other.customers_waiting,
            busy: self.busy + other.busy,
        }
    }

    /// That of one class, or of all.
    fn of(flows: &[Self], class: Option<usize>) -> Self {
        class.map_or_else(|| flows.iter().fold(Self::default(), Self::plus), |class| flows[class])
    }
}

struct Flows {
    /// By node, then class.
    nodes: Vec<Vec<Flow>>,
    /// By the class in which they end.
    cycles: Vec<Flow>,
}

impl Reduced<'_> {
    /// The routed network's solution, from that of [`model`](Self::model).
    pub fn lift(&self, reduced: Solution) -> Solution {
        let mut lifted = Solution::default();
        let mut give = |node, class, values: &[(MeasureKind, f64)]| {
            let finite = values.iter().filter(|(_, value)| value.is_finite());
            lifted
                .extra
                .extend(finite.map(|&(kind, value)| Measure::new(kind, node, class, value)));
        };
        let (flows, related_cycles) = (self.flows(&reduced), self.related_cycles(&reduced));
        let is_sink = |&node: &usize| self.routed.nodes[node].kind == NodeKind::Sink;
        for class in std::iter::once(None).chain((0..self.routed.classes.len()).map(Some)) {
            let own = Flow::of(&flows.cycles, class);
            let cycles = class.map_or(own.completions, |class| related_cycles[class]);
            let mut all_customers = 0.0;
            for &(node, _) in &self.stations {
                let Flow { completions, customers, customers_waiting, busy } =
                    Flow::of(&flows.nodes[node], class);
                all_customers += customers;
                let values = [
                    (Throughput, completions),
                    (QueueLength, customers),
                    (ResponseTime, customers / completions),
                    (WaitingTime, customers_waiting / completions),
                    (ResidenceTime, customers / cycles),
                    (Utilization, busy),
                ];
                give(Some(node), class, &values);
            }
            for sink in (0..self.routed.nodes.len()).filter(is_sink) {
                let departures = Flow::of(&flows.nodes[sink], class).completions;
                give(Some(sink), class, &[(Throughput, departures)]);
            }
            give(None, class, &[(QueueLength, all_customers)]);
            // A class that customers only pass through has no cycles of its own.
            if own.completions > 0.0 || cycles == 0.0 {
                let values = [
                    (Throughput, own.completions),
                    (ResponseTime, own.customers / own.completions),
                    (WaitingTime, own.customers_waiting.max(0.0) / own.completions),
                ];
                give(None, class, &values);
            }
        }
        for mut measure in reduced.extra {
            if let (Some(station), None) = (measure.station, measure.class) {
                measure.station = Some(self.stations[station].0);
                lifted.extra.push(measure);
            }
        }
        (lifted.iterations, lifted.exact) = (reduced.iterations, reduced.exact);
        (lifted.solved_by, lifted.note) = (reduced.solved_by, reduced.note);
        lifted
    }

    fn flows(&self, reduced: &Solution) -> Flows {
        let none = vec![Flow::default(); self.routed.classes.len()];
        let mut flows = Flows { nodes: vec![none.clone(); self.routed.nodes.len()], cycles: none };
        let plain = &self.model.as_network().expect("it was made as one").stations;
        let measure = reduced.indexed(&self.model);
        for (number, (chain, &throughput)) in
            self.chains.iter().zip(&reduced.throughput).enumerate()
        {
            for (&(node, class), stop) in &chain.stops {
                flows.nodes[node][class].completions += throughput * stop.visits;
            }
            for (&class, share) in &chain.ends {
                flows.cycles[class].completions += throughput * share;
            }
            for (k, (&(node, service), station)) in self.stations.iter().zip(plain).enumerate() {
                let demand = station.demand[number].value();
                if demand == 0.0 || throughput == 0.0 {
                    continue;
                }
                let of_chain = |kind| measure(kind, Some(k), Some(number)).unwrap_or(f64::NAN);
                let (customers, busy) = (of_chain(QueueLength), of_chain(Utilization));
                let waiting = of_chain(Throughput) * of_chain(WaitingTime);
                let beyond_demand =
                    station.customers_beyond_demand(customers, throughput * demand, waiting);
                for (class, stop) in chain.at(node) {
                    let share = stop.visits * mean_time(service, class) / demand;
                    let flow = &mut flows.nodes[node][class];
                    flow.customers += share * customers;
                    flow.customers_waiting += share * waiting;
                    flow.busy += if share > 0.0 { share * busy } else { 0.0 };
                    for (&end, chance) in chain.ends.keys().zip(&stop.outcomes) {
                        flows.cycles[end].customers += chance * share * customers;
                        flows.cycles[end].customers_waiting += chance * share * beyond_demand;
                    }
                }
            }
        }
        flows
    }

    /// Per class: the cycles in unit time of it and of all that it switches with, directly or not.
    fn related_cycles(&self, reduced: &Solution) -> Vec<f64> {
        let mut families: Vec<_> = (0..self.routed.classes.len()).collect();
        for chain in &self.chains {
            for &(_, class) in chain.stops.keys() {
                let (kept, merged) = (families[chain.class], families[class]);
                if kept != merged {
                    families.iter_mut().filter(|it| **it == merged).for_each(|it| *it = kept);
                }
            }
        }
        let mut cycles = vec![0.0; families.len()];
        for (chain, throughput) in self.chains.iter().zip(&reduced.throughput) {
            cycles[families[chain.class]] += throughput;
        }
        families.into_iter().map(|family| cycles[family]).collect()
    }
}
