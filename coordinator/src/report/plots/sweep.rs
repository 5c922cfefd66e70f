//! Measures, errors and costs along a swept parameter, with a panel for each model.

use qnlab_model::{
    MeasureKind::{self, ResponseTime, Throughput, Utilization},
    Model, Servers,
    routed::NodeKind,
};
use qnlab_solvers::Status;

use super::{
    axes::{self, Axes, Axis},
    cost::Cost,
    figure::{Chart, Figure, Look, MARKERS, Marks, Series, Spacing, Style},
    solvers::{Answer, Solver},
    thin::{Point, Thinned},
};
use crate::{experiment::Group, plan::PlannedCase};

const MAX_MODELS: usize = 16;
/// Generated models are of no interest one by one, so their measures are plotted only if they are few.
const MAX_GENERATED_MODELS: usize = 4;
const POINTS_PER_PLOT: usize = 12_000;

/// The name, title and axis label of each quantity but the costs, which follow these in a curve.
const QUANTITIES: [[&str; 3]; 4] = [
    ["throughput", "Throughput", "Throughput (customers per time unit)"],
    ["response-time", "Response time", "Response time (time units)"],
    ["error-throughput", "Error in throughput", "Throughput error (%)"],
    ["error-response", "Error in response time", "Response-time error (%)"],
];
const FIRST_ERROR: usize = 2;

pub struct Sweeps {
    /// The longest axis along which a model stays itself. Without one, a file may store a sweep.
    swept: Option<Axis>,
    others: Vec<Axis>,
    columns: Vec<String>,
    from_files: bool,
    /// The columns of drawn times, which must not change along a curve.
    drawn: Vec<usize>,
    /// The solver whose utilisations are shown.
    trusted: usize,
    empty: Thinned,
    curves: Vec<Curve>,
    more_models: bool,
    unconverged: bool,
}

/// One model along the sweep.
struct Curve {
    line: u64,
    file: String,
    title: String,
    parameter: String,
    /// The column of a stored sweep's parameter, unless that is the population.
    stored: Option<usize>,
    draws: Vec<String>,
    redrawn: bool,
    /// By solver: the quantities, then the costs.
    points: Vec<[Thinned; 6]>,
    /// Each queueing station's index and name, and its utilisation.
    stations: Vec<(usize, String, Thinned)>,
}

impl Sweeps {
    pub fn new(axes: &Axes, group: &Group, solvers: &[Solver]) -> Self {
        let keeps_model = |axis: &&Axis| {
            !axis.is_drawn() && !matches!(&*axis.name, "file" | "classes" | "queues")
        };
        let swept = axes.varying.iter().filter(keeps_model).max_by_key(|axis| axis.len).cloned();
        let is_other = |axis: &&Axis| swept.as_ref().is_none_or(|swept| swept.name != axis.name);
        let models =
            swept.as_ref().map_or(1, |axis| axes.case_count / axis.len).min(MAX_MODELS as u64);
        let is_reference = |solver: &Solver| group.references.first() == Some(&solver.variant);
        Self {
            others: axes.varying.iter().filter(is_other).cloned().collect(),
            swept,
            columns: axes.columns.clone(),
            from_files: axes.kind == "model",
            drawn: ["service", "think", "second_phase"]
                .iter()
                .filter_map(|name| axes.column(name))
                .collect(),
            trusted: solvers.iter().position(is_reference).unwrap_or(0),
            empty: Thinned::new((POINTS_PER_PLOT / solvers.len() / models as usize).min(500)),
            curves: Vec::new(),
            more_models: false,
            unconverged: false,
        }
    }

