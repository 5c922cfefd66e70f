//! Which rows a run does not take as they are.

/// Which earlier rows are run again although nothing about them has changed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Retry {
    /// None.
    #[default]
    Nothing,
    /// Those whose status is `failed`.
    Failed,
}
