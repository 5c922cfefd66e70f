//! What a person sees during and after a run.

mod meter;
mod progress;
pub mod provenance;
mod status;
mod summary;

pub use meter::Meter;
pub use progress::ProgressDisplay;
pub use status::{experiments_table, workers_table};
pub use summary::{conclude, print_summary};

/// "1 job", "2 jobs".
pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
