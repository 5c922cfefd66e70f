//! The one list of solvers.

use crate::{
    auto,
    contract::Solver,
    layered,
    mean_value::{approximate, exact, load_dependent},
    moments, multiserver, normalising, sim,
};

/// Every solver, in the order that `qnlab solvers` lists them.
pub static SOLVERS: &[&Solver] = &[
    &auto::AUTO,
    &exact::MVA,
    &load_dependent::MVA_LD,
    &load_dependent::CMVA,
    &normalising::CONVOLUTION,
    &normalising::LBANC,
    &normalising::RECAL,
    &moments::MOM,
    &moments::GMOM,
    &multiserver::BIRTH_DEATH,
    &multiserver::CTMC,
    &approximate::CHOW,
    &approximate::SCHWEITZER,
    &approximate::LINEARIZER,
    &approximate::LINEARIZER_DM,
    &approximate::AQL,
    &load_dependent::SEIDMANN,
    &load_dependent::SMVA,
    &load_dependent::A_SMVA,
    &multiserver::DB,
    &multiserver::AB,
    &multiserver::RF,
    &layered::LAYERS,
    &sim::SIM,
];
