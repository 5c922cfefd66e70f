//! `qnlab check`: validate an experiment without running it.

use std::{
    io::{self, Write},
    path::PathBuf,
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use qnlab_coordinator::experiment::{Case, CaseId, Experiment, Group};

use crate::error::{CliError, tell};

#[derive(clap::Args)]
pub struct Args {
    /// The experiment file
    experiment: PathBuf,
    /// Print the model of this case, from the `case` column of the results, as TOML
    #[arg(long, value_name = "ID")]
    case: Option<CaseId>,
}

pub fn run(args: Args) -> Result<(), CliError> {
    let experiment = Experiment::load(&args.experiment).map_err(CliError::bad_input)?;
    for warning in &experiment.warnings {
        tell(format_args!("warning: {warning}"));
    }
    let out = &mut io::stdout().lock();
    let Some(id) = args.case else { return Ok(write_counts(out, &experiment)?) };
    let case = seeking(id, || experiment.find_case(id)).ok_or_else(|| {
        CliError::bad_input(format_args!(
            "{}: has no case {id}; an id changes with the seed and the case's parameters",
            args.experiment.display()
        ))
    })?;
    Ok(write_case(out, &experiment, &case)?)
}

/// Says what is going on unless the search ends at once. An id is a hash, so each case has to be tried.
pub(super) fn seeking<T>(id: CaseId, search: impl FnOnce() -> T) -> T {
    const AT_ONCE: Duration = Duration::from_millis(500);
    thread::scope(|scope| {
        let (_searching, ended) = mpsc::channel::<()>();
        scope.spawn(move || {
            if ended.recv_timeout(AT_ONCE) == Err(RecvTimeoutError::Timeout) {
                tell(format_args!(
                    "searching the cases for {id}, which takes minutes among a billion; Ctrl-C stops it"
                ));
            }
        });
        search()
    })
}

fn write_counts(out: &mut impl Write, experiment: &Experiment) -> io::Result<()> {
    let (cases, jobs) = (experiment.case_count(), experiment.job_count());
    writeln!(out, "{}: {}, {}", experiment.name, counted(cases, "case"), counted(jobs, "job"))?;
    for group in &experiment.groups {
        let (cases, first) = (counted(group.case_count(), "case"), group.case(0).id);
        writeln!(out, "group {}: {cases}, starting with {first}", group.label)?;
        let all: Vec<_> = (0..group.variants.len()).collect();
        write_solvers(out, "solvers", group, &all)?;
        write_solvers(out, "reference", group, &group.references)?;
        write_solvers(out, "baseline", group, &group.baselines)?;
    }
    Ok(())
}

fn write_solvers(out: &mut impl Write, role: &str, group: &Group, at: &[usize]) -> io::Result<()> {
    let labels: Vec<_> = at.iter().map(|&index| &*group.variants[index].label).collect();
    if labels.is_empty() { Ok(()) } else { writeln!(out, "  {role}: {}", labels.join(", ")) }
}

fn write_case(out: &mut impl Write, experiment: &Experiment, case: &Case) -> io::Result<()> {
    writeln!(out, "# case {} of {}, sample {}", case.id, experiment.name, case.sample)?;
    for (column, cell) in &case.parameters {
        // A file's name may hold a line break, which would end the comment.
        let cell = cell.replace(char::is_control, " ");
        writeln!(out, "# {} = {cell}", experiment.parameter_columns[*column])?;
    }
    write!(out, "\n{}", case.model.to_toml())
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
