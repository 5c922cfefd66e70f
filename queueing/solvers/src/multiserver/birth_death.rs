//! The exact solution of M/M/m//N.
//!
//! An arrival sees the queue as it would be with N − 1 customers, in which n are present with probability p(n):
//!
//! ```text
//! p(n + 1) / p(n) = (N − 1 − n) S / (min(n + 1, m) Z)
//! W = (S / m) E[max(n − m + 1, 0)]
//! ```
//!
//! Cost: O(√N) time at worst, O(1) once the servers are saturated, and no memory.
//!
//! Source: the balance equations of a birth-death process, and the arrival theorem of M. Reiser and
//! S. S. Lavenberg, "Mean-value analysis of closed multichain queuing networks", JACM 27(2), 1980.

use super::{
    distribution::{is_out_of_reach, split},
    queue::{Queue, Visitor},
};
use crate::contract::{Accuracy, Cost, Prepared, Request, SolveError, Solver};

pub(crate) static BIRTH_DEATH: Solver = Solver {
    name: "birth-death",
    summary: "exact solution of the M/M/m//N queue",
    accepts: "closed, one class; one queue with any number of servers, and any delays",
    accuracy: Accuracy::Exact,
    prepare,
    ..Solver::BASIC
};

/// Time for the terms that one standard deviation of the number present adds to the sum.
const SECONDS_PER_DEVIATION: f64 = 3e-8;

fn prepare(request: Request) -> Result<Prepared, SolveError> {
    let queue = Queue::of(request.model)?;
    if queue.visitors.len() > 1 {
        return Err(SolveError::unsupported("more than one class visits the queue"));
    }
    let deviation = queue.visitors.first().map_or(0.0, |&Visitor { population, think, .. }| {
        // It is √N only near saturation.
        let load = population / (queue.servers * (1.0 + think));
        population.sqrt().min(queue.servers.sqrt() + (1.0 - load).abs().recip())
    });
    let cost = Cost::new(deviation * SECONDS_PER_DEVIATION, 0.0);
    Ok(Prepared::new(cost, move || {
        Ok(queue.solution(|only| {
            let Visitor { population, service, think, .. } = queue.visitors[only];
            wait(population, queue.servers, service, think)
        }))
    }))
}

pub(super) fn wait(population: f64, servers: f64, service: f64, think: f64) -> f64 {
    if population <= servers {
        return 0.0;
    }
    // While every server is busy, the number of thinking customers is Poisson with this mean.
    let thinking = servers * think / service;
    let backlog = population - servers - thinking;
    if think == 0.0 || is_out_of_reach(backlog, thinking) {
        return backlog * service / servers;
    }
    let others = population - 1.0;
    let mode = (population * service / (service + think)).max(population - thinking);
    let seen = split(
        others,
        mode.floor().min(others),
        servers - 1.0,
        |n| (others - n) * service,
        |n| n.min(servers) * think,
    );
    seen.beyond * service / servers
}
