//! Second opinions. A job that fails, or outgrows its worker's memory, may say more about its machine
//! than about itself, so it runs once more elsewhere, and that outcome is its row.

use std::collections::{BTreeMap, HashMap};

use qnlab_proto::v1::{Outcome, Status};
use roaring::RoaringBitmap;

use super::{WorkerId, offer::Offer};
use crate::plan::JobId;

/// The worker on which a job has failed.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Suspect {
    pub worker: WorkerId,
    pub host: String,
    /// If not, it was only too small for the job, which is no fault.
    pub has_failed: bool,
}

impl Suspect {
    /// Another host judges if there is one, else another worker, and the suspect only once it is alone.
    pub fn may_be_judged_by(&self, offer: &Offer) -> bool {
        let is_alone = offer.total_slots == u64::from(offer.slots);
        offer.host != self.host || (offer.hosts == 1 && (offer.worker != self.worker || is_alone))
    }

    /// The worker, if a second outcome shows that the job need not have failed. One that a limit cut short
    /// does not.
    pub fn blamed_by(&self, second: &Outcome) -> Option<WorkerId> {
        let agrees =
            matches!(second.status(), Status::Failed | Status::Timeout | Status::OutOfMemory);
        (self.has_failed && !agrees).then_some(self.worker)
    }
}

/// The jobs of one run that have failed once and have no row yet.
#[derive(Default)]
pub struct SecondOpinions {
    waiting: BTreeMap<Suspect, RoaringBitmap>,
    running: HashMap<JobId, Suspect>,
}

impl SecondOpinions {
    pub fn raise(&mut self, job: JobId, suspect: Suspect) {
        self.waiting.entry(suspect).or_default().insert(job);
    }

    pub fn next_for(&self, offer: &Offer) -> Option<JobId> {
        self.waiting.iter().find(|(suspect, _)| suspect.may_be_judged_by(offer))?.1.min()
    }

    pub fn begin(&mut self, job: JobId) {
        self.waiting.retain(|suspect, jobs| {
            if jobs.remove(job) {
                self.running.insert(job, suspect.clone());
            }
            !jobs.is_empty()
        });
    }

    /// Ends a job's second run, if that is what it was.
    pub fn end(&mut self, job: JobId) -> Option<Suspect> {
        if self.running.is_empty() { None } else { self.running.remove(&job) }
    }
}
