//! The generalised Method of Moments: exact, with no large linear system and no singular case.
//!
//! G is a coefficient of exp(Z·z) ∏_k (1 − D_k·z)^(−m_k). Call L_k = 1 − D_k·z and L_r = z_r the
//! *forms*, and let b hold their exponents: m_k for a queue and n_r for a class. With c classes active,
//! the state has one number for each set J of c forms,
//!
//! ```text
//! ψ_J = [J] · residue at 0 of exp(Z·z) ∏_j L_j^(−b_j) / ∏_{j∈J} L_j
//! ```
//!
//! where `[J]` is the determinant of their gradients. J is a *frame* if that is not zero. For K the set
//! of all classes, ψ_K = G(n), and putting queue k in the place of class r gives −D_kr G(+k, n − r).
//!
//! A step raises the exponent of one form s, the *pivot*. Write u_A = ψ_{A+s} and v_B = ψ_B for sets A
//! of c − 1 and B of c other forms. Partial fractions, and integration by parts, give
//!
//! ```text
//!       λ_B v′_B = v_B − Σ_{i∈B} ± u_{B−i}
//! (b_s + 1) u′_A = ζ_A u_A − Σ_{j∉A} ± b_j v′_{A+j}
//! ```
//!
//! λ_B is L_s at the point where the forms of B vanish, and ζ_A = `[A, Z] / [A, s]`. Ties and zeros among
//! the demands can make λ_B zero; [`corner`] deals with that. A class enters with v = 0 and the old
//! state as u. One copy of a few queues is held back until the end, which shows each G(N − r).
//!
//! For each of O(N log N) primes, a customer of the c-th class costs c C(M+c−1, c) additions, as many
//! products with the b_j, and one or two products for each set. The first class can often
//! [`leap`] instead. The memory is a few times C(M+R, R).
//!
//! The method extends G. Casale, "A generalized method of moments for closed queueing networks",
//! Performance Evaluation 68, 2011, which also recurs on models with queues removed.

mod coefficients;
mod corner;
mod cost;
mod leap;
mod minors;
mod passes;
mod plan;
mod recursion;
mod sets;
mod shape;
mod step;
#[cfg(test)]
mod tests;
mod zeros;

pub use self::cost::{Operations, gmom_operations};
use self::plan::Plan;
use crate::{
    contract::{Accuracy, Farming, SolveError, Solver, THREADS},
    moments::residue::{
        self, Engine, Handover, KERNEL, Method, Reduction, Runnable,
        farm::{self, FARM},
    },
};

pub(crate) static GMOM: Solver = Solver {
    name: "gmom",
    summary: "generalised Method of Moments: exact, the fastest for large populations",
    accepts: "closed product-form networks of single servers and delays",
    options: &[&THREADS, &KERNEL, &FARM],
    accuracy: Accuracy::Exact,
    farming: Some(Farming {
        is_asked_for: |options| options.flag(&FARM),
        step: |step, request| farm::step(METHOD, step, request),
    }),
    fractions: Some(|request| {
        residue::fractions(request, |reduction| METHOD.constants(reduction, request))
    }),
    prepare: |request| METHOD.prepare(request),
    ..Solver::BASIC
};

pub(super) const METHOD: Method = Method { estimate: |model| cost::estimate(model, None), plan };

fn plan(
    reduction: &Reduction,
    engine: &Engine,
) -> Result<(Box<dyn Runnable>, Handover), SolveError> {
    let plan = Plan::new(&reduction.model);
    // Only the plan knows what the ties add.
    engine.admit(cost::estimate(&reduction.model, Some(&plan))?)?;
    Ok((Box::new(plan), Handover::default()))
}
