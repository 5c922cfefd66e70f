//! What a solver returns.

use std::borrow::Cow;

use crate::Measure;

/// The few numbers from which every measure of a model follows.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// Per class: cycles per unit time.
    pub throughput: Vec<f64>,
    /// At `station * classes + class`: mean customers at one copy, waiting or in service.
    pub queue_length: Vec<f64>,
    /// Laid out like `queue_length`: the wait in one cycle. Empty means residence time less
    /// demand; a solver that knows the wait itself gives it here, since that difference loses small waits.
    pub waiting: Vec<f64>,
    /// Laid out like `queue_length`. Empty means throughput times demand and second phases, per server.
    pub utilization: Vec<f64>,
    /// Further measures, such as `log_g`. One given here replaces the one that would be derived.
    pub extra: Vec<Measure>,
    /// Iterations taken, by a solver that iterates.
    pub iterations: Option<u64>,
    /// Whether the method is exact on this model, up to rounding.
    pub exact: bool,
    /// The solver that really answered, which may be one that the solver asked has turned to.
    pub solved_by: Cow<'static, str>,
    /// Anything that the user should know about how the answer was reached.
    pub note: String,
}

impl Solution {
    /// An approximate solution with these throughputs and queue lengths.
    pub fn new(throughput: Vec<f64>, queue_length: Vec<f64>) -> Self {
        Self { throughput, queue_length, ..Self::default() }
    }
}
