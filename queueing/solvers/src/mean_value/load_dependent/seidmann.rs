//! Seidmann's approximation: m servers become one server m times as fast, and a delay.
//!
//! ```text
//! queue: D / s(P)        delay: D / s(1) − D / s(P)
//! ```
//!
//! For m servers these are D / m and D (m − 1) / m. With other speeds they keep what makes the
//! approximation useful: the time of a lone job, and the rate at saturation.
//!
//! Cost: that of MVA on the new network if that is small, else that of Bard-Schweitzer.
//!
//! Source: A. Seidmann, P. J. Schweitzer and S. Shalev-Oren, "Computerized closed queueing network
//! models of flexible manufacturing systems", Large Scale Systems 12, 1987; as given in section 3 of
//! Zhang and Down's paper on SMVA.

use std::time::Duration;

use qnlab_model::{Class, Decimal, Model, Network, Solution, Station};

use super::queues::Queues;
use crate::{
    Context, Limits, SolveError, Solver, Status, amva::SCHWEITZER, context::ESTIMATE_MARGIN,
    mva::MVA, options::Options,
};

pub(crate) static SEIDMANN: Solver = Solver {
    name: "seidmann",
    aliases: &[],
    summary: "Seidmann's approximation of a multiserver by a fast server and a delay",
    accepts: "closed, product form; any servers, or speeds whose last is at least the first",
    options: SCHWEITZER.options,
    solve,
};

/// The most that exact MVA may be expected to take.
const CHEAP_TIME: Duration = Duration::from_secs(1);
const CHEAP_MEMORY: u64 = 256 << 20;

fn solve(model: &Model, options: &Options, context: &Context) -> Result<Solution, SolveError> {
    let network = Queues::as_given(model)?;
    let mut visits = network.visits();
    if visits.is_empty() {
        return Ok(network.solution(&visits));
    }
    let split = split(&network)?;
    let inner = solve_fixed_rate(&split.clone().into(), options, context)?;
    let classes = split.classes.len();
    for (k, (queue, fast)) in network.queues.iter().zip(&split.stations).enumerate() {
        for r in 0..classes {
            let wait = inner.waiting[k * classes + r];
            let wait = if fast.demand[r].is_zero() { 0.0 } else { wait / queue.demand[r] };
            visits[r * network.queues.len() + k] = queue.among(1).longer_by(wait);
        }
    }
    let mut solution = network.solution(&visits);
    (solution.iterations, solution.note) = (inner.iterations, inner.note);
    Ok(solution)
}

/// The network of the fast servers, with the delays added to the think times.
fn split(network: &Queues) -> Result<Network, SolveError> {
    let decimal = |time: f64| {
        Decimal::try_from(time)
            .map_err(|_| SolveError::new(Status::Unstable, "a time does not fit a double"))
    };
    let (mut think, mut split) = (network.think.clone(), Network::default());
    for queue in &network.queues {
        let (name, first, last) = (&queue.station.name, queue.speed(1), queue.speed(queue.plateau));
        if last < first {
            return Err(SolveError::unsupported(format!(
                "the last speed of station `{name}` is below its first, which makes a negative delay"
            )));
        }
        for (think, demand) in think.iter_mut().zip(&queue.demand) {
            *think += queue.copies * (demand / first - demand / last);
        }
        let demand = queue.demand.iter().map(|demand| decimal(demand / last));
        let mut fast = Station::new(name, demand.collect::<Result<_, _>>()?);
        fast.copies = queue.station.copies;
        split.stations.push(fast);
    }
    for (r, (&jobs, think)) in network.population.iter().zip(think).enumerate() {
        let name = &network.network.classes[network.class_index(r)].name;
        split.classes.push(Class::closed(name, jobs, decimal(think)?));
    }
    Ok(split)
}

fn solve_fixed_rate(
    model: &Model,
    options: &Options,
    context: &Context,
) -> Result<Solution, SolveError> {
    let time = context.limits.time.map_or(CHEAP_TIME, |limit| limit.min(CHEAP_TIME));
    let memory = context.limits.memory.map_or(CHEAP_MEMORY, |limit| limit.min(CHEAP_MEMORY));
    // With another method to turn to, an estimate gets no benefit of the doubt.
    let limits = Limits::new(Some(time.div_f64(ESTIMATE_MARGIN)), Some(memory));
    match (MVA.solve)(model, &Options::default(), &Context { limits, ..*context }) {
        Err(error) if matches!(error.status, Status::Timeout | Status::OutOfMemory) => {
            let mut solution = (SCHWEITZER.solve)(model, options, context)?;
            solution.note = "used Bard-Schweitzer: too many populations for exact MVA".into();
            Ok(solution)
        }
        exact => exact,
    }
}
