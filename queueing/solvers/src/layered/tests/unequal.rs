//! Callers so unlike each other that no one class stands for them all.

use super::*;

#[test]
fn a_closed_caller_among_open_arrivals_is_exact() {
    // By the arrival theorem it finds M/M/1 at a load of 0.6, and an arrival finds it there as well.
    let mut network = client_server(1, 2.0, 1, &[1.0]);
    network.entries[1].arrival_rate = 0.6;
    let closed = 2.5 / 4.5;
    assert_close(measure(&network, Throughput, 0), 1.0 / 4.5, 1e-6);
    assert_close(measure(&network, QueueLength, 1), closed + 1.5 * (1.0 + closed), 1e-6);
}

#[test]
fn a_busy_caller_is_held_up_no_longer_than_the_others_work() {
    // One customer makes short visits, with no pause, to a core that another uses for a tenth of the time.
    let mut network = tasks(&[(1, &[0.01]), (1, &[1.0])]);
    (network.tasks[0].think, network.tasks[1].think) = (Some(0.0), Some(9.0));
    (network.tasks[1].processor, network.processors[0].servers) = (0, Servers::Finite(1));
    assert_close(measure(&network, Throughput, 0), 90.0, 0.01);
}

/// A customer who never pauses, and 20,000 who bring half a load of this service, at one thread.
fn poller_and_crowd(polled: f64, service: f64) -> LayeredNetwork {
    let mut network = tasks(&[(1, &[0.0]), (1, &[polled]), (20_000, &[0.0]), (1, &[service])]);
    (network.tasks[0].think, network.tasks[2].think) = (Some(0.0), Some(40_000.0 * service));
    network.entries[3].task = 1;
    network.tasks.pop();
    call(&mut network, 0, 1, 1.0);
    call(&mut network, 2, 3, 1.0);
    network.entries.iter_mut().for_each(|entry| entry.phases[0].deterministic = true);
    network
}

#[test]
fn a_crowd_beside_a_customer_who_never_leaves_waits_as_in_an_open_queue() {
    // M/M/1 at half load waits one service. The poller adds its own, stretched by 1 / (1 − ρ).
    for polled in [1.0, 0.01] {
        let network = poller_and_crowd(polled, 1.0);
        let solution = solve("layers", &network).unwrap();
        let wait = solution.measure(&network.into(), WaitingTime, Some(1), Some(3)).unwrap();
        assert_close(wait, 1.0 + 2.0 * polled, 0.02);
    }
}

#[test]
fn open_arrivals_at_two_threads_are_held_up_little_by_one_more_customer() {
    // With one customer always present, n ≥ 1 arrivals are served at the rate 2 n / (n + 1).
    let (rate, mut weight, mut total, mut customers) = (1.9, 1.0, 1.0, 0.0);
    for n in (1..2000).map(f64::from) {
        weight *= rate * (n + 1.0) / (2.0 * n);
        (total, customers) = (total + weight, customers + n * weight);
    }
    let mut network = client_server(1, 0.0, 2, &[1.0]);
    network.entries[1].arrival_rate = rate;
    assert_close(measure(&network, QueueLength, 1), 1.0 + customers / total, 0.05);
}

#[test]
fn a_request_that_takes_no_time_still_waits_its_turn() {
    // The crowd of 100 saturates the thread, so a cycle of theirs takes 100, of which 20 is spent thinking.
    let mut network = poller_and_crowd(0.0, 1.0);
    (network.tasks[2].threads, network.tasks[2].think) = (Servers::Finite(100), Some(20.0));
    network.tasks[0].think = Some(0.001);
    assert_close(measure(&network, Throughput, 0), 1.0 / 80.0, 0.05);
}

#[test]
fn many_short_calls_beside_long_ones_are_near_simulation() {
    for (calls, threads, is_open) in
        [(10.0, 1, true), (10.0, 1, false), (100.0, 1, false), (30.0, 2, false)]
    {
        let mut network = poller_and_crowd(0.5 / calls, 3.0);
        network.entries[0].phases[0].calls[0].count = calls;
        (network.tasks[0].think, network.tasks[1].threads) = (Some(1.0), Servers::Finite(threads));
        let (customers, think) = if is_open { (2000, 10_000.0) } else { (2 * threads, 3.0) };
        (network.tasks[2].threads, network.tasks[2].think) =
            (Servers::Finite(customers), Some(think));
        let simulated = solve("sim:precision=0.03,measures=throughput", &network).unwrap();
        let expected =
            simulated.measure(&network.clone().into(), Throughput, Some(0), None).unwrap();
        assert_close(measure(&network, Throughput, 0), expected, 0.35);
    }
}

#[test]
fn a_caller_who_never_pauses_waits_for_what_arrives_during_its_own_stay() {
    // Among Poisson arrivals of load ρ it gets all the rest of the server, so W = ρ S / (1 − ρ).
    for own in [0.01, 1.0, 30.0] {
        let wait = 1.0 / measure(&poller_and_crowd(own, 1.0), Throughput, 0) - own;
        assert_close(wait, own, 0.01);
    }
}
