//! LBANC, the local balance algorithm for normalising constants: mean value analysis, unnormalised.
//!
//! With c_k copies of queue k, and any class r that has customers:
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

use super::{ACCEPTS, Algorithm, Arrival, Extended, Loads, lattice::Lattice};
use crate::contract::{Accuracy, Context, Cost, SolveError, Solver};

pub(crate) static LBANC: Solver = Solver {
    name: "lbanc",
    summary: "exact normalising constant by local balance",
    accepts: ACCEPTS,
    accuracy: Accuracy::Exact,
    prepare: |request| Algorithm { cost, arrivals }.prepare(request),
    ..Solver::BASIC
};

fn cost(loads: &Loads) -> Cost {
    Lattice { loads, own_columns: 1 }.cost(loads.demand.len() as f64 + 2.0)
}

fn arrivals(loads: &Loads, context: &Context) -> Result<Vec<Arrival>, SolveError> {
    let queues = loads.demand.len();
    // Per class, in the order of a row: G, then each G(+k).
    let weights: Vec<Vec<_>> = (loads.think.iter().enumerate())
        .map(|(r, &think)| {
            once(think).chain((0..queues).map(|k| loads.total_demand(k, r))).collect()
        })
        .collect();
    Lattice { loads, own_columns: 1 }.sweep(context, |point| {
        let g = point.one_fewer().map_or(Extended::ONE, |(class, share, row)| {
            share * Extended::dot(weights[class].iter().copied().zip(row.iter().copied()))
        });
        point.set(0, g);
        g
    })
}
