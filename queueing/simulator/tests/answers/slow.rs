//! Models that look steady for long, at the wrong level, because of how their parts are joined.

use qnlab_model::MeasureKind::*;

use super::*;

const OPEN: &str = "class = [{ name = 'a', arrival_rate = 0.5, to = 'in' }]\n";

/// A short run must not pass for converged, and its interval must reach at least halfway to the `exact`
/// response time of the station that is named, or of the system.
#[track_caller]
fn assert_held_open(model: &str, station: Option<&str>, exact: f64) -> Estimates {
    let parsed = ModelFile::parse("model.toml", model.as_bytes()).unwrap().model;
    let station =
        station.map(|name| (0..).find(|&at| parsed.station_name(at) == Some(name)).unwrap());
    let estimates = run_for_response(model, station, 30_000);
    let found = find_at(&estimates, (ResponseTime, station, None)).unwrap();
    assert!(estimates.shortfall.is_some(), "{found:?}");
    assert!(
        (exact - found.value).abs() <= 2.0 * found.half_width.unwrap(),
        "{found:?}, not {exact}"
    );
    estimates
}

#[test]
fn a_station_that_slows_down_has_a_second_level() {
    let speed = |customers: u32| if customers < 16 { 1.0 } else { 0.1 };
    let speeds: Vec<_> = (1..=16).map(speed).collect();
    let model = format!(
        "class = [{{ name = 'a', population = 60, think = 150, reference = 'out' }}]
         router = [{{ name = 'out', to = 'q' }}]
         station = [{{ name = 'q', service = 1, speeds = {speeds:?}, to = 'out' }}]"
    );
    // The birth-death chain of the repairman model.
    let (mut weight, mut total, mut sum) = (1.0, 1.0, 0.0);
    for customers in 1..=60 {
        weight *= f64::from(61 - customers) / 150.0 / speed(customers);
        (total, sum) = (total + weight, sum + weight * f64::from(customers));
    }
    let customers = sum / total;
    let estimates = run_for_response(&model, None, 30_000);
    assert_warns(&estimates, "`q` slows down as it fills");
    assert_covers(&estimates, QueueLength, None, customers);
}

#[test]
fn visits_that_the_routes_promise_are_waited_for() {
    // Jackson's formula, with loads of 0.5 and 0.8.
    let looping = "station = [{ name = 'in', service = 1, to = { sink = 1, r = 1.6e-5 } },
                              { name = 'r', service = 1, to = { sink = 1e-5, r = 1 } }]";
    assert_held_open(&format!("{OPEN}{looping}"), None, (1.0 + 4.0) / 0.5);
    // A fifth of the customers come back much later, which brings the load to 0.875.
    let feedback = "station = [{ name = 'in', service = 1.4, to = { sink = 0.8, d = 0.2 } },
                               { name = 'd', service = 1e6, servers = 'infinite', to = 'in' }]";
    assert_held_open(&format!("{OPEN}{feedback}"), Some("in"), 1.4 / 0.125);
    // Two queues of equal demand share three customers, and a cycle is a visit to the first.
    let closed = "class = [{ name = 'a', population = 3, reference = 'q' }]
        station = [{ name = 'q', service = 1, to = { q = 1, r = 1e-6 } },
                   { name = 'r', service = 10, to = { r = 1, q = 1e-5 } }]";
    assert_held_open(closed, None, 4.0);
}

#[test]
fn the_tasks_of_a_rare_batch_wait_for_one_another() {
    // In M^X/M/1 a task takes (E[B²] / E[B] + 1) / (2 (1 − ρ)).
    let exact = |rate: f64, tasks: f64| {
        let (mean, square) = (1.0 + 1e-6 * tasks, 1.0 + 1e-6 * tasks * tasks);
        (square / mean + 1.0) / (2.0 * (1.0 - rate * mean))
    };
    let queue = "station = [{ name = 'q', service = 1, discipline = 'fcfs', to = 'sink' }]";
    let nested = "router = [{ name = 'in', to = { q = 1, f = 1e-6 } }]
        fork = [{ name = 'f', to = [{ node = 'g', tasks = 50 }] }, { name = 'g', to = [{ node = 'q', tasks = 50 }] }]";
    assert_held_open(&format!("{OPEN}{nested}\n{queue}"), Some("q"), exact(0.5, 2500.0));
    let light = "class = [{ name = 'a', arrival_rate = 0.01, to = 'f' }]
        fork = [{ name = 'f', to = [{ node = 'q', tasks = [[1, 0.999999], [2000, 1e-6]] }] }]";
    assert_held_open(&format!("{light}\n{queue}"), Some("q"), exact(0.01, 2000.0));
}

