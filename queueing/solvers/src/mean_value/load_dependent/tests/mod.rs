mod states;

use std::time::Duration;

use qnlab_model::{Discipline, MeasureKind, Network, Servers, Solution};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use self::states::enumerate;
use crate::{
    SolverSpec,
    contract::{Context, Limits, Status},
    testing::{
        assert_all_close, assert_close, network, random_network, rescaled, seeded, solve, try_solve,
    },
};

const ALL: [&str; 5] = ["smva", "a-smva", "seidmann", "cmva", "mva-ld"];

/// The classes at one station with these demands and servers.
fn multiserver(classes: &[(u64, f64)], demand: &[f64], servers: u32) -> Network {
    let mut network = network(classes, &[demand]);
    network.stations[0].servers = Servers::Finite(servers);
    network
}

fn with_speeds(customers: u64, think: f64, speeds: &[f64]) -> Network {
    let mut network = network(&[(customers, think)], &[&[1.0]]);
    network.stations[0].speeds = speeds.to_vec();
    network
}

/// Its speeds may fall if `any_speeds`, and otherwise rise.
fn random_loaded(
    rng: &mut ChaCha8Rng,
    classes: usize,
    customers: u64,
    any_speeds: bool,
) -> Network {
    let mut network = random_network(rng, classes, customers);
    for station in network.stations.iter_mut().filter(|station| !station.is_delay()) {
        let levels = rng.random_range(1..=4);
        if rng.random_bool(0.5) {
            station.servers = Servers::Finite(levels);
        } else {
            station.speeds = (0..levels).map(|_| rng.random_range(0.5..3.0)).collect();
            if !any_speeds {
                station.speeds.sort_by(f64::total_cmp);
            }
        }
    }
    network
}

#[track_caller]
fn assert_same(found: &Solution, expected: &Solution, relative: f64) {
    assert_all_close(&found.throughput, &expected.throughput, relative);
    assert_all_close(&found.queue_length, &expected.queue_length, relative);
    assert_all_close(&found.waiting, &expected.waiting, relative);
    assert_all_close(&found.utilization, &expected.utilization, relative);
}

#[test]
fn two_servers_have_their_known_throughputs() {
    let network = multiserver(&[(4, 1.0)], &[1.0], 2);
    for (solver, throughput) in [("cmva", 1.7), ("mva-ld", 1.7)] {
        assert_close(solve(solver, &network).throughput[0], throughput, 1e-14);
    }
    for solver in ["seidmann", "smva"] {
        assert_close(solve(solver, &network).throughput[0], 1.58779, 3e-6);
    }
}

#[test]
fn exact_solvers_match_the_sum_over_states() {
    let mut rng = seeded(1);
    for (classes, customers) in [(1, 7), (2, 3), (2, 2), (3, 1)].repeat(25) {
        let mut network = random_loaded(&mut rng, classes, customers, true);
        let first = &mut network.stations[0];
        first.discipline = Discipline::Fcfs;
        first.visits = first.demand.iter().map(|demand| demand.value()).collect();
        let expected = enumerate(&network);
        assert_all_close(&solve("convolution", &network).waiting, &expected.waiting, 1e-9);
        for solver in ["cmva", "mva-ld"] {
            let solution = solve(solver, &network);
            assert!(solution.exact);
            assert_same(&solution, &expected, 1e-9);
        }
    }
}

#[test]
fn the_wait_at_a_line_with_speeds_is_the_time_in_that_line() {
    // A lone customer never stands in line, however slowly it is served. Of 50 that never think, 49 do, and
    // one leaves in every half of a unit.
    for (customers, wait) in [(1, 0.0), (50, 24.5)] {
        let mut network = with_speeds(customers, 0.0, &[0.5, 2.0]);
        network.stations[0].discipline = Discipline::Fcfs;
        for solver in ["convolution", "cmva", "smva", "a-smva", "seidmann"] {
            assert_close(solve(solver, &network).waiting[0], wait, 0.01);
        }
    }
}

