use std::sync::Arc;

use qnlab_model::{Measure, MeasureKind, Solution};
use qnlab_solvers::Status;

use super::{
    figure::Panels,
    thin::{Point, Thinned},
    *,
};
use crate::{analysis::JobResult, experiment::Sources, journal::Origin, plan::Plan};

const SWEEP: &str = "kind = 'model'; file = 'm.qn'; sweep.population = { from = 1, to = 20 }";
const NETWORKS: &str = "kind = 'random-network'; classes = [1, 2]; queues = [1, 2, 3]; population = [10, 20]; demand = 1";

/// Collects one group, whose keys are separated by semicolons. Every job is solved without error in a
/// millisecond, until `edit`, which gets the index of its case, says otherwise.
fn collect(group: &str, edit: impl Fn(u64, &mut JobResult)) -> Plots {
    let solvers = "solvers = [{ name = 'chow', label = '<b>&' }]\nreference = 'mva'";
    let experiment = Experiment::from_sources(Sources {
        file_name: "e.toml".into(),
        bytes: format!("{solvers}\n[[cases]]\n{}", group.replace("; ", "\n")).into(),
        models: [("m.qn".into(), "1\n3\n0\n1\n1 0.1\n".into())].into(),
    });
    let plan = Plan::new(experiment.unwrap(), "1/1".parse().unwrap());
    let origin = Arc::new(Origin {
        worker: String::new(),
        host: String::new(),
        processor: String::new(),
        kernel: String::new(),
        solver_build: String::new(),
        limits: Default::default(),
    });
    let mut plots = Plots::new(&plan.experiment);
    for first in (0..plan.numbering.job_count()).step_by(2) {
        let case = plan.case(&plan.numbering.place(first));
        let network = case.model.as_network().unwrap();
        let (classes, stations) = (network.classes.len(), network.stations.len());
        let jobs = [0, 1].map(|variant| {
            let mut job = JobResult {
                job: first + variant as u32,
                variant,
                repeat: 0,
                status: Status::Ok,
                message: String::new(),
                printed: String::new(),
                wall_s: Some(1e-3),
                cpu_s: None,
                memory_bytes: None,
                solution: Some(Solution::new(vec![1.0; classes], vec![1.0; classes * stations])),
                origin: origin.clone(),
                errors: Default::default(),
                speedup: None,
            };
            (job.errors.throughput, job.errors.waiting) = (Some(0.0), Some(0.0));
            edit(case.place.case, &mut job);
            job
        });
        plots.add(&CaseResults { case, jobs: jobs.into() });
    }
    plots
}

fn names(plots: Plots) -> Vec<String> {
    plots.finish().into_iter().map(|plot| plot.name).collect()
}

fn panels(plots: &Plots, name: &str) -> Panels {
    plots.groups[0].figures().into_iter().find(|figure| figure.name == name).unwrap().panels
}

/// Of the first series in the first panel.
fn points(plots: &Plots, name: &str) -> Vec<Point> {
    let Panels::Charts(_, charts) = panels(plots, name) else { panic!("{name} is a grid") };
    charts[0].series[0].points.clone()
}

#[test]
fn nothing_pointless_is_plotted() {
    assert!(names(collect("kind = 'model'; file = 'm.qn'", |_, _| {})).is_empty());
    assert_eq!(
        names(collect(SWEEP, |_, _| {})),
        ["1-throughput", "1-response-time", "1-utilisation"]
    );
}

#[test]
fn no_line_joins_models_that_were_drawn_apart() {
    let group = |service| {
        format!(
            "kind = 'multiserver'; servers = 2; traffic = [1, 2, 3]; think = 5; service = {service}"
        )
    };
    assert!(names(collect(&group("1"), |_, _| {})).contains(&"1-throughput".into()));
    assert!(names(collect(&group("{ uniform = [0, 1] }"), |_, _| {})).is_empty());
}

#[test]
fn an_unconverged_estimate_keeps_its_interval() {
    let plots = collect(SWEEP, |_, job| {
        let mut measure = Measure::new(MeasureKind::Throughput, None, None, 2.0);
        measure.half_width = Some(0.25);
        job.solution.as_mut().unwrap().extra.push(measure);
        job.status = Status::NotConverged;
    });
    assert_eq!(points(&plots, "throughput")[4], Point { x: 5.0, y: 2.0, half_width: 0.25 });
    assert!(plots.finish()[0].caption.contains("confidence intervals"));
}

#[test]
fn errors_are_binned_and_solvers_compared_on_common_cases() {
    let plots = collect(SWEEP, |case, job| match job.variant {
        0 => job.errors.throughput = Some(if case < 5 { -0.012 } else { 0.12 }),
        _ if case >= 5 => job.status = Status::Timeout,
        _ => {}
    });
    let shares: Vec<_> = points(&plots, "error-histogram").iter().map(|bar| bar.y).collect();
    assert_eq!(shares, [25.0, 75.0]);
    let mean = points(&plots, "accuracy-runtime")[0];
    assert!((mean.x - 1e-3).abs() < 1e-12 && (mean.y - 1.2).abs() < 1e-12, "{mean:?}");
}

#[test]
fn the_grid_counts_solved_cases_by_classes_and_queues() {
    // The last three cases have two classes: one with two queues, and both with three.
    let plots = collect(NETWORKS, |case, job| {
        job.status = if case < 9 { Status::Ok } else { Status::Timeout }
    });
    let Panels::Grids([(_, columns), (_, rows)], grids) = panels(&plots, "feasibility") else {
        panic!("not a grid")
    };
    assert_eq!((columns.concat(), rows.concat()), ("12".into(), "123".into()));
    assert_eq!(grids[0].cells, [(2, 2), (2, 2), (2, 2), (1, 2), (2, 2), (0, 2)]);
}

#[test]
fn names_stay_text_whatever_the_values() {
    let values = [0.0, 5e-324, -1e-300, 1.0, 1e300, f64::MAX, f64::MIN];
    for shift in 0..values.len() {
        let plots = collect(&format!("name = '../É x'; {SWEEP}"), |case, job| {
            let value = values[(case as usize * shift + shift) % values.len()];
            job.solution.as_mut().unwrap().throughput[0] = value;
            (job.errors.throughput, job.wall_s) = (Some(value), Some(value.abs()));
        });
        let plots = plots.finish();
        assert_eq!(plots[0].name, "1-x-throughput");
        assert!(plots[0].svg.contains("&lt;b&gt;&amp;"));
        assert!(plots.iter().all(|plot| !plot.svg.contains("<b>") && !plot.svg.contains("NaN")));
    }
}

#[test]
fn thinning_keeps_the_extremes_and_every_value_of_an_axis() {
    let mut thinned = Thinned::new(200);
    for serial in 0..1_000_000 {
        let y = if serial == 654_321 { 9.0 } else { 1.0 };
        thinned.add(Point::new(f64::from(serial % 16), Some(y)));
    }
    let points = thinned.points();
    assert!((100..=204).contains(&points.len()));
    assert!(points.iter().any(|point| point.y == 9.0));
    assert!((0..16).all(|x| points.iter().any(|point| point.x == f64::from(x))));
}
