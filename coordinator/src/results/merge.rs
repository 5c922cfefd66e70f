//! Joins the results folders of one experiment's shards.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use qnlab_solvers::BUILD;

use super::{
    Builds, FolderError, FolderProblem, Summary,
    access::{Held, open_to_read, read_journal, take_over, with_sound_part},
    rebuild::rebuild,
};
use crate::{
    Damage, JournalError, ReportOptions, Retry, Shard,
    experiment::Experiment,
    journal::{Journal, Rival},
    plan::Plan,
};

/// Why folders were not merged.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum MergeError {
    /// None was given.
    #[error("there is nothing to merge")]
    Nothing,
    /// These two come from different experiment or model files.
    #[error("{} and {} are parts of different experiments: their experiment or model files differ", .0.display(), .1.display())]
    DifferentExperiments(PathBuf, PathBuf),
    /// One of them, or the folder for the result, cannot be used.
    #[error(transparent)]
    Folder(#[from] FolderError),
}

/// What a merge gave.
#[derive(Debug)]
#[non_exhaustive]
pub struct Merged {
    /// The rows that there are.
    pub summary: Summary,
    /// The jobs of the whole experiment.
    pub jobs: u64,
    /// The shards that were not given or are not finished, in order.
    pub missing: Vec<Shard>,
    /// The rows of the parts that were not taken.
    pub clashes: Clashes,
    /// The parts that gave only their sound rows.
    pub damaged: Vec<(PathBuf, Damage)>,
    /// How many rows of the parts are to be replaced by a rerun that has not finished.
    pub stale_rows: u64,
    /// How many rows the folder had of another version of the experiment. They stay in its journal.
    pub shelved_rows: u64,
}

/// The jobs for which a folder kept its own row, although a part had another.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Clashes {
    /// How many of them had both rows from one build.
    pub of_one_build: u64,
    /// For the rest, the rows that were kept.
    pub kept: Builds,
    /// And those that were passed over.
    pub passed_over: Builds,
}

/// Which row a job gets when the folder and a part each have one, and neither is a rerun of the other.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Prefer {
    /// The folder's.
    #[default]
    Folder,
    /// The part's.
    Parts,
    /// The part's for the solvers with these labels, and otherwise the folder's.
    PartsFor(Vec<String>),
}

/// Gives `out` every row of the parts, keeping those that it has unless a part has run them again. The parts
/// are only read.
pub fn merge(parts: &[PathBuf], out: &Path) -> Result<Merged, MergeError> {
    merge_preferring(parts, out, &Prefer::Folder)
}

/// Like [`merge`], with a choice between two rows for one job.
pub fn merge_preferring(
    parts: &[PathBuf],
    out: &Path,
    prefer: &Prefer,
) -> Result<Merged, MergeError> {
    let first = parts.first().ok_or(MergeError::Nothing)?;
    let (experiment, mut division) = read_journal(first, Journal::experiment)?;
    for part in &parts[1..] {
        let (other, shard) = read_journal(part, Journal::experiment)?;
        if !is_same(&experiment, &other) {
            return Err(MergeError::DifferentExperiments(first.clone(), part.clone()));
        }
        division = std::cmp::max_by_key(division, shard, |shard| shard.count());
    }
    let plan = Plan::new(experiment, Shard::WHOLE);
    // A failed row makes way for any that a part has in its place, and then comes back if none had.
    let held = take_over(out, &plan, Retry::Failed).map_err(|problem| problem.at(out))?;
    let mut merger = Merger {
        plan: &plan,
        prefer,
        held,
        clashes: Clashes::default(),
        damaged: Vec::new(),
        stale_rows: 0,
    };
    for part in parts.iter().filter(|part| part.canonicalize().ok() != out.canonicalize().ok()) {
        let journal = open_to_read(part).map_err(|problem| problem.at(part))?;
        let absorb = |sound: &Journal, damage: Option<Damage>| {
            merger.damaged.extend(damage.map(|damage| (part.clone(), damage)));
            merger.absorb(sound)
        };
        with_sound_part(&journal, out, absorb).map_err(|problem| match problem {
            FolderProblem::Journal(JournalError::Damaged(_)) => problem.at(part),
            _ => problem.at(out),
        })?;
    }
    Ok(merger.finish(division).map_err(|problem| problem.at(out))?)
}

struct Merger<'a> {
    plan: &'a Plan,
    prefer: &'a Prefer,
    held: Held,
    clashes: Clashes,
    damaged: Vec<(PathBuf, Damage)>,
    stale_rows: u64,
}

impl Merger<'_> {
    fn absorb(&mut self, part: &Journal) -> Result<(), FolderProblem> {
        let (stale_here, stale_there) = (self.held.journal.stale_jobs()?, part.stale_jobs()?);
        self.stale_rows += stale_there.len();
        let takes = |Rival { ours, theirs }: Rival| {
            if stale_there.contains(theirs.job) {
                return false;
            }
            let label = self.plan.label(ours.job);
            let (our_build, their_build) = (&ours.origin.solver_build, &theirs.origin.solver_build);
            let is_wanted = match self.prefer {
                Prefer::Folder => false,
                Prefer::Parts => true,
                Prefer::PartsFor(labels) => labels.iter().any(|wanted| wanted == label),
            };
            if is_wanted || (stale_here.contains(ours.job) && their_build == BUILD) {
                return true;
            }
            if our_build == their_build {
                self.clashes.of_one_build += 1;
            } else {
                self.clashes.kept.add(our_build, label);
                self.clashes.passed_over.add(their_build, label);
            }
            false
        };
        Ok(self.held.journal.absorb(part, takes)?)
    }

    fn finish(self, division: Shard) -> Result<Merged, FolderProblem> {
        let Self { plan, mut held, clashes, damaged, stale_rows, .. } = self;
        let shelved_rows = match held.shelved {
            0 => 0,
            _ => held.journal.reconcile(plan, Retry::Nothing)?,
        };
        let options = ReportOptions::default();
        let (_, summary) = rebuild(&mut held.written, plan, &held.journal, Some(&options))?;

        let (recorded, mut seen) = (held.journal.recorded_jobs()?, BTreeSet::new());
        let lacking =
            division.deal(&plan.layout).filter(|(jobs, _)| !recorded.contains_range(jobs.clone()));
        let mut missing: Vec<_> =
            lacking.map(|(_, shard)| shard).filter(|shard| seen.insert(shard.number())).collect();
        missing.sort_by_key(|shard| shard.number());
        let jobs = plan.experiment.job_count();
        Ok(Merged { summary, jobs, missing, clashes, damaged, stale_rows, shelved_rows })
    }
}

/// The file's name counts only through the experiment's, which it may have given.
fn is_same(a: &Experiment, b: &Experiment) -> bool {
    a.name == b.name
        && a.sources().bytes == b.sources().bytes
        && a.sources().models == b.sources().models
}
