//! The accuracy tables of one group: overall, by traffic, and by chosen parameters.

use super::{
    ReportOptions, answers,
    breakdown::{Breakdown, Parameter},
    by_variant,
    numbers::{ABSENT, percent, share},
    table::Table,
};
use crate::{
    analysis::{CaseResults, JobResult},
    experiment::{Case, Experiment, Group},
};

const ERRORS: [&str; 4] = ["Waiting time", "Throughput", "Response time", "Queue length"];
const BANDS: [&str; 4] = ["all", "light (T < 0.8)", "intermediate", "heavy (T > 1.5)"];
/// A mean error below this is rounding, over which an improvement means nothing.
const ROUNDING: f64 = 1e-12;

/// The absolute errors of one kind. A case counts once, with the mean of its repeats.
#[derive(Clone, Copy, Default)]
struct Sizes {
    cases: u64,
    sum: f64,
    largest: f64,
}

impl Sizes {
    fn of_case(errors: impl Iterator<Item = f64>) -> Self {
        let (count, sum, largest) = errors.fold((0.0, 0.0, 0.0), |(count, sum, largest), error| {
            (count + 1.0, sum + error.abs(), error.abs().max(largest))
        });
        if count > 0.0 { Self { cases: 1, sum: sum / count, largest } } else { Self::default() }
    }

    fn mean(&self) -> Option<f64> {
        (self.cases > 0).then(|| self.sum / self.cases as f64)
    }

    fn cells(&self) -> [String; 2] {
        [self.mean(), self.mean().and(Some(self.largest))].map(percent)
    }
}

/// One solver on some cases. All but `errors` is of the waiting time.
#[derive(Clone, Copy, Default)]
struct Tally {
    cases: u64,
    errors: [Sizes; 4],
    within_1: u64,
    beyond_10: u64,
    /// This solver's summed error and the rival's, over the cases that both answered.
    paired: [f64; 2],
    pairs: u64,
}

impl Tally {
    fn of_case(repeats: &[JobResult], rival: Option<f64>) -> Self {
        let errors = [0, 1, 2, 3].map(|kind| {
            Sizes::of_case(answers(repeats).filter_map(|job| job.errors.values()[kind]))
        });
        let waiting = errors[0].mean();
        let pair = waiting.zip(rival);
        Self {
            cases: errors.iter().any(|sizes| sizes.cases > 0).into(),
            errors,
            within_1: waiting.is_some_and(|error| error <= 0.01).into(),
            beyond_10: waiting.is_some_and(|error| error > 0.1).into(),
            paired: pair.unwrap_or_default().into(),
            pairs: pair.is_some().into(),
        }
    }

    fn add(&mut self, other: &Self) {
        self.cases += other.cases;
        for (sizes, other) in self.errors.iter_mut().zip(other.errors) {
            sizes.cases += other.cases;
            sizes.sum += other.sum;
            sizes.largest = sizes.largest.max(other.largest);
        }
        self.within_1 += other.within_1;
        self.beyond_10 += other.beyond_10;
        self.paired = [0, 1].map(|side| self.paired[side] + other.paired[side]);
        self.pairs += other.pairs;
    }

    fn improvement(&self) -> Option<f64> {
        let [own, rival] = self.paired;
        (rival > ROUNDING * self.pairs as f64).then(|| 1.0 - own / rival)
    }
}

/// A tally for each variant.
#[derive(Default)]
struct Tallies(Vec<Tally>);

impl Tallies {
    fn add(&mut self, case: &[Tally]) {
        self.0.resize(case.len(), Tally::default());
        self.0.iter_mut().zip(case).for_each(|(tally, case)| tally.add(case));
    }

    fn answered(&self) -> impl Iterator<Item = (usize, &Tally)> {
        self.0.iter().enumerate().filter(|(_, tally)| tally.cases > 0)
    }
}

/// The tallies by one parameter, or by two.
struct By<'a> {
    names: Vec<&'a str>,
    parameters: (Parameter, Option<Parameter>),
    /// With one parameter, each inner breakdown has one line.
    tallies: Breakdown<Breakdown<Tallies>>,
}

impl<'a> By<'a> {
    fn new(asked: &'a str, experiment: &Experiment) -> Option<Self> {
        let ((first, second), named) =
            (experiment.parameters_in(asked)?, |name| Parameter::named(name, experiment));
        let (names, parameters) =
            ([first].into_iter().chain(second).collect(), (named(first)?, second.and_then(named)));
        Some(Self { names, parameters, tallies: Breakdown::default() })
    }

    fn add(&mut self, case: &Case, tallies: &[Tally]) {
        let (first, second) = self.parameters;
        if let Some((first, second)) =
            first.of(case).zip(second.map_or(Some("".into()), |it| it.of(case)))
        {
            self.tallies.add(&first, |inner| inner.add(&second, |line| line.add(tallies)));
        }
    }

    fn lines(&self) -> Vec<(Vec<String>, &Tallies)> {
        let mut lines = Vec::new();
        for (first, inner) in self.tallies.lines() {
            for (second, tallies) in inner.lines() {
                lines.push(([first.clone(), second][..self.names.len()].into(), tallies));
            }
        }
        lines
    }
}

