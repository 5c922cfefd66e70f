//! Convolution with any speeds, and with open classes.
//!
//! A station's marginal distribution follows from the constants of the network without it. Those are
//! built, never found by dividing the station out, which would subtract: the queues are halved, each
//! half is added to the constants that the other gets, and so on down. The distribution at N − e_r is
//! what a closed customer finds on arrival, and that at N what an open one does. With speed s,
//!
//! ```text
//! R_r = D_r Σ_n P_r(n) (n + 1) / s(n + 1)        U_r = X_r D_r Σ_n P_r(n) / s(n + 1)
//! ```
//!
//! U_r, the mean share of class r among the customers present, is its utilisation of a station with speeds.
//!
//! Cost: O(R m K log K Π (N_r + 1)) time for K queues whose speeds are constant from m customers on, and
//! O(log K) constants for each population. The distribution at a delay takes K convolutions more.

use std::cell::Cell;

use qnlab_model::{Measure, MeasureKind, Network, Servers, Solution};

use super::{
    super::{Extended, REPORT_EVERY, table},
    Extras,
    constants::Populations,
    distribution::{Law, Stretch},
    rates::Rates,
};
use crate::{
    contract::{Context, Cost, Prepared, SolveError},
    reduce::mixed,
};

/// Measured time for one term of a sum.
const SECONDS_PER_TERM: f64 = 3e-9;
/// An unbounded distribution is listed until less than this probability is left.
const TAIL: f64 = 1e-9;
/// The most probabilities listed for one model, so that its solution fits in a message.
const MAX_PROBABILITIES: usize = 1_000_000;

pub(super) fn prepare<'a>(
    network: &'a Network,
    extras: Extras,
    context: &'a Context,
) -> Result<Prepared<'a>, SolveError> {
    mixed::check_stability(network)?;
    let stations = (0..network.stations.len()).map(|index| Rates::of(network, index));
    let stations = stations.collect::<Result<Vec<_>, _>>()?;
    let mut work = Convolution::new(network, extras, context);
    let Roles { queues, measured_delays, .. } = work.roles(&stations);
    let cost = work.estimate(&queues, &measured_delays);
    Ok(Prepared::new(cost, move || solve(work, &stations)))
}

/// The stations, by the part that they play.
struct Roles<'a> {
    /// The dearest first.
    queues: Vec<&'a Rates<'a>>,
    delays: Vec<&'a Rates<'a>>,
    measured_delays: Vec<&'a Rates<'a>>,
}

fn solve(mut work: Convolution, stations: &[Rates]) -> Result<Solution, SolveError> {
    let Roles { queues, delays, measured_delays } = work.roles(stations);
    let mut g = work.populations.delay(&work.think(&delays, None))?;
    // G, unless there is a queue to give it.
    work.constant = g[g.len() - 1];
    for queue in &queues {
        g = work.add(g, queue, queue.station.copies - 1)?;
    }
    work.measure_each(g, &queues)?;
    for delay in measured_delays {
        let mut g = work.populations.delay(&work.think(&delays, Some(delay.index)))?;
        for queue in &queues {
            g = work.add(g, queue, queue.station.copies)?;
        }
        work.measure(&g, delay)?;
    }
    Ok(work.solution())
}

struct Convolution<'a> {
    network: &'a Network,
    extras: Extras,
    context: &'a Context<'a>,
    /// The classes that have closed customers, by falling population; else any one.
    classes: Vec<usize>,
    populations: Populations,
    /// Passes over the populations: planned, made, and between two reports.
    planned: f64,
    made: Cell<usize>,
    report_every: usize,
    constant: Extended,
    /// At `station * classes + class`, for one copy.
    residence: Vec<f64>,
    waiting: Vec<f64>,
    serving: Vec<f64>,
    extra: Vec<Measure>,
    probabilities: usize,
}

impl<'a> Convolution<'a> {
    fn new(network: &'a Network, extras: Extras, context: &'a Context<'a>) -> Self {
        let customers = |class: usize| network.classes[class].population().unwrap_or(0) as usize;
        let mut classes: Vec<_> = (0..network.classes.len()).collect();
        classes.sort_by_key(|&class| std::cmp::Reverse(customers(class)));
        classes.truncate(classes.partition_point(|&class| customers(class) > 0).max(1));
        let demands = network.stations.iter().flat_map(|station| &station.demand);
        let residence: Vec<_> = demands.map(|demand| demand.value()).collect();
        Self {
            network,
            extras,
            context,
            populations: Populations {
                customers: classes.iter().map(|&class| customers(class)).collect(),
            },
            classes,
            planned: 0.0,
            made: Cell::new(0),
            report_every: 1,
            constant: Extended::ONE,
            waiting: vec![0.0; residence.len()],
            serving: residence.clone(),
            residence,
            extra: Vec::new(),
            probabilities: 0,
        }
    }

