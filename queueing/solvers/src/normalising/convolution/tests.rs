use std::time::Duration;

use qnlab_model::{Class, Load, MeasureKind, Network, Servers, Solution, Station};
use rand::RngExt;

use crate::{
    SolverSpec,
    contract::{Context, Limits, Status},
    testing::*,
};

const FULL: &str = "convolution:variance=true,distribution=true";

fn with_servers(mut network: Network, servers: u32) -> Network {
    network.stations[0].servers = Servers::Finite(servers);
    network
}

fn mmm(rate: f64, servers: u32) -> Network {
    let mut network = with_servers(network(&[(0, 0.0)], &[&[1.0]]), servers);
    network.classes[0] = Class::open("web", decimal(rate));
    network
}

fn extra(solution: &Solution, station: Option<usize>, is: fn(MeasureKind) -> bool) -> Vec<f64> {
    let found = solution.extra.iter().filter(|it| it.station == station && is(it.kind));
    found.map(|measure| measure.value).collect()
}

fn distribution(solution: &Solution, station: usize) -> Vec<f64> {
    extra(solution, Some(station), |kind| matches!(kind, MeasureKind::QueueLengthProbability(_)))
}

fn variance(solution: &Solution, station: usize) -> f64 {
    extra(solution, Some(station), |kind| kind == MeasureKind::QueueLengthVariance)[0]
}

#[test]
fn the_machine_repairman_has_its_birth_and_death_weights() {
    let solution = solve(FULL, &with_servers(network(&[(4, 1.0)], &[&[1.0]]), 2));
    assert_close(solution.throughput[0], 1.7, 1e-14);
    assert_close(solution.utilization[0], 0.85, 1e-14);
    let expected = [1.0, 4.0, 6.0, 6.0, 3.0].map(|weight| weight / 20.0);
    assert_all_close(&distribution(&solution, 0), &expected, 1e-14);
}

#[test]
fn loads_that_break_load_dependent_mva_are_solved() {
    for (classes, throughput) in [(&[(90, 10.0)][..], 2.0), (&[(45, 10.0); 2], 1.0)] {
        let network = with_servers(network(classes, &[&vec![4.0; classes.len()]]), 8);
        assert_close(solve("convolution", &network).throughput[0], throughput, 1e-12);
    }
}

#[test]
fn a_large_population_and_a_tiny_wait_match_birth_death() {
    for (customers, think, servers) in [(100_000, 12_500.0, 8), (40, 1e4, 12)] {
        let queue = with_servers(network(&[(customers, think)], &[&[1.0]]), servers);
        let expected = solve("birth-death", &queue).waiting[0];
        assert_close(solve("convolution", &queue).waiting[0], expected, 1e-9);
    }
}

/// Classes that are alike share the throughput of the class that merges them.
#[test]
fn two_large_classes_that_are_alike_match_one() {
    let two = with_servers(network(&[(500, 90.0); 2], &[&[0.7; 2], &[0.09; 2]]), 8);
    let one = with_servers(network(&[(1000, 90.0)], &[&[0.7], &[0.09]]), 8);
    let half = solve("convolution", &one).throughput[0] / 2.0;
    assert_all_close(&solve("convolution", &two).throughput, &[half; 2], 1e-11);
}

#[test]
fn an_open_multiserver_waits_as_erlang_says() {
    for (rate, servers) in [(0.5, 1), (1.5, 2), (0.01, 20), (9_900.0, 10_000)] {
        let m = f64::from(servers);
        let loss = (1..=servers).fold(1.0, |b, n| rate * b / (f64::from(n) + rate * b));
        let delayed = m * loss / (m - rate * (1.0 - loss));
        let solution = solve(FULL, &mmm(rate, servers));
        assert_close(solution.waiting[0], delayed / (m - rate), 1e-11);
        assert_close(solution.utilization[0], rate / m, 1e-14);
        assert_close(distribution(&solution, 0).iter().sum(), 1.0, 1.001e-9);
    }
    assert_eq!(solve("convolution", &mmm(3.0, u32::MAX)).queue_length, [3.0]);
}

