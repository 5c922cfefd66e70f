//! Tells an edit of an experiment from a different experiment of the same name.
//!
//! A journal does this too, but only once it has rows, and only after the run that holds it has been stopped.

use crate::experiment::Experiment;

/// How `new` is a different experiment from `old`, if it is one.
pub fn difference(old: &Experiment, new: &Experiment) -> Option<String> {
    if old.seed != new.seed {
        return Some(format!("it has seed {}", old.seed));
    }
    (!old.shares_a_case_with(new)).then(|| "the two have no case in common".into())
}
