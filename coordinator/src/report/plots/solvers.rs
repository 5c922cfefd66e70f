//! The solvers that a group's plots show, and what each made of one case.

use qnlab_solvers::Status;

use super::{
    figure::{Series, Style},
    thin::Thinned,
};
use crate::{
    analysis::{CaseResults, JobResult},
    experiment::Group,
};

/// More than this cannot be told apart in one plot.
const MAX_SOLVERS: usize = 12;

pub struct Solver {
    pub variant: usize,
    pub label: String,
    pub style: Style,
}

impl Solver {
    /// `styled` lists the labels of earlier groups, so that a solver looks the same in every plot.
    pub fn of(group: &Group, styled: &mut Vec<String>) -> Vec<Self> {
        let mut variants: Vec<_> = (0..group.variants.len()).collect();
        variants.sort_by_key(|variant| !group.references.contains(variant));
        variants.truncate(MAX_SOLVERS);
        variants.sort_unstable();
        let solver = |variant: usize| {
            let label = group.variants[variant].label.clone();
            let place = styled.iter().position(|known| *known == label).unwrap_or_else(|| {
                styled.push(label.clone());
                styled.len() - 1
            });
            Self { variant, label, style: Style::nth(place) }
        };
        variants.into_iter().map(solver).collect()
    }

    pub fn series(&self, points: &Thinned) -> Series {
        Series::new(&self.label, self.style, points)
    }
}

/// One solver's repeats on one case.
pub struct Answer<'a> {
    pub ran: bool,
    pub over_limit: bool,
    /// Whether it stood in for the first reference, so that its errors of 0 say nothing of it.
    pub stood_in: bool,
    /// The first repeat with a solution, if that is an answer or an unconverged estimate.
    pub estimate: Option<&'a JobResult>,
    /// The first repeat that ended `ok`.
    pub solved: Option<&'a JobResult>,
    /// The median over the repeats that ended `ok`.
    pub wall_s: Option<f64>,
}

impl<'a> Answer<'a> {
    pub fn of(results: &'a CaseResults, variant: usize) -> Self {
        let jobs = &results.jobs[results.jobs.partition_point(|job| job.variant < variant)..];
        let jobs = &jobs[..jobs.partition_point(|job| job.variant == variant)];
        let ok = || jobs.iter().filter(|job| job.status == Status::Ok);
        let wall_s = if jobs.len() == 1 {
            ok().find_map(|job| job.wall_s)
        } else {
            let mut times: Vec<_> = ok().filter_map(|job| job.wall_s).collect();
            times.sort_by(f64::total_cmp);
            let count = times.len();
            times.get(count / 2).map(|upper| upper.midpoint(times[(count - 1) / 2]))
        };
        Self {
            ran: !jobs.is_empty(),
            stood_in: results.case.group().references.iter().skip(1).any(|&it| it == variant)
                && results.reference() == Some(variant),
            over_limit: jobs
                .iter()
                .any(|job| matches!(job.status, Status::Timeout | Status::OutOfMemory)),
            estimate: (jobs.iter().find(|job| job.solution.is_some()))
                .filter(|job| matches!(job.status, Status::Ok | Status::NotConverged)),
            solved: ok().next(),
            wall_s,
        }
    }
}
