//! Classic load-dependent mean value analysis, with its rounding error watched.
//!
//! ```text
//! R_rk(n)    = D_rk Σ_j j / s_k(j) p_k(j − 1 | n − e_r)      X_r(n) = n_r / (Z_r + Σ_k c_k R_rk(n))
//! p_k(j | n) = Σ_r X_r(n) D_rk / s_k(j) p_k(j − 1 | n − e_r)
//! p_k(0 | n) = 1 − Σ_{j ≥ 1} p_k(j | n)
//! ```
//!
//! A fixed-rate queue keeps only its mean, as in MVA. The last line cancels, and its error can grow
//! geometrically with n, long before any probability is negative. So every number is [`Tracked`], and
//! the answer is `unstable` once an error passes a tenth of the promised 1e-9. A bound in absolute
//! values would not do: it grows geometrically at light loads too, where the real errors cancel.
//!
//! Cost: O(R K N Π (N_r + 1)) time. Memory is O(K N) for each population of the classes other than the
//! largest.
//!
//! Source: M. Reiser and S. S. Lavenberg, "Mean-value analysis of closed multichain queuing networks",
//! JACM 27(2), 1980.

use std::ops::Range;

use qnlab_model::Solution;

use super::{
    ACCEPTS,
    lattice::with_room,
    queues::{Queue, Queues, Visit},
    tracked::Tracked,
};
use crate::contract::{Accuracy, Context, Cost, Prepared, Request, SolveError, Solver, Status};

pub(crate) static MVA_LD: Solver = Solver {
    name: "mva-ld",
    summary: "classic load-dependent mean value analysis; `unstable` once rounding shows",
    accepts: ACCEPTS,
    accuracy: Accuracy::Exact,
    prepare,
    ..Solver::BASIC
};

/// The relative error allowed in a time. A measure is made of at most three.
const ALLOWED: f64 = 1e-10;

/// Time for one class and one probability in one population, of which half are still zero.
const SECONDS_PER_TERM: f64 = 10e-9;

const ONE: Tracked = Tracked { value: 1.0, error: 0.0 };

/// A queue's part of a row: p(0), p(1), …, or only the mean customers if its rate is fixed.
struct Marginal<'a> {
    queue: &'a Queue<'a>,
    columns: Range<usize>,
    /// 1 / s(j) and j / s(j), from j = 1.
    rates: Vec<(Tracked, Tracked)>,
}

impl<'a> Marginal<'a> {
    fn length(queue: &Queue) -> usize {
        if queue.plateau == 1 { 1 } else { queue.visitors.saturating_add(1) }
    }

    /// Appends the queue to the `row` of the empty population.
    fn new(queue: &'a Queue<'a>, row: &mut Vec<Tracked>) -> Self {
        let columns = row.len()..row.len() + Self::length(queue);
        row.resize(columns.end, Tracked::default());
        if queue.plateau > 1 {
            row[columns.start] = ONE;
        }
        let rate = |customers: usize| {
            let speed = Tracked::from(queue.speed(customers));
            (ONE / speed, Tracked::from(customers as f64) / speed)
        };
        Self { queue, rates: (1..=columns.len()).map(rate).collect(), columns }
    }

    /// The residence time per unit of demand of one of `customers` in the network, less an `offset` that may
    /// depend on 1 / s(j).
    fn stay(&self, found: &[Tracked], customers: usize, offset: fn(Tracked) -> Tracked) -> Tracked {
        let found = &found[self.columns.clone()];
        if self.queue.plateau == 1 {
            let slowness = self.rates[0].0;
            return (slowness - offset(slowness)) + slowness * found[0];
        }
        let terms = found.iter().zip(&self.rates).take(customers);
        terms.fold(Tracked::default(), |sum, (&p, &(slowness, time))| {
            sum + (time - offset(slowness)) * p
        })
    }

    /// Likewise its share of the time for which the queue is not empty.
    fn serving(&self, found: &[Tracked], customers: usize) -> Tracked {
        if self.queue.plateau == 1 {
            return self.rates[0].0;
        }
        let terms = found[self.columns.clone()].iter().zip(&self.rates).take(customers);
        terms.fold(Tracked::default(), |sum, (&p, &(slowness, _))| sum + slowness * p)
    }

