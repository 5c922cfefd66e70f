//! Which workers can run a run's programs, and the jobs that wait for one that can.

use std::collections::{BTreeMap, BTreeSet};

use roaring::RoaringBitmap;

use super::{
    WorkerId,
    offer::{Allowing, Offer},
};
use crate::plan::{JobId, ProgramId};

#[derive(Debug, Default)]
pub struct ProgramJobs {
    /// The workers on which each program has failed to start.
    failures: BTreeSet<(ProgramId, WorkerId)>,
    /// Jobs that a worker has had to pass over, by their program and the host that has their case.
    parked: BTreeMap<(ProgramId, String), RoaringBitmap>,
}

impl ProgramJobs {
    pub fn note_failure(&mut self, program: ProgramId, worker: WorkerId) {
        self.failures.insert((program, worker));
    }

    pub fn suits(&self, program: ProgramId, offer: &Offer) -> bool {
        offer.allowing.contains_key(&offer.worker)
            && !self.failures.contains(&(program, offer.worker))
    }

    /// The host of each worker that can run the program.
    pub fn hosts_of<'a>(
        &'a self,
        program: ProgramId,
        allowing: &'a Allowing,
    ) -> impl Iterator<Item = &'a str> {
        let able = allowing
            .iter()
            .filter(move |(worker, _)| !self.failures.contains(&(program, **worker)));
        able.map(|(_, host)| host.as_str())
    }

    /// Whether another host can run more of these programs. A case is then left to that one, since a speedup
    /// needs all of a case's jobs on one machine.
    pub fn has_a_better_host(&self, programs: &[ProgramId], offer: &Offer) -> bool {
        if programs.iter().all(|&program| self.suits(program, offer)) {
            return false;
        }
        let mut counts = BTreeMap::<&str, usize>::new();
        for &program in programs {
            for host in BTreeSet::from_iter(self.hosts_of(program, offer.allowing)) {
                *counts.entry(host).or_default() += 1;
            }
        }
        counts.values().max() > counts.get(offer.host)
    }

    pub fn park(&mut self, job: JobId, program: ProgramId, host: &str) {
        self.parked.entry((program, host.into())).or_default().insert(job);
    }

    /// A parked job that the worker can run, of its own host's cases or of a host that cannot run it.
    pub fn next_for(&self, offer: &Offer) -> Option<JobId> {
        let is_free = |program, owner: &str| {
            owner == offer.host || self.hosts_of(program, offer.allowing).all(|host| host != owner)
        };
        let mut suitable = self.parked.iter().filter(|((program, owner), _)| {
            self.suits(*program, offer) && is_free(*program, owner)
        });
        suitable.find_map(|(_, jobs)| jobs.min())
    }

    /// Says whether the job was parked.
    pub fn take(&mut self, job: JobId) -> bool {
        let was_parked = self.parked.values_mut().any(|jobs| jobs.remove(job));
        self.parked.retain(|_, jobs| !jobs.is_empty());
        was_parked
    }

    pub fn len(&self) -> u64 {
        self.parked.values().map(RoaringBitmap::len).sum()
    }
}
