//! What each kind expands to.

use std::collections::HashSet;

use qnlab_model::{Decimal, Discipline, Servers};

use super::*;

const DRAWN: &str = "service = { uniform = [0, 1] }; think = { uniform = [0, 5] }";

/// The expected values come from a separate implementation of the canonical form, BLAKE3 and ChaCha8.
#[test]
fn ids_and_draws_never_change() {
    let case = &cases("multiserver", &format!("servers = 4; traffic = 0.8; {DRAWN}"))[0];
    assert_eq!(case.id.to_string(), "c477b8596a54fb16e");
    assert_eq!(cells(case)[3..], ["0.40863579506923187", "3.693631156549484"]);
    assert_eq!(populations(case), [29]);

    let keys = "classes = 2; queues = 2; population = 5; demand = { integers = [1, 50] }";
    let case = &cases("random-network", keys)[0];
    assert_eq!("c7fea2fc9fb0749a3".parse(), Ok(case.id));
    let demands = network(case).stations.iter().flat_map(|station| &station.demand);
    assert_eq!(demands.map(Decimal::value).collect::<Vec<_>>(), [46.0, 31.0, 37.0, 27.0]);
    assert_eq!(populations(case), [3, 2]);

    let keys = "classes = 2; queues = { integers = [2, 3] }; population = { log_uniform = [10, 1000] }; \
        mix = 'random'; demand = { log_uniform = [0.01, 100] }; servers = { choice = [8, 1, 2] }";
    let case = &cases("random-network", keys)[0];
    assert_eq!("c3ca7f5342e2ebf94".parse(), Ok(case.id));
    assert_eq!(cells(case), ["3", "log-uniform 0.01 to 100", "0;0", "1;1;2", "45;66"]);
    let demand = network(case).stations[2].demand[1].value();
    assert!((demand - 0.6999096486385848).abs() < 1e-13, "{demand}");

    let case = &cases("model", "file = './m.qn'; sweep.think.C1 = 5e-1; sweep.population = 8.0")[0];
    assert_eq!(case.id.to_string(), "c69d4c131d666e514");
    assert_eq!((cells(case), populations(case)), (vec!["m.qn", "0.5"], vec![6, 2]));
}

#[test]
fn a_case_survives_more_values_but_not_another_seed() {
    let few = format!("servers = 4; traffic = [0.30, 0.1]; samples = 2; {DRAWN}");
    let more = "servers = [2, 4]; traffic = { from = 0.1, to = 1.5, step = 0.1 }; samples = 3";
    let more = cases("multiserver", &format!("{more}; {DRAWN}"));
    assert_eq!(more.iter().map(|case| case.id).collect::<HashSet<_>>().len(), 2 * 15 * 3);
    assert!(cases("multiserver", &few).iter().all(|case| more.contains(case)));

    let reseeded = try_read(&format!("seed = 2\n{}", with_group("multiserver", &few))).unwrap();
    for case in all_cases(&reseeded) {
        assert!(more.iter().all(|other| other.id != case.id && other.model != case.model));
        assert_eq!(reseeded.find_case(case.id), Some(case));
    }
}

#[test]
fn ranges_are_exact_in_decimal() {
    for (range, values) in [
        ("from = 0.1, to = 0.4, step = 0.1", "0.1 0.2 0.3 0.4"),
        ("from = 100, to = 350, step = 100", "100 200 300"),
        ("from = 0, to = 2", "0 1 2"),
        ("from = 1, to = 16, factor = 2", "1 2 4 8 16"),
        ("from = 0.001, to = 0.5, factor = 10", "0.001 0.01 0.1"),
        ("from = 1, to = 1.4, factor = 1.1", "1 1.1 1.21 1.331"),
        ("from = 1e-30, to = 3e-30, step = 1e-30", "1e-30 2e-30 3e-30"),
        ("from = 1, to = 1.00000000000000001, step = 1e-17", "1 1.00000000000000001e0"),
    ] {
        let cases = cases("model", &format!("file = 'm.qn'; sweep.think.C1 = {{ {range} }}"));
        assert_eq!(cases.iter().map(|case| cells(case)[1]).collect::<Vec<_>>().join(" "), values);
    }
}

#[test]
fn a_geometric_range_of_counts_is_rounded() {
    let all = cases(
        "multiserver",
        "servers = 1; service = 1; think = 1; population = { from = 1, to = 6, factor = 1.4 }",
    );
    // 1, 1.4, 1.96, 2.744, 3.8416, 5.37824.
    assert_eq!(Vec::from_iter(all.iter().flat_map(populations)), [1, 2, 3, 4, 5]);
}

#[test]
fn paired_axes_give_the_cases_of_the_product_that_are_in_step() {
    let keys =
        format!("classes = [1, 2]; servers = [2, 4, 8]; traffic = [0.5, 1]; samples = 2; {DRAWN}");
    let crossed = cases("multiserver", &keys);
    let paired = cases("multiserver", &format!("{keys}; zip = ['traffic', 'classes']"));
    let in_step = |case: &&Case| (network(case).classes.len() == 1) == (cells(case)[1] == "0.5");
    assert_eq!(paired.len(), 12);
    assert!(crossed.iter().filter(in_step).all(|case| paired.contains(case)));

    let keys = "file = 'm.qn'; sweep.think.C1 = [1, 2]; sweep.think.C2 = [3, 4]; zip = ['think.C1', 'sweep.think.C2']";
    let swept = cases("model", keys);
    assert_eq!(Vec::from_iter(swept.iter().map(cells)), [["m.qn", "1", "3"], ["m.qn", "2", "4"]]);
}

