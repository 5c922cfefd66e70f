//! Finds what one row of the results was asked, so that it can be solved again.

use std::{path::Path, sync::Arc};

use qnlab_model::{InputError, Model, Solution, input::suggest};
use qnlab_solvers::{Limits, SolverSpec, Status};

use crate::{
    Shard,
    analysis::{CaseResults, unguarded},
    experiment::{CaseId, Experiment, Group, Variant},
    journal::{Journal, JournalError},
    plan::Plan,
    results::{FolderError, read_journal},
};

/// One job of an experiment, as a worker gets it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Replay {
    /// The case's model.
    pub model: Arc<Model>,
    /// The solver, and its label.
    pub variant: Variant,
    /// The experiment's limits.
    pub limits: Limits,
    /// The job's seed.
    pub seed: u64,
    /// Its row, if it was found in a results folder that has one.
    pub recorded: Option<Recorded>,
}

/// What a results folder holds of a job.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recorded {
    /// How it ended.
    pub status: Status,
    /// Its answer, or its estimates.
    pub solution: Option<Solution>,
    /// The build of the solvers that ran it.
    pub build: String,
}

/// Why a job cannot be found.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReplayError {
    /// The results folder cannot be read.
    #[error(transparent)]
    Folder(#[from] FolderError),
    /// The experiment file cannot be read.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The experiment has no such case, label or repeat, as described.
    #[error("{0}")]
    NoSuchJob(String),
}

impl Replay {
    /// The jobs of a case in a results folder or an experiment file: one for each label, or with no
    /// labels for each of its solvers. `repeat` counts from 1. Nothing is written.
    pub fn find(
        path: &Path,
        case: CaseId,
        labels: &[String],
        repeat: u32,
    ) -> Result<Vec<Self>, ReplayError> {
        let is_folder = path.is_dir();
        let (experiment, shard) = match is_folder {
            true => read_journal(path, Journal::experiment)?,
            false => (Experiment::load(path)?, Shard::WHOLE),
        };
        let plan = Plan::new(experiment, shard);
        let absent = |what| ReplayError::NoSuchJob(format!("{}: {what}", path.display()));
        let repeats = plan.experiment.repeats;
        if !(1..=repeats).contains(&repeat) {
            return Err(absent(format!("has no repeat {repeat}, since `repeats` is {repeats}")));
        }
        let (mut replays, mut model) = (Vec::new(), None);
        for (group, index, variant) in locate(&plan.experiment, case, labels).map_err(absent)? {
            let job = plan.numbering.job(group, index, variant, repeat - 1);
            let case = plan.case(&plan.numbering.place(job));
            let mut replay = Self {
                model: model.get_or_insert_with(|| Arc::new(case.model.clone())).clone(),
                variant: case.group().variants[variant].clone(),
                limits: plan.experiment.limits,
                seed: case.seed(repeat - 1),
                recorded: None,
            };
            if is_folder {
                let mut rows = Vec::new();
                read_journal(path, |journal| {
                    journal.scan(job..job + 1, |row| {
                        rows.push(row);
                        Ok::<_, JournalError>(())
                    })
                })?;
                replay.recorded = CaseResults::new(case, rows).jobs.pop().map(|row| Recorded {
                    status: row.status,
                    solution: row.solution,
                    build: row.origin.solver_build.clone(),
                });
            }
            replays.push(replay);
        }
        Ok(replays)
    }
}

impl Recorded {
    /// Whether a solve has ended in the same way, with the very same numbers.
    pub fn is_met_by(&self, status: Status, solution: Option<&Solution>) -> bool {
        let numbers = |it: &Solution| {
            let mut numbers = it.clone();
            numbers.note.clear();
            numbers
        };
        self.status == status && self.solution.as_ref().map(numbers) == solution.map(numbers)
    }
}

/// The indices of each label's group, case and variant. Groups may share a case but not its solvers.
fn locate(
    experiment: &Experiment,
    case: CaseId,
    labels: &[String],
) -> Result<Vec<(usize, u64, usize)>, String> {
    let groups = || experiment.groups.iter().enumerate();
    let no_case = |detail: &str| format!("has no case {case}{detail}");
    if labels.is_empty() {
        let (at, index) = (groups().find_map(|(at, group)| Some((at, group.position(case)?))))
            .ok_or_else(|| no_case(""))?;
        let variants = 0..experiment.groups[at].variants.len();
        return Ok(variants.map(|variant| (at, index, variant)).collect());
    }
    let found = labels.iter().map(|label| {
        let mut having = (groups())
            .filter_map(|(at, group)| Some((at, group, variant_called(label, group)?)))
            .peekable();
        if having.peek().is_none() {
            let mut known: Vec<_> =
                groups().flat_map(|(_, group)| &group.variants).map(|it| &*it.label).collect();
            known.sort_unstable();
            known.dedup();
            return Err(format!("has no solver labelled `{label}`; {}", suggest(label, known)));
        }
        (having.find_map(|(at, group, variant)| Some((at, group.position(case)?, variant))))
            .ok_or_else(|| no_case(&format!(" among those that `{label}` solves")))
    });
    found.collect()
}

/// A label may be as the CSV files have it. One that is a solver with its options may be spelled in any way
/// that means the same.
fn variant_called(label: &str, group: &Group) -> Option<usize> {
    let called = |label: &str| group.variants.iter().position(|variant| variant.label == label);
    called(label)
        .or_else(|| called(unguarded(label)))
        .or_else(|| called(&label.parse::<SolverSpec>().ok()?.to_string()))
}
