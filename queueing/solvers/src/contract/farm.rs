//! The steps of one solve that is shared among workers.

use qnlab_model::Solution;

/// One step of a farmed solve. Parts and results are opaque to everything but the solver.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum FarmStep<'a> {
    /// Finish the solve from these results, or ask for more parts. With no results, this starts it.
    Gather(&'a [Vec<u8>]),
    /// Work out one part.
    Part(&'a [u8]),
}

/// What a [`FarmStep`] gave.
#[derive(Clone, Debug, PartialEq)]
pub enum FarmYield {
    /// Run these parts, then gather all results so far.
    Parts(Vec<Vec<u8>>),
    /// The result of a part.
    Result(Vec<u8>),
    /// The solve is finished.
    Solved(Solution),
}
