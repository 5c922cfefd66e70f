//! The rows that a user asks to have run again.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    Retry,
    analysis::{shortened, unguarded},
    experiment::Experiment,
};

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
        let known: BTreeMap<_, _> = variants.map(|it| (&*it.label, it.spec.name())).collect();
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