    /// Adds the terms of a class that brings `work` per unit time.
    fn add_class(&self, row: &mut [Tracked], found: &[Tracked], customers: usize, work: Tracked) {
        let (row, found) = (&mut row[self.columns.clone()], &found[self.columns.clone()]);
        if self.queue.plateau == 1 {
            row[0] = row[0] + work * self.rates[0].0 * (ONE + found[0]);
        }
        for ((p, &fewer), &(slowness, _)) in
            row[1..].iter_mut().zip(found).zip(&self.rates).take(customers)
        {
            *p = *p + work * slowness * fewer;
        }
    }

    /// Sets p(0), and returns the probability that the queue is not empty.
    fn normalise(&self, row: &mut [Tracked], customers: usize, work: Tracked) -> Tracked {
        if self.queue.plateau == 1 {
            return work * self.rates[0].0;
        }
        let row = &mut row[self.columns.clone()];
        let occupied = row[1..].iter().take(customers).fold(Tracked::default(), |sum, &p| sum + p);
        row[0] = ONE - occupied;
        occupied
    }

    /// The value of a number about this queue, if it is still accurate with `customers` in the network.
    fn trust(&self, number: Tracked, customers: usize) -> Result<f64, SolveError> {
        if number.is_within(ALLOWED) {
            return Ok(number.value);
        }
        let message = format!(
            "rounding error at station `{}` passed {ALLOWED:e} with {customers} customers; `cmva` is stable",
            self.queue.station.name
        );
        Err(SolveError::new(Status::Unstable, message))
    }
}

/// The numbers in a row, which can overflow any integer.
fn width(network: &Queues) -> f64 {
    network.queues.iter().map(|queue| Marginal::length(queue) as f64).sum()
}

fn prepare(request: Request) -> Result<Prepared, SolveError> {
    let network = Queues::reduced(request.model)?;
    let width = width(&network);
    let row = Cost::new(width * SECONDS_PER_TERM, width * size_of::<Tracked>() as f64);
    let cost = network.lattice().cost(row, 2.0 * row.bytes);
    Ok(Prepared::new(cost, move || solve(&network, request.context)))
}

fn solve(network: &Queues, context: &Context) -> Result<Solution, SolveError> {
    let queues = &network.queues;
    let mut empty = with_room(width(network) as usize)?;
    let marginals: Vec<_> = queues.iter().map(|queue| Marginal::new(queue, &mut empty)).collect();

    let all_customers =
        network.population.iter().fold(0, |sum: u64, &customers| sum.saturating_add(customers));
    let mut visits = network.visits();
    let mut serving = vec![0.0; visits.len()];
    let mut works = vec![Tracked::default(); queues.len()];
    network.lattice().sweep(context, empty, |point, row| {
        let customers = point.customers();
        row.fill(Tracked::default());
        works.fill(Tracked::default());
        for arrival in point.arrivals() {
            let (r, found) = (arrival.class, arrival.finds);
            let mut cycle = Tracked::from(network.think[r]);
            for (k, at) in marginals.iter().enumerate().filter(|(_, at)| at.queue.demand[r] > 0.0) {
                let stay = at.stay(found, customers, |_| Tracked::default());
                let residence = at.trust(stay, customers)?;
                cycle = cycle + stay * at.queue.demand[r].into() * at.queue.copies.into();
                if customers as u64 == all_customers {
                    let has_line = at.queue.station.has_speeds_and_a_line();
                    let wait =
                        at.stay(found, customers, if has_line { |own| own } else { |_| ONE });
                    visits[r * queues.len() + k] =
                        Visit { residence, wait: at.trust(wait, customers)? };
                    serving[r * queues.len() + k] =
                        at.trust(at.serving(found, customers), customers)?;
                }
            }
            let throughput = Tracked::from(arrival.customers) / cycle;
            for (at, total) in marginals.iter().zip(&mut works) {
                let work = throughput * at.queue.demand[r].into();
                at.add_class(row, found, customers, work);
                *total = *total + work;
            }
        }
        for (k, at) in marginals.iter().enumerate() {
            at.trust(at.normalise(row, customers, works[k]), customers)?;
        }
        Ok(())
    })?;
    Ok(network.exact_solution(&visits, &serving))
}
