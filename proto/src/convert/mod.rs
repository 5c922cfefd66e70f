//! Conversions between the library's types and their messages. Whatever arrives is checked.

mod distribution;
mod job;
mod layered;
mod model;
mod program;
mod routed;
mod solution;
mod station;

use qnlab_model::DecimalError;

/// Why a message does not stand for a valid value.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum WireError {
    #[error("the message has no {0}")]
    Missing(&'static str),
    #[error("the message has an unknown {what}, number {number}")]
    Unknown { what: &'static str, number: i32 },
    #[error("the message has a bad number: {0}")]
    Number(#[from] DecimalError),
    #[error("the message has a time limit of {0} seconds")]
    TimeLimit(f64),
    #[error("the model is not valid: {0}")]
    InvalidModel(String),
    #[error(transparent)]
    Program(#[from] qnlab_solvers::ProgramError),
}

fn convert_all<A, B: TryFrom<A>>(list: Vec<A>) -> Result<Vec<B>, B::Error> {
    list.into_iter().map(B::try_from).collect()
}

/// Sent for a value that the protocol lacks, which must be refused on arrival, not solved as another.
const UNKNOWN: i32 = -1;

/// What an enumeration is called in errors, and each of its values beside the protocol's.
struct Numbering<T: 'static, Wire: 'static>(&'static str, &'static [(T, Wire)]);

impl<T: Copy + PartialEq, Wire: Copy + Into<i32>> Numbering<T, Wire> {
    fn encode(&self, value: T) -> i32 {
        self.1.iter().find(|(known, _)| *known == value).map_or(UNKNOWN, |&(_, wire)| wire.into())
    }

    fn decode(&self, number: i32) -> Result<T, WireError> {
        let found = self.1.iter().find(|&&(_, wire)| wire.into() == number);
        found.map(|&(value, _)| value).ok_or(WireError::Unknown { what: self.0, number })
    }
}