#[test]
fn cmva_stays_exact_in_saturation_and_keeps_tiny_waits() {
    let one = multiserver(&[(90, 10.0)], &[4.0], 8);
    assert_close(solve("cmva", &one).throughput[0], 2.0, 1e-12);
    let two = multiserver(&[(45, 10.0); 2], &[4.0; 2], 8);
    assert_all_close(&solve("cmva", &two).throughput, &[1.0; 2], 1e-12);
    for network in [one, two] {
        assert_eq!(try_solve("mva-ld", &network).unwrap_err().status, Status::Unstable);
    }

    let mut tandem = network(&[(300, 0.0)], &[&[8.0], &[2.9], &[0.99]]);
    tandem.stations[0].servers = Servers::Finite(8);
    tandem.stations[1].speeds = vec![1.0, 1.9, 2.6, 3.0];
    let mut copies = multiserver(&[(10, 1.0)], &[1.0], 4);
    copies.stations[0].copies = 5;
    for network in [tandem, copies, multiserver(&[(12, 1e4)], &[1.0], 8)] {
        assert_same(&solve("cmva", &network), &enumerate(&network), 1e-11);
    }
    for network in
        [multiserver(&[(20_000, 2500.0)], &[1.0], 8), multiserver(&[(500, 1.0)], &[1.0], 240)]
    {
        let (found, expected) = (solve("cmva", &network), solve("birth-death", &network));
        assert_all_close(&found.waiting, &expected.waiting, 1e-9);
    }
}

#[test]
fn cmva_matches_convolution_beyond_the_reach_of_enumeration() {
    let mut rng = seeded(4);
    for (classes, customers) in [(1, 500), (2, 30), (3, 8)].repeat(10) {
        let network = random_loaded(&mut rng, classes, customers, true);
        assert_same(&solve("cmva", &network), &solve("convolution", &network), 1e-9);
    }
}

#[test]
fn mva_ld_is_right_or_unstable_through_the_onset() {
    let mut refusals = 0;
    for (servers, think) in [(2, 10.0), (4, 20.0), (8, 2.5), (8, 10.0), (16, 3.0), (32, 1.0)] {
        for customers in 1..=120 {
            let mut pair = network(&[(customers, think)], &[&[1.0], &[0.3]]);
            pair.stations[0].servers = Servers::Finite(servers);
            pair.stations[1].speeds = vec![1.0, 1.7, 2.2, 2.5];
            let mut networks = vec![multiserver(&[(customers, think)], &[1.0], servers), pair];
            if customers % 4 == 0 && customers <= 60 {
                networks.push(multiserver(&[(customers / 2, think); 2], &[1.0, 0.7], servers));
            }
            for network in networks {
                match try_solve("mva-ld", &network) {
                    Ok(solution) => assert_same(&solution, &enumerate(&network), 1e-9),
                    Err(error) => {
                        assert_eq!(error.status, Status::Unstable);
                        let offered = customers as f64 / (think + 1.0);
                        assert!(offered > 0.25 * f64::from(servers), "{error}: {network:?}");
                        refusals += 1;
                    }
                }
            }
        }
    }
    assert!(refusals > 100, "{refusals}");
}

#[test]
fn smva_follows_the_equations_worked_by_hand() {
    // D^q = 1/2 and D^d = 1/2, 3/4, 1. One customer has Q^a = 1/4 and Q^o = 1/2, so two have R = 5/8 + 1/2.
    let solution = solve("smva", &with_speeds(2, 1.0, &[1.0, 1.6, 2.0]));
    assert_close(solution.throughput[0], 16.0 / 17.0, 1e-14);
    // Then Q^a = 10/17 and Q^e = 27/17, so R = 27/34 + 3/4.
    let network = with_speeds(3, 1.0, &[1.0, 1.6, 2.0]);
    let solution = solve("smva", &network);
    assert_close(solution.throughput[0], 3.0 / (1.75 + 27.0 / 34.0), 1e-14);
    assert_eq!(solution.measure(&network.into(), MeasureKind::Utilization, Some(0), None), None);
}

