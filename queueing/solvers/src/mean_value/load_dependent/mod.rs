//! Mean value analysis of closed product-form networks with multiserver and load-dependent queues.
//!
//! Throughout, s(j) is a queue's work rate with j customers present, min(j, m) for m servers, and its
//! *plateau* is the least j from which s(j) is constant. The literature's D(j) is demand / s(j).

mod a_smva;
mod cmva;
mod lattice;
mod mva_ld;
mod queues;
mod seidmann;
mod smva;
#[cfg(test)]
mod tests;
mod tracked;

pub(crate) use a_smva::A_SMVA;
pub(crate) use cmva::CMVA;
pub(crate) use mva_ld::MVA_LD;
pub(crate) use seidmann::SEIDMANN;
pub(crate) use smva::SMVA;

const ACCEPTS: &str = "closed, product form; any servers or speeds";