#[test]
fn mm1_is_geometric_and_only_its_listing_is_cut() {
    let expected: Vec<_> = (1..=30).map(|n| 0.5f64.powi(n)).collect();
    assert_all_close(&distribution(&solve(FULL, &mmm(0.5, 1)), 0), &expected, 1e-13);
    let heavy = mmm(0.999_999, 1);
    assert_close(variance(&solve("convolution:variance=true", &heavy), 0), 0.999_999e12, 1e-13);
    assert_eq!(try_solve(FULL, &heavy).unwrap_err().status, Status::Unsupported);
}

#[test]
fn the_last_speed_decides_stability() {
    let mut network = mmm(3.0, 1);
    network.stations[0].speeds = vec![1.0, 5.0, 2.0];
    for (network, utilization) in [(network, "1.5"), (mmm(4.0, 4), "1")] {
        let error = try_solve("convolution", &network).unwrap_err();
        assert_eq!(error.status, Status::Unstable);
        assert!(error.message.contains("`S0`") && error.message.ends_with(utilization), "{error}");
    }
}

#[test]
fn a_model_beyond_the_limits_is_refused_at_once() {
    let limits = Limits::new(Some(Duration::from_secs(1)), Some(1 << 30));
    let context = Context { limits, ..Context::default() };
    let wide = with_servers(network(&[(1 << 40, 1.0); 3], &[&[1.0; 3]]), 2);
    let mut long = with_servers(network(&[(1000, 1.0)], &[&[1.0]]), 2);
    long.stations[0].copies = u32::MAX;
    for (model, status) in [(wide, Status::OutOfMemory), (long, Status::Timeout)] {
        let answer = "convolution".parse::<SolverSpec>().unwrap().solve(&model.into(), &context);
        assert_eq!(answer.unwrap_err().status, status);
    }
}

/// Open customers beyond this are negligible at the loads of [`random_model`].
const MOST_OPEN: usize = 60;

/// Two closed classes, then an open one or an empty one, at stations of every kind.
fn random_model(seed: u64) -> Network {
    let rng = &mut seeded(seed);
    let mut network = random_network(rng, 3, 3);
    network.classes[2] = match seed % 2 {
        0 => Class::closed("none", 0, decimal(1.0)),
        _ => Class::open("web", decimal(0.04)),
    };
    for station in network.stations.iter_mut().filter(|station| !station.is_delay()) {
        match rng.random_range(0..3) {
            0 => station.servers = Servers::Finite(rng.random_range(2..6)),
            1 => station.speeds = (0..=seed % 5).map(|_| rng.random_range(0.7..3.0)).collect(),
            _ => {}
        }
    }
    network
}

/// The product-form weight of `closed` customers and of each number of open ones at a station.
fn weights(network: &Network, station: &Station, closed: [usize; 2]) -> Vec<f64> {
    let rate = if let Load::Open(rate) = &network.classes[2].load { rate.value() } else { 0.0 };
    let speed = |n: usize| match station.servers {
        Servers::Infinite => n as f64,
        Servers::Finite(m) if station.speeds.is_empty() => n.min(m as usize) as f64,
        Servers::Finite(_) => station.speeds[n.min(station.speeds.len()) - 1],
    };
    let (mut weight, mut present, mut weights) = (1.0, 0, Vec::new());
    for (r, customers) in [closed[0], closed[1], MOST_OPEN].into_iter().enumerate() {
        let demand = station.demand[r].value() * if r == 2 { rate } else { 1.0 };
        for n in 1..=customers {
            weights.extend((r == 2).then_some(weight));
            present += 1;
            weight *= demand * present as f64 / n as f64 / speed(present);
        }
    }
    weights
}

