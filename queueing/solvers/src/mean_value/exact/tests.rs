use std::{sync::Mutex, time::Duration};

use qnlab_model::Network;

use super::wavefront;
use crate::{
    SolverSpec,
    contract::{Context, Limits, Status},
    reduce::Demands,
    testing::*,
};

/// Mean queue lengths from the product-form weight of every state.
fn enumerate(network: &Network) -> Vec<f64> {
    /// Places the `left` customers in the cells from `state.len()` on; the last station is the think time.
    fn place(network: &Network, state: &mut Vec<u64>, left: &mut [u64], sums: &mut [f64]) {
        let (classes, stations) = (left.len(), &network.stations);
        if state.len() < classes * stations.len() {
            let class = state.len() % classes;
            for customers in 0..=left[class] {
                state.push(customers);
                left[class] -= customers;
                place(network, state, left, sums);
                left[class] += customers;
                state.pop();
            }
            return;
        }
        let factorial = |n: u64| (1..=n).map(|i| i as f64).product::<f64>();
        let term = |time: f64, customers: u64| time.powi(customers as i32) / factorial(customers);
        let mut weight: f64 =
            network.classes.iter().zip(&*left).map(|(c, &n)| term(c.think.value(), n)).product();
        for (station, customers) in stations.iter().zip(state.chunks(classes)) {
            // Copies share a station's customers in every possible way.
            let (present, copies) = (customers.iter().sum::<u64>(), f64::from(station.copies));
            let factor = |i: u64| copies + if station.is_delay() { 0.0 } else { i as f64 };
            weight *= (0..present).map(factor).product::<f64>();
            weight *= station
                .demand
                .iter()
                .zip(customers)
                .map(|(d, &n)| term(d.value(), n))
                .product::<f64>();
        }
        for (sum, &customers) in sums.iter_mut().zip(state.iter().chain(&[1])) {
            *sum += weight * customers as f64;
        }
    }
    let mut left: Vec<_> = network.classes.iter().map(|c| c.population().unwrap()).collect();
    let mut sums = vec![0.0; left.len() * network.stations.len() + 1];
    place(network, &mut Vec::new(), &mut left, &mut sums);
    let total = sums.pop().unwrap();
    let copies = |cell: usize| f64::from(network.stations[cell / left.len()].copies);
    sums.iter().enumerate().map(|(cell, sum)| sum / total / copies(cell)).collect()
}

#[test]
fn equals_the_enumeration_of_states() {
    let mut rng = seeded(1);
    for (classes, most_customers) in [(1, 20), (2, 7), (3, 3), (4, 2), (6, 1)] {
        for _ in 0..25 {
            let network = random_network(&mut rng, classes, most_customers);
            let solution = solve("mva", &network);
            assert!(solution.exact);
            assert_all_close(&solution.queue_length, &enumerate(&network), 1e-11);
        }
    }
}

#[test]
fn wide_diagonals_equal_the_enumeration_of_states() {
    for second in [11, 12, 16, 48] {
        let network =
            network(&[(2, 1.0), (second, 9.0), (49, 0.0)], &[&[1.0, 0.4, 0.3], &[0.0, 0.0, 0.5]]);
        assert_all_close(&solve("mva", &network).queue_length, &enumerate(&network), 1e-11);
    }
}

#[test]
fn every_vector_width_gives_the_same_bits() {
    let (mut rng, context) = (seeded(3), Context::default());
    for case in 0..60 {
        let model = random_network(&mut rng, 1 + case % 4, [70, 70, 30, 9][case % 4]).into();
        let demands = Demands::of(&model).unwrap();
        if demands.classes() > 0 {
            let scalar = wavefront::sweep::<1>(&demands, &context);
            assert_eq!(wavefront::sweep::<8>(&demands, &context), scalar);
            assert_eq!(wavefront::seen_on_arrival::<16>(&demands, &context), scalar);
        }
    }
}

#[test]
fn a_balanced_network_has_its_closed_form() {
    let network = network(&[(40, 0.0), (90, 0.0), (25, 0.0)], &[&[2.0; 3][..]; 4]);
    let expected = [40.0, 90.0, 25.0].map(|customers| customers / (2.0 * (155.0 + 4.0 - 1.0)));
    assert_all_close(&solve("mva", &network).throughput, &expected, 1e-13);
}

#[test]
fn a_tiny_wait_keeps_its_digits() {
    let waiting = solve("mva", &network(&[(2, 1e30)], &[&[1.0]])).waiting;
    assert_close(waiting[0], 1e-30, 1e-14);
}

#[test]
fn the_laws_hold() {
    let mut rng = seeded(2);
    for case in 0..60 {
        assert_lawful("mva", &random_network(&mut rng, 1 + case % 3, 30));
    }
}

#[test]
fn refuses_at_once_what_cannot_fit() {
    let status = |customers: u64, classes: usize, limits: Limits| {
        let model = network(&vec![(customers, 1.0); classes], &[&vec![1.0; classes]]).into();
        let context = Context { limits, ..Context::default() };
        SolverSpec::named("mva").unwrap().solve(&model, &context).unwrap_err().status
    };
    assert_eq!(status(u64::MAX, 40, Limits::default()), Status::OutOfMemory);
    assert_eq!(status(1000, 3, Limits::new(None, Some(1 << 20))), Status::OutOfMemory);
    assert_eq!(
        status(u64::MAX, 1, Limits::new(Some(Duration::from_secs(9)), None)),
        Status::Timeout
    );
}

#[test]
fn a_long_solve_reports_progress_and_needs_one_slice() {
    let reports = Mutex::new(Vec::new());
    let progress = |fraction| reports.lock().unwrap().push(fraction);
    let limits = Limits::new(None, Some(10_000));
    let model = network(&[(1000, 1.0), (20_000, 1.0)], &[&[1.0, 2.0]]).into();
    let context = Context { limits, progress: &progress, ..Context::default() };
    SolverSpec::named("mva").unwrap().solve(&model, &context).unwrap();
    let reports = reports.into_inner().unwrap();
    assert!(reports.len() >= 2 && reports.is_sorted() && reports[reports.len() - 1] <= 1.0);
}