#[test]
fn a_long_time_stalls_whatever_waits_for_its_room() {
    // Each is near M/G/1 with one service of 10,000 in a million: 1 + 0.5 × 202 / (2 × 0.495).
    let long = "{ hyperexponential = { probabilities = [0.999999, 1e-6], means = [1e-3, 1e4] } }";
    let forked = "fork = [{ name = 'in', to = [{ node = 'q' }, { node = 'r', probability = 1e-6 }], capacity = 1 }]
        join = [{ name = 'j', to = 'sink' }]
        station = [{ name = 'q', service = 1, to = 'j' }, { name = 'r', service = 1e4, servers = 'infinite', to = 'j' }]";
    assert_held_open(&format!("{OPEN}{forked}"), None, 103.0);
    let regional = "station = [{ name = 'in', service = 1, to = { sink = 1, r = 1e-6 } },
                               { name = 'r', service = 1e4, servers = 'infinite', to = 'sink' }]
        region = [{ name = 'g', nodes = ['in', 'r'], capacity = 1 }]";
    assert_held_open(&format!("{OPEN}{regional}"), None, 103.0);
    let blocked = format!(
        "station = [{{ name = 'in', service = 1, discipline = 'fcfs', to = 'r' }},
           {{ name = 'r', service = {long}, discipline = 'fcfs', capacity = 2, when_full = 'block', to = 'sink' }}]"
    );
    assert_held_open(&format!("{OPEN}{blocked}"), Some("in"), 103.0);
    let weighted =
        "class = [{ name = 'a', arrival_rate = 0.5 }, { name = 'b', arrival_rate = 5e-7 }]
        station = [{ name = 'q', service = [1, 1e4], weights = [1, 1e9] }]";
    assert_held_open(weighted, None, 103.0);
}

#[test]
fn a_region_that_a_rare_route_overloads_is_unstable() {
    let rest = "station = [{ name = 'in', service = 1, to = { r = 1e-6, sink = 1 } },
                           { name = 'r', service = 5e6, servers = 'infinite', to = 'sink' }]
        region = [{ name = 'g', nodes = ['in', 'r'], capacity = 2 }]";
    let result = try_run(&format!("{OPEN}{rest}"), &settings(0.05, 30_000));
    assert!(matches!(&result, Err(SimError::Unstable(why)) if why.contains("`g`")), "{result:?}");
}

#[test]
fn regular_sources_are_followed_through_their_beat() {
    let model = |period: f64| {
        format!(
            "class = [{{ name = 'a', interarrival.deterministic = 1 }}, {{ name = 'b', interarrival.deterministic = {period} }}]
             station = [{{ name = 'q', service = {{ deterministic = 0.3 }}, discipline = 'fcfs' }}]"
        )
    };
    assert_warns(&run(&model(1.000_001), 0.05, 100_000), "drift against each other");
    // With a uniform offset, a customer finds the other in service with chance 0.3, and then waits 0.15.
    assert_covers(&run(&model(1.000_02), 0.05, 10_000_000), ResponseTime, None, 0.345);
    assert_eq!(run(&model(1.5), 0.05, 100_000).shortfall, None);
}

#[test]
fn a_class_that_customers_leave_for_good_does_not_keep_a_run_going() {
    let model = "
        class = [{ name = 'cold', population = 2, reference = 'q' },
                 { name = 'warm', population = 1, reference = 'q' }]
        station = [
          { name = 'q', service = 1, discipline = 'fcfs', to = 'd' },
          { name = 'd', service = 1, servers = 'infinite', route.warm = 'q', route.cold = [{ node = 'q', weight = 3 }, { node = 'q', class = 'warm' }] }]";
    let estimates = run(model, 0.01, 2_000_000);
    assert_eq!(estimates.shortfall, None);
    // M/M/1//3 with equal service and think times is idle for 1 / (1 + 3 + 6 + 6) of the time.
    assert_covers(&estimates, Throughput, Some(1), 15.0 / 16.0);
}
