//! A closed network of fixed-rate queues, as the dense arrays that mean value analysis works on.

use qnlab_model::{Model, Network, Solution};

use crate::{contract::SolveError, reduce::closed};

/// The classes that can meet other customers at a queue, and the queues.
///
/// Queue lengths do not depend on a class's unit of time, so each class's longest time is made 1.
pub(crate) struct Demands<'a> {
    pub network: &'a Network,
    /// Indices in the network, by falling population.
    pub classes: Vec<usize>,
    /// Indices in the network.
    pub queues: Vec<usize>,
    /// Per class; none is 0.
    pub population: Vec<f64>,
    /// Per class: the time of a cycle in which it never waits.
    pub bare_cycle: Vec<f64>,
    /// At `class * queues + queue`: the demand at one copy.
    pub demand: Vec<f64>,
    /// Laid out like `demand`: the demand at all copies.
    pub total_demand: Vec<f64>,
}

impl<'a> Demands<'a> {
    pub fn of(model: &'a Model) -> Result<Self, SolveError> {
        let network = closed::closed_fixed_rate(model)?;
        let stations = &network.stations;
        let customers = |class: usize| network.classes[class].population().unwrap_or(0);
        let queues: Vec<_> = (0..stations.len()).filter(|&k| !stations[k].is_delay()).collect();
        let mut classes: Vec<_> = (0..network.classes.len())
            .filter(|&r| {
                customers(r) > 0 && queues.iter().any(|&k| !stations[k].demand[r].is_zero())
            })
            .collect();
        classes.sort_by_key(|&class| std::cmp::Reverse(customers(class)));

        let cells = classes.len() * queues.len();
        let (mut demand, mut total_demand) = (Vec::with_capacity(cells), Vec::with_capacity(cells));
        let mut bare_cycle = Vec::with_capacity(classes.len());
        for &class in &classes {
            let think = closed::time_outside_queues(network, class);
            let at = |queue: usize| stations[queue].demand[class].value();
            let unit = queues.iter().map(|&queue| at(queue)).fold(think, f64::max);
            let mut cycle = think / unit;
            for &queue in &queues {
                let at_all_copies = at(queue) / unit * f64::from(stations[queue].copies);
                demand.push(at(queue) / unit);
                total_demand.push(at_all_copies);
                cycle += at_all_copies;
            }
            bare_cycle.push(cycle);
        }
        let population = classes.iter().map(|&class| customers(class) as f64).collect();
        Ok(Self { network, classes, queues, population, bare_cycle, demand, total_demand })
    }

    pub fn classes(&self) -> usize {
        self.classes.len()
    }

    pub fn queues(&self) -> usize {
        self.queues.len()
    }

    /// The solution in which arrivals find `seen` customers, laid out like `demand`, at one copy of a queue.
    pub fn solution(&self, seen: &[f64]) -> Solution {
        let (classes, stations) = (self.network.classes.len(), &self.network.stations);
        let mut waiting = vec![0.0; classes * stations.len()];
        for (r, &class) in self.classes.iter().enumerate() {
            for (k, &station) in self.queues.iter().enumerate() {
                waiting[station * classes + class] =
                    stations[station].demand[class].value() * seen[r * self.queues() + k];
            }
        }
        closed::solution_from_waits(self.network, waiting)
    }
}
