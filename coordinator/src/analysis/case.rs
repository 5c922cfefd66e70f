//! The rows of one case side by side, so that each can be compared with the reference and the baseline.

use std::sync::Arc;

use qnlab_model::Solution;
use qnlab_solvers::{SolverSpec, Status};

use super::{Errors, Median};
use crate::{
    journal::{Origin, Row},
    plan::{JobId, PlannedCase},
};

/// How one job ended.
pub struct JobResult {
    pub job: JobId,
    pub variant: usize,
    pub repeat: u32,
    pub status: Status,
    pub message: String,
    /// By a program, besides its reply.
    pub printed: String,
    pub wall_s: Option<f64>,
    pub cpu_s: Option<f64>,
    pub memory_bytes: Option<u64>,
    pub solution: Option<Solution>,
    pub origin: Arc<Origin>,
    pub errors: Errors,
    pub speedup: Option<f64>,
}

/// A case and those of its jobs that have ended, in order.
pub struct CaseResults<'a> {
    pub case: PlannedCase<'a>,
    pub jobs: Vec<JobResult>,
}

/// What is known of a variant's answer.
enum Answer {
    /// At this index of the jobs.
    At(usize),
    Pending,
    Never,
}

impl<'a> CaseResults<'a> {
    /// `rows` are of this case, in order.
    pub fn new(case: PlannedCase<'a>, rows: impl IntoIterator<Item = Row>) -> Self {
        let jobs = rows.into_iter().map(|row| JobResult::new(&case, row)).collect();
        let mut results = Self { case, jobs };
        results.compare_with_reference();
        results.compare_with_baseline();
        results
    }

    /// The job of each variant whose measures are published: its first repeat with a solution.
    pub fn published(&self) -> impl Iterator<Item = &JobResult> {
        (0..self.case.group().variants.len()).filter_map(|variant| {
            match self.first_repeat(variant, |job| job.solution.is_some()) {
                Answer::At(index) => Some(&self.jobs[index]),
                Answer::Pending | Answer::Never => None,
            }
        })
    }

    /// The variant that this case's errors are against. Its own errors here say nothing of it.
    pub fn reference(&self) -> Option<usize> {
        self.first_to_answer(&self.case.group().references).map(|index| self.jobs[index].variant)
    }

    /// Likewise for its speedups.
    pub fn baseline(&self) -> Option<usize> {
        self.first_to_answer(&self.case.group().baselines).map(|index| self.jobs[index].variant)
    }

    fn compare_with_reference(&mut self) {
        let Some(index) = self.first_to_answer(&self.case.group().references) else { return };
        let Some(reference) = self.jobs[index].solution.clone() else { return };
        self.case.case.weigh_traffic(&reference.throughput);
        for job in &mut self.jobs {
            if let Some(solution) = &job.solution {
                job.errors = Errors::between(&self.case.model, solution, &reference);
            }
        }
    }

    fn compare_with_baseline(&mut self) {
        let Some(index) = self.first_to_answer(&self.case.group().baselines) else { return };
        let (variant, origin) = (self.jobs[index].variant, self.jobs[index].origin.clone());
        let comparable = |job: &JobResult| {
            job.status == Status::Ok && job.origin.host == origin.host && !origin.is_shared()
        };
        let repeats = self.jobs.iter().filter(|job| job.variant == variant && comparable(job));
        let Some(baseline) = repeats.filter_map(|job| job.wall_s).collect::<Median>().value()
        else {
            return;
        };
        for job in self.jobs.iter_mut().filter(|job| comparable(job)) {
            job.speedup = job.wall_s.map(|wall| baseline / wall).filter(|ratio| ratio.is_normal());
        }
    }

    /// None while an earlier variant may yet answer, so that an error never changes its reference.
    fn first_to_answer(&self, variants: &[usize]) -> Option<usize> {
        for &variant in variants {
            match self.first_repeat(variant, |job| job.status == Status::Ok) {
                Answer::At(index) => return Some(index),
                Answer::Pending => return None,
                Answer::Never => {}
            }
        }
        None
    }

    fn first_repeat(&self, variant: usize, answers: impl Fn(&JobResult) -> bool) -> Answer {
        let start = self.jobs.partition_point(|job| job.variant < variant);
        for (index, repeat) in (start..).zip(0..self.case.plan.experiment.repeats) {
            match self.jobs.get(index).filter(|job| (job.variant, job.repeat) == (variant, repeat))
            {
                Some(job) if answers(job) => return Answer::At(index),
                Some(_) => {}
                None => return Answer::Pending,
            }
        }
        Answer::Never
    }
}

impl JobResult {
    /// An outcome that makes no sense for its model becomes a `failed` row, never a number.
    fn new(case: &PlannedCase, row: Row) -> Self {
        let (place, outcome) = (case.plan.numbering.place(row.job), row.outcome);
        let status = Status::try_from(outcome.status());
        let solution = outcome.solution.map(Solution::try_from).transpose();
        let (status, message, solution) = match (status, solution) {
            (Ok(status), Ok(Some(mut solution))) if solution.fits(&case.model) => {
                let note = std::mem::take(&mut solution.note);
                let message = if outcome.message.is_empty() { note } else { outcome.message };
                if solution.solved_by.is_empty() {
                    let asked = case.group().variants[place.variant].spec.name();
                    solution.solved_by =
                        named_in_format_1(&message).unwrap_or(asked).to_owned().into();
                }
                (status, message, Some(solution))
            }
            (Ok(status), Ok(None)) if status != Status::Ok => (status, outcome.message, None),
            _ => (Status::Failed, "the worker's answer does not fit the model".into(), None),
        };
        let time =
            |seconds: Option<f64>| seconds.filter(|seconds| (0.0..f64::INFINITY).contains(seconds));
        Self {
            job: row.job,
            variant: place.variant,
            repeat: place.repeat,
            status,
            message,
            printed: outcome.printed,
            wall_s: time(outcome.wall_s),
            cpu_s: time(outcome.cpu_s),
            memory_bytes: outcome.memory_bytes,
            solution,
            origin: row.origin,
            errors: Errors::default(),
            speedup: None,
        }
    }
}

/// A row that a journal of format 1 stored has no `solved_by`. That release began a clause of the message
/// with `used NAME,` for each solver that took the model over.
fn named_in_format_1(message: &str) -> Option<&'static str> {
    let names =
        message.split("; ").filter_map(|clause| clause.strip_prefix("used ")?.split_once(','));
    names.filter_map(|(name, _)| Some(SolverSpec::named(name).ok()?.solver().name)).last()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_solver_of_a_released_row_is_the_last_that_its_message_names() {
        for (message, solver) in [
            ("", None),
            ("used Bard-Schweitzer: too many populations for exact MVA", None),
            (
                "used gmom, because the equations of the Method of Moments are singular",
                Some("gmom"),
            ),
            ("used mom, which is exact; used gmom, because the equations", Some("gmom")),
            (
                "used seidmann, which is approximate; used Bard-Schweitzer: too many",
                Some("seidmann"),
            ),
            (
                "used sim, which is approximate; no other solver applies; 9 samples, 95%",
                Some("sim"),
            ),
        ] {
            assert_eq!(named_in_format_1(message), solver, "{message}");
        }
    }
}
