//! How users name one row, and the command that solves it again.

use std::{borrow::Cow, fmt, path::Path};

use super::{JobId, PlannedCase};
use crate::experiment::CaseId;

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
        let repeat = case.plan.numbering.place(job).repeat + 1;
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

/// A value that starts with a dash would be taken for the next option.
pub(crate) fn option(name: &str, value: &str) -> String {
    format!("--{name}{}{}", if value.starts_with('-') { '=' } else { ' ' }, quoted(value))
}

fn quoted(word: &str) -> Cow<'_, str> {
    shlex::try_quote(word).unwrap_or_default()
}
