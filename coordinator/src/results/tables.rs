//! `results.csv` and `measures.csv` together.

use std::{
    collections::HashSet,
    io::{self, Write},
};

use super::{MeasuresWriter, rows::RowsWriter};
use crate::{analysis::CaseResults, experiment::Experiment, plan::JobId};

/// Groups may overlap, and `measures.csv` has no group column. These are the cases and solvers that it
/// already has from a group that another follows.
pub type Published = HashSet<(u64, u64)>;

pub struct Tables<'a, W: Write> {
    rows: RowsWriter<W>,
    measures: Option<MeasuresWriter<W>>,
    published: &'a mut Published,
}

impl<'a, W: Write> Tables<'a, W> {
    /// Starts the files with their headers.
    pub fn new(
        experiment: &Experiment,
        rows: W,
        measures: Option<W>,
        published: &'a mut Published,
    ) -> io::Result<Self> {
        let measures = measures.map(MeasuresWriter::new).transpose()?;
        Ok(Self { rows: RowsWriter::new(rows, experiment)?, measures, published })
    }

    /// Writes lines for files that have been started.
    pub fn continuing(rows: W, measures: Option<W>, published: &'a mut Published) -> Self {
        let measures = measures.map(MeasuresWriter::continuing);
        Self { rows: RowsWriter::continuing(rows), measures, published }
    }

    /// Adds those of a case's jobs that are `new`.
    pub fn write(&mut self, results: &CaseResults, new: impl Fn(JobId) -> bool) -> io::Result<()> {
        let case = &results.case;
        let id = case.id.to_string();
        for job in results.jobs.iter().filter(|job| new(job.job)) {
            self.rows.write(&id, case, job)?;
        }
        let Some(measures) = &mut self.measures else { return Ok(()) };
        let is_last_group = case.place.group + 1 == case.plan.experiment.groups.len();
        for job in results.published().filter(|job| new(job.job)) {
            let label = &case.group().variants[job.variant].label;
            let key = (case.id.0, std::hash::BuildHasher::hash_one(self.published.hasher(), label));
            let is_first = if is_last_group {
                !self.published.contains(&key)
            } else {
                self.published.insert(key)
            };
            if let Some(solution) = job.solution.as_ref().filter(|_| is_first) {
                measures.write(&id, label, &case.model, solution)?;
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.rows.flush()?;
        self.measures.as_mut().map_or(Ok(()), MeasuresWriter::flush)
    }
}
