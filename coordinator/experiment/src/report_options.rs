//! What a user may choose about a report, in `[report]` or on the command line.

use std::collections::BTreeSet;

use qnlab_model::{InputError, input::Node};

use super::Experiment;

/// The columns that describe any case.
const OF_EVERY_CASE: [&str; 4] = ["sample", "classes", "stations", "population"];

/// The choices of `qnlab report`. They add to those of the experiment, with which a run ends.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReportOptions {
    /// Columns of `results.csv`, or two joined by a comma. Each gets an accuracy table by its values.
    pub by: Vec<String>,
    /// The label of the solver over which improvements are stated; without one, `rf`.
    pub against: Option<String>,
}

/// A choice that does not fit the experiment.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReportError {
    /// The name, and those that there are.
    #[error(
        "its experiment has no parameter `{0}`; --by takes {1}, or two of them with a comma between"
    )]
    UnknownParameter(String, String),
    /// The label, and those that there are.
    #[error("its experiment has no solver `{0}`; --against takes {1}")]
    UnknownSolver(String, String),
}

impl ReportOptions {
    /// Whether the experiment has each parameter and solver that these name.
    pub fn check(&self, experiment: &Experiment) -> Result<(), ReportError> {
        if let Some(name) = self.by.iter().find(|by| experiment.parameters_in(by).is_none()) {
            let known = Vec::from_iter(experiment.parameters());
            return Err(ReportError::UnknownParameter(name.clone(), known.join(", ")));
        }
        let variants = experiment.groups.iter().flat_map(|group| &group.variants);
        let labels: BTreeSet<_> = variants.map(|variant| variant.label.as_str()).collect();
        match &self.against {
            Some(label) if !labels.contains(label.as_str()) => {
                Err(ReportError::UnknownSolver(label.clone(), Vec::from_iter(labels).join(", ")))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn read(node: &Node, experiment: &Experiment) -> Result<Self, InputError> {
        let table = node.table()?;
        table.allow_only(&["by", "against"])?;
        let by = table
            .get("by")
            .iter()
            .flat_map(Node::items)
            .map(|it| Ok(it.string()?.into()))
            .collect::<Result<_, InputError>>()?;
        let options =
            Self { by, against: table.optional("against", Node::string)?.map(Into::into) };
        match options.check(experiment) {
            Ok(()) => Ok(options),
            Err(ReportError::UnknownParameter(name, known)) => Err(table.error_at("by", format!("no parameter is called `{name}`; give one of {known}, or two with a comma between"))),
            Err(ReportError::UnknownSolver(label, known)) => Err(table.error_at("against", format!("no solver has the label `{label}`; give one of {known}"))),
        }
    }
}

impl Experiment {
    /// The one or two parameters that an item of [`ReportOptions::by`] names, if it is sound.
    pub fn parameters_in<'a>(&self, by: &'a str) -> Option<(&'a str, Option<&'a str>)> {
        let is_known = |name: &str| self.parameters().any(|known| known == name);
        // A station's name may hold a comma too.
        let mut pairs = by.match_indices(',').map(|(at, _)| (by[..at].trim(), by[at + 1..].trim()));
        let pair = || {
            pairs.find(|&(a, b)| a != b && is_known(a) && is_known(b)).map(|(a, b)| (a, Some(b)))
        };
        is_known(by).then_some((by, None)).or_else(pair)
    }

    fn parameters(&self) -> impl Iterator<Item = &str> {
        OF_EVERY_CASE.into_iter().chain(self.parameter_columns.iter().map(String::as_str))
    }
}
