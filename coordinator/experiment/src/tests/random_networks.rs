//! The draws and the loads of `random-network`, against the laws that they should follow.

use std::collections::HashSet;

use qnlab_model::{Discipline, Load, MeasureKind, Servers};
use qnlab_solvers::{Context, SolverSpec};

use super::*;

fn networks(keys: &str) -> Vec<Case> {
    cases("random-network", keys)
}

fn demands(case: &Case) -> impl Iterator<Item = f64> {
    network(case).stations.iter().flat_map(|at| &at.demand).map(|it| it.value())
}

/// To four standard deviations of a binomial share.
fn assert_share(trials: impl Iterator<Item = bool>, expected: f64) {
    let (count, hits) = trials
        .fold((0.0, 0.0), |(count, hits), hit| (count + 1.0, hits + f64::from(u8::from(hit))));
    let deviation = (expected * (1.0 - expected) / count).sqrt();
    assert!(
        (hits / count - expected).abs() <= 4.0 * deviation,
        "{hits} of {count}, for {expected}"
    );
}

fn bottleneck_utilization(case: &Case) -> f64 {
    let solution = "convolution"
        .parse::<SolverSpec>()
        .unwrap()
        .solve(&case.model, &Context::default())
        .unwrap();
    let of = |station| solution.measure(&case.model, MeasureKind::Utilization, Some(station), None);
    (0..network(case).stations.len()).filter_map(of).fold(0.0, f64::max)
}

#[test]
fn draws_follow_their_distributions() {
    let all = networks(
        "classes = { integers = [1, 4] }; queues = { log_uniform = [1, 7] }; population = { choice = [5, 9, 5] }; \
         demand = { log_uniform = [0.01, 100] }; servers = { choice = [1, 1, 2, 8] }; samples = 3000",
    );
    for (bound, share) in [(0.01, 0.0), (0.1, 0.25), (3.0, 300f64.log10() / 4.0), (100.0, 1.0)] {
        assert_share(all.iter().flat_map(demands).map(|demand| demand < bound), share);
    }
    // Each doubling of the whole numbers from 1 to 7 is as likely as the others.
    for (least, share) in [(2, 2.0 / 3.0), (4, 1.0 / 3.0), (7, (8f64 / 7.0).log2() / 3.0), (8, 0.0)]
    {
        assert_share(all.iter().map(|case| network(case).stations.len() >= least), share);
    }
    assert_share(all.iter().map(|case| network(case).classes.len() == 4), 0.25);
    assert_share(all.iter().map(|case| case.model.population() == 9), 1.0 / 3.0);
    let stations = all.iter().flat_map(|case| &network(case).stations);
    assert_share(stations.map(|at| at.servers == Servers::Finite(8)), 0.25);
    assert!(all.iter().all(|case| cells(case)[0] == network(case).stations.len().to_string()));
}

#[test]
fn a_random_mix_is_uniform_over_the_mixes_and_leaves_no_class_empty() {
    let all = networks(
        "classes = 3; queues = 1; population = [2, 4, 100000]; mix = 'random'; demand = 1; samples = 2000",
    );
    for (case, total) in all.iter().zip([2, 4, 100_000].iter().flat_map(|total| [*total; 2000])) {
        assert_eq!(populations(case).iter().sum::<u64>(), total);
        assert_eq!(populations(case).contains(&0), total == 2);
    }
    // On the simplex of three shares, P(share > x) = (1 − x)².
    for class in 0..3 {
        assert_share(all[4000..].iter().map(|case| populations(case)[class] > 50_000), 0.25);
    }
    // Six customers have ten mixes.
    let few = networks(
        "classes = 3; queues = 1; population = 6; mix = 'random'; demand = 1; samples = 3000",
    );
    for mix in [[4, 1, 1], [1, 4, 1], [1, 1, 4], [2, 2, 2], [1, 2, 3]] {
        assert_share(few.iter().map(|case| populations(case) == mix), 0.1);
    }
}

#[test]
fn some_demands_are_zero_but_every_class_keeps_a_queue() {
    let all = networks(
        "classes = 3; queues = 4; population = 3; demand = 1; zero_demand = 0.8; samples = 1000",
    );
    assert_share(all.iter().flat_map(demands).map(|demand| demand == 0.0), 0.8 * 3.0 / 4.0);
    assert!(all.iter().all(|case| (0..3).all(|class| network(case).total_demand(class) > 0.0)));
}

