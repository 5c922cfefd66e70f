//! A measure means the same from every solver, and "exact" is said of the model that `sim` runs.

use qnlab_model::{MeasureKind::*, Model, Solution};

use crate::support::{
    analytic_solvers, assert_close,
    random_files::{Unit, parsed, random_file},
    try_solve_model,
};

/// A run of fixed length, whose intervals all but surely hold.
fn simulated(model: &Model) -> Solution {
    let spec = "sim:auto_stop=false,max_samples=400000,precision=1,confidence=0.999999";
    try_solve_model(spec, model).unwrap_or_else(|error| *error.estimates.expect(&error.message))
}

#[test]
fn every_measure_of_an_exact_solver_is_the_simulated_one() {
    let (mut models, mut compared, mut faults) = (0, 0, Vec::new());
    for seed in 0..100 {
        let text = random_file(seed, Unit::ONE);
        let model = parsed(&text);
        let named = analytic_solvers().map(|solver| solver.name).filter(|&name| name != "auto");
        let answers = named.filter_map(|name| Some((name, try_solve_model(name, &model).ok()?)));
        let exact: Vec<_> = answers.filter(|(_, solution)| solution.exact).collect();
        let customers =
            |(_, solution): &(_, Solution)| solution.measure(&model, QueueLength, None, None);
        // An open queue near saturation needs a longer run.
        if exact.first().and_then(customers).is_none_or(|customers| customers > 12.0) {
            continue;
        }
        models += 1;
        let estimates = simulated(&model).measures(&model);
        for (name, solution) in &exact {
            let measure = solution.indexed(&model);
            for estimate in estimates.iter().filter(|it| it.kind != DropRate) {
                let value = measure(estimate.kind, estimate.station, estimate.class);
                let allowed = estimate.half_width.unwrap_or(0.0) + 1e-9;
                if value.is_none_or(|value| (value - estimate.value).abs() > allowed) {
                    faults.push(format!("seed {seed}: {name} has {value:?} for {estimate:?}"));
                }
                compared += 1;
            }
        }
    }
    println!("{compared} measures of {models} models");
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(models > 75 && compared > 10_000);
}

#[test]
fn under_class_switching_a_cycle_belongs_to_the_class_that_ends_it() {
    // Two M/M/1 queues, at loads 0.1 and 0.4. A quarter of the customers pass both, and all leave as `b`.
    let model = parsed(
        "class = [{ name = 'a', arrival_rate = 0.1, to = 's1' }, { name = 'b', arrival_rate = 0.3, to = 's2' }]
         station = [{ name = 's1', service = { a = 1 }, to = [{ node = 's2', class = 'b' }] },
                    { name = 's2', service = { b = 1 }, to = 'sink' }]",
    );
    let solution = try_solve_model("convolution", &model).unwrap();
    let measure = solution.indexed(&model);
    let first = (0..).find(|&node| model.station_name(node) == Some("s1"));
    for class in [None, Some(0)] {
        assert_close(measure(ResidenceTime, first, class).unwrap(), 0.25 / 0.9, 1e-14);
    }
    assert_eq!(measure(Throughput, None, Some(0)), None);
    assert_close(measure(Throughput, None, Some(1)).unwrap(), 0.4, 1e-14);
    assert_close(measure(ResponseTime, None, Some(1)).unwrap(), 0.25 / 0.9 + 1.0 / 0.6, 1e-14);
}

#[test]
fn times_that_are_not_independent_or_never_drift_have_no_exact_answer() {
    let open = "class = [{ name = 'a', arrival_rate = 0.5 }]";
    let long_then_short = [["3"; 50], ["0.1"; 50]].concat().join(", ");
    let trace =
        format!("station = [{{ name = 's', service = {{ trace = [{long_then_short}] }} }}]");
    let fixed = "station = [{ name = 's', service = { deterministic = 1 } },
                            { name = 'd', service = { deterministic = 1 }, servers = 'infinite' }]";
    let closed = |customers: u32| {
        parsed(&format!("class = [{{ name = 'a', population = {customers} }}]\n{fixed}"))
    };
    for (model, reason) in [(parsed(&format!("{open}\n{trace}")), "trace"), (closed(2), "in step")]
    {
        let error = try_solve_model("mva", &model).unwrap_err();
        assert!(error.message.contains(reason), "{error}");
    }
    // The two share the queue for 2 and the delay for 1, where the product form has a throughput of 0.8.
    let solution = try_solve_model("auto", &closed(2)).unwrap();
    assert_close(solution.measure(&closed(2), Throughput, None, None).unwrap(), 2.0 / 3.0, 0.01);
    for model in [closed(1), parsed(&format!("{open}\n{fixed}"))] {
        assert!(try_solve_model("mva", &model).unwrap().exact);
    }
}