pub struct Accuracy<'a> {
    group: &'a Group,
    /// The variant over which improvements are stated.
    rival: Option<usize>,
    traffic: Option<Parameter>,
    /// In the order of [`BANDS`].
    bands: [Tallies; 4],
    by: Vec<By<'a>>,
    /// The latest case; kept for its allocation.
    case: Vec<Tally>,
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
            case: vec![Tally::default(); group.variants.len()],
        }
    }

    pub fn add(&mut self, results: &CaseResults) {
        let answers_of = |variant| answers(&results.jobs).filter(move |job| job.variant == variant);
        // The solver that served as the reference would only be compared with itself.
        let mut references = self.group.references.iter().copied();
        let Some(reference) = references.find(|&at| answers_of(at).next().is_some()) else {
            return;
        };
        let rival = self.rival.filter(|&rival| rival != reference).and_then(|rival| {
            Sizes::of_case(answers_of(rival).filter_map(|job| job.errors.waiting)).mean()
        });
        self.case.fill(Tally::default());
        for repeats in by_variant(results).filter(|repeats| repeats[0].variant != reference) {
            self.case[repeats[0].variant] = Tally::of_case(repeats, rival);
        }

        self.bands[0].add(&self.case);
        if let Some(traffic) = self.traffic.and_then(|traffic| traffic.of(&results.case)) {
            // Without think time the ratio is infinite, and its cell empty.
            self.bands[band(traffic.parse().unwrap_or(f64::INFINITY))].add(&self.case);
        }
        self.by.iter_mut().for_each(|by| by.add(&results.case, &self.case));
    }

    pub fn tables(&self) -> Vec<Table> {
        let mut tables = vec![self.errors_table(&[], vec![(Vec::new(), &self.bands[0])])];
        if self.bands[1..].iter().any(|band| !band.0.is_empty()) {
            tables.push(self.traffic_table());
        }
        tables.extend(self.by.iter().map(|by| self.errors_table(&by.names, by.lines())));
        tables.retain(|table| !table.rows.is_empty());
        tables
    }

    fn errors_table(&self, by: &[&str], lines: Vec<(Vec<String>, &Tallies)>) -> Table {
        let title = if by.is_empty() {
            "Accuracy".into()
        } else {
            format!("Accuracy by {}", by.join(" and "))
        };
        let mut table = Table::new(title, by.iter().copied().chain(["Solver"]));
        table.column("", "Cases");
        for error in ERRORS {
            table.column(error, "mean");
            table.column(error, "largest");
        }
        for (values, tallies) in lines {
            for (variant, tally) in tallies.answered() {
                let mut row = values.clone();
                row.extend([self.group.variants[variant].label.clone(), tally.cases.to_string()]);
                row.extend(tally.errors.iter().flat_map(Sizes::cells));
                row.extend(self.improvement(variant, tally));
                table.rows.push(row);
            }
        }
        self.finish(table, "Absolute errors")
    }

    fn traffic_table(&self) -> Table {
        let mut table = Table::new("Accuracy by traffic band".into(), ["Traffic", "Solver"]);
        table.column("", "Cases");
        table.column("Waiting-time error", "mean");
        table.column("Waiting-time error", "largest");
        table.column("Share of cases", "within 1%");
        table.column("Share of cases", "beyond 10%");
        for band in [1, 2, 3, 0] {
            for (variant, tally) in self.bands[band].answered() {
                let (label, waiting) = (&self.group.variants[variant].label, tally.errors[0]);
                let mut row = vec![BANDS[band].into(), label.clone(), waiting.cases.to_string()];
                row.extend(waiting.cells());
                row.extend([tally.within_1, tally.beyond_10].map(|n| share(n, waiting.cases)));
                row.extend(self.improvement(variant, tally));
                table.rows.push(row);
            }
        }
        self.finish(table, "T is the effective traffic ratio. Absolute errors")
    }

    /// The rival, if there is anyone to compare with it.
    fn shown_rival(&self) -> Option<usize> {
        self.rival.filter(|&rival| {
            self.bands[0].answered().any(|(variant, tally)| variant != rival && tally.pairs > 0)
        })
    }

    fn improvement(&self, variant: usize, tally: &Tally) -> Option<String> {
        let is_rival = self.shown_rival()? == variant;
        Some(if is_rival { ABSENT.into() } else { percent(tally.improvement()) })
    }

    fn finish(&self, mut table: Table, subject: &str) -> Table {
        let label = |&variant: &usize| self.group.variants[variant].label.as_str();
        let references: Vec<_> = self.group.references.iter().map(label).collect();
        table.notes.push(format!(
            "{subject} against {}, over the cases that the solver and the reference both answered.",
            references.join(", or else ")
        ));
        if let Some(rival) = self.shown_rival().as_ref().map(label) {
            table.column("Improvement", &format!("over {rival}"));
            table.notes.push(format!(
                "Improvement is the share of the mean waiting-time error of {rival} that the solver removes, on the cases that both answered."
            ));
        }
        table
    }
}

/// An index of [`BANDS`].
fn band(traffic: f64) -> usize {
    1 + usize::from(traffic >= 0.8) + usize::from(traffic > 1.5)
}
