use std::collections::HashSet;

use qnlab_model::{
    Class, Discipline,
    MeasureKind::{
        self, QueueLength, ResponseTime, ServiceTime, Throughput, Utilization, WaitingTime,
    },
    Model, Network, Servers, Solution, Station,
    layered::{Call, Entry, LayeredNetwork, Phase, Processor, Task},
};
use rand::RngExt;

use crate::{
    Context, SolveError, SolverSpec, Status,
    testing::{assert_close, seeded},
};

/// Tasks with these threads and phase demands. Each has one entry and a core for every thread.
fn tasks(tasks: &[(u32, &[f64])]) -> LayeredNetwork {
    let mut network = LayeredNetwork::default();
    for (index, &(threads, demands)) in tasks.iter().enumerate() {
        let name = format!("t{index}");
        let (mut processor, mut task, mut entry) =
            (Processor::new(&name), Task::new(&name, index), Entry::default());
        (processor.servers, task.threads) = (Servers::Infinite, Servers::Finite(threads));
        (entry.name, entry.task) = (name, index);
        for &demand in demands {
            let mut phase = Phase::default();
            phase.demand = demand;
            entry.phases.push(phase);
        }
        network.processors.push(processor);
        network.tasks.push(task);
        network.entries.push(entry);
    }
    network
}

fn call(network: &mut LayeredNetwork, from: usize, entry: usize, count: f64) {
    network.entries[from].phases[0].calls.push(Call { entry, count, synchronous: true });
}

/// Customers who think and then call a server once.
fn client_server(customers: u32, think: f64, threads: u32, demands: &[f64]) -> LayeredNetwork {
    let mut network = tasks(&[(customers, &[0.0]), (threads, demands)]);
    network.tasks[0].think = Some(think);
    call(&mut network, 0, 1, 1.0);
    network
}

fn solve(solver: &str, network: &LayeredNetwork) -> Result<Solution, SolveError> {
    solver.parse::<SolverSpec>().unwrap().solve(&network.clone().into(), &Context::default())
}

fn measure(network: &LayeredNetwork, kind: MeasureKind, station: usize) -> f64 {
    let model = Model::from(network.clone());
    solve("layers", network).unwrap().measure(&model, kind, Some(station), None).unwrap()
}

#[test]
fn one_customer_never_waits_whatever_paths_it_takes() {
    let mut network = tasks(&[(1, &[1.0]), (1, &[2.0]), (1, &[3.0]), (1, &[4.0])]);
    network.tasks[0].think = Some(5.0);
    network.tasks.iter_mut().for_each(|task| task.processor = 0);
    network.processors[0].servers = Servers::Finite(1);
    call(&mut network, 0, 1, 2.0);
    call(&mut network, 0, 2, 1.0);
    call(&mut network, 1, 2, 0.5);
    network.entries[2].forwards.push((3, 0.25));
    assert_close(measure(&network, Throughput, 0), 1.0 / (5.0 + 1.0 + 4.0 + 6.0 + 2.0), 1e-9);
}

#[test]
fn the_machine_repairman_is_exact() {
    for (customers, threads, think) in [(2, 1, 1.0), (10, 1, 8.0), (10, 3, 2.0), (100, 2, 5.0)] {
        let (mut weight, mut total, mut busy) = (1.0, 1.0, 0.0);
        for present in 1..=customers {
            let working = f64::from(present.min(threads));
            weight *= f64::from(customers - present + 1) / think / working;
            total += weight;
            busy += weight * working;
        }
        let network = client_server(customers, think, threads, &[1.0]);
        assert_close(measure(&network, Throughput, 0), busy / total, 1e-6);
    }
}

#[test]
fn open_arrivals_wait_as_pollaczek_and_khinchine_say_until_they_overload() {
    let mut network = tasks(&[(1, &[2.0])]);
    network.entries[0].arrival_rate = 0.4;
    for variability in [0.0, 1.0, 4.0] {
        network.entries[0].phases[0].variability = variability;
        assert_close(measure(&network, WaitingTime, 0), 4.0 * (1.0 + variability), 1e-5);
    }
    network.entries[0].arrival_rate = 0.5;
    let error = solve("layers", &network).unwrap_err();
    assert!(error.status == Status::Unstable && error.message.contains("task `t0`"), "{error}");
}

#[test]
fn messages_that_nobody_waits_for_can_overload_a_task() {
    let mut network = client_server(3, 1.0, 2, &[1.0]);
    network.entries[0].phases[0].calls[0].synchronous = false;
    let error = solve("auto", &network).unwrap_err();
    assert!(error.status == Status::Unstable && error.message.contains("task `t1`"), "{error}");
}

