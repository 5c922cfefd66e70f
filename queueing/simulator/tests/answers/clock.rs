//! No answer depends on the unit of time, or on how far apart the times are.

use qnlab_model::MeasureKind::*;

use super::*;

const UNITS: [f64; 6] = [1.0, 0.1, 1.0 / 3.0, 0.7, 1e-9, 3.3e7];

#[test]
fn a_customer_that_comes_as_another_leaves_finds_room_in_any_unit() {
    for unit in UNITS {
        let (gap, time) = (format!("interarrival.deterministic = {unit:e}"), 3.0 * unit);
        let service = format!("{{ deterministic = {time:e} }}");
        for keys in ["servers = 3, capacity = 3", "servers = 'infinite', capacity = 3"] {
            let estimates = run(&single_queue(&gap, &service, keys), 0.01, 1_000_000);
            assert_eq!(find(&estimates, DropRate, None).unwrap().value, 0.0, "{unit}");
            assert!(
                (find(&estimates, ResponseTime, None).unwrap().value / time - 1.0).abs() < 1e-12
            );
        }
    }
}

#[test]
fn a_seed_gives_one_run_in_every_unit() {
    let responses = UNITS.map(|unit| {
        let [two, three, five, seven] = [2.0, 3.0, 5.0, 7.0].map(|time| time * unit);
        let model = format!(
            "class = [{{ name = 'a', interarrival.deterministic = {seven:e} }},
                      {{ name = 'b', interarrival.trace = [{five:e}, {two:e}, {seven:e}] }}]
             station = [
               {{ name = 'q', service = [{{ deterministic = {three:e} }}, {{ deterministic = {two:e} }}], capacity = 2 }},
               {{ name = 'r', service = {{ uniform = [0, {three:e}] }}, discipline = 'fcfs' }}]"
        );
        let estimates = run(&model, 0.05, 1_000_000);
        (estimates.samples, find(&estimates, ResponseTime, None).unwrap().value / unit)
    });
    for (samples, response) in responses {
        assert_eq!(samples, responses[0].0);
        assert!((response / responses[0].1 - 1.0).abs() < 1e-9, "{responses:?}");
    }
}

#[test]
fn equally_fast_stations_share_the_customers_in_any_unit() {
    for unit in UNITS {
        let [low, high, mean, gap] = [0.1, 0.2, 0.15, 0.3].map(|time| time * unit);
        let model = format!(
            "class = [{{ name = 'a', interarrival = {gap:e}, to = 'x' }}]
             station = [{{ name = 'q', service = {{ uniform = [{low:e}, {high:e}] }}, to = 'sink' }},
                        {{ name = 'r', service = {mean:e}, to = 'sink' }}]
             router = [{{ name = 'x', to = ['q', 'r'], routing = 'fastest-service' }}]"
        );
        // Two sharing servers at a load of a quarter.
        assert_covers(&run(&model, 0.05, 1_000_000), ResponseTime, None, mean / 0.75);
    }
}

#[test]
fn a_short_service_is_measured_beside_a_long_pause() {
    for discipline in ["fcfs", "ps"] {
        let model = format!(
            "class = [{{ name = 'a', population = 2, think = 1e12, reference = 'd' }}]
             station = [{{ name = 'q', service = 1e-6, discipline = '{discipline}', to = 'd' }},
                        {{ name = 'd', service = 2e-6, servers = 'infinite', to = 'q' }}]"
        );
        let estimates = run(&model, 0.02, 1_000_000);
        assert_covers(&estimates, ResponseTime, None, 3e-6);
        assert_covers(&estimates, Throughput, None, 2e-12);
    }
}

#[test]
fn setting_the_clock_back_disturbs_no_queue() {
    // The tiny station makes the clock go back about every 70 units of time.
    for (discipline, service, response) in [
        ("fcfs", "{ deterministic = 1 }", 1.5),
        ("ps", "{ deterministic = 1 }", 2.0),
        ("ps", "1", 2.0),
    ] {
        let model = format!(
            "class = [{{ name = 'a', arrival_rate = 0.5, to = 'q' }}]
             station = [{{ name = 'q', service = {service}, discipline = '{discipline}', to = 'tiny' }},
                        {{ name = 'tiny', service = 1e-9, to = 'd' }},
                        {{ name = 'd', service = 3, servers = 'infinite', to = 'sink' }}]"
        );
        let estimates = run(&model, 0.03, 5_000_000);
        assert_covers(&estimates, ResponseTime, None, response + 3.0);
        assert_covers(&estimates, WaitingTime, None, response - 1.0);
        assert_covers(&estimates, QueueLength, None, 0.5 * (response + 3.0));
    }
}
