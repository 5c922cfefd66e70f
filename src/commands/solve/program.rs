//! `--program`, and a row of a program solved again.

use std::{
    path::Path,
    sync::Arc,
    time::{Duration, Instant},
};

use qnlab_solvers::{
    Definition, Launch, Limits, Program, ProgramCall, SolveError, SolverSpec, Status,
};
use qnlab_worker::{ProgramJob, Programs};

use super::{
    Answer,
    task::{Ending, Task},
};
use crate::error::{CliError, tell};

/// The function that text such as `mine.py:solve:damping=0.5` names. It runs where it is, so it has no files.
pub fn spec(text: &str, accepts: &[String]) -> Result<SolverSpec, CliError> {
    let invalid = |cause: &dyn std::fmt::Display| {
        CliError::bad_input(format_args!("--program {text}: {cause}"))
    };
    let options_at = text.split_once('=').and_then(|(before, _)| before.rfind(':'));
    let (function, options) = options_at.map_or((text, ""), |at| text.split_at(at));
    let Some(launch @ Launch::Python { .. }) = Launch::python(function) else {
        return Err(invalid(&"expected a file and a function, such as mine.py:solve"));
    };
    let file = Path::new(function.rsplit_once(':').unwrap_or_default().0);
    file.metadata().map_err(|error| invalid(&format_args!("{}: {error}", file.display())))?;
    let stem = file.file_stem().unwrap_or_default().to_string_lossy();
    let plain = stem.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '-' });
    let mut name: String = plain.take(50).collect();
    if SolverSpec::named(&name).is_ok() {
        name += "-py";
    }
    let mut definition = Definition::new(&name, launch);
    definition.accepts.extend(accepts.iter().cloned());
    let program = Program::new(definition).map_err(|error| invalid(&error))?;
    SolverSpec::parse_among(&(name + options), &[Arc::new(program)])
        .map_err(|error| invalid(&error))
}

/// As [`Task::solve`]. What the program prints goes to standard error.
pub fn solve(
    programs: &mut Programs,
    call: &ProgramCall,
    task: &Task,
    timeout: Option<Duration>,
    mut watch: impl FnMut(Duration, Option<f64>),
) -> Ending {
    let job =
        ProgramJob::new(call, &task.model, Limits::new(timeout, task.limits.memory), task.seed);
    let started = Instant::now();
    let mut never_paused = || {
        watch(started.elapsed(), None);
        Duration::ZERO
    };
    match programs.solve(job, &mut never_paused) {
        Ok(outcome) => {
            if !outcome.printed.is_empty() {
                tell(outcome.printed.trim_end());
            }
            (outcome.result.map(Answer::Doubles), outcome.wall)
        }
        Err(cause) => (
            Err(SolveError::new(Status::Failed, format!("it cannot start: {cause}"))),
            Duration::ZERO,
        ),
    }
}
