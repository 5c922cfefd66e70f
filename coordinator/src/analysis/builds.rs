//! Which builds of the solvers gave the rows.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
};

use crate::plan::option;

/// More would bury the message.
const MOST_SOLVERS: usize = 20;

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

pub(crate) fn shortened(items: impl ExactSizeIterator<Item = String>, separator: &str) -> String {
    let more = items.len().saturating_sub(MOST_SOLVERS);
    let shown = items.take(MOST_SOLVERS).chain((more > 0).then(|| format!("and {more} more")));
    Vec::from_iter(shown).join(separator)
}
