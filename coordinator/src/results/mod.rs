//! A results folder: its journal, and the files derived from it.

mod access;
mod adopt;
mod error;
mod folder;
mod manifest;
mod measures;
mod merge;
mod programs;
mod rebuild;
mod rerun;
mod rewrite;
mod rows;
mod tables;
#[cfg(test)]
mod tests;
mod written;

pub(crate) use access::read_journal;
pub use error::{FolderError, FolderProblem};
pub(crate) use folder::Arrival;
pub use folder::ResultsFolder;
pub use measures::MeasuresWriter;
pub use merge::{
    Clashes, MergeError, Merged, Prefer, Sides, merge, merge_collected, merge_preferring,
};
pub use rerun::{Rerun, UnknownSolver};
pub use rewrite::{rewrite_report, write_report};