#[test]
fn smva_is_seidmann_on_multiservers_and_mva_on_single_servers() {
    let mut rng = seeded(2);
    for classes in [1, 2, 3].repeat(30) {
        let mut network = random_network(&mut rng, classes, 8);
        assert_same(&solve("smva", &network), &solve("mva", &network), 1e-12);
        if classes == 1 {
            assert_same(&solve("a-smva", &network), &solve("schweitzer", &network), 1e-7);
        }
        network.stations[2].servers = Servers::Finite(rng.random_range(2..20));
        assert_same(&solve("smva", &network), &solve("seidmann", &network), 1e-12);
    }
}

#[test]
fn no_answer_depends_on_order_or_on_the_unit_of_time() {
    let mut rng = seeded(3);
    for classes in [1, 2, 3].repeat(40) {
        let network = random_loaded(&mut rng, classes, 5, false);
        let mut reversed = rescaled(&network, 8.64e10);
        reversed.classes.reverse();
        reversed.stations.reverse();
        reversed.stations.iter_mut().for_each(|station| station.demand.reverse());
        for solver in ALL {
            match (try_solve(solver, &network), try_solve(solver, &reversed)) {
                (Ok(solution), Ok(mut other)) => {
                    other.queue_length.reverse();
                    assert_all_close(&other.queue_length, &solution.queue_length, 1e-8);
                }
                (Err(one), Err(other)) if solver == "a-smva" => {
                    assert_eq!(one.status, other.status)
                }
                other => panic!("{solver}: {other:?}"),
            }
        }
    }
}

#[test]
fn a_smva_says_when_it_cycles_or_runs_out_of_iterations() {
    // With a second customer worth ten, R is 1 + Q^a / 20 while Q ≤ 1, so Q > 1; and then R < 1/4, so Q < 1.
    let error = try_solve("a-smva", &with_speeds(2, 0.9, &[1.0, 10.0])).unwrap_err();
    assert_eq!(error.status, Status::NotConverged);
    assert!(error.message.contains("cycles") && error.message.contains("`S0`"), "{error}");
    let error =
        try_solve("a-smva:max_iterations=2", &with_speeds(9, 4.0, &[1.0, 2.0])).unwrap_err();
    assert_eq!(error.status, Status::NotConverged);
}

#[test]
fn a_negative_delay_is_refused() {
    for solver in ["smva", "a-smva", "seidmann"] {
        let error = try_solve(solver, &with_speeds(3, 1.0, &[1.0, 0.5])).unwrap_err();
        assert_eq!(error.status, Status::Unsupported);
    }
}

#[test]
fn seidmann_answers_where_the_others_refuse_at_once() {
    let huge = multiserver(&[(1000, 10.0); 12], &[1.0; 12], 8);
    let solution = solve("seidmann", &huge);
    assert!(solution.note.contains("Bard-Schweitzer"));
    assert_all_close(&solution.throughput, &[8.0 / 12.0; 12], 1e-3);

    let mut long = multiserver(&[(u64::MAX, 1.0)], &[1.0], u32::MAX);
    long.stations[0].copies = u32::MAX;
    let limits = Limits::new(Some(Duration::from_secs(1)), None);
    for solver in ["smva", "cmva", "mva-ld"] {
        assert_eq!(try_solve(solver, &huge).unwrap_err().status, Status::OutOfMemory);
        let spec: SolverSpec = solver.parse().unwrap();
        let refusal = spec.solve(&long.clone().into(), &Context { limits, ..Context::default() });
        assert!(matches!(refusal.unwrap_err().status, Status::Timeout | Status::OutOfMemory));
    }
}
