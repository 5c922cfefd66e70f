//! Jobs whose workers keep being lost.

use qnlab_proto::v1::{Outcome, Status};

/// A job is given up when this many workers have been lost while they held it.
pub const MAX_LOSSES: u32 = 4;

/// The outcome of a job that has reached [`MAX_LOSSES`].
pub fn given_up() -> Outcome {
    let message = format!("{MAX_LOSSES} workers were lost while they held this job");
    Outcome { status: Status::Failed.into(), message, ..Outcome::default() }
}
