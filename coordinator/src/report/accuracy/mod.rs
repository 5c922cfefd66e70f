//! The errors of one group: overall, by traffic, by chosen parameters, and its worst cases.

mod by;
mod tables;
mod tally;
mod worst;

use self::{
    by::By,
    tally::{Score, Tallies},
    worst::Worst,
};
use super::{ReportOptions, answers, breakdown::Parameter, by_variant, statistics::coarse};
use crate::{
    analysis::{CaseResults, Median},
    experiment::{Experiment, Group},
    plan::RowName,
};

pub struct Accuracy<'a> {
    group: &'a Group,
    /// The variant over which improvements are stated.
    rival: Option<usize>,
    traffic: Option<Parameter>,
    /// All cases, and those of light, intermediate and heavy traffic.
    bands: [Tallies; 4],
    by: Vec<By<'a>>,
    /// By variant and kind of error, over the common cases.
    distributions: Vec<[Median; 4]>,
    /// By variant, for the two kinds that may be the main one.
    worst: Vec<[Worst; 2]>,
    /// The latest case; kept for its allocation.
    case: Vec<Score>,
}

impl<'a> Accuracy<'a> {
    pub fn new(experiment: &'a Experiment, group: &'a Group, options: &'a ReportOptions) -> Self {
        let rival = options.against.as_ref().or(experiment.report.against.as_ref());
        let rival = rival.map_or("rf", String::as_str);
        let mut by: Vec<By> = Vec::new();
        for asked in experiment.report.by.iter().chain(&options.by) {
            let new = By::new(asked, experiment);
            by.extend(new.filter(|new| by.iter().all(|known| known.names != new.names)));
        }
        Self {
            group,
            rival: group.variants.iter().position(|variant| variant.label == rival),
            traffic: Parameter::named("traffic", experiment),
            bands: Default::default(),
            by,
            distributions: Vec::new(),
            worst: Vec::new(),
            case: Vec::new(),
        }
    }

    pub fn add(&mut self, results: &CaseResults) {
        if self.group.references.is_empty() {
            return;
        }
        self.score(results);
        let change = self.bands[0].add(&self.case);
        if change.emptied {
            self.distributions.clear();
        }
        self.distributions.resize_with(self.case.len(), Default::default);
        for (kinds, score) in
            self.distributions.iter_mut().zip(&self.case).filter(|_| change.joined)
        {
            for (sizes, error) in kinds.iter_mut().zip(score.errors) {
                sizes.extend(error.map(|(mean, _)| coarse(mean)));
            }
        }
        if let Some(traffic) = self.traffic.and_then(|traffic| traffic.of(&results.case)) {
            // Without think time the ratio is infinite, and its cell empty.
            self.bands[band(traffic.parse().unwrap_or(f64::INFINITY))].add(&self.case);
        }
        self.by.iter_mut().for_each(|by| by.add(&results.case, &self.case));
    }

    fn score(&mut self, results: &CaseResults) {
        let (variants, reference) = (self.group.variants.len(), results.reference());
        self.worst.resize_with(variants, Default::default);
        self.case.clear();
        self.case.resize(variants, Score { competes: true, ..Score::default() });
        self.group.references.iter().for_each(|&at| self.case[at].competes = false);
        for repeats in by_variant(results) {
            let (variant, score) = (repeats[0].variant, &mut self.case[repeats[0].variant]);
            (score.tried, score.solved) = (true, answers(repeats).next().is_some());
            if reference == Some(variant) {
                continue;
            }
            score.errors = Score::errors_of(repeats);
            for (kind, worst) in self.worst[variant].iter_mut().enumerate() {
                let sizes = answers(repeats)
                    .filter_map(|job| Some((job.errors.values()[kind]?.abs(), job.job)));
                if let Some((size, job)) =
                    sizes.reduce(|most, next| if next.0 > most.0 { next } else { most })
                {
                    worst.add(size, || RowName::of(&results.case, job));
                }
            }
        }
        let rival = self.rival.and_then(|rival| self.case[rival].errors[0]).map(|(mean, _)| mean);
        self.case.iter_mut().for_each(|score| score.rival = rival);
    }
}

/// An index of the bands.
fn band(traffic: f64) -> usize {
    1 + usize::from(traffic >= 0.8) + usize::from(traffic > 1.5)
}
