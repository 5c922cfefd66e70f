//! The coordinator: from an experiment file to jobs, a journal and CSV.
//!
//! Data goes one way. An [`experiment`] expands into numbered jobs; the scheduler cuts them into batches;
//! the hub sends those to workers; outcomes go into the journal of a [`ResultsFolder`]; and every other
//! file in that folder is derived from the journal.

mod durable;
pub mod experiment;
mod gate;
mod hub;
mod journal;
pub mod lab;
mod launch;
mod layout;
#[cfg(test)]
mod mutants;
mod plan;
mod progress;
mod recorder;
mod replay;
mod report;
mod results;
mod schedule;
mod server;
mod shard;
mod work_service;

pub use journal::{Damage, JournalError, Retry};
pub use launch::{Host, LaunchNews, Rendezvous, Workers};
pub use progress::{Notice, Progress};
pub use replay::{Recorded, Replay, ReplayError};
pub use report::{ReportError, ReportOptions};
pub use results::{
    Builds, Clashes, Counts, ErrorSummary, FolderError, FolderProblem, MeasuresWriter, MergeError,
    Merged, Prefer, Remark, Rerun, ResultsFolder, RowName, Sides, Summary, SummaryLine,
    UnknownSolver, merge, merge_collected, merge_preferring, rewrite_report, write_report,
};
pub use server::{Coordinator, ListenError, Run};
pub use shard::{Shard, ShardError};
