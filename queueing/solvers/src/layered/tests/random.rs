//! Seeded random models.

use qnlab_model::{Class, Network, Station};
use rand::RngExt;

use super::*;
use crate::testing::seeded;

/// Two or three classes of customers at up to four queues, which is a product-form network.
fn one_layer(seed: u64) -> (LayeredNetwork, Network) {
    let rng = &mut seeded(seed);
    let (classes, queues) = (rng.random_range(2..=3), rng.random_range(1..=4));
    let mut layered = tasks(&vec![(1, &[0.0][..]); classes + queues]);
    let mut flat = Network::new(Vec::new(), Vec::new());
    for class in 0..classes {
        let (customers, think) = (rng.random_range(1..=15), rng.random_range(1..=100_u32));
        layered.tasks[class].threads = Servers::Finite(customers);
        layered.tasks[class].think = Some(think as f64);
        flat.classes.push(Class::closed(format!("c{class}"), customers.into(), think.into()));
    }
    for queue in classes..classes + queues {
        let servers = Servers::Finite([1, 1, 2, 3][rng.random_range(0..4)]);
        (layered.tasks[queue].threads, layered.entries[queue].phases[0].demand) = (servers, 1.0);
        let visits: Vec<u32> = (0..classes).map(|_| rng.random_range(1..=6)).collect();
        (0..classes).for_each(|class| call(&mut layered, class, queue, visits[class] as f64));
        let mut station =
            Station::new(format!("q{queue}"), visits.into_iter().map(Into::into).collect());
        station.servers = servers;
        flat.stations.push(station);
    }
    (layered, flat)
}

#[test]
fn product_form_networks_are_close_to_their_exact_solution() {
    let mut errors = Vec::new();
    for (layered, flat) in (0..100).map(one_layer) {
        let exact =
            "convolution".parse::<SolverSpec>().unwrap().solve(&flat.into(), &Context::default());
        for (class, expected) in exact.unwrap().throughput.into_iter().enumerate() {
            errors.push((measure(&layered, Throughput, class) / expected - 1.0).abs());
        }
    }
    let (mean, worst) = (
        errors.iter().sum::<f64>() / errors.len() as f64,
        errors.iter().fold(0.0, |a, &b| b.max(a)),
    );
    assert!(mean < 0.005 && worst < 0.06, "{mean}, {worst}");
}

pub(super) fn random_network(seed: u64) -> LayeredNetwork {
    let rng = &mut seeded(seed);
    let (clients, size) = (rng.random_range(1..=3), rng.random_range(4..=10));
    let mut network = tasks(&vec![(1, &[1.0, 0.0][..]); size]);
    for index in 0..size {
        let threads =
            [1, 1, 2, 5, 20, 100][rng.random_range(0..if index < clients { 6 } else { 5 })];
        network.tasks[index].threads = Servers::Finite(threads);
        network.tasks[index].think = (index < clients).then(|| rng.random_range(0.0..30.0));
        network.tasks[index].processor = rng.random_range(index / 2..=index);
        network.processors[index].servers = Servers::Finite([1, 1, 2, 4][rng.random_range(0..4)]);
        if rng.random_bool(0.5) {
            network.processors[index].discipline = Discipline::ProcessorSharing;
        }
        for phase in &mut network.entries[index].phases[..rng.random_range(1..=2)] {
            phase.demand = rng.random_range(0.05..2.0);
            for entry in (index + 1).max(clients)..size {
                if rng.random_bool(0.3) {
                    phase.calls.push(Call {
                        entry,
                        count: rng.random_range(0.1..2.0),
                        synchronous: true,
                    });
                }
            }
        }
    }
    network
}

