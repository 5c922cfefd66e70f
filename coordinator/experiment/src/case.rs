//! One model to solve, and the parameters that made it.

use std::{fmt, str::FromStr};

use qnlab_model::Model;

use super::traffic::traffic_cell;

/// Names a case by its seed, kind, parameters and sample. Groups that share all four share the id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CaseId(pub u64);

/// Text that is not a [`CaseId`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{0}` is not a case id, which is `c` and 16 hexadecimal digits")]
pub struct CaseIdError(String);

/// The letter keeps spreadsheets from reading an id as a number.
impl fmt::Display for CaseId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "c{:016x}", self.0)
    }
}

impl FromStr for CaseId {
    type Err = CaseIdError;

    fn from_str(text: &str) -> Result<Self, CaseIdError> {
        text.strip_prefix('c')
            .filter(|digits| digits.len() == 16 && !digits.starts_with('+'))
            .and_then(|digits| u64::from_str_radix(digits, 16).ok())
            .map(Self)
            .ok_or_else(|| CaseIdError(text.into()))
    }
}

/// One model to solve.
#[derive(Clone, Debug, PartialEq)]
pub struct Case {
    /// The same on any machine, and after the experiment gains values or solvers.
    pub id: CaseId,
    /// Which draw this is, from 1.
    pub sample: u64,
    /// The model, which is valid.
    pub model: Model,
    /// Cells of the results, each with its index in the experiment's `parameter_columns`.
    pub parameters: Vec<(usize, String)>,
    /// The column of a multiserver case's effective traffic ratio.
    pub(super) traffic_column: Option<usize>,
}

impl Case {
    /// Weighs a multiserver case's `traffic` by these throughputs, one per class, in place of the
    /// no-wait ones. Other kinds, and throughputs that give no ratio, change nothing.
    pub fn weigh_traffic(&mut self, throughput: &[f64]) {
        let traffic = self.parameters.iter_mut().find(|(at, _)| Some(*at) == self.traffic_column);
        if let Some((_, cell)) = traffic
            && let Some(network) = self.model.as_network()
            && throughput.len() == network.classes.len()
            && let Some(weighed) = traffic_cell(network, throughput.iter().copied())
        {
            *cell = weighed;
        }
    }
}