    fn roles<'r>(&self, stations: &'r [Rates]) -> Roles<'r> {
        let (delays, mut queues): (Vec<_>, Vec<_>) =
            stations.iter().partition(|at| at.never_queues);
        queues.sort_by_key(|queue| std::cmp::Reverse(self.passes(queue)));
        let measured_delays = if self.extras.any() { delays.clone() } else { Vec::new() };
        Roles { queues, delays, measured_delays }
    }

    fn demand(&self, at: &Rates) -> Vec<Extended> {
        self.classes.iter().map(|&class| at.station.demand[class].value().into()).collect()
    }

    /// Each class's time away from the queues, leaving out one copy of the delay `without`.
    fn think(&self, delays: &[&Rates], without: Option<usize>) -> Vec<Extended> {
        let of_class = |&class: &usize| {
            delays.iter().fold(self.network.classes[class].think.value(), |time, delay| {
                let copies = delay.station.copies - u32::from(Some(delay.index) == without);
                time + f64::from(copies) * delay.station.demand[class].value()
            })
        };
        self.classes.iter().map(of_class).map(Extended::from).collect()
    }

    /// The passes that adding one copy takes. A queue with no closed customers is only a constant factor.
    fn passes(&self, queue: &Rates) -> usize {
        let customers = self.populations.total();
        let visited = self.classes.iter().any(|&class| !queue.station.demand[class].is_zero());
        if customers > 0 && visited { queue.degree(customers) } else { 0 }
    }

    /// Splits queues, dearest first, into halves of about equal cost, so that a dear one is seldom added.
    fn halves<'q, 'r>(&self, queues: &'q [&'r Rates<'r>]) -> [&'q [&'r Rates<'r>]; 2] {
        let weights = || queues.iter().map(|queue| self.passes(queue) as f64 + 1.0);
        let mut left = weights().sum::<f64>() / 2.0;
        let within_half = weights().take_while(|weight| {
            left -= weight;
            left >= 0.0
        });
        queues.split_at(within_half.count().max(1)).into()
    }

    /// The passes that [`measure_each`](Self::measure_each) spends on adding queues, and its depth.
    fn plan(&self, queues: &[&Rates]) -> (f64, f64) {
        if queues.len() < 2 {
            return (0.0, 0.0);
        }
        let [first, second] = self.halves(queues).map(|half| self.plan(half));
        let own: f64 = queues.iter().map(|queue| self.passes(queue) as f64).sum();
        (own + first.0 + second.0, f64::max(first.1 + 1.0, second.1))
    }

    /// Also sets the pace of the reports of progress.
    fn estimate(&mut self, queues: &[&Rates], delays: &[&Rates]) -> Cost {
        let (customers, classes) = (self.populations.total(), self.classes.len() as f64);
        let points: f64 =
            self.populations.customers.iter().map(|&customers| customers as f64 + 1.0).product();
        let (mut passes, depth) = self.plan(queues);
        for queue in queues {
            let copies = f64::from(queue.station.copies) * (delays.len() + 1) as f64;
            passes += (copies - 1.0) * self.passes(queue) as f64;
        }
        let measured = || queues.iter().chain(delays);
        let mixing: f64 = measured().map(|at| at.mixing_terms(customers)).sum();
        let longest = measured().map(|at| at.saturation).max().unwrap_or(0) as f64;
        let sweeps = passes + 1.0 + 2.0 * measured().count() as f64;
        let terms = sweeps * points * (classes + 1.0) + mixing * (classes + 2.0 + depth) * 3.0;
        let constants = points * (depth + 2.0) + customers as f64 * (classes + 4.0) + longest * 4.0;
        self.planned = passes + measured().count() as f64;
        self.report_every = (REPORT_EVERY as f64 / points).ceil().max(1.0) as usize;
        Cost::new(terms * SECONDS_PER_TERM, constants * size_of::<Extended>() as f64)
    }

    fn passed(&self) {
        self.made.update(|made| made + 1);
        if self.made.get().is_multiple_of(self.report_every) {
            (self.context.progress)(self.made.get() as f64 / self.planned);
        }
    }

    /// The constants `g` with some copies of a queue added.
    fn add(
        &self,
        mut g: Vec<Extended>,
        queue: &Rates,
        copies: u32,
    ) -> Result<Vec<Extended>, SolveError> {
        if copies > 0 && self.passes(queue) > 0 {
            let (demand, factor) = (self.demand(queue), queue.factor(self.populations.total())?);
            for _ in 0..copies {
                let spare = queue.load.spare;
                g = self.populations.convolve(&g, &demand, &factor, spare, || self.passed())?;
            }
        }
        Ok(g)
    }

    /// Measures each queue, given the constants of the network less one copy of every one of them.
    fn measure_each(&mut self, g: Vec<Extended>, queues: &[&Rates]) -> Result<(), SolveError> {
        if queues.len() < 2 {
            return queues.iter().try_for_each(|queue| self.measure(&g, queue));
        }
        let [first, second] = self.halves(queues);
        let mut copy = table(g.len(), Extended::ZERO)?;
        copy.copy_from_slice(&g);
        for (g, measured, added) in [(copy, first, second), (g, second, first)] {
            let g = added.iter().try_fold(g, |g, queue| self.add(g, queue, 1))?;
            self.measure_each(g, measured)?;
        }
        Ok(())
    }

    /// Measures a station, given the constants of the network without it.
    fn measure(&mut self, g: &[Extended], at: &Rates) -> Result<(), SolveError> {
        let (whole, one_fewer) = self.populations.shares(g, &self.demand(at))?;
        self.passed();
        let law = Law::new(at, &whole)?;
        self.constant = law.total;
        if !at.never_queues {
            let mut record = |class: usize, Stretch { residence, wait, serving }| {
                let cell = at.index * self.network.classes.len() + class;
                let demand = at.station.demand[class].value();
                (self.residence[cell], self.waiting[cell]) = (demand * residence, demand * wait);
                self.serving[cell] = demand * serving;
            };
            let from_outside = law.stretch();
            mixed::open_classes(self.network).for_each(|(class, _)| record(class, from_outside));
            for (&class, shares) in self.classes.iter().zip(&one_fewer) {
                if !shares.is_empty() && !at.station.demand[class].is_zero() {
                    record(class, Law::new(at, shares)?.stretch());
                }
            }
        }
        if self.extras.variance {
            let kind = MeasureKind::QueueLengthVariance;
            self.extra.push(Measure::new(kind, Some(at.index), None, law.variance()));
        }
        if self.extras.distribution { self.list(&law, at) } else { Ok(()) }
    }

    fn list(&mut self, law: &Law, at: &Rates) -> Result<(), SolveError> {
        if at.load.offered > 0.0 {
            let length = (law.mean() + 20.0 * law.variance().sqrt()).min(MAX_PROBABILITIES as f64);
            let terms = length * (self.populations.total() as f64 + 1.0);
            Cost::new(terms * SECONDS_PER_TERM, 0.0).check(self.context.limits)?;
        }
        for (customers, probability) in (0..).zip(law.probabilities(TAIL)) {
            self.probabilities += 1;
            if self.probabilities > MAX_PROBABILITIES {
                return Err(SolveError::unsupported(format!(
                    "station `{}` takes the distributions over {MAX_PROBABILITIES} probabilities",
                    at.station.name
                )));
            }
            let kind = MeasureKind::QueueLengthProbability(customers);
            self.extra.push(Measure::new(kind, Some(at.index), None, probability));
        }
        Ok(())
    }

    /// Throughputs and queue lengths by Little's law.
    fn solution(mut self) -> Solution {
        let Network { classes, stations, .. } = self.network;
        let rows = || stations.iter().zip(self.residence.chunks(classes.len()));
        let mut throughput = vec![0.0; classes.len()];
        for (r, class) in classes.iter().enumerate() {
            let Some(customers @ 1..) = class.population() else { continue };
            let response: f64 = rows().map(|(at, times)| f64::from(at.copies) * times[r]).sum();
            let cycle = class.think.value() + response;
            // A cycle too long for a double must not pass for a throughput of zero.
            throughput[r] = if cycle.is_finite() { customers as f64 / cycle } else { f64::NAN };
        }
        mixed::open_classes(self.network).for_each(|(r, rate)| throughput[r] = rate.value());

        let mut solution = Solution::default();
        for ((station, times), serving) in rows().zip(self.serving.chunks(classes.len())) {
            solution.queue_length.extend(times.iter().zip(&throughput).map(|(time, x)| time * x));
            solution.utilization.extend(throughput.iter().enumerate().map(|(r, x)| {
                let work = station.demand[r].value() * x;
                match station.servers {
                    _ if !station.speeds.is_empty() => serving[r] * x,
                    Servers::Finite(servers) => work / f64::from(servers),
                    Servers::Infinite => work,
                }
            }));
        }
        self.extra.sort_by_key(|measure| measure.station);
        if mixed::open_classes(self.network).next().is_none() {
            self.extra.push(Measure::new(MeasureKind::LogG, None, None, self.constant.ln()));
        }
        (solution.throughput, solution.waiting) = (throughput, self.waiting);
        (solution.extra, solution.exact) = (self.extra, true);
        solution
    }
}
