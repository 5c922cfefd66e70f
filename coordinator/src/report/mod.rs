//! The report of a results folder: tables and plots, gathered case by case in bounded memory.

mod accuracy;
mod breakdown;
mod files;
mod markup;
mod numbers;
mod overview;
mod page;
mod plots;
mod speed;
mod statistics;
mod table;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

pub(crate) use page::PROVENANCE_LINE;
pub use qnlab_experiment::{ReportError, ReportOptions};

use self::{accuracy::Accuracy, page::Section, plots::Plots, speed::Speed};
use crate::{
    analysis::{CaseResults, JobResult, Overview, Summary},
    experiment::Experiment,
};

/// A report in the making.
pub(crate) struct Report<'a> {
    experiment: &'a Experiment,
    groups: Vec<(Accuracy<'a>, Speed<'a>)>,
    plots: Plots,
}

impl<'a> Report<'a> {
    pub fn new(experiment: &'a Experiment, options: &'a ReportOptions) -> Self {
        let groups = experiment.groups.iter().map(|group| {
            (Accuracy::new(experiment, group, options), Speed::new(experiment, group))
        });
        Self { experiment, groups: groups.collect(), plots: Plots::new(experiment) }
    }

    pub fn add(&mut self, results: &CaseResults) {
        let (accuracy, speed) = &mut self.groups[results.case.place.group];
        accuracy.add(results);
        speed.add(results);
        self.plots.add(results);
    }

    /// The text of each file, by its path in the folder. The summary is of the same rows, and is given the overview.
    pub fn files(self, summary: &mut Summary) -> BTreeMap<String, String> {
        for ((accuracy, speed), lines) in self.groups.iter().zip(&mut summary.lines) {
            let (basis, errors) = accuracy.overview();
            let basis = Vec::from_iter(basis.into_iter().chain(speed.basis()));
            for ((line, overview), errors) in lines.iter_mut().zip(speed.overview()).zip(errors) {
                line.overview = Overview { errors, basis: basis.clone(), ..overview };
            }
        }
        let mut sections: Vec<_> =
            (self.experiment.groups.iter().zip(&self.groups).zip(&summary.lines))
                .map(|((group, (accuracy, speed)), lines)| Section {
                    group,
                    tables: accuracy
                        .tables()
                        .into_iter()
                        .chain(overview::coverage(lines))
                        .chain(speed.table())
                        .collect(),
                    plots: Vec::new(),
                })
                .collect();
        for plot in self.plots.finish() {
            sections[plot.group].plots.push(plot);
        }
        let overview = overview::overview(&summary.lines);
        let page = page::render(self.experiment, summary, &overview, &sections);
        let (rows, jobs) = (summary.counts().total(), self.experiment.job_count());
        let caveat = if rows < jobs {
            format!(" (partial results, {rows} of {jobs} jobs)")
        } else {
            String::new()
        };
        files::of(page, (&self.experiment.name, &overview), &sections, &caveat)
    }
}

/// The rows of a case, a slice for each variant that has any.
fn by_variant<'a>(results: &'a CaseResults) -> impl Iterator<Item = &'a [JobResult]> {
    results.jobs.chunk_by(|a, b| a.variant == b.variant)
}

/// The rows that count as answers.
fn answers(repeats: &[JobResult]) -> impl Iterator<Item = &JobResult> + Clone {
    repeats.iter().filter(|job| job.status == qnlab_solvers::Status::Ok)
}
