//! What the output analysis asks of an engine.

use qnlab_model::MeasureKind;

use crate::unseen::{Unseen, Window};
use crate::{SimError, clock::Unit};

/// Which measure a ratio estimates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Label {
    pub kind: MeasureKind,
    pub station: Option<usize>,
    pub class: Option<usize>,
}

impl Label {
    /// Whether it is a mean over visits or cycles, which its denominator then counts.
    pub fn is_time(self) -> bool {
        use MeasureKind::*;
        matches!(self.kind, ResponseTime | WaitingTime | ResidenceTime | ServiceTime)
    }
}

/// One slice's share of a measure, such as customer-time over time, or time spent over completions.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Ratio {
    pub numerator: f64,
    pub denominator: f64,
}

/// A model that is being simulated.
pub(crate) trait Process {
    /// The measures that it reports, which never change.
    fn labels(&self) -> &[Label];

    /// The unit of the times in its ratios.
    fn unit(&self) -> Unit;

    /// Runs `events` more events, and writes what happened in them alone, a ratio for each label.
    /// Returns how many of the events were service completions, which are the samples.
    fn run_slice(&mut self, events: u64, ratios: &mut [Ratio]) -> Result<u64, SimError>;

    /// Whether some queue keeps growing. The measures that decide may be steady all the same.
    fn is_growing(&self) -> bool {
        false
    }

    /// What the model says that the `window` still lacks.
    fn unseen(&self, _window: Window) -> Unseen {
        Unseen::default()
    }

    /// What the user should know of the model, however long the run.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}
