use std::{sync::Mutex, time::Duration};

use crate::{
    SolverSpec,
    contract::{Context, Limits, Status},
    testing::{
        rational::{assert_near, log_g, network},
        rescaled, try_solve,
    },
};

const CLASSIC: [&str; 3] = ["convolution", "recal", "lbanc"];

/// K equal queues have G = D^N C(N + K − 1, N) and X = N / (D (N + K − 1)).
#[test]
fn a_constant_far_outside_doubles_keeps_its_accuracy() {
    for (demand, power) in [("1e19", 19.0), ("1e-19", -19.0), ("1e250", 250.0)] {
        let model = network(&[2000], "0", &[(1, demand), (2, demand)]);
        let ln_g = 2000.0 * power * 10f64.ln() + (2002.0 * 2001.0 / 2f64).ln();
        for solver in CLASSIC {
            let solution = try_solve(solver, &model).unwrap();
            assert!((log_g(&model, &solution) / ln_g - 1.0).abs() < 1e-14, "{solver}");
            let busy = solution.throughput[0] * demand.parse::<f64>().unwrap();
            assert!((busy - 2000.0 / 2002.0).abs() < 1e-12, "{solver}");
        }
    }
}

#[test]
fn an_enormous_constant_of_two_classes_is_that_of_mom() {
    let model = network(&[400, 60], "9e83 0", &[(1, "3e81 7e80"), (2, "2e81 11e80")]);
    let exact = try_solve("mom", &model).unwrap();
    assert!(log_g(&model, &exact) > 37_000.0 * 10f64.ln());
    for solver in CLASSIC {
        let solution = try_solve(solver, &model).unwrap();
        assert!((log_g(&model, &solution) - log_g(&model, &exact)).abs() < 1e-9, "{solver}");
        for (found, exact) in solution.waiting.iter().zip(&exact.waiting) {
            assert!((found / exact - 1.0).abs() < 1e-12, "{solver}");
        }
    }
}

#[test]
fn tiny_waits_are_accurate_in_any_time_unit() {
    let model = network(&[3, 2], "1e20 1", &[(1, "1 1e-30"), (2, "1e-25 2")]);
    for factor in [1e-100, 1.0, 1e100] {
        let model = rescaled(&model, factor);
        for solver in CLASSIC {
            assert_near(solver, &model, &try_solve(solver, &model).unwrap());
        }
    }
}

#[test]
fn a_model_beyond_the_limits_is_refused_at_once() {
    let limits = Limits::new(Some(Duration::from_secs(1)), None);
    let context = Context { limits, ..Context::default() };
    let wide = network(&[1 << 40; 3], "1 1 1", &[(1, "1 2 3"), (1, "3 1 2")]);
    let long = network(&[1 << 40], "0", &[(1, "1")]);
    for solver in CLASSIC {
        for (model, status) in [(&wide, Status::OutOfMemory), (&long, Status::Timeout)] {
            let answer =
                solver.parse::<SolverSpec>().unwrap().solve(&model.clone().into(), &context);
            assert_eq!(answer.unwrap_err().status, status, "{solver}");
        }
    }
}

#[test]
fn a_long_solve_reports_its_progress() {
    let model = network(&[1100, 1000], "0 0", &[(1, "1 2"), (1, "3 1")]).into();
    for solver in CLASSIC {
        let reports = Mutex::new(Vec::new());
        let progress = |done| reports.lock().unwrap().push(done);
        let context = Context { progress: &progress, ..Context::default() };
        solver.parse::<SolverSpec>().unwrap().solve(&model, &context).unwrap();
        let reports = reports.into_inner().unwrap();
        assert!(reports.is_sorted() && (0.9..=1.0).contains(reports.last().unwrap()), "{solver}");
    }
}