#[test]
fn a_second_phase_is_overtaken_and_bounds_the_throughput() {
    // The customer is back first with probability 3 / (3 + 2), and then waits 3.
    let mut network = client_server(1, 2.0, 1, &[1.0, 3.0]);
    network.entries[0].phases[0].deterministic = true;
    assert_close(measure(&network, WaitingTime, 1), 1.8, 1e-6);
    // With a geometric number of calls it is back at once half of the time, and else after a mean of 4.
    network.entries[0].phases[0].deterministic = false;
    assert_close(measure(&network, WaitingTime, 1), 3.0 * (0.5 + 0.5 * 3.0 / 7.0), 1e-6);
    let network = client_server(50, 2.0, 2, &[1.0, 3.0]);
    assert_close(measure(&network, Throughput, 1), 0.5, 1e-2);
    assert!(measure(&network, Throughput, 1) <= 0.5 + 1e-7);
}

#[test]
fn the_system_is_all_the_reference_tasks_together() {
    // Two machine repairmen. With 3 machines and think / demand = 2 the states weigh 1, 3/2, 3/2 and 3/4.
    let mut network = tasks(&[(3, &[0.0]), (1, &[1.0]), (1, &[0.0]), (1, &[4.0])]);
    (network.tasks[0].think, network.tasks[2].think) = (Some(2.0), Some(1.0));
    call(&mut network, 0, 1, 1.0);
    call(&mut network, 2, 3, 1.0);
    let (busy, present) = (3.75 / 4.75, 6.75 / 4.75);
    let (model, solution) = (Model::from(network.clone()), solve("layers", &network).unwrap());
    for (kind, station, expected) in [
        (Throughput, None, busy + 0.2),
        (QueueLength, None, present + 0.8),
        (ResponseTime, None, (present + 0.8) / (busy + 0.2)),
        (WaitingTime, None, (present - busy) / (busy + 0.2)),
        (QueueLength, Some(1), present),
        (QueueLength, Some(5), busy),
    ] {
        assert_close(solution.measure(&model, kind, station, None).unwrap(), expected, 1e-6);
    }
}

#[test]
fn it_gives_every_measure_that_simulation_does() {
    let mut network = client_server(3, 2.0, 2, &[1.0, 0.5]);
    network.entries[1].arrival_rate = 0.1;
    let labels = |solver| {
        let measures = solve(solver, &network).unwrap().extra;
        measures.iter().map(|at| (at.kind, at.station, at.class)).collect::<HashSet<_>>()
    };
    assert_eq!(labels("layers"), labels("sim:precision=0.2"));
}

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
fn threads_that_never_run_out_change_nothing() {
    let through = |threads| {
        let mut network = tasks(&[(4, &[0.0]), (threads, &[0.5]), (1, &[1.0])]);
        network.tasks[0].think = Some(2.0);
        call(&mut network, 0, 1, 1.0);
        call(&mut network, 1, 2, 1.0);
        measure(&network, Throughput, 0)
    };
    let expected = measure(&client_server(4, 2.5, 1, &[1.0]), Throughput, 0);
    [4, 5, 1000].into_iter().for_each(|threads| assert_close(through(threads), expected, 1e-6));
}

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

#[test]
fn messages_through_a_task_that_customers_use_too_can_overload_what_it_calls() {
    let mut network = tasks(&[(1, &[0.0]), (50, &[0.0]), (1, &[0.1]), (1, &[1.0])]);
    (network.tasks[0].think, network.tasks[1].think) = (Some(0.5), Some(300.0));
    network.tasks[2].threads = Servers::Infinite;
    network.entries[0].phases[0].calls.push(Call { entry: 2, count: 1.0, synchronous: false });
    call(&mut network, 1, 2, 1.0);
    call(&mut network, 2, 3, 1.0);
    let error = solve("layers", &network).unwrap_err();
    assert!(error.status == Status::Unstable && error.message.contains("task `t3`"), "{error}");
}

#[test]
fn too_few_iterations_are_reported() {
    let error = solve("layers:max_iterations=1", &client_server(9, 5.0, 1, &[1.0])).unwrap_err();
    assert_eq!(error.status, Status::NotConverged);
}

fn random_network(seed: u64) -> LayeredNetwork {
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

#[test]
fn a_busy_caller_is_held_up_no_longer_than_the_others_work() {
    // One customer makes short visits, with no pause, to a core that another uses for a tenth of the time.
    let mut network = tasks(&[(1, &[0.01]), (1, &[1.0])]);
    (network.tasks[0].think, network.tasks[1].think) = (Some(0.0), Some(9.0));
    (network.tasks[1].processor, network.processors[0].servers) = (0, Servers::Finite(1));
    assert_close(measure(&network, Throughput, 0), 90.0, 0.01);
}
