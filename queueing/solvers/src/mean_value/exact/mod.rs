//! Exact mean value analysis of closed product-form networks.
//!
//! For every population n up to N, with c_k copies of queue k and delays counted in Z:
//!
//! ```text
//! R_rk(n) = D_rk (1 + Q_k(n − e_r))
//! X_r(n)  = n_r / (Z_r + Σ_k c_k R_rk(n))
//! Q_k(n)  = Σ_r X_r(n) R_rk(n)
//! ```
//!
//! Cost: O(R K Π (N_r + 1)) time for R classes and K queues. Memory is K doubles for each population
//! of the classes other than the largest.
//!
//! Source: M. Reiser and S. S. Lavenberg, "Mean-value analysis of closed multichain queuing networks",
//! JACM 27(2), 1980.

#[cfg(test)]
mod tests;
mod wavefront;

use crate::{
    contract::{Accuracy, Context, Cost, Prepared, Request, Scope, SolveError, Solver},
    reduce::{Demands, mixed},
};

pub(crate) static MVA: Solver = Solver {
    name: "mva",
    summary: "exact mean value analysis",
    accepts: "open, closed or mixed, product form; single-server queues and delays",
    accuracy: Accuracy::Exact,
    scope: Scope::Plain,
    prepare: |request| mixed::prepare_mixed(request, prepare_closed),
    ..Solver::BASIC
};

fn prepare_closed(request: Request) -> Result<Prepared, SolveError> {
    let demands = Demands::of(request.model)?;
    if demands.classes() == 0 {
        return Ok(Prepared::new(Cost::NONE, move || Ok(demands.solution(&[]))));
    }
    // Lanes run along the second largest class, and those beyond its population are wasted.
    Ok(match demands.population.get(1).map_or(0, |&customers| customers as u64) {
        0 => in_lanes::<1>(demands, request.context),
        1 => in_lanes::<2>(demands, request.context),
        2..12 => in_lanes::<4>(demands, request.context),
        12..48 => in_lanes::<8>(demands, request.context),
        _ => in_lanes::<16>(demands, request.context),
    })
}

fn in_lanes<'a, const LANES: usize>(demands: Demands<'a>, context: &'a Context) -> Prepared<'a> {
    Prepared::new(wavefront::cost(&demands, LANES), move || {
        Ok(demands.solution(&wavefront::seen_on_arrival::<LANES>(&demands, context)?))
    })
}
