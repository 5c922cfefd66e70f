//! What a solve is expected to need, and whether the limits allow it.

use bytesize::ByteSize;

use super::{Limits, SolveError, Status};

/// A time estimate is trusted only this far, so that a job that might just finish gets its chance.
pub(crate) const ESTIMATE_MARGIN: f64 = 10.0;

/// The bound on memory when there is no limit: more than any machine that could be asked.
const MAX_BYTES: f64 = (1u64 << 44) as f64;

/// What a solver expects to need, known before it starts.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cost {
    /// Wall-clock seconds on a current server core.
    pub seconds: f64,
    /// What takes that long.
    pub per: Per,
    /// Peak heap use, besides the model and its solution.
    pub bytes: f64,
}

/// The work to which an estimate of time applies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Per {
    /// The whole solve.
    Solve,
    /// One iteration, of a number that is not known in advance.
    Iteration,
    /// One sample, of as many as the precision takes.
    Sample,
}

impl Cost {
    /// Of a model that leaves nothing to work out.
    pub(crate) const NONE: Self = Self::new(0.0, 0.0);

    /// Of a whole solve.
    pub(crate) const fn new(seconds: f64, bytes: f64) -> Self {
        Self { seconds, per: Per::Solve, bytes }
    }

    pub(crate) const fn per(self, per: Per) -> Self {
        Self { per, ..self }
    }

    /// Refuses at once a solve that clearly cannot fit the limits.
    pub fn check(self, limits: Limits) -> Result<(), SolveError> {
        let memory = limits.memory.map_or(MAX_BYTES, |limit| MAX_BYTES.min(limit as f64));
        if self.bytes > memory {
            let message = format!(
                "would need about {}, over the limit of {}",
                show_bytes(self.bytes),
                show_bytes(memory)
            );
            return Err(SolveError::new(Status::OutOfMemory, message));
        }
        match limits.time.filter(|_| self.per == Per::Solve) {
            Some(limit) if self.seconds > ESTIMATE_MARGIN * limit.as_secs_f64() => {
                let limit = humantime::format_duration(limit);
                let message =
                    format!("would take about {:.1e} s, over the limit of {limit}", self.seconds);
                Err(SolveError::new(Status::Timeout, message))
            }
            _ => Ok(()),
        }
    }
}

fn show_bytes(bytes: f64) -> String {
    if bytes < 1e18 { ByteSize(bytes as u64).to_string() } else { format!("{bytes:.1e} bytes") }
}
