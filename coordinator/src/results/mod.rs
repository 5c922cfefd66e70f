//! A results folder: its journal, and the files derived from it.

mod access;
mod accuracy;
mod adopt;
mod case;
mod cells;
mod error;
mod folder;
mod manifest;
mod measures;
mod median;
mod merge;
mod provenance;
mod rebuild;
mod remark;
mod rewrite;
mod rows;
mod summary;
mod tables;
#[cfg(test)]
mod tests;
mod written;

pub(crate) use access::{JOURNAL, read_journal};
pub(crate) use case::{CaseResults, JobResult};
pub(crate) use cells::unguarded;
pub use error::{FolderError, FolderProblem};
pub(crate) use folder::Arrival;
pub use folder::ResultsFolder;
pub use measures::MeasuresWriter;
pub(crate) use median::Median;
pub use merge::{
    Clashes, MergeError, Merged, Prefer, Sides, merge, merge_collected, merge_preferring,
};
pub use provenance::{Builds, Rerun, RowName, UnknownSolver};
pub use remark::Remark;
pub use rewrite::{rewrite_report, write_report};
pub use summary::{Counts, ErrorSummary, Summary, SummaryLine};
pub(crate) use written::Written;
