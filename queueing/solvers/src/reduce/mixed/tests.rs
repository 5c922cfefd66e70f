use qnlab_model::{Class, Network, Servers};

use crate::{
    contract::Status,
    testing::{assert_all_close, decimal, network, solve, try_solve},
};

fn open(rates: &[f64], demands: &[&[f64]]) -> Network {
    let mut network = network(&vec![(0, 0.0); rates.len()], demands);
    for (class, &rate) in network.classes.iter_mut().zip(rates) {
        *class = Class::open(class.name.clone(), decimal(rate));
    }
    network
}

#[test]
fn an_open_network_is_a_row_of_mm1_queues() {
    let mut network = open(&[2.0, 0.0], &[&[0.4, 1.0], &[3.0, 1.0]]);
    network.stations[1].servers = Servers::Infinite;
    let solution = solve("mva", &network);
    assert!(solution.exact);
    assert_eq!(solution.throughput, [2.0, 0.0]);
    assert_all_close(&solution.queue_length, &[4.0, 0.0, 6.0, 0.0], 1e-14);
    assert_all_close(&solution.waiting, &[1.6, 4.0, 0.0, 0.0], 1e-14);
}

/// The lone customer needs 1 / (1 − ½) at the queue and thinks as long, so it is there half the time.
#[test]
fn open_and_closed_classes_delay_each_other() {
    let mut network = open(&[0.25, 0.0], &[&[2.0, 1.0]]);
    network.classes[1] = Class::closed("batch", 1, decimal(2.0));
    let solution = solve("mva", &network);
    assert_all_close(&solution.throughput, &[0.25, 0.25], 1e-14);
    assert_all_close(&solution.queue_length, &[1.5, 0.5], 1e-14);
    assert_all_close(&solution.waiting, &[4.0, 1.0], 1e-14);
}

#[test]
fn saturation_is_decided_by_the_decimals_that_were_written() {
    for (last, utilization) in [(0.1, "utilization 1"), (0.35, "utilization 1.25")] {
        let error =
            try_solve("mva", &open(&[1.0; 3], &[&[0.1; 3], &[0.7, 0.2, last]])).unwrap_err();
        assert_eq!(error.status, Status::Unstable);
        assert!(error.message.contains("`S1`") && error.message.ends_with(utilization), "{error}");
    }
    let nearly = solve("mva", &open(&[1.0], &[&[0.999_999_999_999]]));
    assert_all_close(&nearly.queue_length, &[999_999_999_999.0], 1e-14);
}

#[test]
fn the_reduction_refuses_an_open_class_at_a_multiserver() {
    let mut network = open(&[1.0], &[&[1.5]]);
    network.stations[0].servers = Servers::Finite(2);
    let error = try_solve("mva", &network).unwrap_err();
    assert_eq!(error.status, Status::Unsupported);
    assert!(error.message.contains("`S0`, which has several servers"), "{error}");
}
