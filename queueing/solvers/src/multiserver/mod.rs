//! One multiserver queue with a closed workload: M/M/m//N, and its form with several classes.
//!
//! Each solver here finds the mean wait W of a visit. Throughputs and queue lengths then follow from
//! the cycle time W + S + Z by Little's law.

mod binomial;
mod birth_death;
mod ctmc;
mod distribution;
mod one_class;
mod queue;
mod rolia_franks;
mod search;
#[cfg(test)]
mod second_phase_tests;
#[cfg(test)]
mod tests;

pub(crate) use binomial::{AB, DB};
pub(crate) use birth_death::BIRTH_DEATH;
pub(crate) use ctmc::CTMC;
pub(crate) use one_class::{Method, rising_root};
pub(crate) use rolia_franks::RF;

/// The models that the approximations accept.
const ACCEPTS: &str = "closed; one queue with any number of servers, and any delays; \
                       `fcfs` if service times differ by class or have a second phase";
