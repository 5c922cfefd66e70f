//! A worker that could take work.

use std::collections::BTreeMap;

use super::WorkerId;

/// The workers that take batches and allow programs, each with its host.
pub type Allowing = BTreeMap<WorkerId, String>;

/// The worker that a batch is cut for, and its surroundings.
pub struct Offer<'a> {
    pub worker: WorkerId,
    pub host: &'a str,
    pub slots: u32,
    pub free_slots: u32,
    /// Of all workers.
    pub total_slots: u64,
    /// How many hosts have a worker that takes batches.
    pub hosts: usize,
    pub allowing: &'a Allowing,
    pub is_present: &'a dyn Fn(&str) -> bool,
}