    pub fn add(&mut self, case: &PlannedCase, answers: &[Answer]) {
        let Some(at) = self.curve_of(case, answers.len()) else { return };
        let curve = &mut self.curves[at];
        let draws = self.drawn.iter().filter_map(|&column| axes::cell(case, column));
        curve.redrawn |= !draws.eq(&curve.draws);
        let x = match (&self.swept, curve.stored) {
            (Some(axis), _) => axis.number(case),
            (None, Some(column)) => axes::cell(case, column).and_then(|text| text.parse().ok()),
            (None, None) => Some(case.model.population() as f64),
        };
        let Some(x) = x.filter(|_| !curve.redrawn) else { return };
        for (answer, points) in answers.iter().zip(&mut curve.points) {
            self.unconverged |= answer.estimate.is_some_and(|job| job.status != Status::Ok);
            let errors = answer
                .estimate
                .filter(|_| !answer.stood_in)
                .map(|job| job.errors)
                .unwrap_or_default();
            let values = [
                measured(case, answer, x, Throughput, None),
                measured(case, answer, x, ResponseTime, None),
                Point::new(x, errors.throughput.map(|error| 100.0 * error)),
                Point::new(x, errors.response.map(|error| 100.0 * error)),
                Point::new(x, Cost::Runtime.of(answer)),
                Point::new(x, Cost::Memory.of(answer)),
            ];
            points.iter_mut().zip(values).for_each(|(points, point)| points.add(point));
        }
        for (station, _, points) in &mut curve.stations {
            points.add(measured(case, &answers[self.trusted], x, Utilization, Some(*station)));
        }
    }

    /// The index of a case's curve, which is begun if there is room.
    fn curve_of(&mut self, case: &PlannedCase, solvers: usize) -> Option<usize> {
        if self.swept.is_none() && !self.from_files {
            return None;
        }
        let line = self.swept.as_ref().map_or(case.sample, |axis| axis.line_through(case));
        // The first cell of a case from a file is the file.
        let file = case.parameters.first().filter(|_| self.from_files).map_or("", |(_, path)| path);
        let known = self.curves.iter().position(|curve| curve.line == line && curve.file == file);
        if known.is_some() {
            return known;
        }
        if self.curves.len() == MAX_MODELS {
            self.more_models = true;
            return None;
        }
        let stored = case.parameters.get(1).map(|(column, _)| *column);
        let parameter = match &self.swept {
            Some(axis) => &axis.name,
            None => stored.map_or("population", |column| &self.columns[column]),
        };
        let queues = queues(&case.model).take(MARKERS);
        let draws = self.drawn.iter().filter_map(|&column| axes::cell(case, column));
        self.curves.push(Curve {
            line,
            file: file.into(),
            title: self.title(case),
            parameter: parameter.into(),
            stored,
            draws: draws.map(String::from).collect(),
            redrawn: false,
            points: vec![std::array::from_fn(|_| self.empty.clone()); solvers],
            stations: queues.map(|(at, name)| (at, name.into(), self.empty.clone())).collect(),
        });
        Some(self.curves.len() - 1)
    }

    /// What sets a case's model apart from the group's others.
    fn title(&self, case: &PlannedCase) -> String {
        let mut parts = Vec::new();
        for axis in &self.others {
            if axis.name != "file" {
                parts.push(format!("{} {}", axis.name, axis.text(case)));
                continue;
            }
            parts.push(axis.text(case));
            // A sweep stored in the file sets models apart too, unless it is the one along the curve.
            let is_axis = |column| {
                self.others.iter().chain(&self.swept).any(|axis| axis.column == Some(column))
            };
            let stored = case
                .parameters
                .iter()
                .filter(|(column, _)| self.swept.is_some() && !is_axis(*column));
            parts
                .extend(stored.map(|(column, value)| format!("{} {value}", self.columns[*column])));
        }
        parts.join(", ")
    }

    fn charts(&self, series: impl Fn(&Curve) -> Vec<Series>) -> impl Iterator<Item = Chart> {
        self.curves.iter().filter(|curve| !curve.redrawn).map(move |curve| Chart {
            title: curve.title.clone(),
            x_label: axes::label(&curve.parameter),
            series: series(curve),
        })
    }

    pub fn figures(&self, solvers: &[Solver]) -> Vec<Figure> {
        if !self.from_files && self.curves.len() > MAX_GENERATED_MODELS {
            return Vec::new();
        }
        let mut figures = Vec::new();
        for (quantity, [name, title, y_label]) in QUANTITIES.into_iter().enumerate() {
            let is_error = quantity >= FIRST_ERROR;
            let charts = self.charts(|curve| {
                let mut series = curve.series(solvers, quantity);
                series.retain(|series| !is_error || series.has_error());
                series
            });
            let caption = match is_error {
                true => {
                    "Signed relative error against the reference, in the class where it is largest."
                }
                false => "Of the whole system, over all classes.",
            };
            figures.extend(Figure::of_charts([name, title, caption], lines(y_label), charts));
        }
        figures.extend(self.utilisation(&solvers[self.trusted]));
        for figure in &mut figures {
            if self.unconverged {
                figure.note("Estimates that did not converge are included.");
            }
            if self.more_models {
                figure.note(&format!("Only the first {MAX_MODELS} models are shown."));
            }
        }
        figures
    }

