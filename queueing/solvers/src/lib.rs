//! Queueing-network solvers and the table that lists them.
//!
//! A solver is a function from a model and options to a solution. Adding one takes a module that
//! defines a [`Solver`] and a line in [`SOLVERS`]; nothing outside this crate changes.

#[cfg(test)]
mod agreement;
mod amva;
mod auto;
mod classic;
mod closed;
mod context;
#[cfg(test)]
mod definitions;
mod demands;
mod error;
mod exact;
mod gmom;
mod iteration;
#[cfg(test)]
mod laws;
mod layers;
mod load_dependent;
mod mom;
mod multiserver;
mod mva;
mod open;
mod options;
#[cfg(test)]
mod random_files;
mod routed;
mod sim;
mod spec;
mod table;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod units;
mod variance;

pub use context::{Context, Limits};
pub use error::{SolveError, Status};
pub use exact::{
    Fraction, best_kernel,
    farm::{FarmStep, FarmYield},
};
#[doc(hidden)]
pub use gmom::{Operations, gmom_operations};
pub use options::{OptionKind, OptionSpec};
pub use spec::{SolverSpec, SpecError};
pub use table::{COMMON_OPTIONS, SOLVERS, Solver};

/// Identifies the source of the solvers and of the crates that they build on, so that the results of
/// different builds are never mixed.
pub const BUILD: &str = env!("QNLAB_SOLVER_BUILD");
