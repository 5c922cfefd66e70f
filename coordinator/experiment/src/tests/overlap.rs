//! Whether two experiments share a case.

use std::collections::HashSet;

use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;

use super::*;

/// A layered model that stores a sweep of `$n` over 2 and 4.
const LAYERED: &str = "$n = [2, 4]\nG \"\" 1e-6 50 1 0.9 -1\nP 1\np p f\n-1\n\
    T 1\nt t r e -1 p m $n\n-1\nE 1\ns e 1 -1\n-1\n";

fn experiment(seed: u64, groups: &str) -> Experiment {
    let models = [("m.qn", MODEL), ("n.qn", MODEL), ("l.lqn", LAYERED)];
    let text = format!("seed = {seed}\nsolvers = 'mva'\ncases = [{groups}]");
    let models = models.map(|(path, text)| (path.into(), text.into())).into();
    Experiment::from_sources(Sources { file_name: "e.toml".into(), bytes: text.into(), models })
        .unwrap()
}

fn random_group(rng: &mut ChaCha8Rng) -> String {
    let whole =
        ["2", "[3, 4.0]", "{ from = 1, to = 9, step = 2 }", "{ from = 2, to = 9, step = 3 }"];
    let real = [
        "0.30",
        "[0.5, 0.3, 0.30000000000000000001]",
        "{ from = 0.1, to = 0.7, step = 0.2 }",
        "{ from = 0.2, to = 0.6, step = 0.15 }",
        "{ from = 0.2, to = 0.6, step = 0.2 }",
    ];
    let drawn = ["1", "{ uniform = [1, 2] }", "[1, { integers = [1, 2] }]", "{ from = 1, to = 2 }"];
    let kind = rng.random_range(0..4);
    let mut pick = |choices: &[&'static str]| *choices.choose(rng).unwrap();
    let (whole, real, drawn, samples) =
        (pick(&whole), pick(&real), pick(&drawn), pick(&["1", "2"]));
    let keys = match kind {
        0 => format!(
            "kind = 'multiserver', servers = 1, {} = {whole}, service = {drawn}, think = {real}{}",
            pick(&["traffic", "population"]),
            pick(&["", ", second_phase = [0, 1]", ", second_phase = 1"])
        ),
        1 => format!(
            "kind = 'random-network', queues = 1, population = {whole}, demand = {drawn}, think = {real}"
        ),
        2 => format!(
            "kind = 'model', file = {}, sweep.think.{} = {real}, sweep.population = {whole}",
            pick(&["'m.qn'", "'n.qn'", "'*.qn'"]),
            pick(&["C1", "C2"])
        ),
        _ if pick(&["stored", "swept"]) == "stored" => "kind = 'model', file = 'l.lqn'".into(),
        _ => format!("kind = 'model', file = 'l.lqn', sweep.'$n' = {whole}"),
    };
    format!("{{ {keys}, samples = {samples} }},")
}

#[test]
fn the_axes_tell_what_listing_every_id_tells() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let experiments: Vec<_> = (0..120)
        .map(|index| {
            let groups: String = (0..=index % 3).map(|_| random_group(rng)).collect();
            let experiment = experiment(1 + u64::from(index % 10 == 0), &groups);
            let ids: HashSet<_> = experiment.groups.iter().flat_map(Group::case_ids).collect();
            (experiment, ids, groups)
        })
        .collect();
    let mut answers = [0; 2];
    for (at, (a, a_ids, a_text)) in experiments.iter().enumerate() {
        for (b, b_ids, b_text) in &experiments[..at] {
            let shared = !a_ids.is_disjoint(b_ids);
            assert_eq!(a.shares_a_case_with(b), shared, "{a_text}\n{b_text}");
            answers[usize::from(shared)] += 1;
        }
    }
    assert!(answers.iter().all(|&count| count > 500), "{answers:?}");
}

#[test]
fn a_billion_cases_are_compared_without_being_listed() {
    let populations = |range: &str| {
        let keys = "kind = 'multiserver', servers = 1, service = 1, think = 1";
        experiment(1, &format!("{{ {keys}, population = {{ {range} }} }}"))
    };
    let odd = populations("from = 1, to = 1999999999, step = 2");
    for (range, shared) in [
        ("from = 2, to = 2e9, step = 2", false),
        ("from = 1999999996, to = 4e9, step = 3", true),
        ("from = 1999999998, to = 4e9, step = 3", false),
    ] {
        assert_eq!(odd.shares_a_case_with(&populations(range)), shared, "{range}");
    }
}
