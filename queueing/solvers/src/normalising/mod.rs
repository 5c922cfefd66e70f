//! The classic algorithms for the normalising constant, in floating point with an extended exponent.
//!
//! G(n) is the constant at population n, and G(+k, n) that with one more copy of queue k. Each
//! algorithm finds, for every class r, what an arrival sees:
//!
//! ```text
//! Q_k(N − e_r) = Σ_s D_ks G(+k, N − e_r − e_s) / G(N − e_r)
//! ```
//!
//! The measures follow by the arrival theorem and Little's law. Nothing is ever subtracted, so even a
//! tiny wait keeps its relative accuracy.

mod convolution;
mod extended;
mod factorial;
mod lattice;
mod lbanc;
mod recal;
#[cfg(test)]
mod tests;

pub(crate) use convolution::CONVOLUTION;
pub(crate) use factorial::ln_factorial;
pub(crate) use lbanc::LBANC;
use qnlab_model::{Measure, MeasureKind, Network, Solution};
pub(crate) use recal::RECAL;

use self::extended::Extended;
use crate::{
    contract::{Context, Cost, Prepared, Request, SolveError, Status},
    reduce::Demands,
};

const ACCEPTS: &str = "closed, product form; single-server queues and delays";

/// Constants computed between two reports of progress.
const REPORT_EVERY: usize = 1 << 20;

/// The classes that have customers and visit a queue, by falling population, in the network's time unit.
struct Loads {
    population: Vec<u64>,
    /// Per class, delays included.
    think: Vec<Extended>,
    /// By queue, then class.
    demand: Vec<Vec<Extended>>,
    /// Per queue.
    copies: Vec<u32>,
}

impl Loads {
    fn of(demands: &Demands) -> Self {
        let (network, classes) = (demands.network, &demands.classes);
        let queues = demands.queues.iter().map(|&k| &network.stations[k]);
        Self {
            population: classes.iter().filter_map(|&r| network.classes[r].population()).collect(),
            think: classes.iter().map(|&r| think(network, r)).collect(),
            demand: (queues.clone())
                .map(|queue| classes.iter().map(|&r| queue.demand[r].value().into()).collect())
                .collect(),
            copies: queues.map(|queue| queue.copies).collect(),
        }
    }

    /// A class's demand at all copies of a queue.
    fn total_demand(&self, queue: usize, class: usize) -> Extended {
        self.demand[queue][class] * f64::from(self.copies[queue]).into()
    }
}

/// The network as a customer of class r finds it: at population N − e_r.
#[derive(Default)]
struct Arrival {
    ln_g: f64,
    /// Per queue: mean customers at one copy.
    seen: Vec<Extended>,
}

/// An algorithm, for at least one class and one queue.
struct Algorithm {
    cost: fn(&Loads) -> Cost,
    arrivals: fn(&Loads, &Context) -> Result<Vec<Arrival>, SolveError>,
}

impl Algorithm {
    fn prepare(self, request: Request) -> Result<Prepared, SolveError> {
        let demands = Demands::of(request.model)?;
        let loads = Loads::of(&demands);
        if demands.classes() == 0 {
            return Ok(Prepared::new(Cost::NONE, move || Ok(solution(&demands, &loads, &[]))));
        }
        Ok(Prepared::new((self.cost)(&loads), move || {
            Ok(solution(&demands, &loads, &(self.arrivals)(&loads, request.context)?))
        }))
    }
}

fn solution(demands: &Demands, loads: &Loads, arrivals: &[Arrival]) -> Solution {
    let seen = arrivals.iter().flat_map(|arrival| &arrival.seen);
    let mut solution =
        demands.solution(&seen.map(|customers| customers.value()).collect::<Vec<_>>());

    // G(N) = G(N − e_r) / X_r for any class r.
    let mut log_g = arrivals.first().map_or(0.0, |arrival| {
        let cycle = arrival.seen.iter().enumerate().fold(loads.think[0], |time, (k, &seen)| {
            time + loads.total_demand(k, 0) * (seen + Extended::ONE)
        });
        arrival.ln_g + (cycle / (loads.population[0] as f64).into()).ln()
    });
    // A class that visits no queue is a factor of its own.
    for (r, class) in demands.network.classes.iter().enumerate() {
        if let (Some(customers @ 1..), false) = (class.population(), demands.classes.contains(&r)) {
            log_g += customers as f64 * think(demands.network, r).ln() - ln_factorial(customers);
        }
    }
    solution.extra.push(Measure::new(MeasureKind::LogG, None, None, log_g));
    solution
}

fn think(network: &Network, class: usize) -> Extended {
    crate::reduce::closed::time_outside_queues(network, class).into()
}

/// A table of constants, or an answer for the user if the machine cannot hold it.
fn table(length: usize, value: Extended) -> Result<Vec<Extended>, SolveError> {
    let mut table = Vec::new();
    table.try_reserve_exact(length).map_err(|_| {
        SolveError::new(
            Status::OutOfMemory,
            format!("no memory for {length} normalising constants"),
        )
    })?;
    table.resize(length, value);
    Ok(table)
}
