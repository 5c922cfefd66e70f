//! Solves W = g(W) for a wait, inside a bracket that always holds the answer.
//!
//! `fixed-point` steps to W + λ (g(W) − W), with the damping λ that would be exact if g were the line
//! through its last two values (Wegstein's method). It bisects when a step would leave the bracket, or
//! the steps stop shrinking. `bisection` does nothing else. Both stop only when the bracket is narrower
//! than the tolerance, so slow progress is never mistaken for convergence.

use crate::contract::{
    OptionKind, OptionSpec, Options, SolveError, Status,
    iteration::{Stopping, max_iterations, tolerance},
};

static TOLERANCE: OptionSpec = tolerance("1e-9", "relative error allowed in the waiting time");
static MAX_ITERATIONS: OptionSpec = max_iterations("10000");
static METHOD: OptionSpec = OptionSpec {
    name: "method",
    kind: OptionKind::Choice(&["fixed-point", "bisection"]),
    default: Some("fixed-point"),
    help: "how to find the waiting time; both keep it bracketed",
};

pub(super) static OPTIONS: &[&OptionSpec] = &[&TOLERANCE, &MAX_ITERATIONS, &METHOD];

/// A method, and the count of its evaluations of g.
pub(super) struct Search {
    stopping: Stopping,
    only_bisects: bool,
    iterations: u64,
}

impl Search {
    pub fn new(options: &Options) -> Self {
        Self {
            stopping: Stopping::new(options, &TOLERANCE, &MAX_ITERATIONS),
            only_bisects: options.choice(&METHOD) == Some("bisection"),
            iterations: 0,
        }
    }

    pub fn iterations(&self) -> u64 {
        self.iterations
    }

    pub fn tolerance(&self) -> f64 {
        self.stopping.tolerance
    }

    /// The wait from 0 to `longest` at which `residual`, g(W) − W, turns from positive to negative.
    pub fn root(
        &mut self,
        start: f64,
        longest: f64,
        mut residual: impl FnMut(f64) -> f64,
    ) -> Result<f64, SolveError> {
        let mut evaluate = |wait: f64| {
            if self.iterations == self.stopping.max_iterations {
                return Err(self.stopping.not_converged());
            }
            self.iterations += 1;
            Some(residual(wait)).filter(|value| !value.is_nan()).ok_or_else(|| {
                SolveError::new(
                    Status::Unstable,
                    "the model's times are too far apart for a double",
                )
            })
        };
        let tolerance = self.stopping.tolerance;
        let (mut low, mut high) = (0.0, longest);
        let (mut wait, mut value) = (start, evaluate(start)?);
        let mut step = value;
        let mut last_steps = [f64::INFINITY; 3];
        while value != 0.0 {
            *(if value > 0.0 { &mut low } else { &mut high }) = wait;
            let usable = !self.only_bisects && (low..=high).contains(&(wait + step));
            if high - low <= tolerance * low + f64::MIN_POSITIVE {
                return Ok(if usable { wait + step } else { low.midpoint(high) });
            }
            // A step too short to matter is lengthened to cross the root, which closes the bracket.
            let shortest = 0.5 * (tolerance * wait + f64::MIN_POSITIVE);
            let mut next = wait + step.abs().max(shortest).copysign(value);
            if !(usable && next <= high && next > low && (next - wait).abs() < 0.5 * last_steps[0])
            {
                next = middle(low, high);
            }
            last_steps = [last_steps[1], last_steps[2], (next - wait).abs()];
            let next_value = evaluate(next)?;
            step = next_value * ((next - wait) / (value - next_value));
            (wait, value) = (next, next_value);
        }
        Ok(wait)
    }
}

/// Halves a bracket: by orders of magnitude while it spans several, since a wait may be anything from
/// 1e-300 service times to 1e9.
fn middle(low: f64, high: f64) -> f64 {
    if low == 0.0 {
        (0.5 * high).min(high * high).clamp(f64::MIN_POSITIVE, 1.0)
    } else if high > 4.0 * low {
        low.sqrt() * high.sqrt()
    } else {
        low.midpoint(high)
    }
}
