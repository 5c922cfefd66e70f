use super::*;

#[track_caller]
fn fails(network: &RoutedNetwork, unstable: bool, words: &str) {
    let error = try_run(network, 20_000_000).err().expect("it should fail");
    assert_eq!(matches!(error, SimError::Unstable(_)), unstable, "{error}");
    assert!(error.to_string().contains(words), "{error}");
}

#[test]
fn overload_is_named() {
    fails(&open(&[1.0], queue(1.0)), true, "`n1` is overloaded");
    // The traffic equations cannot see these two.
    let nodes: Vec<(_, &[_])> = vec![
        (source(&[9.0]), &[1]),
        (limited(1.0, 5, WhenFull::Drop), &[2]),
        (queue(1.2), &[3]),
        (NodeKind::Sink, &[]),
    ];
    fails(&network(1, nodes), true, "`n2` is overloaded");
    fails(&with_region(open(&[3.0], delay(exp(1.0))), &[1], 2, false), true, "`r0` is overloaded");
}

#[test]
fn steady_deciding_measures_do_not_hide_an_overload() {
    let nodes: Vec<(_, &[_])> = vec![
        (source(&[9.0]), &[1]),
        (limited(1.0, 5, WhenFull::Drop), &[2]),
        (queue(1.2), &[3]),
        (NodeKind::Sink, &[]),
    ];
    let deciding = vec![(Utilization, Some(1))];
    let settings = crate::Settings { deciding, ..Default::default() };
    let result = crate::simulate(&network(1, nodes), &settings, &|_| ());
    assert!(matches!(&result, Err(SimError::Unstable(why)) if why.contains("`n2`")), "{result:?}");
}

#[test]
fn heavy_but_stable_loads_run() {
    try_run(&open(&[0.99], queue(1.0)), 5_000_000).unwrap().at(1, Utilization, 0.99);
    run(&open(&[1.0], delay(exp(1e6)))).system(WaitingTime, 0.0);
    let mut clockwork = open(&[1.0], station(&[fixed(1.0)], |s| s.capacity = Some(1)));
    clockwork.nodes[0].kind = NodeKind::Source(vec![Some(fixed(1.0))]);
    run(&clockwork).at(1, Utilization, 1.0).at(1, DropRate, 0.0);
}

#[test]
fn a_deadlock_is_named_while_the_rest_runs_on() {
    let nodes: Vec<(_, &[_])> = vec![
        (limited(1.0, 1, WhenFull::Block), &[1]),
        (limited(1.0, 1, WhenFull::Block), &[0]),
        (source(&[0.5]), &[3]),
        (queue(1.0), &[4]),
        (NodeKind::Sink, &[]),
    ];
    let mut network = closed(network(1, nodes), 2, 0.0);
    fails(&network, true, "deadlock: customers wait for ever for room at `n0`, `n1`");
    network.nodes.truncate(2);
    fails(&network, true, "deadlock");
    fails(&with_region(open(&[0.5], queue(1.0)), &[1], 0, false), true, "room at `r0`");
}

#[test]
fn a_customer_does_not_block_itself() {
    let network = closed(network(1, vec![(limited(1.0, 2, WhenFull::Block), &[0])]), 2, 0.0);
    run(&network).system(Throughput, 1.0).at(0, QueueLength, 2.0);
}

#[test]
fn models_in_which_no_time_passes_or_no_customer_lives_are_refused() {
    let cycle = |kind, customers| closed(network(1, vec![(kind, &[0])]), customers, 0.0);
    fails(&cycle(NodeKind::Router, 1), false, "`n0` without any time");
    fails(&cycle(station(&[fixed(0.0)], |_| {}), 1), false, "`n0` without any time");
    fails(&cycle(queue(1.0), 0), false, "no customers");
    fails(&cycle(queue(1.0), u64::MAX), false, "population");
    let leaky = network(1, vec![(queue(1.0), &[1]), (limited(1.0, 0, WhenFull::Drop), &[0])]);
    fails(&closed(leaky, 3, 0.0), true, "lost was at `n1`");
    let flood = fork(&[2], |fork| fork.branches[0][0].tasks = vec![(u32::MAX, 1.0)]);
    let nodes: Vec<(_, &[_])> = vec![(source(&[1.0]), &[1]), (flood, &[]), (NodeKind::Sink, &[])];
    fails(&network(1, nodes), false, "customers at once");
}

#[test]
fn the_seed_alone_fixes_a_run() {
    let last = |seed, slices: &[u64]| {
        let mut process = NetworkProcess::new(&open(&[0.5], queue(1.0)), seed).unwrap();
        let mut ratios = vec![Ratio::default(); process.labels().len()];
        for &events in slices {
            process.run_slice(events, &mut ratios).unwrap();
        }
        ratios
    };
    assert_eq!(last(1, &[900, 100]), last(1, &[1, 899, 100]));
    assert_ne!(last(1, &[100]), last(2, &[100]));
}
