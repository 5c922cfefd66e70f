//! The worker: joins a coordinator, runs solvers in child processes and measures them.
//!
//! A [`Worker`] never solves anything itself. It hands each batch to a long-lived child that runs
//! [`solver_process`], so a timeout, a memory limit or a crash costs that child and one row. Users'
//! programs run under children of their own, so that they outlast what befalls a built-in solver.

mod batch;
mod machine;
mod memory;
mod pipe;
mod pool;
mod program;
mod session;
mod solver_process;
mod wire;

pub use memory::control_group_limit;
pub use program::{CannotStart, ProgramJob, ProgramOutcome, Programs};
pub use session::{Event, Worker, WorkerError};
pub use solver_process::{CountingAllocator, solver_process};

/// The subcommand by which a worker's own executable must run [`solver_process`].
pub const SOLVER_PROCESS_COMMAND: &str = "solver-process";
