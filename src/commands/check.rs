//! `qnlab check`: validate an experiment without running it.

use std::{
    collections::HashSet,
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use qnlab_coordinator::experiment::{Case, CaseId, Experiment, Group};

use crate::{
    error::{CliError, tell},
    show::count,
};

const MAX_EXPORTED: u64 = 1_000_000;

#[derive(clap::Args)]
pub struct Args {
    /// The experiment file
    experiment: PathBuf,
    /// Print the model of this case, from the `case` column of the results, as TOML
    #[arg(long, value_name = "ID")]
    case: Option<CaseId>,
    /// Write the model of every case to this folder, as ID.toml or ID.lqn
    #[arg(long, value_name = "DIR", conflicts_with = "case")]
    export: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<(), CliError> {
    let experiment = Experiment::load(&args.experiment).map_err(CliError::bad_input)?;
    for warning in &experiment.warnings {
        tell(format_args!("warning: {warning}"));
    }
    if let Some(folder) = &args.export {
        return export(&experiment, folder);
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

/// Never replaces a file, which its owner may have edited.
fn export(experiment: &Experiment, folder: &Path) -> Result<(), CliError> {
    if experiment.case_count() > MAX_EXPORTED {
        let cause = format!(
            "--export writes at most {MAX_EXPORTED} files; `--case ID` prints any one case"
        );
        return Err(CliError::bad_input(cause));
    }
    let failed =
        |path: &Path, error| CliError::unfinished(format_args!("{}: {error}", path.display()));
    if folder.is_file() {
        return Err(CliError::bad_input(format_args!(
            "{}: is a file; --export needs a folder",
            folder.display()
        )));
    }
    fs::create_dir_all(folder).map_err(|error| failed(folder, error))?;
    let (mut seen, mut others) = (HashSet::new(), Vec::new());
    let cases =
        experiment.groups.iter().flat_map(|group| (0..group.case_count()).map(|at| group.case(at)));
    for mut case in cases.filter(|case| seen.insert(case.id)) {
        let extension = if case.model.as_layered().is_some() { "lqn" } else { "toml" };
        let (path, mut text) = (folder.join(format!("{}.{extension}", case.id)), Vec::new());
        case.model.embed_traces();
        write_case(&mut text, experiment, &case)?;
        if path.symlink_metadata().is_err() {
            write_new(&path, &text).map_err(|error| failed(&path, error))?;
        } else if !(path.is_file() && fs::read(&path).is_ok_and(|found| found == text)) {
            others.push(path);
        }
    }
    tell(format_args!(
        "{} in {}",
        count((seen.len() - others.len()) as u64, "model"),
        folder.display()
    ));
    others.first().map_or(Ok(()), |first| {
        Err(CliError::unfinished(format_args!(
            "left {} with other text in place, such as {}; remove those, or choose another folder",
            count(others.len() as u64, "file"),
            first.display()
        )))
    })
}

/// A model that was cut short could still be read as one, so it gets its name only once it is whole.
fn write_new(path: &Path, text: &[u8]) -> io::Result<()> {
    let folder = path.parent().unwrap_or(path);
    let mut file = tempfile::Builder::new().make_in(folder, |path| fs::File::create_new(path))?;
    file.write_all(text)?;
    Ok(file.persist_noclobber(path).map(drop)?)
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
    writeln!(out, "{}: {}, {}", experiment.name, count(cases, "case"), count(jobs, "job"))?;
    for group in &experiment.groups {
        let (cases, first) = (count(group.case_count(), "case"), group.case(0).id);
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