#[test]
fn a_billion_cases_are_not_expanded() {
    let keys = "servers = 1; population = { from = 1, to = 1e9 }; service = 1; think = 0";
    let experiment = try_read(&with_group("multiserver", keys)).unwrap();
    assert_eq!(experiment.job_count(), 1_000_000_000);
    assert_eq!(populations(&experiment.groups[0].case(999_999_999)), [1_000_000_000]);
}

#[test]
fn the_population_is_the_ceiling_of_the_decimals() {
    let tenths = "{ from = 0.1, to = 1.5, step = 0.1 }";
    let keys = format!("servers = 3; traffic = {tenths}; service = {tenths}; think = {tenths}");
    for (index, case) in (0u64..).zip(cases("multiserver", &keys)) {
        let [traffic, service, think] = [225, 15, 1].map(|period| index / period % 15 + 1);
        assert_eq!(populations(&case), [(traffic * think * 3).div_ceil(service * 10)]);
    }
    let keys = "servers = 1; traffic = 1.00000000000000000001; service = 1; think = 1";
    assert_eq!(populations(&cases("multiserver", keys)[0]), [2]);
}

#[test]
fn tiny_service_times_are_drawn_again() {
    let keys =
        "servers = 1; traffic = 1; service = { uniform = [0, 2] }; think = 1e12; samples = 200";
    for case in cases("multiserver", keys) {
        assert!((500_000_000_000..=1_000_000_000_000).contains(&populations(&case)[0]));
    }
}

#[test]
fn integer_draws_are_even_and_never_zero() {
    let keys = "queues = 3000; population = 1; demand = { integers = [0, 3] }";
    let mut counts = [0; 4];
    for station in &network(&cases("random-network", keys)[0]).stations {
        counts[station.demand[0].value() as usize] += 1;
    }
    // Four standard deviations of a binomial count are about 100.
    assert!(counts[0] == 0 && counts[1..].iter().all(|n| (900..1100).contains(n)), "{counts:?}");
}

#[test]
fn traffic_is_the_effective_merged_ratio() {
    let case = &cases("multiserver", "servers = 2; traffic = 0.3; service = 1; think = 4")[0];
    assert_eq!(cells(case), ["2", "0.3", "0.375", "1", "4"]);
    let station = &network(case).stations[0];
    assert_eq!((station.servers, station.discipline), (Servers::Finite(2), Discipline::Fcfs));

    let keys = format!("classes = 2; servers = 2; population = 7; {DRAWN}");
    let mut case = cases("multiserver", &keys).remove(0);
    let numbers = |case: &Case, cell: usize| -> Vec<f64> {
        cells(case)[cell].split(';').map(|text| text.parse().unwrap()).collect()
    };
    let (s, z) = (numbers(&case, 2), numbers(&case, 3));
    let is_weighed_by = |case: &Case, a: f64, b: f64| {
        let merged = 7.0 * (a * s[0] + b * s[1]) / (2.0 * (a * z[0] + b * z[1]));
        (numbers(case, 1)[0] / merged - 1.0).abs() < 1e-14
    };
    assert!(is_weighed_by(&case, 4.0 / (s[0] + z[0]), 3.0 / (s[1] + z[1])));
    for throughput in [&[1.0, 9.0][..], &[0.0, 0.0], &[1.0]] {
        case.weigh_traffic(throughput);
        assert!(is_weighed_by(&case, 1.0, 9.0));
    }
}

#[test]
fn a_random_network_keeps_its_demands_across_populations() {
    let keys = "classes = 2; queues = 3; population = [10, 90]; demand = { uniform = [0, 1] }";
    let cases = cases("random-network", &format!("{keys}; samples = 2"));
    assert_eq!(network(&cases[0]).stations, network(&cases[2]).stations);
    assert_ne!(network(&cases[0]).stations, network(&cases[1]).stations);
    assert_ne!(cases[0].id, cases[2].id);
    assert_eq!((populations(&cases[2]), cases[2].sample), (vec![45, 45], 1));
}

#[test]
fn a_second_phase_is_an_axis_on_which_zero_is_the_case_without_one() {
    let keys = format!("classes = 2; servers = 4; traffic = 0.8; {DRAWN}");
    let plain = &cases("multiserver", &keys)[0];
    let axis = "second_phase = [0, 0.5, { uniform = [1, 2] }]";
    let phased = cases("multiserver", &format!("{keys}; {axis}"));
    assert_eq!((phased[0].id, &phased[0].model), (plain.id, &plain.model));
    assert_eq!(phased.iter().map(|case| case.id).collect::<HashSet<_>>().len(), 3);
    assert_eq!([cells(&phased[0])[5], cells(&phased[1])[5]], ["0;0", "0.5;0.5"]);
    let drawn = [0, 1].map(|class| network(&phased[2]).stations[0].second_phase_of(class));
    assert!(drawn[0] != drawn[1] && drawn.iter().all(|time| (1.0..2.0).contains(time)));
}
