use super::*;

fn join(rule: Join) -> NodeKind {
    NodeKind::Join(vec![rule])
}

/// A fork at node 1 to two like nodes, which meet at node 4.
fn fork_join(rate: f64, branch: NodeKind, rule: Join, change: fn(&mut Fork)) -> RoutedNetwork {
    let nodes: Vec<(_, &[_])> = vec![
        (source(&[rate]), &[1]),
        (fork(&[2, 3], change), &[]),
        (branch.clone(), &[4]),
        (branch, &[4]),
        (join(rule), &[5]),
        (NodeKind::Sink, &[]),
    ];
    network(1, nodes)
}

#[test]
fn two_branches_follow_nelson_and_tantawi() {
    let response = (12.0 - 0.5) / 8.0 * 2.0;
    run(&fork_join(0.5, queue(1.0), Join::All, |_| {}))
        .system(ResponseTime, response)
        .system(QueueLength, 0.5 * response)
        .at(4, ResponseTime, response - 2.0)
        .at(4, Throughput, 0.5);
}

#[test]
fn joins_wait_for_order_statistics() {
    let check = |rule, change, response| {
        run(&fork_join(1.0, delay(exp(1.0)), rule, change))
            .system(ResponseTime, response)
            .at(5, Throughput, 1.0);
    };
    check(Join::Quorum(1), |_| {}, 0.5);
    check(Join::Quorum(9), |_| {}, 1.5);
    check(Join::Guard(vec![2]), |fork| fork.branches[0][0].tasks = vec![(2, 1.0)], 5.0 / 6.0);
    check(Join::All, |fork| fork.combinations = vec![vec![0.5, 0.5]], 1.25);
    check(Join::All, |fork| fork.branches[0].iter_mut().for_each(|b| b.probability = 0.5), 0.875);
}

#[test]
fn nested_forks_wait_for_the_last_of_three() {
    let nodes: Vec<(_, &[_])> = vec![
        (fork(&[1, 2], |_| {}), &[]),
        (delay(exp(1.0)), &[5]),
        (fork(&[3, 3], |_| {}), &[]),
        (delay(exp(1.0)), &[4]),
        (join(Join::All), &[5]),
        (join(Join::All), &[0]),
    ];
    run(&closed(network(1, nodes), 3, 1.0))
        .system(ResponseTime, 11.0 / 6.0)
        .system(Throughput, 18.0 / 17.0);
}

#[test]
fn one_customer_at_a_time_between_fork_and_join_is_m_g_1() {
    // The later of two exponentials has mean 1.5 and second moment 3.5.
    let wait = 0.3 * 3.5 / (2.0 * 0.55);
    run(&fork_join(0.3, queue(1.0), Join::All, |fork| fork.capacity = Some(1))).at(
        1,
        ResponseTime,
        wait,
    );
    run(&with_region(fork_join(0.3, queue(1.0), Join::All, |_| {}), &[1, 2, 3, 4], 1, false))
        .at(6, ResponseTime, 1.5)
        .system(ResponseTime, wait + 1.5);
}

#[test]
fn a_customer_is_lost_with_any_of_its_tasks() {
    // Busy and idle, the two servers are both idle at an arrival with chance 1/3.
    run(&fork_join(1.0, limited(1.0, 1, WhenFull::Drop), Join::All, |_| {}))
        .system(Throughput, 1.0 / 3.0)
        .system(DropRate, 2.0 / 3.0);
}

#[test]
fn a_saturated_tandem_with_no_buffer_passes_two_thirds() {
    let tandem = |rule| network(1, vec![(queue(1.0), &[1]), (limited(1.0, 1, rule), &[0])]);
    run(&closed(tandem(WhenFull::Block), 9, 0.0))
        .system(Throughput, 2.0 / 3.0)
        .at(0, Utilization, 2.0 / 3.0)
        .at(0, QueueLength, 9.0 - 2.0 / 3.0);
    // Waiting outside is a buffer like any other.
    run(&closed(tandem(WhenFull::Wait), 9, 0.0)).system(Throughput, 0.9).at(1, QueueLength, 0.9);
}

#[test]
fn a_region_around_a_delay_follows_erlang_b_and_c() {
    let region = |drops| with_region(open(&[1.0], delay(exp(1.0))), &[1], 2, drops);
    run(&region(true)).at(3, DropRate, 0.2).at(3, QueueLength, 0.8).at(3, ResponseTime, 1.0);
    run(&region(false)).at(3, QueueLength, 1.0).system(ResponseTime, 4.0 / 3.0);
}

