use std::collections::BTreeSet;

use qnlab_model::{Class, Discipline, MeasureKind::ResponseTime, Network, Servers};

use super::*;
use crate::{
    SolverSpec,
    random_files::{Unit, parsed, random_file},
    testing::*,
};

fn fcfs(mut network: Network) -> Network {
    network.stations[0].discipline = Discipline::Fcfs;
    network
}

fn with_servers(mut network: Network, servers: u32) -> Network {
    network.stations[0].servers = Servers::Finite(servers);
    network
}

#[test]
fn picks_by_model_and_size_and_says_which() {
    let rows: Vec<Vec<_>> =
        (1..=12).map(|k| (1..=12).map(|r| f64::from(k * k + r)).collect()).collect();
    let huge = network(&[(1000, 1.0); 12], &rows.iter().map(Vec::as_slice).collect::<Vec<_>>());
    for (network, note) in [
        (network(&[(3, 1.0)], &[&[1.0]]), "used birth-death, which is exact"),
        (network(&[(3, 1.0)], &[&[1.0], &[2.0]]), "used mva, which is exact"),
        (
            with_servers(network(&[(3, 1.0)], &[&[1.0], &[2.0]]), 2),
            "used convolution, which is exact",
        ),
        (stress_case(), "used gmom, which is exact"),
        (fcfs(network(&[(3, 1.0), (3, 1.0)], &[&[1.0, 2.0]])), "used ctmc, which is exact"),
        (fcfs(network(&[(90, 1.0), (90, 1.0)], &[&[1.0, 2.0]])), "used sim, which is approximate"),
        (huge, "used linearizer-dm, which is approximate; no exact solver fits the limits"),
    ] {
        let solution = crate::testing::solve("auto", &network);
        assert!(solution.note.starts_with(note), "{}", solution.note);
        assert_eq!(solution.exact, note.contains("is exact"));
    }
}

fn within(time: Duration, model: &Model) -> Result<Solution, SolveError> {
    let context = Context { limits: Limits::new(Some(time), None), ..Context::default() };
    SolverSpec::named("auto").unwrap().solve(model, &context)
}

#[test]
fn it_simulates_where_an_approximation_can_be_far_off() {
    let response = |solution: &Solution, network: &Network| {
        solution.measure(&network.clone().into(), ResponseTime, None, Some(0)).unwrap()
    };
    // Near enough an M/G/1 queue at load 0.2, whose wait is (1 × 0.1² + 0.05 × 2²) / (1 − 0.2).
    let unequal = fcfs(network(&[(1000, 1000.0), (1000, 20_000.0)], &[&[0.1, 2.0]]));
    // A lone job that never thinks finds both servers in a second phase 2 times in 3, and then waits 1.
    let mut phased = with_servers(fcfs(network(&[(1, 0.0)], &[&[1.0]])), 2);
    phased.stations[0].second_phase = vec![decimal(2.0)];
    // Too many classes for an exact solver, but they are alike, and so are as one class of 40.
    let [many, merged] = [vec![(1, 90.0); 40], vec![(40, 90.0)]].map(|classes| {
        let demand = vec![4.0; classes.len()];
        let mut network = with_servers(network(&classes, &[&demand]), 2);
        network.stations[0].copies = 12;
        network
    });
    let exact = response(&crate::testing::solve("convolution", &merged), &merged);
    for (network, expected) in
        [(unequal, 0.1 + 0.21 / 0.8), (phased, 1.0 + 2.0 / 3.0), (many, exact)]
    {
        let solution = crate::testing::solve("auto", &network);
        assert!(solution.note.contains("can be far off"), "{}", solution.note);
        assert_close(response(&solution, &network), expected, 0.025);
    }
}

#[test]
fn what_is_too_large_to_simulate_is_answered_with_a_warning() {
    let jobs = 1_000_000_000;
    let unequal = fcfs(network(&[(jobs, 1.0); 2], &[&[1.0, 2.0]]));
    let multiservers = with_servers(network(&[(jobs, 1.0); 2], &[&[1.0, 2.0], &[0.1, 0.1]]), 4);
    let mut wide = with_servers(network(&[(2, 1.0); 150], &[&[1.0; 150]]), 2);
    wide.stations[0].copies = 150;
    for (network, solver) in
        [(unequal, "used ab,"), (multiservers, "used seidmann,"), (wide, "used seidmann,")]
    {
        let note = crate::testing::solve("auto", &network).note;
        let parts = [solver, "a simulation would take too long", "% off"];
        assert!(parts.iter().all(|part| note.contains(part)), "{note}");
    }
}

#[test]
fn the_solver_in_its_note_gives_the_same_answer_when_named() {
    let infinite = "class = [{ name = 'a', arrival_rate = 2 }]
        station = [{ name = 's', service = 3, servers = 'infinite' }]";
    let models = (0..120).map(|seed| random_file(seed, Unit::ONE)).chain([infinite.into()]);
    let mut names = BTreeSet::new();
    for (text, time) in models.flat_map(|text| [(text.clone(), PATIENCE), (text, Duration::ZERO)]) {
        let model = parsed(&text);
        let Ok(chosen) = within(time, &model) else { continue };
        let name = chosen.note.strip_prefix("used ").unwrap().split(',').next().unwrap();
        names.insert(name.to_owned());
        // `sim` takes any model, and with no time for exact MVA `seidmann` answers otherwise.
        if name != "sim" {
            let named = try_solve_model(name, &model).unwrap_or_else(|it| panic!("{it} on {text}"));
            assert!(
                name == "seidmann" || named.measures(&model) == chosen.measures(&model),
                "{text}"
            );
        }
    }
    assert!(names.len() >= 7, "{names:?}");
}

#[test]
fn a_tight_limit_turns_it_to_an_approximation() {
    let context = Context {
        limits: Limits::new(Some(Duration::from_millis(10)), None),
        ..Context::default()
    };
    let solution = super::solve(&stress_case().into(), &Options::default(), &context).unwrap();
    assert!(!solution.exact);
    assert_close(solution.queue_length[0], 9982.2313, 1e-7);
}

#[test]
fn a_mixed_model_beyond_mva_is_still_exact() {
    // An open class that takes half of every server doubles the closed demands.
    let mut mixed = rescaled(&stress_case(), 0.5);
    mixed.classes.push(Class::open("open", decimal(0.5)));
    mixed.stations.iter_mut().for_each(|station| station.demand.push(decimal(1.0)));
    let solution = crate::testing::solve("auto", &mixed);
    assert!(solution.exact, "{}", solution.note);
    assert_close(solution.queue_length[0], 9982.231321430443, 1e-12);
}

#[test]
fn an_open_multiserver_is_erlang_c_and_an_overloaded_one_is_named() {
    let open = |rate| {
        let mut network = with_servers(network(&[(1, 0.0)], &[&[1.0]]), 2);
        network.classes[0] = Class::open("open", decimal(rate));
        try_solve("auto", &network)
    };
    assert_close(open(1.0).unwrap().queue_length[0], 4.0 / 3.0, 1e-12);
    let error = open(3.0).unwrap_err();
    assert_eq!(error.status, Status::Unstable);
    assert!(error.message.contains("`S0`") && error.message.contains("1.5"), "{error}");
}
