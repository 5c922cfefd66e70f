//! Expands the jobs that the scheduler chose into the message that a worker runs.

use prost::Message;
use qnlab_proto::{MAX_MESSAGE_BYTES, v1};
use roaring::RoaringBitmap;

use crate::{plan::Plan, schedule::BatchId};

/// Several times a batch's intended length, so that only a misjudged one gives jobs back.
const PATIENCE_SECONDS: f64 = 0.25;
/// Cases stop being added at this size, which leaves room for one more of the largest.
const FULL_BYTES: usize = MAX_MESSAGE_BYTES / 16;

/// Jobs that do not fit are left out, and so come back with the batch's last report.
pub fn expand(
    plan: &Plan,
    id: BatchId,
    jobs: &RoaringBitmap,
    mut farm_step: Option<v1::job::FarmStep>,
) -> v1::Batch {
    let limits = Some(plan.experiment.limits.into());
    let mut batch = v1::Batch { id, limits, patience_s: PATIENCE_SECONDS, ..Default::default() };
    batch.min_time_s = plan.experiment.min_time.as_secs_f64();
    let mut variants = std::collections::HashMap::new();
    let (mut jobs, mut bytes) = (jobs.iter().peekable(), 0);
    while let Some(&first) = jobs.peek().filter(|_| bytes < FULL_BYTES) {
        let case = plan.case(&plan.numbering.place(first));
        let of_case = std::iter::from_fn(|| jobs.next_if(|job| case.place.case_jobs.contains(job)))
            .map(|job| {
                let place = plan.numbering.place(job);
                let solver = *variants.entry((place.group, place.variant)).or_insert_with(|| {
                    batch.solvers.push(case.group().variants[place.variant].spec.to_string());
                    batch.solvers.len() as u32 - 1
                });
                v1::Job {
                    id: job.into(),
                    solver,
                    seed: case.seed(place.repeat),
                    farm_step: farm_step.take(),
                }
            });
        let message = v1::Case { jobs: of_case.collect(), model: Some((&case.model).into()) };
        bytes += message.encoded_len();
        batch.cases.push(message);
    }
    batch
}