/// The weight of all the ways to place `customers` on these stations.
fn placements(network: &Network, stations: &[Station], customers: [usize; 2]) -> f64 {
    let Some((first, rest)) = stations.split_first() else { return f64::from(customers == [0, 0]) };
    let splits = (0..=customers[0]).flat_map(|a| (0..=customers[1]).map(move |b| [a, b]));
    let weight = |[a, b]: [usize; 2]| match placements(
        network,
        rest,
        [customers[0] - a, customers[1] - b],
    ) {
        0.0 => 0.0,
        others => others * weights(network, first, [a, b]).iter().sum::<f64>(),
    };
    splits.map(weight).sum()
}

#[test]
fn every_measure_matches_an_enumeration_of_the_states() {
    for seed in 0..60 {
        let network = random_model(seed);
        let (solution, means_only) = (solve(FULL, &network), solve("convolution", &network));
        assert_all_close(&means_only.queue_length, &solution.queue_length, 1e-12);
        let customers = [0, 1].map(|r| network.classes[r].population().unwrap() as usize);
        let thinks = [&network.classes[0].think, &network.classes[1].think, &decimal(0.0)];
        let mut away = Station::new("away", thinks.map(Clone::clone).into());
        away.servers = Servers::Infinite;
        for (k, station) in network.stations.iter().enumerate() {
            let mut others = vec![away.clone()];
            for (index, other) in network.stations.iter().enumerate() {
                others.extend(vec![other.clone(); other.copies as usize - usize::from(index == k)]);
            }
            let (mut law, mut queue, mut shares) = (vec![0.0; MOST_OPEN + 6], [0.0; 3], [0.0; 3]);
            for (a, b) in (0..=customers[0]).flat_map(|a| (0..=customers[1]).map(move |b| (a, b))) {
                let rest = placements(&network, &others, [customers[0] - a, customers[1] - b]);
                for (open, weight) in weights(&network, station, [a, b]).into_iter().enumerate() {
                    law[a + b + open] += weight * rest;
                    for (r, customers) in [a, b, open].into_iter().enumerate() {
                        queue[r] += weight * rest * customers as f64;
                        shares[r] +=
                            weight * rest * customers as f64 / (a + b + open).max(1) as f64;
                    }
                }
            }
            let g: f64 = law.iter().sum();
            law.iter_mut().chain(&mut queue).for_each(|value| *value /= g);
            assert_all_close(&solution.queue_length[3 * k..][..3], &queue, 1e-11);
            let listed = distribution(&solution, k);
            assert_all_close(&listed, &law[..listed.len()], 1e-11);
            assert!(law[listed.len()..].iter().sum::<f64>() < 1e-9);
            let mean: f64 = queue.iter().sum();
            let squares = law.iter().enumerate().map(|(n, p)| p * (n as f64 - mean).powi(2));
            assert!((variance(&solution, k) - squares.sum::<f64>()).abs() < 1e-11);
            let work = [0, 1, 2].map(|r| solution.throughput[r] * station.demand[r].value());
            for r in 0..3 {
                let waiting = solution.throughput[r] * solution.waiting[3 * k + r];
                assert!((waiting - (queue[r] - work[r]).max(0.0)).abs() < 1e-11);
                if !station.speeds.is_empty() && work[r] > 0.0 {
                    assert_close(solution.utilization[3 * k + r], shares[r] / g, 1e-11);
                }
            }
            let log_g = extra(&solution, None, |kind| kind == MeasureKind::LogG);
            assert_eq!(log_g.len(), usize::from(seed % 2 == 0));
            assert!(log_g.iter().all(|log_g| (log_g - g.ln()).abs() < 1e-11));
        }
    }
}

#[test]
fn mixed_networks_of_single_servers_match_mva() {
    for seed in 0..100 {
        let mut network = random_network(&mut seeded(seed), 4, 5);
        network.classes[1] = Class::open("web", decimal(0.19));
        let (found, expected) = (solve(FULL, &network), solve("mva", &network));
        assert_all_close(&found.throughput, &expected.throughput, 1e-11);
        assert_all_close(&found.waiting, &expected.waiting, 1e-11);
    }
}
