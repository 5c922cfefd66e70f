//! The files of a results folder.

pub const JOURNAL: &str = "journal.sqlite";
pub const RESULTS: &str = "results.csv";
pub const MEASURES: &str = "measures.csv";
pub const SUMMARY: &str = "summary.csv";
pub const MANIFEST: &str = "manifest.json";
pub const EXPERIMENT: &str = "experiment.toml";
/// Where the copy of the experiment goes when `experiment.toml` is the user's.
pub const AS_RUN: &str = "experiment.as-run.toml";
pub const PAGE: &str = "report.html";
pub const PLOTS: &str = "plots";
pub const TABLES: &str = "tables";
/// Copies of the programs' files.
pub const PROGRAMS: &str = "programs-as-run";
/// What the programs printed.
pub const LOG: &str = "programs.log";
