//! Every measure of a model, from the few numbers of its solution.

use std::collections::HashMap;

use crate::{
    Discipline, Measure, MeasureKind, Model, Network, Servers, Solution, Station, measure::Label,
};

/// The measures that follow from throughputs and queue lengths, in the order that they are listed.
const DERIVED: [MeasureKind; 6] = [
    MeasureKind::Throughput,
    MeasureKind::QueueLength,
    MeasureKind::ResponseTime,
    MeasureKind::WaitingTime,
    MeasureKind::ResidenceTime,
    MeasureKind::Utilization,
];

impl Solution {
    /// One measure of `model`, or none where it has no value, like the response time of an empty class.
    /// Each call searches [`extra`](Self::extra); to look up many, use [`indexed`](Self::indexed).
    pub fn measure(
        &self,
        model: &Model,
        kind: MeasureKind,
        station: Option<usize>,
        class: Option<usize>,
    ) -> Option<f64> {
        match self.extra.iter().find(|given| given.label() == (kind, station, class)) {
            Some(given) => Some(given.value),
            None => Means::of(model, self)?.derive(kind, station, class),
        }
    }

    /// The same as [`measure`](Self::measure), by kind, station and class, with no search at each call.
    pub fn indexed<'a>(
        &'a self,
        model: &'a Model,
    ) -> impl Fn(MeasureKind, Option<usize>, Option<usize>) -> Option<f64> + 'a {
        let (given, means) = (self.given(), Means::of(model, self));
        move |kind, station, class| match given.get(&(kind, station, class)) {
            Some(&value) => Some(value),
            None => means.as_ref()?.derive(kind, station, class),
        }
    }

    /// Backwards, so that the first of two with one label stays.
    fn given(&self) -> HashMap<Label, f64> {
        self.extra.iter().rev().map(|given| (given.label(), given.value)).collect()
    }

    /// Every measure of `model` that has a value: the system's, each station's, then the solver's own.
    pub fn measures(&self, model: &Model) -> Vec<Measure> {
        let mut measures = Vec::new();
        if let Some(means) = Means::of(model, self) {
            let given = self.given();
            let whole_then_each = |count: usize| std::iter::once(None).chain((0..count).map(Some));
            for station in whole_then_each(means.network.stations.len()) {
                for class in whole_then_each(means.network.classes.len()) {
                    for kind in DERIVED {
                        if !given.contains_key(&(kind, station, class)) {
                            let value = means.derive(kind, station, class);
                            measures.extend(
                                value.map(|value| Measure::new(kind, station, class, value)),
                            );
                        }
                    }
                }
            }
        }
        measures.extend(&self.extra);
        measures
    }

    /// Whether the solution's lists and indices are those of `model`. One that is made only of
    /// [`extra`](Self::extra) measures, as a routed network's always is, has no lists.
    pub fn fits(&self, model: &Model) -> bool {
        let known = |measure: &Measure| {
            measure.station.is_none_or(|station| model.station_name(station).is_some())
                && measure.class.is_none_or(|class| model.class_name(class).is_some())
        };
        let lists = [&self.throughput, &self.queue_length, &self.waiting, &self.utilization];
        let only_given = lists.iter().all(|list| list.is_empty()) && !self.extra.is_empty();
        (only_given || Means::of(model, self).is_some()) && self.extra.iter().all(known)
    }
}

/// A solution whose lists are known to have the lengths that its network needs.
struct Means<'a> {
    network: &'a Network,
    solution: &'a Solution,
}

/// What one class, or several summed, does at one station or in the whole system.
#[derive(Default)]
struct Flow {
    cycles: f64,
    completions: f64,
    customers: f64,
    customers_waiting: f64,
    customers_beyond_demand: f64,
    busy: f64,
}

impl<'a> Means<'a> {
    fn of(model: &'a Model, solution: &'a Solution) -> Option<Self> {
        let network = model.as_network()?;
        let cells = network.classes.len() * network.stations.len();
        let fits = solution.throughput.len() == network.classes.len()
            && solution.queue_length.len() == cells
            && [&solution.waiting, &solution.utilization]
                .iter()
                .all(|list| list.is_empty() || list.len() == cells);
        fits.then_some(Self { network, solution })
    }

