//! A user's own solver, which runs in another process and speaks lines of JSON.
//!
//! Here is what such a program is, what it is asked about a model, and what its reply means. Running it is
//! a worker's business.

mod arrays;
mod as_file;
mod call;
mod definition;
mod question;
mod reply;
#[cfg(test)]
mod tests;

pub use self::{
    call::ProgramCall,
    definition::{Definition, Launch, Program, ProgramError},
    question::Question,
    reply::{Reply, reply_in},
};
use crate::contract::{Scope, SolveError, Solver, Status};

/// What every program declares. It is not in the table, since each has a name of its own.
pub(crate) static PROGRAM: Solver = Solver {
    name: "program",
    summary: "a user's own solver",
    accepts: "what its definition says",
    scope: Scope::AsWritten,
    prepare: |_| Err(SolveError::new(Status::Failed, "a program needs a worker to run it")),
    ..Solver::BASIC
};
