//! No analytic answer depends on the unit of time.

use qnlab_model::{MeasureKind::*, Model};

use crate::{
    Status,
    random_files::{Unit, parsed, random_file},
    testing::{analytic_solvers, try_solve_model},
};

/// Checks the status and every measure of a model that can be written in any unit. True if it has an answer.
pub fn assert_same_in_any_unit(solver: &str, name: &str, model: impl Fn(Unit) -> Model) -> bool {
    let answer = |unit| {
        let model = model(unit);
        let solution = try_solve_model(solver, &model).map_err(|error| error.status);
        solution.map(|solution| (solution.exact, solution.measures(&model)))
    };
    let expected = answer(Unit::ONE);
    for unit in Unit::OTHERS {
        let (found, place) = (answer(unit), format!("{solver} on {name} in {unit:?}"));
        let shape =
            |answer: &Result<(bool, Vec<_>), _>| answer.clone().map(|it| (it.0, it.1.len()));
        assert_eq!(shape(&found), shape(&expected), "{place}");
        let (Ok((_, found)), Ok((_, expected))) = (found, &expected) else { continue };
        for (found, expected) in found.iter().zip(expected) {
            let value = match found.kind {
                Throughput => found.value * unit.factor(),
                ResponseTime | WaitingTime | ResidenceTime | ServiceTime => {
                    found.value / unit.factor()
                }
                LogG => found.value - model(unit).population() as f64 * unit.factor().ln(),
                _ => found.value,
            };
            // Times are about 1 in the first unit, and a wait is good only to a share of them.
            let allowed = 1e-6 * expected.value.abs() + 1e-7;
            assert!((value - expected.value).abs() <= allowed, "{place}: {value} for {expected:?}");
        }
    }
    expected.is_ok()
}

#[test]
fn every_analytic_solver_answers_alike_in_any_unit() {
    let units = || std::iter::once(Unit::ONE).chain(Unit::OTHERS);
    let mut answered = vec![0; analytic_solvers().count()];
    for seed in 100..220 {
        let models: Vec<_> = units().map(|unit| parsed(&random_file(seed, unit))).collect();
        let model = |unit| models[units().position(|it| it == unit).unwrap()].clone();
        let has_exact =
            ["convolution", "ctmc"].iter().any(|it| try_solve_model(it, &models[0]).is_ok());
        for (solver, answered) in analytic_solvers().zip(&mut answered) {
            if solver.name != "auto" || has_exact {
                let spec = format!("{}:variance={}", solver.name, seed % 3 == 0);
                *answered +=
                    u32::from(assert_same_in_any_unit(&spec, &format!("seed {seed}"), model));
            }
        }
    }
    assert!(answered.iter().all(|&models| models > 0), "{answered:?}");
}

#[test]
fn a_routed_queue_at_a_load_of_one_is_unstable_in_any_unit() {
    for time in ["1", "3", "0.3", "7e-9", "49", "1.1e6"] {
        let model = parsed(&format!(
            "class = [{{ name = 'a', interarrival = {time} }}]
             station = [{{ name = 's', service = {time}, to = 'sink' }}]"
        ));
        for solver in ["mva", "convolution", "auto"] {
            let status = try_solve_model(solver, &model).map(drop).map_err(|error| error.status);
            assert_eq!(status, Err(Status::Unstable), "{solver} at {time}");
        }
    }
}
