//! An experiment with its jobs numbered: from a job's number to its case, solver, seed and identity.

mod cancellation;
mod identity;
mod numbering;
mod row_name;
mod shard;

use std::{cell::OnceCell, ops::Deref};

#[cfg(test)]
pub(crate) use self::numbering::Needs;
pub(crate) use self::{
    cancellation::{Halt, Halted},
    identity::JobKeys,
    numbering::{JobId, Numbering, Place, ProgramId},
    row_name::option,
};
pub use self::{
    row_name::RowName,
    shard::{Shard, ShardError},
};
use crate::experiment::{Case, Experiment, Group};

pub struct Plan {
    pub experiment: Experiment,
    pub numbering: Numbering,
    /// The part of it that is to be run.
    pub shard: Shard,
    pub halt: Halt,
    /// Each variant's solver and options in canonical form, by group.
    identities: Vec<Vec<String>>,
}

/// One case of a plan, expanded.
pub struct PlannedCase<'a> {
    pub plan: &'a Plan,
    /// The place of one of its jobs.
    pub place: Place,
    pub case: Case,
    keys: OnceCell<JobKeys>,
}

impl Plan {
    pub fn new(experiment: Experiment, shard: Shard) -> Self {
        let identities =
            |group: &Group| group.variants.iter().map(|variant| variant.spec.identity()).collect();
        Self {
            numbering: Numbering::of(&experiment),
            identities: experiment.groups.iter().map(identities).collect(),
            experiment,
            shard,
            halt: Halt::default(),
        }
    }

    pub fn case(&self, place: &Place) -> PlannedCase<'_> {
        let case = self.experiment.groups[place.group].case(place.case);
        PlannedCase { plan: self, place: place.clone(), case, keys: OnceCell::new() }
    }

    /// The label of a job's solver.
    pub fn label(&self, job: JobId) -> &str {
        let place = self.numbering.place(job);
        &self.experiment.groups[place.group].variants[place.variant].label
    }

    /// The case of a job, expanded only if `current` is not already that case.
    pub fn case_of<'a, 'b>(
        &'a self,
        job: JobId,
        current: &'b mut Option<PlannedCase<'a>>,
    ) -> &'b PlannedCase<'a> {
        current.take_if(|case| !case.place.case_jobs.contains(&job));
        current.get_or_insert_with(|| self.case(&self.numbering.place(job)))
    }
}

impl<'a> PlannedCase<'a> {
    pub fn group(&self) -> &'a Group {
        &self.plan.experiment.groups[self.place.group]
    }

    /// With the case's id, identifies one of its jobs across versions of the experiment file.
    pub fn job_key(&self, job: JobId) -> u64 {
        let place = self.plan.numbering.place(job);
        let keys = self.keys.get_or_init(|| JobKeys::new(&self.model));
        keys.key(&self.plan.identities[place.group][place.variant], place.repeat)
    }

    /// The seed of one repeat. The id is already a hash of the experiment's seed, and an odd multiplier
    /// keeps the repeats distinct.
    pub fn seed(&self, repeat: u32) -> u64 {
        self.id.0.wrapping_add(u64::from(repeat).wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }
}

impl Deref for PlannedCase<'_> {
    type Target = Case;

    fn deref(&self) -> &Case {
        &self.case
    }
}
