//! Errors summed over cases, so that solvers are compared on those that all of them answered.

use crate::{
    analysis::JobResult,
    report::{
        answers,
        numbers::{ROUNDING, error},
        statistics::Mean,
    },
};

/// One solver on one case.
#[derive(Clone, Copy, Default)]
pub struct Score {
    pub tried: bool,
    pub solved: bool,
    /// Whether a case counts only if this solver has an error in it. A reference need not have one.
    pub competes: bool,
    /// The mean and the largest over its repeats, for each kind of absolute error.
    pub errors: [Option<(f64, f64)>; 4],
    /// The rival's waiting-time error.
    pub rival: Option<f64>,
}

impl Score {
    pub fn errors_of(repeats: &[JobResult]) -> [Option<(f64, f64)>; 4] {
        [0, 1, 2, 3].map(|kind| {
            let mut sizes = Sizes::default();
            let errors = answers(repeats).filter_map(|job| job.errors.values()[kind]);
            errors.for_each(|error| sizes.add((error.abs(), error.abs())));
            Some((sizes.mean.value()?, sizes.largest))
        })
    }

    fn has_errors(&self) -> bool {
        self.errors.iter().any(Option::is_some)
    }
}

/// The absolute errors of one kind.
#[derive(Clone, Copy, Default)]
pub struct Sizes {
    pub mean: Mean,
    largest: f64,
}

impl Sizes {
    fn add(&mut self, (mean, largest): (f64, f64)) {
        self.mean.add(mean);
        self.largest = self.largest.max(largest);
    }

    /// The mean and the largest.
    pub fn cells(&self) -> [String; 2] {
        [self.mean.value(), self.mean.value().and(Some(self.largest))].map(error)
    }
}

/// One solver's errors on some cases. All but `errors` is of the waiting time.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub cases: u64,
    pub errors: [Sizes; 4],
    pub within_1: u64,
    pub beyond_10: u64,
    /// This solver's summed error and the rival's, over the cases that both answered.
    paired: [f64; 2],
    pub pairs: u64,
}

impl Tally {
    fn add(&mut self, score: &Score) {
        self.cases += u64::from(score.has_errors());
        for (sizes, error) in self.errors.iter_mut().zip(score.errors) {
            error.into_iter().for_each(|error| sizes.add(error));
        }
        let Some((waiting, _)) = score.errors[0] else { return };
        self.within_1 += u64::from(waiting <= 0.01);
        self.beyond_10 += u64::from(waiting > 0.1);
        if let Some(rival) = score.rival {
            self.paired = [self.paired[0] + waiting, self.paired[1] + rival];
            self.pairs += 1;
        }
    }

    pub fn improvement(&self) -> Option<f64> {
        let [own, rival] = self.paired;
        (rival > ROUNDING * self.pairs as f64).then(|| 1.0 - own / rival)
    }
}

/// One solver on some cases.
#[derive(Clone, Copy, Default)]
pub struct Record {
    pub tried: u64,
    pub solved: u64,
    /// Over all the cases in which it has errors.
    pub own: Tally,
    /// Over those in which every competitor has, but for any that has none at all.
    pub common: Tally,
}

/// What a case has done to the common cases.
pub struct Change {
    /// A solver has errors for the first time, so none of the earlier cases is common any more.
    pub emptied: bool,
    pub joined: bool,
}

/// A record for each variant.
#[derive(Default)]
pub struct Tallies {
    pub records: Vec<Record>,
    pub common_cases: u64,
}

impl Tallies {
    pub fn add(&mut self, case: &[Score]) -> Change {
        self.records.resize(case.len(), Record::default());
        let competitors = || self.records.iter().zip(case).filter(|(_, score)| score.competes);
        let emptied =
            competitors().any(|(record, score)| record.own.cases == 0 && score.has_errors());
        let joined = competitors()
            .all(|(record, score)| record.own.cases == 0 || score.has_errors())
            && case.iter().any(Score::has_errors);
        self.common_cases = if emptied { 0 } else { self.common_cases } + u64::from(joined);
        for (record, score) in self.records.iter_mut().zip(case) {
            record.tried += u64::from(score.tried);
            record.solved += u64::from(score.solved);
            record.own.add(score);
            if emptied {
                record.common = Tally::default();
            }
            if joined {
                record.common.add(score);
            }
        }
        Change { emptied, joined }
    }
}
