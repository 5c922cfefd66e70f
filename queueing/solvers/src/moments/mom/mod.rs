//! The Method of Moments: exact, in a number of steps that is linear in the population.
//!
//! G(Δ, n) is the normalising constant at population n with Δ_k more copies of each queue k. With s
//! classes active it obeys the convolution expression and the population constraint:
//!
//! ```text
//! CE(k):  G(Δ+k, n) = G(Δ, n) + Σ_{r≤s} D_kr G(Δ+k, n − r)
//! PC(r):  n_r G(Δ, n) = Z_r G(Δ, n − r) + Σ_k (m_k + Δ_k) D_kr G(Δ+k, n − r)
//! ```
//!
//! The basis is G(Δ, n) and G(Δ, n − r) for r < s and |Δ| ≤ s. When a class-s job is added, the levels
//! |Δ| < s follow from PC(s), and level s solves the square system of all CE(k) and PC(r < s) at
//! level s − 1. Its matrix does not depend on n_s, so it is factored once for each class.
//!
//! The whole recursion runs modulo each of O(N log N) primes. For each, a class-s job costs at most
//! Σ_h C(M, h) (s C(s−1, h−1))² products: the system is block triangular, and the blocks are sparse.
//!
//! G. Casale, "An efficient algorithm for the exact analysis of multiclass queueing networks with
//! large population sizes", SIGMETRICS 2006, as presented in M. A. Makaronidis, "Efficient Analysis
//! of IT Sizing Models", MSc thesis, Imperial College London, 2010, sections 5.4 and 6.

mod basis;
mod cost;
mod equations;
mod pivots;
mod plan;
pub(crate) mod rational;
mod recursion;
#[cfg(test)]
mod tests;

use qnlab_model::{Model, Solution};

use self::plan::{Plan, Singular};
use crate::{
    Context, OptionKind, OptionSpec, SolveError, Solver,
    closed::closed_fixed_rate,
    exact::{self, Engine, KERNEL, Prepared, Reduction},
    gmom,
    options::{Options, THREADS},
};

pub(crate) static MOM: Solver = Solver {
    name: "mom",
    aliases: &["method-of-moments"],
    summary: "Method of Moments: exact, for large populations",
    accepts: "closed product-form networks of single servers and delays; gmom takes over if tied or \
              zero demands make the equations singular",
    options: &[&THREADS, &KERNEL, &exact::farm::FARM, &ARITHMETIC],
    solve,
};

static ARITHMETIC: OptionSpec = OptionSpec {
    name: "arithmetic",
    kind: OptionKind::Choice(&["residue", "rational"]),
    default: Some("residue"),
    help: "modulo many primes, or serially in fractions as a baseline; both give the same answer",
};

/// Whether the options ask for fractions in place of residues.
pub(crate) fn is_rational(options: &Options) -> bool {
    options.choice(&ARITHMETIC) == Some("rational")
}

fn solve(model: &Model, options: &Options, context: &Context) -> Result<Solution, SolveError> {
    if !is_rational(options) {
        return exact::solve(prepare, model, options, context);
    }
    let reduction = Reduction::of(closed_fixed_rate(model)?)?;
    let (constants, note) = rational::constants(&reduction, options, context)?;
    let mut solution = reduction.solution(&constants);
    solution.note = note;
    Ok(solution)
}

pub(crate) fn prepare(reduction: &Reduction, engine: &Engine) -> Result<Prepared, SolveError> {
    engine.admit(cost::estimate(&reduction.model)?)?;
    match Plan::new(&reduction.model) {
        Ok(plan) => Ok(Prepared { recursion: Box::new(plan), note: String::new() }),
        Err(singular) => {
            let note = format!("used gmom, because {}", refusal(reduction, &singular).message);
            Ok(Prepared { note, ..gmom::prepare(reduction, engine)? })
        }
    }
}

fn refusal(reduction: &Reduction, singular: &Singular) -> SolveError {
    let queues: Vec<_> = singular.queues.iter().map(|&k| reduction.queue_name(k)).collect();
    let classes: Vec<_> = (0..singular.class).map(|r| reduction.class_name(r)).collect();
    SolveError::unsupported(format!(
        "the equations of the Method of Moments are singular: the demands of `{}` at `{}` are \
         zero, tied or linearly dependent",
        classes.join("`, `"),
        queues.join("`, `"),
    ))
}