#[test]
fn a_network_keeps_its_demands_along_the_other_axes_and_defaults_keep_its_id() {
    let base = "classes = 2; queues = 3; demand = { uniform = [0, 1] }";
    let plain = &networks(&format!("{base}; population = 6"))[0];
    let mut ids = HashSet::new();
    for more in [
        "population = 6; servers = [1, 2]; mix = 'equal'; discipline = 'ps'; zero_demand = 0",
        "population = 6; servers = { integers = [1, 2] }",
        "population = { choice = [6] }",
        "population = 6; mix = 'random'",
        "population = 6; discipline = 'fcfs'",
        "utilization = [0.5, 0.9]",
        "population = 6; open_classes = [0, 1]; open_utilization = [0.5, 0.9]",
    ] {
        for case in networks(&format!("{base}; {more}")) {
            assert!(demands(&case).eq(demands(plain)), "{more}");
            assert_eq!(case.id == plain.id, ids.is_empty(), "{more}");
            assert!(ids.insert(case.id), "{more}");
            let is_fcfs =
                network(&case).stations.iter().all(|at| at.discipline == Discipline::Fcfs);
            assert_eq!(is_fcfs, more.contains("fcfs"));
        }
    }
}

#[test]
fn open_classes_alone_load_the_bottleneck_as_asked() {
    let keys = "classes = 3; queues = 4; demand = { log_uniform = [0.1, 10] }; servers = { choice = [1, 3] }; \
        open_classes = 3; open_utilization = 0.7; mix = 'random'; think = 5; samples = 30";
    for case in networks(keys) {
        assert!(network(&case).classes.iter().all(|class| matches!(class.load, Load::Open(_))));
        assert!((bottleneck_utilization(&case) - 0.7).abs() < 1e-12);
    }
}

#[test]
fn the_population_brings_the_bottleneck_near_its_target() {
    // K equal queues are busy N / (N + K − 1) of the time.
    let balanced = networks("queues = 11; demand = 2; utilization = [0.01, 0.5, 0.9]");
    assert_eq!(Vec::from_iter(balanced.iter().map(populations)), [[1], [10], [90]]);
    let alone = networks("queues = 1; servers = 8; demand = 2; utilization = [0.5, 0.9]");
    assert_eq!(Vec::from_iter(alone.iter().map(populations)), [[4], [7]]);
    for more in
        ["", "; servers = { choice = [1, 2, 8] }", "; open_classes = 1; open_utilization = 0.3"]
    {
        for target in [0.5, 0.9] {
            let keys = "classes = 3; queues = 5; demand = { log_uniform = [1, 10] }; think = 200; mix = 'random'";
            for case in networks(&format!("{keys}; samples = 20; utilization = {target}{more}")) {
                let found = bottleneck_utilization(&case);
                assert!((found - target).abs() < 0.05, "{found} for {target}{more}");
            }
        }
    }
}

#[test]
fn faulty_keys_are_refused() {
    for (keys, cause) in [
        ("population = { uniform = [1, 5] }", "a count is drawn by"),
        ("population = { choice = [1, 2.5] }", "population.choice: expected a whole number"),
        ("population = { choice = [] }", "a list of numbers"),
        ("population = { log_unifrom = [1, 5] }", "did you mean `log_uniform`"),
        ("population = { log_uniform = [0, 5] }", "lower bound must be above 0"),
        ("population = 1; servers = { integers = [0, 2] }", "servers.integers"),
        ("population = 1; think = { log_uniform = [1e-200, 1] }", "from 1e-100"),
        ("population = 1; think = { choice = [1], uniform = [0, 1] }", "a draw has one of"),
        ("population = 1; utilization = 0.5", "utilization"),
        ("utilization = [0.5, 1]", "below 1"),
        ("utilization = 0.5; think = 1e30", "over 10^12 customers"),
        ("utilization = { uniform = [0, 1] }", "cannot be drawn here"),
        (
            "classes = 2; utilization = 0.5; open_classes = 1; open_utilization = 0.8",
            "must be above",
        ),
        ("population = 1; open_classes = 1", "open_utilization"),
        ("population = 1; open_classes = 1; open_utilization = 0.5", "leaves none"),
        ("population = 1; mix = 'randum'", "did you mean `random`"),
        ("population = { from = 0, to = 8, factor = 2 }", "above 0"),
        ("population = { from = 1, to = 8, factor = 1 }", "above 1"),
        ("population = { from = 1, to = 8, factor = 2, step = 1 }", "step"),
        ("population = { from = 1, to = 8, factor = 1.000001 }", "may have 10000 values"),
        (
            "population = [1, 2]; zip = ['population', 'queues']",
            "`population` has 2 and `queues` has 1",
        ),
        ("population = 1; zip = ['population', 'queus']", "did you mean `queues`"),
        ("population = 1; zip = ['population']", "two axes or more"),
        (
            "population = 1; zip = [['think', 'queues'], ['think', 'demand']]",
            "`think` is listed twice",
        ),
    ] {
        let text = with_group("random-network", &format!("queues = 2; demand = 1; {keys}"));
        let error = try_read(&text).expect_err(keys).to_string();
        assert!(error.starts_with("e.toml:") && error.contains(cause), "{keys}: {error}");
    }
    let error = try_read(&with_group(
        "random-network",
        "queues = 2; population = 1; demand = { choice = [0, 1] }",
    ));
    assert!(error.unwrap_err().to_string().contains("must be above 0"));
}
