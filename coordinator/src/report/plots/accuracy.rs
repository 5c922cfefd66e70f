//! Errors over a whole group: their histogram, and their relation to traffic and to runtime.

use std::collections::BTreeMap;

use super::{
    axes::{self, Axes},
    figure::{Chart, Figure, Look, Marks, NO_ERROR, Series, Spacing},
    solvers::{Answer, Solver},
    thin::{Point, Thinned},
};
use crate::plan::PlannedCase;

const BINS_PER_DECADE: f64 = 4.0;
/// The first bin of a histogram takes all that is this many bins below the largest error.
const BINS_SHOWN: i32 = 24;
const FEWEST_FOR_HISTOGRAM: u64 = 10;
const POINTS_PER_PLOT: usize = 2400;

pub struct Accuracy {
    /// Of multiservers, whose error is that of waiting time. Elsewhere it is that of throughput.
    traffic_column: Option<usize>,
    /// By solver: cases by the bin of their absolute error.
    histograms: Vec<BTreeMap<i32, u64>>,
    by_traffic: Vec<Thinned>,
    /// By the set of solvers that answered, a bit for each, so that all are compared on the same cases.
    totals: BTreeMap<u32, Totals>,
}

struct Totals {
    cases: u64,
    /// By solver: the sums of the logarithm of time and of the absolute error.
    sums: Vec<(f64, f64)>,
}

impl Accuracy {
    pub fn new(axes: &Axes, solvers: usize) -> Self {
        Self {
            traffic_column: axes.column("traffic").filter(|_| axes.kind == "multiserver"),
            histograms: vec![BTreeMap::new(); solvers],
            by_traffic: vec![Thinned::new(POINTS_PER_PLOT / solvers); solvers],
            totals: BTreeMap::new(),
        }
    }

    pub fn add(&mut self, case: &PlannedCase, answers: &[Answer]) {
        let of_waiting = self.traffic_column.is_some();
        let percent = |answer: &Answer| {
            let errors = answer.solved.filter(|_| !answer.stood_in)?.errors;
            let error = if of_waiting { errors.waiting } else { errors.throughput };
            Some(100.0 * error?).filter(|error| error.is_finite())
        };
        let traffic = self.traffic_column.and_then(|column| axes::cell(case, column)?.parse().ok());
        let mut timed = 0;
        for (at, answer) in answers.iter().enumerate() {
            let Some(error) = percent(answer) else { continue };
            *self.histograms[at].entry(bin(error)).or_default() += 1;
            if let Some(traffic) = traffic {
                self.by_traffic[at].add(Point::new(traffic, Some(error)));
            }
            timed |= u32::from(answer.wall_s.is_some_and(|time| time > 0.0)) << at;
        }
        let empty = || Totals { cases: 0, sums: vec![(0.0, 0.0); answers.len()] };
        let totals = self.totals.entry(timed).or_insert_with(empty);
        totals.cases += 1;
        for (answer, sums) in answers.iter().zip(&mut totals.sums) {
            if let (Some(time), Some(error)) = (answer.wall_s, percent(answer)) {
                *sums = (sums.0 + time.ln(), sums.1 + error.abs());
            }
        }
    }

    pub fn figures(&self, solvers: &[Solver]) -> impl Iterator<Item = Figure> {
        let figures =
            [self.histogram(solvers), self.against_traffic(solvers), self.against_runtime(solvers)];
        figures.into_iter().flatten()
    }

    /// The name of the error, and its definition.
    fn error(&self) -> (&str, &str) {
        match self.traffic_column {
            Some(_) => ("waiting-time error", "The error is (W − W_ref) / (S + W_ref)."),
            None => {
                ("throughput error", "The error is relative, in the class where it is largest.")
            }
        }
    }

