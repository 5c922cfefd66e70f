//! What holds for every solver in the table, or between several of them.

mod agreement;
mod contract;
mod definitions;
mod laws;
#[path = "../support/mod.rs"]
pub mod support;
mod units;
