//! `results.csv`: a line per case, solver and repeat.

use std::io::{self, Write};

use qnlab_model::MeasureKind::{ResponseTime, Throughput, WaitingTime};

use crate::{
    analysis::{CellWriter, Errors, JobResult},
    experiment::Experiment,
    plan::PlannedCase,
};

/// The last columns. None of their cells holds a comma.
pub const NOT_IN_FORMAT_1: [&str; 4] = ["solved_by", "exact", "seed", "build"];

pub struct RowsWriter<W: Write> {
    cells: CellWriter<W>,
}

impl<W: Write> RowsWriter<W> {
    pub fn new(output: W, experiment: &Experiment) -> io::Result<Self> {
        let columns = ["case", "group", "sample", "classes", "stations", "population"]
            .into_iter()
            .chain(experiment.parameter_columns.iter().map(String::as_str))
            .chain([
                "solver",
                "repeat",
                "status",
                "message",
                "wall_s",
                "cpu_s",
                "memory_bytes",
                "iterations",
            ])
            .chain(["throughput", "response_time", "waiting_time"])
            .chain(Errors::NAMES)
            .chain(["speedup", "worker", "host"])
            .chain(NOT_IN_FORMAT_1);
        Ok(Self { cells: CellWriter::new(output, columns)? })
    }

    pub fn continuing(output: W) -> Self {
        Self { cells: CellWriter::continuing(output) }
    }

    /// `id` is the case's id as text.
    pub fn write(&mut self, id: &str, case: &PlannedCase, job: &JobResult) -> io::Result<()> {
        let cells = &mut self.cells;
        cells.text(id)?;
        cells.text(&case.group().label)?;
        cells.count(Some(case.sample))?;
        cells.count(Some(case.model.class_count() as u64))?;
        cells.count(Some(case.model.station_count()))?;
        cells.count(Some(case.model.population()))?;
        for column in 0..case.plan.experiment.parameter_columns.len() {
            cells.text(
                case.parameters.iter().find(|(at, _)| *at == column).map_or("", |(_, value)| value),
            )?;
        }

        cells.text(&case.group().variants[job.variant].label)?;
        cells.count(Some(u64::from(job.repeat) + 1))?;
        cells.text(job.status.name())?;
        cells.text(&job.message)?;
        cells.number(job.wall_s)?;
        cells.number(job.cpu_s)?;
        cells.count(job.memory_bytes)?;
        let solution = job.solution.as_ref();
        cells.count(solution.and_then(|solution| solution.iterations))?;
        for kind in [Throughput, ResponseTime, WaitingTime] {
            cells.number(
                solution.and_then(|solution| solution.measure(&case.model, kind, None, None)),
            )?;
        }
        for error in job.errors.values() {
            cells.number(error)?;
        }
        cells.number(job.speedup)?;
        cells.text(&job.origin.worker)?;
        cells.text(&job.origin.host)?;
        cells.text(solution.map_or("", |solution| &solution.solved_by))?;
        cells
            .text(solution.map_or("", |solution| if solution.exact { "true" } else { "false" }))?;
        cells.count(Some(case.seed(job.repeat)))?;
        cells.text(&job.origin.solver_build)?;
        cells.end_row()
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.cells.flush()
    }
}