    fn histogram(&self, solvers: &[Solver]) -> Option<Figure> {
        let shown = solvers.iter().zip(&self.histograms).filter(|(_, bins)| {
            bins.values().sum::<u64>() >= FEWEST_FOR_HISTOGRAM
                && bins.keys().any(|&at| at > bin(0.0))
        });
        let bins = || shown.clone().flat_map(|(_, bins)| bins.keys().copied());
        let first = (bins().max()? - BINS_SHOWN + 1).max(bin(0.0));
        let edge = |bin: f64| 10f64.powf(bin / BINS_PER_DECADE);
        let (error, definition) = self.error();
        let mut caption =
            format!("Share of each solver's solved cases by absolute {error}. {definition}");
        let below = edge(f64::from(first + 1));
        if bins().any(|at| at <= first) {
            caption += &format!(" The pale bar holds every error below {below:.1e}%.");
        }
        let charts = shown.clone().map(|(solver, bins)| {
            let cases: u64 = bins.values().sum();
            let mut merged = BTreeMap::<i32, u64>::new();
            for (&at, count) in bins {
                *merged.entry(at.max(first)).or_default() += count;
            }
            let bar = |(at, count)| {
                Point::new(edge(f64::from(at) + 0.5), Some(100.0 * count as f64 / cases as f64))
            };
            Chart {
                title: format!("{} ({cases} cases)", solver.label),
                x_label: format!("Absolute {error} (%)"),
                series: vec![unthinned(solver, merged.into_iter().map(bar).collect())],
            }
        });
        let (marks, y_label) =
            (Marks::Bars { reach: edge(0.5), pale_below: below }, "Cases (%)".into());
        let look = Look { marks, x: Spacing::Log, y: Spacing::FromZero, y_label, shared: true };
        Figure::of_charts(["error-histogram", "Distribution of errors", &caption], look, charts)
    }

    fn against_traffic(&self, solvers: &[Solver]) -> Option<Figure> {
        let series =
            solvers.iter().zip(&self.by_traffic).map(|(solver, points)| solver.series(points));
        let charts = series.filter(Series::has_error).map(|series| Chart {
            title: series.label.clone(),
            x_label: "Traffic ratio T".into(),
            series: vec![series],
        });
        let caption = format!("A point for each solved case. {}", self.error().1);
        let y_label = "Waiting-time error (%)".into();
        let look = Look {
            marks: Marks::Dots,
            x: Spacing::Fitting,
            y: Spacing::FromZero,
            y_label,
            shared: true,
        };
        Figure::of_charts(["error-traffic", "Error against traffic ratio", &caption], look, charts)
    }

    fn against_runtime(&self, solvers: &[Solver]) -> Option<Figure> {
        let answered = self.totals.keys().fold(0, |all, set| all | set);
        let Totals { cases, sums } = self.totals.get(&answered)?;
        let shown = solvers.iter().zip(sums).enumerate().filter(|(at, _)| answered >> at & 1 == 1);
        let landmark = |(_, (solver, (log_time, error))): (_, (_, &(f64, f64)))| {
            let error = Some(error / *cases as f64).filter(|&mean| mean > NO_ERROR);
            unthinned(solver, vec![Point::new((log_time / *cases as f64).exp(), error)])
        };
        let series: Vec<_> = shown.map(landmark).collect();
        series.iter().find(|series| series.has_error())?;
        let (error, definition) = self.error();
        let over = if *cases == 1 { "the one case".into() } else { format!("the {cases} cases") };
        let caption = format!(
            "Mean error and geometric mean runtime over {over} that all these solvers solved. \
             A vertical line is the runtime of a solver with no error. {definition}"
        );
        let y_label = format!("Mean absolute {error} (%)");
        let look = Look {
            marks: Marks::Landmarks,
            x: Spacing::Log,
            y: Spacing::Log,
            y_label,
            shared: true,
        };
        let chart = Chart { title: String::new(), x_label: "Runtime (s)".into(), series };
        Figure::of_charts(["accuracy-runtime", "Accuracy against runtime", &caption], look, [chart])
    }
}

fn bin(percent: f64) -> i32 {
    (percent.abs().max(NO_ERROR).log10() * BINS_PER_DECADE).floor() as i32
}

fn unthinned(solver: &Solver, points: Vec<Point>) -> Series {
    Series { label: solver.label.clone(), style: solver.style, points, thinned: false }
}