#[test]
fn random_models_converge_and_conserve_their_requests() {
    for seed in 0..400 {
        let network = random_network(seed);
        let method = ["birth-death", "ab", "rf", "db"][seed as usize % 4];
        let solution = solve(&format!("layers:multiserver={method}"), &network)
            .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert!(solution.extra.iter().all(|measure| measure.value >= 0.0), "seed {seed}");
        let model = Model::from(network.clone());
        let at = |kind, task| solution.measure(&model, kind, Some(task), None).unwrap();
        let mut offered = vec![0.0; network.tasks.len()];
        for (task, entry) in network.entries.iter().enumerate() {
            let processor = network.tasks[task].processor;
            let station = network.tasks.len() + processor;
            let Servers::Finite(cores) = network.processors[processor].servers else {
                unreachable!()
            };
            let service = solution.measure(&model, ServiceTime, Some(station), None).unwrap_or(0.0);
            assert_close(
                at(Utilization, station) * f64::from(cores),
                at(Throughput, station) * service,
                1e-6,
            );
            if network.tasks[task].think.is_none() {
                assert_close(at(Throughput, task), offered[task], 1e-5);
            }
            for call in entry.phases.iter().flat_map(|phase| &phase.calls) {
                offered[call.entry] += call.count * at(Throughput, task);
            }
        }
    }
}

/// The work that one request to an entry causes at the entries that are counted.
fn work(network: &LayeredNetwork, entry: usize, counts: &dyn Fn(usize) -> bool) -> f64 {
    let Entry { phases, forwards, .. } = &network.entries[entry];
    let calls = phases[0].calls.iter().map(|call| (call.entry, call.count)).chain(forwards.clone());
    let own = if counts(entry) { phases[0].demand } else { 0.0 };
    own + calls.map(|(to, count)| count * work(network, to, counts)).sum::<f64>()
}

#[test]
fn where_it_is_said_to_be_close_it_is_near_the_machine_repairman() {
    let mut errors = Vec::new();
    for seed in 0..10_000 {
        let (mut network, rng) = (random_network(seed), &mut seeded(seed));
        let last = network.tasks.len() - 1;
        network.entries.iter_mut().for_each(|entry| entry.phases.truncate(1));
        for entry in &mut network.entries[1..last] {
            entry.phases[0].variability = rng.random_range(0.0..4.0);
            entry.forwards.extend(rng.random_bool(0.2).then_some((last, 0.5)));
        }
        // Mostly the last task or its processor is the only queue.
        let pools = network.tasks[..last].iter_mut().filter(|task| task.think.is_none());
        pools.filter(|_| rng.random_bool(0.9)).for_each(|task| task.threads = Servers::Infinite);
        network.processors[..last].iter_mut().for_each(|at| at.servers = Servers::Infinite);
        let (task, processor) = (&mut network.tasks[last], &mut network.processors[last]);
        task.processor = last;
        let servers = processor.servers;
        (task.threads, processor.servers) = match seed % 3 {
            0 => (servers, Servers::Infinite),
            1 => (Servers::Infinite, servers),
            _ => (servers, servers),
        };
        if network.customers(1).is_some() || !crate::layered::is_close_on(&network) {
            continue;
        }
        let think = network.tasks[0].think.unwrap() + work(&network, 0, &|it| it != last);
        let mut flat = crate::testing::network(
            &[(network.customers(0).unwrap(), think)],
            &[&[work(&network, 0, &|it| it == last)]],
        );
        flat.stations[0].servers = servers;
        let exact = crate::testing::solve("convolution", &flat);
        // A pool above the last task may be the one queue, if nothing calls that.
        if network.tasks[1..last].iter().all(|task| task.threads == Servers::Infinite) {
            let stay = measure(&network, QueueLength, last) / measure(&network, Throughput, 0);
            let exact = exact.queue_length[0] / exact.throughput[0];
            errors.extend((exact > 0.0).then(|| (stay / exact - 1.0).abs()));
        }
    }
    errors.sort_by(f64::total_cmp);
    let (count, worst) = (errors.len(), errors[errors.len() - 1]);
    assert!(count > 500 && errors[count * 95 / 100] < 1e-5 && worst < 0.08, "{count}: {worst}");
}
