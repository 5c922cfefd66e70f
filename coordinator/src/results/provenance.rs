//! Where a folder's rows came from, and how to have them again.

use std::{
    borrow::Cow,
    collections::{BTreeMap, BTreeSet},
    fmt,
    path::Path,
};

use super::unguarded;
use crate::{
    Retry,
    experiment::{CaseId, Experiment},
    layout::JobId,
    plan::PlannedCase,
};

/// More would bury the message.
const MOST_SOLVERS: usize = 20;

/// One row of `results.csv`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RowName {
    /// Its case.
    pub case: CaseId,
    /// Its solver's label.
    pub solver: String,
    /// Its repeat, from 1.
    pub repeat: u32,
}

impl RowName {
    pub(crate) fn of(case: &PlannedCase, job: JobId) -> Self {
        let repeat = case.plan.layout.place(job).repeat + 1;
        Self { case: case.id, solver: case.plan.label(job).into(), repeat }
    }

    /// The command that solves it again, ready to paste into a shell.
    pub fn command(&self, folder: &Path) -> String {
        let Self { case, solver, repeat } = self;
        let folder = folder.to_string_lossy();
        let here = if folder.starts_with('-') { "./" } else { "" };
        let (folder, solver) = (quoted(&folder), option("solver", solver));
        format!("qnlab solve {here}{folder} --case {case} {solver} --repeat {repeat}")
    }
}

impl fmt::Display for RowName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "case {}, solver {}, repeat {}", self.case, self.solver, self.repeat)
    }
}

/// Some rows, by the build of the solvers that gave them.
#[derive(Clone, Debug, Default)]
pub struct Builds(BTreeMap<String, (u64, BTreeSet<String>)>);

impl Builds {
    pub(crate) fn add(&mut self, build: &str, solver: &str) {
        let (rows, solvers) = match self.0.get_mut(build) {
            Some(known) => known,
            None => self.0.entry(build.into()).or_default(),
        };
        *rows += 1;
        if !solvers.contains(solver) {
            solvers.insert(solver.into());
        }
    }

    /// The builds, in order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// The rows of all builds.
    pub fn rows(&self) -> u64 {
        self.0.values().map(|(rows, _)| rows).sum()
    }

    /// Whether there is more than one.
    pub fn are_mixed(&self) -> bool {
        self.0.len() > 1
    }

    /// The options of `run` and `submit` that replace every row that is not of this build, if there are any.
    pub fn rerun_options(&self, build: &str) -> Option<String> {
        let others = self.0.iter().filter(|(name, _)| *name != build);
        let solvers: BTreeSet<_> = others.flat_map(|(_, (_, solvers))| solvers).collect();
        let options = solvers.iter().map(|solver| option("rerun", solver));
        (!solvers.is_empty()).then(|| shortened(options, " "))
    }
}

impl fmt::Display for Builds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let each = self.0.iter().map(|(build, (rows, solvers))| {
            let build = if build.is_empty() { "unknown" } else { build };
            let (plural, solvers) = (if *rows == 1 { "" } else { "s" }, solvers.iter().cloned());
            format!("{build} ({rows} row{plural} of {})", shortened(solvers, ", "))
        });
        f.write_str(&Vec::from_iter(each).join(" and "))
    }
}

/// The earlier rows that are to be run again although nothing about them has changed.
#[derive(Clone, Debug, Default)]
pub struct Rerun {
    pub(crate) retry: Retry,
    pub(crate) labels: Vec<String>,
}

/// A word that names no solver of an experiment, and the labels that it has.
#[derive(Debug, thiserror::Error)]
#[error("the experiment has no solver `{0}`; --rerun takes {1}")]
pub struct UnknownSolver(String, String);

impl Rerun {
    /// Each of `solvers` is a label or, failing that, a solver's name, which stands for all its variants.
    pub fn new(
        experiment: &Experiment,
        retry: Retry,
        solvers: &[String],
    ) -> Result<Self, UnknownSolver> {
        if solvers.is_empty() {
            return Ok(retry.into());
        }
        let variants = experiment.groups.iter().flat_map(|group| group.variants.iter());
        let known: BTreeMap<_, _> =
            variants.map(|it| (&*it.label, it.spec.solver().name)).collect();
        let mut labels = BTreeSet::new();
        for word in BTreeSet::from_iter(solvers) {
            if let Some(label) =
                [word, unguarded(word)].into_iter().find(|it| known.contains_key(it))
            {
                labels.insert(label.to_owned());
            } else if known.values().any(|name| name == word) {
                labels.extend(
                    known.iter().filter(|(_, name)| *name == word).map(|it| it.0.to_string()),
                );
            } else {
                let labels = shortened(known.keys().map(ToString::to_string), ", ");
                return Err(UnknownSolver(word.chars().take(200).collect(), labels));
            }
        }
        Ok(Self { retry, labels: labels.into_iter().collect() })
    }

    /// The labels whose rows are all run again, in order.
    pub fn labels(&self) -> &[String] {
        &self.labels
    }
}

impl From<Retry> for Rerun {
    fn from(retry: Retry) -> Self {
        Self { retry, labels: Vec::new() }
    }
}

fn shortened(items: impl ExactSizeIterator<Item = String>, separator: &str) -> String {
    let more = items.len().saturating_sub(MOST_SOLVERS);
    let shown = items.take(MOST_SOLVERS).chain((more > 0).then(|| format!("and {more} more")));
    Vec::from_iter(shown).join(separator)
}

/// A value that starts with a dash would be taken for the next option.
fn option(name: &str, value: &str) -> String {
    format!("--{name}{}{}", if value.starts_with('-') { '=' } else { ' ' }, quoted(value))
}

fn quoted(word: &str) -> Cow<'_, str> {
    shlex::try_quote(word).unwrap_or_default()
}
