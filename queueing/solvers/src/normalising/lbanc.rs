//! LBANC, the local balance algorithm for normalising constants: mean value analysis, unnormalised.
//!
//! With c_k copies of queue k, and any class r that has jobs:
//!
//! ```text
//! n_r G(n) = Z_r G(n − e_r) + Σ_k c_k D_kr G(+k, n − e_r)
//! G(+k, n) = G(n) + Σ_s D_ks G(+k, n − e_s)
//! ```
//!
//! Cost: O(R K Π (N_r + 1)) time for R classes and K distinct queues, whatever their copies. Memory is
//! K + 1 numbers for each population of the classes other than the largest.
//!
//! Source: K. M. Chandy and C. H. Sauer's algorithm, as given in M. A. Makaronidis, "Efficient Analysis
//! of IT Sizing Models", MSc thesis, Imperial College London, 2010, section 5.3.d.

use std::iter::once;

use super::{ACCEPTS, Arrival, Extended, Loads, lattice::Lattice};
use crate::{Context, SolveError, Solver};

pub(crate) static LBANC: Solver = Solver {
    name: "lbanc",
    aliases: &[],
    summary: "exact normalising constant by local balance",
    accepts: ACCEPTS,
    options: &[],
    solve: |model, _, context| super::solve(arrivals, model, context),
};

fn arrivals(loads: &Loads, context: &Context) -> Result<Vec<Arrival>, SolveError> {
    let queues = loads.demand.len();
    // Per class, in the order of a row: G, then each G(+k).
    let weights: Vec<Vec<_>> = (loads.think.iter().enumerate())
        .map(|(r, &think)| {
            once(think).chain((0..queues).map(|k| loads.total_demand(k, r))).collect()
        })
        .collect();
    Lattice::admit(loads, 1, queues as f64 + 2.0, context)?.sweep(|point| {
        let g = point.one_fewer().map_or(Extended::ONE, |(class, share, row)| {
            share * Extended::dot(weights[class].iter().copied().zip(row.iter().copied()))
        });
        point.set(0, g);
        g
    })
}
