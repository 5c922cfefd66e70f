//! How a simulation can fail.

/// Why a simulation has no estimates.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SimError {
    /// The model has no steady state: it is overloaded or deadlocked, as described.
    #[error("{0}")]
    Unstable(String),
    /// The model or the settings ask for something that cannot be simulated.
    #[error("{0}")]
    Unsupported(String),
}
