//! The largest models that can be simulated.

use crate::SimError;

/// Each closed customer is held in memory.
const MAX_POPULATION: u64 = 5_000_000;
/// Each class has running totals at each node.
const MAX_TALLIES: u64 = 1_000_000;

/// Refuses a model with too many closed customers, or too many nodes for its classes. A layered model has no
/// totals by class, and so counts as having none.
pub fn check_size(population: u64, nodes: u64, classes: usize) -> Result<(), SimError> {
    let cause = if population > MAX_POPULATION {
        format!(
            "a population of {population} is more than the {MAX_POPULATION} that can be simulated"
        )
    } else if nodes.saturating_mul(classes as u64) > MAX_TALLIES {
        format!("{nodes} nodes with {classes} classes are too many to simulate")
    } else {
        return Ok(());
    };
    Err(SimError::Unsupported(cause))
}