#[test]
fn a_class_at_its_limit_does_not_hold_up_another() {
    let kind = station(&[exp(1.0), exp(1.0)], |s| s.servers = Servers::Infinite);
    let mut network = with_region(open(&[0.5, 0.5], kind), &[1], 1000, false);
    network.regions[0].class_capacity = vec![Some(1), None];
    let run = run(&network);
    run.check(ResponseTime, None, Some(0), 2.0);
    run.check(ResponseTime, None, Some(1), 1.0);
}

fn two_ways(policy: Policy, first: NodeKind, second: NodeKind) -> Run {
    let sink = (NodeKind::Sink, &[][..]);
    let mut network =
        network(1, vec![(source(&[1.0]), &[1, 2]), (first, &[3]), (second, &[3]), sink]);
    network.nodes[0].routing[0].policy = policy;
    run(&network)
}

#[test]
fn round_robin_gives_erlang_arrivals() {
    // E2/M/1: σ = 1 / (2 - σ)², so the response time 1 / (1 - σ) is the golden ratio.
    two_ways(Policy::RoundRobin, queue(1.0), queue(1.0)).at(1, ResponseTime, 1.618_034);
    two_ways(Policy::Random, queue(1.0), queue(1.0)).at(1, ResponseTime, 2.0);
}

#[test]
fn policies_seek_what_they_name() {
    let lone = || limited(1.0, 1, WhenFull::Drop);
    two_ways(Policy::ShortestQueue, lone(), lone()).system(DropRate, 0.2).at(1, Throughput, 0.4);
    two_ways(Policy::FastestService, queue(0.6), queue(0.5)).at(2, Throughput, 1.0);
    two_ways(Policy::LeastUtilization, queue(1.0), queue(0.5)).at(1, Throughput, 1.0 / 3.0);
    two_ways(Policy::ShortestResponseTime, delay(fixed(2.0)), delay(fixed(1.0)))
        .at(2, Throughput, 1.0);
}

#[test]
fn a_switched_class_is_measured_only_where_it_goes() {
    let nodes: Vec<(_, &[_])> = vec![
        (source(&[0.5, 0.0]), &[1]),
        (station(&[exp(1.0), exp(1.0)], |_| {}), &[2]),
        (NodeKind::ClassSwitch(vec![vec![0.25, 0.75], vec![0.0, 1.0]]), &[3]),
        (NodeKind::Sink, &[]),
    ];
    let run = run(&network(2, nodes));
    run.check(Throughput, None, Some(1), 0.375);
    run.check(ResidenceTime, Some(1), Some(0), 2.0);
    assert_eq!(run.get(QueueLength, Some(1), Some(1)), None);
}

#[test]
fn any_mix_of_features_keeps_the_utilization_law() {
    use Discipline::*;
    let mut stream = crate::random::Streams::new(3).stream();
    let mut deadlocks = 0;
    for _ in 0..60 {
        let mut loads = Vec::new();
        let mut draw = || {
            let mut pick = |count| stream.below(count);
            let (servers, second_phase) = (1 + pick(3) as u32, 0.5 * pick(2) as f64);
            loads.push((1.0 + second_phase) / f64::from(servers));
            station(&[[exp(1.0), fixed(1.0)][pick(2)].clone()], |s| {
                s.servers = Servers::Finite(servers);
                s.discipline = [ProcessorSharing, Fcfs, LcfsPreemptive, Random][pick(4)];
                s.second_phase = vec![decimal(second_phase)];
                s.capacity = Some(1 + pick(4) as u64);
                s.when_full = vec![[WhenFull::Block, WhenFull::Wait][pick(2)]];
            })
        };
        let nodes: Vec<(_, &[_])> = vec![
            (draw(), &[1]),
            (fork(&[2, 3], |fork| fork.capacity = Some(3)), &[]),
            (draw(), &[4]),
            (draw(), &[4]),
            (join(Join::All), &[0]),
        ];
        let inside = [&[0][..], &[2, 3], &[1, 2, 3, 4], &[0, 2]][stream.below(4)];
        let network = with_region(closed(network(1, nodes), 5, 0.0), inside, 2, false);
        match try_run(&network, 100_000) {
            Ok(run) => {
                let cycles = run.get(Throughput, None, None).unwrap();
                run.system(QueueLength, 5.0).system(ResponseTime, 5.0 / cycles);
                for (node, load) in [0, 2, 3].into_iter().zip(loads) {
                    run.at(node, Throughput, cycles).at(node, Utilization, cycles * load);
                }
            }
            Err(error) => {
                assert!(error.to_string().starts_with("deadlock"), "{error}");
                deadlocks += 1;
            }
        }
    }
    assert!(deadlocks < 20, "{deadlocks}");
}
