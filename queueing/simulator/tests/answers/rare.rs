//! Rare events, heavy tails and long traces. Most waits are by the formula of Pollaczek and Khinchine.

use qnlab_model::MeasureKind::*;
use qnlab_simulator::Shortfall;

use super::*;

/// Customers of 1 ms at a load of 0.2, and one in a million of 10 s, which `keys` put where they do harm.
fn rare_class(keys: &str, more: &str) -> String {
    format!(
        "class = [{{ name = 'web', arrival_rate = 200, priority = 1 }}, {{ name = 'report', arrival_rate = 0.0002 }}]
         station = [{{ name = 'db', service = [0.001, 10], to = 'sink', {keys} }}]
         {more}"
    )
}

#[test]
fn a_rare_class_phase_or_route_is_missed_and_allowed_for() {
    let phases = "{ hyperexponential = { probabilities = [0.999999, 1e-6], means = [0.001, 10] } }";
    let coxian = "{ coxian = { means = [0.001, 10], onward = [1e-6] } }";
    let route = "class = [{ name = 'a', arrival_rate = 200, to = 'r' }, { name = 'b', open = true }]
        router = [{ name = 'r', to = [{ node = 'db', weight = 1 }, { node = 'db', weight = 1e-6, class = 'b' }] }]
        station = [{ name = 'db', service = [0.001, 10], discipline = 'fcfs', to = 'sink' }]";
    let region = "region = [{ name = 'r', nodes = ['db'], capacity = 1 }]";
    for (model, cause) in [
        (rare_class("discipline = 'fcfs'", ""), "`report` at `db`"),
        (rare_class("servers = 'infinite'", region), "`report` at `r`"),
        (single_queue("arrival_rate = 200", phases, ""), "`a` at `q`"),
        (single_queue("arrival_rate = 200", coxian, ""), "`a` at `q`"),
        (route.to_owned(), "`b` at `db`"),
    ] {
        let estimates = run_for_response(&model, None, 200_000);
        assert!(estimates.shortfall.is_some(), "{model}");
        assert_covers(&estimates, ResponseTime, Some(0), 0.026_313);
        assert_warns(&estimates, cause);
    }
}

#[test]
fn a_rare_class_that_stalls_nobody_holds_up_only_its_own_measures() {
    let model = rare_class("discipline = 'priority-preemptive'", "");
    let estimates = run(&model, 0.05, 200_000);
    assert_warns(&estimates, "class `report` is rare");
    assert_covers(&estimates, Throughput, Some(1), 0.0002);
    assert_covers(&estimates, ResponseTime, Some(0), 0.001_25);
    assert!(find(&estimates, ResponseTime, Some(0)).unwrap().half_width.unwrap() < 1e-4);
}

#[test]
fn a_rare_class_has_met_few_of_the_stalls_that_others_have() {
    // One `probe` in 300 comes during a `report`, and those few do nearly all of its waiting.
    let model =
        "class = [{ name = 'web', arrival_rate = 0.1 }, { name = 'report', arrival_rate = 1e-5 },
                          { name = 'probe', arrival_rate = 1e-6 }]
        station = [{ name = 'db', service = [1, 333, 1], discipline = 'fcfs', to = 'sink' }]";
    let wait = (0.1 + 1e-5 * 333.0 * 333.0) / (0.9 - 0.003_33);
    assert_covers(&run(model, 0.01, 8_000_000), WaitingTime, Some(2), wait);
}

#[test]
fn a_time_that_was_seen_once_or_twice_is_not_taken_for_exact() {
    let model = "class = [{ name = 'a', arrival_rate = 1 }, { name = 'b', arrival_rate = 1e-4 }]
        station = [{ name = 'd', service = 1, servers = 'infinite', to = 'sink' }]";
    let mut settings = settings(0.05, 20_000);
    let responses = (0..100).filter_map(|seed| {
        settings.seed = seed;
        find(&try_run(model, &settings).unwrap(), ResponseTime, Some(1))
    });
    let covered: Vec<_> =
        responses.map(|it| (it.value - 1.0).abs() <= it.half_width.unwrap()).collect();
    assert!(
        covered.len() > 50 && 10 * covered.iter().filter(|&&it| it).count() >= 8 * covered.len()
    );
}

#[test]
fn a_rare_long_gap_between_arrivals_lowers_the_throughput() {
    let gaps =
        "interarrival.hyperexponential = { probabilities = [0.9999999, 1e-7], means = [1, 1e7] }";
    let estimates = run(&single_queue(gaps, "0.1", ""), 0.05, 100_000);
    assert_warns(&estimates, "gaps between arrivals of `a`");
    assert_covers(&estimates, Throughput, None, 0.5);
}

