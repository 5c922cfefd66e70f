//! What a coordinator tells the person who is watching it.

use std::fmt;

use crate::{Counts, Remark};

/// How far along a run is.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Progress {
    /// The jobs of the whole experiment.
    pub jobs: u64,
    /// The rows that are safe in the journal, those of earlier runs included.
    pub counts: Counts,
    /// The sum of the finished fractions of the long jobs now running.
    pub underway: f64,
    /// The workers now connected.
    pub workers: usize,
    /// Whether all the jobs that are left are of programs that cannot start on any worker that allows them.
    pub is_stuck: bool,
}

/// Something that happened to a worker, or to an experiment of a lab.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message says what it means")]
pub enum Notice {
    Joined { worker: String, slots: u32 },
    Left { worker: String },
    Lost { worker: String },
    SetAside { worker: String, reason: String },
    Refused { host: String, reason: String },
    Started { experiment: String, jobs_left: u64 },
    Finished { experiment: String },
    Cancelled { experiment: String },
    Forgotten { experiment: String },
    Stalled { experiment: String, problem: String },
    TakenOver { experiment: String, by: String, from: String },
    Remarked { experiment: String, remark: Remark },
    Hindered { experiment: String, reason: String },
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Joined { worker, slots: 1 } => write!(f, "worker {worker} joined with 1 slot"),
            Self::Joined { worker, slots } => {
                write!(f, "worker {worker} joined with {slots} slots")
            }
            Self::Left { worker } => write!(f, "worker {worker} finished its jobs and left"),
            Self::Lost { worker } => write!(f, "worker {worker} was lost; its jobs go to others"),
            Self::SetAside { worker, reason } => {
                write!(f, "worker {worker} keeps failing and is set aside: {reason}")
            }
            Self::Refused { host, reason } => write!(f, "a worker on {host} was refused: {reason}"),
            Self::Started { experiment, jobs_left } => {
                write!(f, "{experiment}: started, {jobs_left} to run")
            }
            Self::Finished { experiment } => write!(f, "{experiment}: finished"),
            Self::Cancelled { experiment } => write!(f, "{experiment}: cancelled"),
            Self::Forgotten { experiment } => write!(f, "{experiment}: forgotten"),
            Self::Stalled { experiment, problem } => {
                write!(f, "{experiment}: stalled, and will be tried again: {problem}")
            }
            Self::TakenOver { experiment, by, from } => {
                write!(f, "{experiment}: the version of {by} has replaced that of {from}")
            }
            Self::Hindered { experiment, reason } => write!(f, "{experiment}: {reason}"),
            Self::Remarked { experiment, remark } => write!(f, "{experiment}: {remark}"),
        }
    }
}
