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

use qnlab_model::{Model, Solution};

use crate::{Context, SolveError, Solver, demands::Demands, options::Options};

pub(crate) static MVA: Solver = Solver {
    name: "mva",
    aliases: &[],
    summary: "exact mean value analysis",
    accepts: "open, closed or mixed, product form; single-server queues and delays",
    options: &[],
    solve,
};

fn solve(model: &Model, _: &Options, context: &Context) -> Result<Solution, SolveError> {
    crate::open::solve_mixed(model, |closed| solve_closed(closed, context))
}

fn solve_closed(model: &Model, context: &Context) -> Result<Solution, SolveError> {
    let demands = Demands::of(model)?;
    // Lanes run along the second largest class, and those beyond its population are wasted.
    let seen = match demands.population.get(1).map_or(0, |&jobs| jobs as u64) {
        _ if demands.classes() == 0 => Vec::new(),
        0 => wavefront::seen_on_arrival::<1>(&demands, context)?,
        1 => wavefront::seen_on_arrival::<2>(&demands, context)?,
        2..12 => wavefront::seen_on_arrival::<4>(&demands, context)?,
        12..48 => wavefront::seen_on_arrival::<8>(&demands, context)?,
        _ => wavefront::seen_on_arrival::<16>(&demands, context)?,
    };
    let mut solution = demands.solution(&seen);
    solution.exact = true;
    Ok(solution)
}