#[test]
fn a_rare_loop_or_batch_carries_its_load() {
    let start = "class = [{ name = 'a', arrival_rate = 1, to = 'r' }]";
    let looping = "router = [{ name = 'r', to = { d = 1, loop = 1e-7 } }]
        station = [{ name = 'd', service = 1, servers = 'infinite', to = 'sink' },
                   { name = 'loop', service = 100, servers = 'infinite', to = { loop = 1, sink = 1e-5 } }]";
    let estimates = run(&format!("{start}\n{looping}"), 0.05, 50_000);
    assert!(estimates.shortfall.is_some());
    assert_covers(&estimates, ResponseTime, None, 2.0);
    // A customer waits for half of E[B²] = 1001 services of 0.1, at a load of 0.1.
    let batches =
        "fork = [{ name = 'r', to = [{ node = 'q', tasks = [[1, 0.9999999], [100000, 1e-7]] }] }]
        station = [{ name = 'q', service = { deterministic = 0.1 }, discipline = 'fcfs', to = 'j' }]
        join = [{ name = 'j', to = 'sink' }]";
    let estimates = run(&format!("{start}\n{batches}"), 0.05, 50_000);
    assert_covers(&estimates, ResponseTime, None, 0.101 + 10.01 / (2.0 * 0.899));
}

#[test]
fn a_heavy_tail_widens_the_wait() {
    let model =
        single_queue("arrival_rate = 0.163636", "{ pareto = { shape = 2.2, scale = 1 } }", "");
    let estimates = run(&model, 0.05, 500_000);
    assert!(matches!(estimates.shortfall, Some(Shortfall::Wide(_) | Shortfall::Transient)));
    assert_covers(&estimates, WaitingTime, None, 1.285_71);
}

#[test]
fn a_wait_without_a_mean_is_left_out() {
    let pareto =
        |keys| single_queue("arrival_rate = 0.02", "{ pareto = { shape = 2, scale = 1 } }", keys);
    let estimates = run(&pareto(""), 0.05, 10_000_000);
    assert_eq!((estimates.shortfall, estimates.limit), (Some(Shortfall::Infinite), None));
    assert_warns(&estimates, "no finite mean");
    assert_eq!(find(&estimates, ResponseTime, None), None);
    assert_covers(&estimates, Throughput, None, 0.02);
    // These do not let one customer hold up the rest without limit.
    for (keys, response) in
        [("discipline = 'ps'", 2.0 / 0.96), ("capacity = 1", 2.0), ("servers = 9", 2.0)]
    {
        let estimates = run(&pareto(keys), 0.05, 10_000_000);
        assert_eq!(estimates.shortfall, None, "{keys}");
        assert_covers(&estimates, ResponseTime, None, response);
    }
    let endless =
        single_queue("arrival_rate = 1", "{ pareto = { shape = 1, scale = 1 } }", "capacity = 3");
    assert!(matches!(try_run(&endless, &settings(0.05, 100_000)), Err(SimError::Unstable(_))));
}

#[test]
fn a_finite_time_beside_an_infinite_one_is_kept() {
    let heavy = "{ pareto = { shape = 1.8, scale = 0.4 } }";
    let estimates = run(
        &single_queue("arrival_rate = 0.5", heavy, "capacity = 1, when_full = 'wait'"),
        0.1,
        200_000,
    );
    assert_eq!(find(&estimates, ResponseTime, None), None);
    let inside = estimates.measures.iter().find(|it| it.kind == ResponseTime).unwrap();
    assert!((inside.value - 0.9).abs() <= inside.half_width.unwrap(), "{inside:?}");
    // A lone closed customer never waits behind its own service.
    let model = format!(
        "class = [{{ name = 'a', arrival_rate = 0.3 }}, {{ name = 'b', population = 1, think = 100 }}]
         station = [{{ name = 'q', service = [1, {heavy}], discipline = 'fcfs' }}]"
    );
    let estimates = run(&model, 0.1, 200_000);
    assert_eq!(
        [0, 1].map(|class| find(&estimates, ResponseTime, Some(class)).is_some()),
        [false, true]
    );
}

/// A model with these `gaps` and services of 1, and its mean wait by Lindley's recursion.
fn replayed(gaps: &[f64]) -> (String, f64) {
    let waits = gaps.iter().cycle().scan(0.0, |wait: &mut f64, gap| {
        *wait = (*wait + 1.0 - gap).max(0.0);
        Some(*wait)
    });
    let mean = waits.skip(gaps.len()).take(gaps.len()).sum::<f64>() / gaps.len() as f64;
    (single_queue(&format!("interarrival.trace = {gaps:?}"), "{ deterministic = 1 }", ""), mean)
}

#[test]
fn a_trace_is_played_through() {
    let (model, wait) = replayed(&[vec![2.0; 20_000], vec![0.9; 1000]].concat());
    let short = run(&model, 0.1, 18_000);
    assert_eq!(short.shortfall, Some(Shortfall::Unseen));
    assert_warns(&short, "has not been played through");
    let estimates = run(&model, 0.1, 50_000_000);
    assert_eq!(estimates.shortfall, None);
    assert_covers(&estimates, WaitingTime, None, wait);
}

#[test]
fn the_busy_start_of_a_trace_is_no_overload() {
    let (model, _) = replayed(&[vec![0.25; 100_000], vec![100.0; 2000]].concat());
    assert!(run(&model, 0.1, 200_000).shortfall.is_some());
}
