//! Joins the results folders of one experiment's shards.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use qnlab_solvers::BUILD;
use roaring::RoaringBitmap;

use super::{
    FolderError, FolderProblem,
    access::{Held, open_to_read, read_journal, take_over, with_sound_part},
    rebuild::rebuild,
};
use crate::{
    Damage, JournalError, ReportOptions, Retry, Shard,
    analysis::{Builds, Summary},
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
    /// The first, a part, is of another version of the experiment than the second, the folder for the result.
    #[error(
        "{0} and {1} hold different versions of the experiment: their experiment or model files differ; merge into another folder, or add --replace to turn {1} into the version of {0}"
    )]
    OtherVersion(PathBuf, PathBuf),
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
    /// Whether the folder held rows of another version until now.
    pub has_changed_version: bool,
}

/// The jobs for which a folder kept its own row or an earlier part's, although a part had another.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Clashes {
    /// How many of them had both rows from one build.
    pub of_one_build: u64,
    /// For the rest, the rows that were kept.
    pub kept: Builds,
    /// And those that were passed over.
    pub passed_over: Builds,
    /// Where the rows of one build came from.
    pub sides_of_one_build: Sides,
    /// Where the rest came from.
    pub sides: Sides,
}

/// The folders whose rows clashed.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Sides {
    /// The parts whose rows were kept, with none for the rows that the folder had before.
    pub kept: BTreeSet<Option<PathBuf>>,
    /// The parts whose rows were passed over.
    pub passed_over: BTreeSet<PathBuf>,
}

/// Which row a job gets when the folder and a part each have one, and neither is a rerun of the other.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Prefer {
    /// The folder's.
    #[default]
    Folder,
    /// The part's. A folder that holds another version of the experiment is turned into the parts'.
    Parts,
    /// The part's for the solvers with these labels, and otherwise the folder's.
    PartsFor(Vec<String>),
}

/// Gives `out` every row of the parts, keeping those that it has unless a part has run them again. The parts
/// are only read. A folder that has rows of another version of the experiment is refused.
pub fn merge(parts: &[PathBuf], out: &Path) -> Result<Merged, MergeError> {
    merge_preferring(parts, out, &Prefer::Folder)
}

/// Like [`merge`], with a choice between two rows for one job.
pub fn merge_preferring(
    parts: &[PathBuf],
    out: &Path,
    prefer: &Prefer,
) -> Result<Merged, MergeError> {
    gather(parts, out, prefer, matches!(prefer, Prefer::Parts))
}

/// Like [`merge_preferring`], for a copy of a coordinator's journal, whose version is the one in force.
pub fn merge_collected(copy: &Path, out: &Path, prefer: &Prefer) -> Result<Merged, MergeError> {
    gather(&[copy.into()], out, prefer, true)
}

fn gather(
    parts: &[PathBuf],
    out: &Path,
    prefer: &Prefer,
    may_change_version: bool,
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
    let has_changed_version = holds_another_version(out, &experiment);
    if has_changed_version && !may_change_version {
        return Err(MergeError::OtherVersion(first.clone(), out.into()));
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
        taken: Vec::new(),
    };
    for part in parts.iter().filter(|part| part.canonicalize().ok() != out.canonicalize().ok()) {
        let journal = open_to_read(part).map_err(|problem| problem.at(part))?;
        let absorb = |sound: &Journal, damage: Option<Damage>| {
            merger.damaged.extend(damage.map(|damage| (part.clone(), damage)));
            merger.absorb(part, sound)
        };
        with_sound_part(&journal, out, absorb).map_err(|problem| match problem {
            FolderProblem::Journal(JournalError::Damaged(_)) => problem.at(part),
            _ => problem.at(out),
        })?;
    }
    Ok(merger.finish(division, has_changed_version).map_err(|problem| problem.at(out))?)
}

/// What else may be wrong with the folder is told when it is opened.
fn holds_another_version(folder: &Path, experiment: &Experiment) -> bool {
    let differs = |journal: &Journal| {
        let (held, _) = journal.experiment()?;
        let is_version = (&held.name, held.seed) == (&experiment.name, experiment.seed);
        Ok(is_version && !is_same(&held, experiment) && !journal.recorded_jobs()?.is_empty())
    };
    read_journal(folder, differs).unwrap_or(false)
}

struct Merger<'a> {
    plan: &'a Plan,
    prefer: &'a Prefer,
    held: Held,
    clashes: Clashes,
    damaged: Vec<(PathBuf, Damage)>,
    stale_rows: u64,
    /// The jobs whose rows each part has given.
    taken: Vec<(PathBuf, RoaringBitmap)>,
}

impl Merger<'_> {
    fn absorb(&mut self, path: &Path, part: &Journal) -> Result<(), FolderProblem> {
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
            let sides = if our_build == their_build {
                self.clashes.of_one_build += 1;
                &mut self.clashes.sides_of_one_build
            } else {
                self.clashes.kept.add(our_build, label);
                self.clashes.passed_over.add(their_build, label);
                &mut self.clashes.sides
            };
            let giver = self.taken.iter().rfind(|(_, jobs)| jobs.contains(ours.job));
            sides.kept.insert(giver.map(|(part, _)| part.clone()));
            sides.passed_over.insert(path.into());
            false
        };
        let taken = self.held.journal.absorb(part, takes)?;
        self.taken.push((path.into(), taken));
        Ok(())
    }

    fn finish(self, division: Shard, has_changed_version: bool) -> Result<Merged, FolderProblem> {
        let Self { plan, mut held, clashes, damaged, stale_rows, .. } = self;
        let shelved_rows = match held.shelved {
            0 => 0,
            _ => held.journal.reconcile(plan, Retry::Nothing)?,
        };
        let options = ReportOptions::default();
        let (_, summary) = rebuild(&mut held.written, plan, &held.journal, Some(&options))?;

        let (recorded, mut seen) = (held.journal.recorded_jobs()?, BTreeSet::new());
        let lacking = division
            .deal(&plan.numbering)
            .filter(|(jobs, _)| !recorded.contains_range(jobs.clone()));
        let unseen = lacking.map(|(_, shard)| shard).filter(|shard| seen.insert(shard.number()));
        // Once every shard is known to lack a row, the cases that are left, maybe a billion, add nothing.
        let mut missing: Vec<_> = unseen.take(division.count() as usize).collect();
        missing.sort_by_key(|shard| shard.number());
        let jobs = plan.experiment.job_count();
        Ok(Merged {
            summary,
            jobs,
            missing,
            clashes,
            damaged,
            stale_rows,
            shelved_rows,
            has_changed_version,
        })
    }
}

/// The file's name counts only through the experiment's, which it may have given.
fn is_same(a: &Experiment, b: &Experiment) -> bool {
    a.name == b.name
        && a.sources().bytes == b.sources().bytes
        && a.sources().models == b.sources().models
}
