//! Answers the Python package, a line of JSON for a line, so that a loop of solves needs one process.
//!
//! The two are released together, and nothing else may rely on what they say to each other.

use std::{
    io::{self, Write},
    num::NonZero,
    path::PathBuf,
    process,
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use qnlab_coordinator::experiment::Experiment;
use qnlab_model::{MeasureKind, Model, ModelFile, Setting};
use qnlab_solvers::{Context, Limits, SolverSpec, Status};
use rustix::event::{PollFd, PollFlags, poll};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{
    Answer, CaseName, Outcome, arrays::Arrays, json::Record, machine_memory, process::Stoppable,
    task::Task,
};

/// Asking the system for its free memory takes longer than a small solve.
const MEMORY_REFRESH: Duration = Duration::from_millis(200);

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Request {
    Solve(Box<Solve>),
    /// Of the experiment in this file.
    Name(PathBuf),
}

#[derive(Deserialize)]
struct Solve {
    model: Source,
    solver: String,
    settings: Vec<String>,
    seed: Option<String>,
    timeout: Option<serde_json::Value>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Source {
    File(PathBuf),
    Arrays(Arrays),
}

/// What `--format json` prints, and the most used measures as arrays too.
#[derive(Serialize)]
struct Solved<'a> {
    #[serde(flatten)]
    record: Record<'a>,
    classes: Vec<&'a str>,
    stations: Vec<&'a str>,
    throughput: Vec<Option<f64>>,
    response_time: Vec<Option<f64>>,
    queue_length: Vec<Vec<Option<f64>>>,
    utilization: Vec<Vec<Option<f64>>>,
}

struct Server {
    stoppable: Stoppable,
    threads: usize,
    memory: (Option<u64>, Instant),
    warnings: Vec<String>,
}

pub fn serve_lines() -> io::Result<()> {
    // Nobody is left to read the answer of a solve that is still going.
    thread::spawn(|| {
        while poll(&mut [PollFd::new(&io::stdout(), PollFlags::empty())], None).is_err() {}
        process::exit(0)
    });
    let mut server = Server {
        stoppable: Stoppable::default(),
        threads: thread::available_parallelism().map_or(1, NonZero::get),
        memory: (machine_memory(), Instant::now()),
        warnings: Vec::new(),
    };
    for line in io::stdin().lines() {
        let (key, value) = match server.answer(&line?) {
            Ok(answer) => ("answer", answer),
            Err(message) => ("error", json!(message).to_string()),
        };
        let warnings = json!(std::mem::take(&mut server.warnings));
        io::stdout()
            .write_all(format!("{{\"warnings\":{warnings},\"{key}\":{value}}}\n").as_bytes())?;
    }
    Ok(())
}

impl Server {
    /// As JSON.
    fn answer(&mut self, line: &str) -> Result<String, String> {
        match serde_json::from_str(line) {
            Ok(Request::Solve(request)) => self.solve(&request),
            Ok(Request::Name(file)) => {
                Ok(json!(Experiment::load(&file).map_err(text)?.name).to_string())
            }
            Err(error) => Err(format!("an argument is wrong: {error}")),
        }
    }

    fn solve(&mut self, request: &Solve) -> Result<String, String> {
        let Solve { model, solver, settings, seed, timeout } = request;
        let spec: SolverSpec =
            solver.parse().map_err(|cause| format!("solver {solver}: {cause}"))?;
        let settings =
            settings.iter().map(|it| it.parse().map_err(|cause| format!("set {it}: {cause}")));
        let settings: Vec<Setting> = settings.collect::<Result<_, _>>()?;
        let model = Arc::new(self.model(model, &settings)?);
        let seed = seed.as_ref().map_or(Ok(Context::default().seed), |seed| seed.parse());
        let seed = seed.map_err(|_| "`seed` must be a whole number from 0 to 2^64 - 1")?;
        let time = |seconds: &serde_json::Value| {
            Duration::try_from_secs_f64(seconds.as_f64()?).ok().filter(|it| !it.is_zero())
        };
        let timeout = timeout
            .as_ref()
            .map(|it| time(it).ok_or("`timeout` must be a number of seconds above 0"))
            .transpose()?;
        if self.memory.1.elapsed() > MEMORY_REFRESH {
            self.memory = (machine_memory(), Instant::now());
        }
        let limits = Limits::new(timeout, self.memory.0);
        let task = Task { model, spec, limits, seed, threads: self.threads, exact: false };
        let (result, time) = match timeout {
            Some(timeout) => self.stoppable.solve(&task, timeout, |_, _| {}),
            None => task.solve_telling(&|_| {}),
        };
        let status = result.as_ref().map_or_else(|error| error.status, |_| Status::Ok);
        let (case, solver) = (CaseName::Number(0), task.spec.to_string());
        let result = result.or_else(Answer::of_estimates);
        let outcome =
            Outcome { case, settings: &settings, model: &task.model, solver, time, status, result };
        serde_json::to_string(&Solved::of(&outcome)).map_err(text)
    }

    fn model(&mut self, source: &Source, settings: &[Setting]) -> Result<Model, String> {
        let model = match source {
            Source::Arrays(arrays) => arrays.model()?,
            Source::File(path) => {
                let file = ModelFile::read_despite_sweep(path).map_err(text)?;
                self.warnings.extend(file.warnings.iter().map(text));
                file.model
            }
        };
        if settings.is_empty() { Ok(model) } else { model.with_settings(settings).map_err(text) }
    }
}

impl<'a> Solved<'a> {
    fn of(outcome: &'a Outcome) -> Self {
        let model = outcome.model;
        let classes: Vec<_> = (0..).map_while(|r| model.class_name(r)).collect();
        let stations: Vec<_> = (0..).map_while(|k| model.station_name(k)).collect();
        let given = match &outcome.result {
            Ok(Answer::Doubles(solution)) => Some(solution.indexed(model)),
            _ => None,
        };
        let per_class = |kind, station| {
            (0..classes.len()).map(|r| given.as_ref()?(kind, station, Some(r))).collect()
        };
        let per_cell = |kind| (0..stations.len()).map(|k| per_class(kind, Some(k))).collect();
        Self {
            record: Record::of(outcome),
            throughput: per_class(MeasureKind::Throughput, None),
            response_time: per_class(MeasureKind::ResponseTime, None),
            queue_length: per_cell(MeasureKind::QueueLength),
            utilization: per_cell(MeasureKind::Utilization),
            classes,
            stations,
        }
    }
}

fn text(message: impl ToString) -> String {
    message.to_string()
}
