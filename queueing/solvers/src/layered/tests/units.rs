//! The same answer in any unit of time.

use rand::RngExt;

use super::{random::random_network, *};
use crate::testing::{
    random_files::{Unit, assert_same_in_any_unit},
    seeded,
};

fn in_unit(network: &LayeredNetwork, unit: Unit) -> Model {
    let (mut network, factor) = (network.clone(), unit.factor());
    network.tasks.iter_mut().flat_map(|task| &mut task.think).for_each(|think| *think *= factor);
    for entry in &mut network.entries {
        entry.arrival_rate /= factor;
        for phase in &mut entry.phases {
            (phase.demand, phase.think) = (phase.demand * factor, phase.think * factor);
        }
    }
    network.into()
}

/// With arrivals, pauses, messages, forwarding, and entries that take no time of their own.
fn varied_network(seed: u64) -> LayeredNetwork {
    let (mut network, rng) = (random_network(seed), &mut seeded(!seed));
    let size = network.entries.len();
    for (index, entry) in network.entries.iter_mut().enumerate() {
        if network.tasks[index].think.is_none() {
            entry.arrival_rate = if rng.random_bool(0.1) { 0.01 } else { 0.0 };
            entry
                .forwards
                .extend((index + 1 < size && rng.random_bool(0.1)).then_some((index + 1, 0.5)));
        }
        for phase in &mut entry.phases {
            phase.demand *= f64::from(rng.random_bool(0.7));
            phase.think = f64::from(rng.random_bool(0.1));
            phase.calls.iter_mut().for_each(|call| call.synchronous = rng.random_bool(0.9));
        }
    }
    network
}

#[test]
fn random_models_are_solved_alike_in_any_unit() {
    let answered = (0..100).filter(|&seed| {
        let network = varied_network(seed);
        let method = ["birth-death", "ab", "rf", "db"][seed as usize % 4];
        let (solver, name) = (format!("layers:multiserver={method}"), format!("seed {seed}"));
        assert_same_in_any_unit(&solver, &name, |unit| in_unit(&network, unit))
    });
    assert!(answered.count() > 60);
}

#[test]
fn a_task_with_no_work_of_its_own_is_solved_alike_in_any_unit() {
    // Some customers keep the last task busy. The others reach it through a relay, for no time at all.
    let mut network = tasks(&[(3, &[0.0]), (4, &[0.0]), (1, &[0.0]), (1, &[1.0])]);
    let mut instant = network.entries[2].clone();
    (instant.name, instant.task) = ("instant".into(), 3);
    network.entries.push(instant);
    (network.tasks[0].think, network.tasks[1].think) = (Some(3.0), Some(2.0));
    for (from, to) in [(0, 3), (1, 2), (2, 4)] {
        call(&mut network, from, to, 1.0);
    }
    let wait = measure(&network, WaitingTime, 2);
    assert!(wait > 0.1);
    for unit in Unit::OTHERS {
        let scaled = measure(in_unit(&network, unit).as_layered().unwrap(), WaitingTime, 2);
        assert_close(scaled, wait * unit.factor(), 1e-11);
    }
}

#[test]
fn a_load_of_one_is_unstable_in_any_unit() {
    for demand in [1.0, 49.0, 0.7] {
        let mut network = tasks(&[(1, &[demand])]);
        network.entries[0].arrival_rate = 1.0 / demand;
        assert_eq!(solve("layers", &network).unwrap_err().status, Status::Unstable);
        assert_same_in_any_unit("layers", "a full task", |unit| in_unit(&network, unit));
    }
}