    fn derive(
        &self,
        kind: MeasureKind,
        station: Option<usize>,
        class: Option<usize>,
    ) -> Option<f64> {
        let flow = self.flow(station, class)?;
        let value = match (kind, station) {
            (MeasureKind::Throughput, _) => flow.completions,
            (MeasureKind::QueueLength, _) => flow.customers,
            (MeasureKind::ResponseTime, _) => flow.customers / flow.completions,
            (MeasureKind::WaitingTime, Some(_)) => flow.customers_waiting / flow.completions,
            (MeasureKind::WaitingTime, None) => {
                flow.customers_beyond_demand.max(0.0) / flow.completions
            }
            (MeasureKind::ResidenceTime, Some(_)) => flow.customers / flow.cycles,
            (MeasureKind::Utilization, Some(_)) => flow.busy,
            _ => return None,
        };
        value.is_finite().then_some(value)
    }

    fn flow(&self, station: Option<usize>, class: Option<usize>) -> Option<Flow> {
        let stations = &self.network.stations;
        let mut flow = Flow::default();
        for class in
            class.map_or(0..self.network.classes.len(), |only| only..only.saturating_add(1))
        {
            let throughput = *self.solution.throughput.get(class)?;
            flow.cycles += throughput;
            if let Some(index) = station {
                flow.completions += throughput * stations.get(index)?.visits_of(class);
                self.add(&mut flow, index, class, 1.0);
            } else {
                flow.completions += throughput;
                for (index, station) in stations.iter().enumerate() {
                    self.add(&mut flow, index, class, station.copies.into());
                }
            }
        }
        Some(flow)
    }

    fn add(&self, flow: &mut Flow, index: usize, class: usize, copies: f64) {
        let (station, solution) = (&self.network.stations[index], self.solution);
        let cell = index * self.network.classes.len() + class;
        let (throughput, customers) = (solution.throughput[class], solution.queue_length[cell]);
        let work = throughput * station.demand[class].value();
        flow.customers += copies * customers;
        let waiting = match solution.waiting.get(cell) {
            Some(waiting) => throughput * waiting,
            None if station.is_delay() => 0.0,
            // The means alone do not tell how many of its customers stand in line.
            None if station.has_speeds_and_a_line() => f64::NAN,
            // Rounding, or a station that outruns its customers' demand, must not give a negative wait.
            None => (customers - work).max(0.0),
        };
        flow.customers_waiting += copies * waiting;
        flow.customers_beyond_demand +=
            copies * station.customers_beyond_demand(customers, work, waiting);
        let second_phases = throughput * station.visits_of(class) * station.second_phase_of(class);
        let work = work + second_phases;
        flow.busy +=
            solution.utilization.get(cell).copied().unwrap_or_else(|| busy_fraction(station, work));
    }
}

impl Station {
    /// Whether its speeds all go to one customer while the others stand in line. The wait here is then the
    /// time in that line, and not the response time less the demand.
    pub fn has_speeds_and_a_line(&self) -> bool {
        !self.speeds.is_empty() && self.discipline != Discipline::ProcessorSharing
    }

    /// What a class adds here to the system's wait: its mean `customers`, less the `work` that it brings in
    /// unit time. That is the mean number `waiting`, except that speeds can make it more, or negative.
    pub fn customers_beyond_demand(&self, customers: f64, work: f64, waiting: f64) -> f64 {
        const ROUNDING: f64 = 1e-13;
        let is_outrun = !self.speeds.is_empty() && customers < work * (1.0 - ROUNDING);
        if is_outrun || self.has_speeds_and_a_line() { customers - work } else { waiting }
    }
}

/// NaN for a load-dependent station, whose utilisation only its solver can know.
fn busy_fraction(station: &Station, work: f64) -> f64 {
    match station.servers {
        Servers::Infinite => work,
        Servers::Finite(servers) if station.speeds.is_empty() => work / f64::from(servers),
        Servers::Finite(_) => f64::NAN,
    }
}

#[cfg(test)]
mod tests {
    use super::MeasureKind::*;
    use super::*;
    use crate::Class;

