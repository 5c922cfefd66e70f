//! The ways in which a solve can end.

use std::fmt;

use qnlab_model::Solution;

/// How a job ended. All but [`Failed`](Self::Failed) are findings about the solver and the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Status {
    /// There is an answer.
    Ok,
    /// The model is outside the solver's assumptions.
    Unsupported,
    /// The iteration stopped short of its tolerance.
    NotConverged,
    /// The model has no steady state, or the method lost its accuracy.
    Unstable,
    /// The time limit was passed, or would have been.
    Timeout,
    /// The memory limit was passed, or would have been.
    OutOfMemory,
    /// The solver crashed or failed its own checks.
    Failed,
}

impl Status {
    /// Every status, in the order that summaries list them.
    pub const ALL: [Self; 7] = [
        Self::Ok,
        Self::Unsupported,
        Self::NotConverged,
        Self::Unstable,
        Self::Timeout,
        Self::OutOfMemory,
        Self::Failed,
    ];

    /// The name in the `status` column.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Unsupported => "unsupported",
            Self::NotConverged => "not_converged",
            Self::Unstable => "unstable",
            Self::Timeout => "timeout",
            Self::OutOfMemory => "out_of_memory",
            Self::Failed => "failed",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Why a solver has no answer.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{status}: {message}")]
#[non_exhaustive]
pub struct SolveError {
    /// The kind of ending.
    pub status: Status,
    /// The reason, for the user.
    pub message: String,
    /// What a simulation had estimated when a limit stopped it.
    pub estimates: Option<Box<Solution>>,
}

impl SolveError {
    /// An ending of this kind, for this reason.
    pub fn new(status: Status, message: impl Into<String>) -> Self {
        Self { status, message: message.into(), estimates: None }
    }

    pub(crate) fn unsupported(reason: impl Into<String>) -> Self {
        Self::new(Status::Unsupported, reason)
    }
}