    /// Colours stand for solvers, so stations differ by their markers.
    fn utilisation(&self, solver: &Solver) -> Option<Figure> {
        let mut names = Vec::new();
        for (_, name, _) in self.curves.iter().flat_map(|curve| &curve.stations) {
            if names.len() < MARKERS && !names.contains(&name) {
                names.push(name);
            }
        }
        let charts = self.charts(|curve| {
            let series = curve.stations.iter().filter_map(|(_, name, points)| {
                let marker = names.iter().position(|known| *known == name)?;
                Some(Series::new(name, Style { marker, ..solver.style }, points))
            });
            series.collect()
        });
        let mut caption = format!("Of each queueing station, according to {}.", solver.label);
        if names.len() == MARKERS {
            caption += &format!(" Only the first {MARKERS} stations are shown.");
        }
        let look = lines("Utilisation (busy fraction)");
        Figure::of_charts(["utilisation", "Utilisation", &caption], look, charts)
    }

    /// Empty unless the parameter is a size and every model has its curve.
    pub fn cost_figures(&self, solvers: &[Solver]) -> Vec<Figure> {
        let along_size = |curve: &Curve| {
            let sizes = ["population", "copies", "servers"];
            !curve.redrawn && sizes.iter().any(|size| curve.parameter.starts_with(size))
        };
        if self.more_models || !self.curves.iter().all(along_size) {
            return Vec::new();
        }
        let figure = |cost: Cost| {
            let quantity = QUANTITIES.len() + cost as usize;
            cost.figure(Marks::Lines, self.charts(|curve| curve.series(solvers, quantity)))
        };
        Cost::ALL.into_iter().filter_map(figure).collect()
    }
}

impl Curve {
    fn series(&self, solvers: &[Solver], quantity: usize) -> Vec<Series> {
        let by_solver = solvers.iter().zip(&self.points);
        by_solver.map(|(solver, points)| solver.series(&points[quantity])).collect()
    }
}

/// The index and name of each station at which customers can queue.
fn queues(model: &Model) -> impl Iterator<Item = (usize, &str)> {
    let stations = model.as_network().into_iter().flat_map(|network| &network.stations).enumerate();
    let nodes = model.as_routed().into_iter().flat_map(|network| &network.nodes).enumerate();
    let is_queue =
        |kind: &NodeKind| matches!(kind, NodeKind::Station(at) if at.servers != Servers::Infinite);
    let stations = stations.filter(|(_, station)| !station.is_delay());
    let nodes = nodes.filter(move |(_, node)| is_queue(&node.kind));
    let layered = model.as_layered().into_iter().flat_map(|network| {
        let tasks = network
            .tasks
            .iter()
            .map(|at| (&*at.name, at.think.is_none() && at.threads != Servers::Infinite));
        let processors =
            network.processors.iter().map(|at| (&*at.name, at.servers != Servers::Infinite));
        tasks
            .chain(processors)
            .enumerate()
            .filter_map(|(at, (name, queues))| queues.then_some((at, name)))
    });
    stations
        .map(|(at, station)| (at, &*station.name))
        .chain(nodes.map(|(at, node)| (at, &*node.name)))
        .chain(layered)
}

fn lines(y_label: &str) -> Look {
    let y_label = y_label.into();
    Look { marks: Marks::Lines, x: Spacing::Fitting, y: Spacing::FromZero, y_label, shared: false }
}

fn measured(
    case: &PlannedCase,
    answer: &Answer,
    x: f64,
    kind: MeasureKind,
    station: Option<usize>,
) -> Point {
    let Some(solution) = answer.estimate.and_then(|job| job.solution.as_ref()) else {
        return Point::new(x, None);
    };
    let mut extra = solution.extra.iter();
    let given =
        extra.find(|given| (given.kind, given.station, given.class) == (kind, station, None));
    let half_width = given.and_then(|given| given.half_width).filter(|width| width.is_finite());
    let point = Point::new(x, solution.measure(&case.model, kind, station, None));
    Point { half_width: half_width.unwrap_or(0.0), ..point }
}