    /// Class `a` cycles twice per unit time through two copies of a two-server station, four visits each.
    fn example() -> (Model, Solution) {
        let mut station = Station::new("disk", vec!["0.5".parse().unwrap(), 1.into()]);
        station.visits = vec![4.0, 1.0];
        station.servers = Servers::Finite(2);
        station.copies = 2;
        let classes = vec![Class::closed("a", 8, 1.into()), Class::closed("empty", 0, 1.into())];
        (Network::new(classes, vec![station]).into(), Solution::new(vec![2.0, 0.0], vec![3.0, 0.0]))
    }

    #[test]
    fn measures_follow_the_operational_laws() {
        let (model, solution) = example();
        for (kind, at_station, of_system) in [
            (Throughput, 8.0, Some(2.0)),
            (QueueLength, 3.0, Some(6.0)),
            (ResponseTime, 0.375, Some(3.0)),
            (WaitingTime, 0.25, Some(2.0)),
            (ResidenceTime, 1.5, None),
            (Utilization, 0.5, None),
        ] {
            for class in [None, Some(0)] {
                assert_eq!(
                    solution.measure(&model, kind, Some(0), class),
                    Some(at_station),
                    "{kind:?}"
                );
                assert_eq!(solution.measure(&model, kind, None, class), of_system, "{kind:?}");
            }
        }
    }

    #[test]
    fn a_probability_is_named_with_its_number_of_customers() {
        assert_eq!(QueueLengthProbability(12).to_string(), "queue_length_probability_12");
        assert_eq!(QueueLength.to_string(), "queue_length");
    }

    #[test]
    fn an_empty_class_has_no_times() {
        let (model, solution) = example();
        assert_eq!(solution.measure(&model, Throughput, None, Some(1)), Some(0.0));
        assert_eq!(solution.measure(&model, ResponseTime, None, Some(1)), None);
    }

    #[test]
    fn a_given_measure_replaces_the_derived_one() {
        let (model, mut solution) = example();
        let given = Measure::new(Throughput, None, None, 7.0);
        solution.extra.push(given);
        let mut listed = solution.measures(&model);
        listed.retain(|measure| measure.label() == given.label());
        assert_eq!(listed, [given]);
    }

    /// With a search for each measure, this would take some 10^11 comparisons.
    #[test]
    fn a_large_simulated_solution_is_listed_and_looked_up() {
        const SIZE: usize = 300;
        let classes = (0..SIZE).map(|r| Class::closed(format!("c{r}"), 1, 1.into()));
        let stations = (0..SIZE).map(|k| Station::new(format!("s{k}"), vec![1.into(); SIZE]));
        let model = Network::new(classes.collect(), stations.collect()).into();
        let mut solution = Solution::new(vec![0.5; SIZE], vec![1.5; SIZE * SIZE]);
        let cells = (0..SIZE * SIZE).map(|cell| (Some(cell / SIZE), Some(cell % SIZE)));
        let given = |(station, class)| Measure::new(QueueLength, station, class, 7.0);
        solution.extra = cells.clone().map(given).collect();
        assert_eq!(solution.measures(&model).len(), (4 + 6 * SIZE) * (SIZE + 1));
        let measure = solution.indexed(&model);
        for (station, class) in cells {
            assert_eq!(measure(QueueLength, station, class), Some(7.0));
            assert_eq!(measure(ResponseTime, station, class), Some(3.0));
        }
    }

    #[test]
    fn time_gained_at_a_fast_station_counts_against_the_systems_wait() {
        let mut stations = ["fast", "slow"].map(|name| Station::new(name, vec![1.into()]));
        stations[0].speeds = vec![4.0];
        let model = Network::new(vec![Class::open("a", 1.into())], stations.into()).into();
        let solution = Solution::new(vec![1.0], vec![0.25, 3.0]);
        let wait = |station| solution.measure(&model, WaitingTime, station, None);
        assert_eq!([Some(0), Some(1), None].map(wait), [0.0, 2.0, 1.25].map(Some));
    }

    #[test]
    fn a_solution_of_another_shape_has_no_measures() {
        let (model, _) = example();
        let solution = Solution::new(vec![1.0], vec![1.0]);
        assert!(!solution.fits(&model));
        assert_eq!(solution.measures(&model), []);
    }
}
