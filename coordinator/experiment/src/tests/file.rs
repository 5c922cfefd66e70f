//! The keys of the file as a whole, its solvers, and its model files.

use std::fs;

use super::*;

const GROUP: &str = "[[cases]]\nkind = 'model'\nfile = 'm.qn'\n";

fn labels(group: &Group) -> Vec<&str> {
    group.variants.iter().map(|variant| &*variant.label).collect()
}

#[test]
fn defaults_and_limits() {
    let plain = try_read(&format!("solvers = 'mva'\n{GROUP}")).unwrap();
    assert_eq!((&*plain.name, plain.seed, plain.repeats, plain.measures), ("e", 1, 1, true));
    assert_eq!(plain.limits, Limits::default());

    let keys =
        "name = 'x'\nrepeats = 3\nmeasures = false\nlimits = { time = '1h', memory = '4GiB' }";
    let set = try_read(&format!("solvers = ['mva', 'rf']\n{keys}\n{GROUP}samples = 2")).unwrap();
    assert_eq!((&*set.name, set.measures, set.case_count(), set.job_count()), ("x", false, 2, 12));
    assert_eq!(set.limits, Limits::new(Some(Duration::from_secs(3600)), Some(4 << 30)));
}

#[test]
fn options_make_variants_and_groups_override_the_lineup() {
    let text = format!(
        "solvers = ['ab', {{ name = 'rf', tolerance = [1e-3, 1e-4] }}, {{ name = 'mva', label = 'exact' }}]
        reference = ['birth-death', 'exact']
        {GROUP}
        {GROUP}name = 'own'
        solvers = [{{ name = 'db', tolerance = [0.1, 0.2], label = 'd' }}]
        reference = 'exact'
        baseline = 'd:tolerance=0.2'"
    );
    let groups = try_read(&text).unwrap().groups;
    assert_eq!(
        labels(&groups[0]),
        ["ab", "rf:tolerance=0.001", "rf:tolerance=0.0001", "exact", "birth-death"]
    );
    assert_eq!([&groups[0].references, &groups[0].baselines], [&[4, 3]; 2]);
    assert_eq!(labels(&groups[1]), ["d:tolerance=0.1", "d:tolerance=0.2", "exact"]);
    assert_eq!(groups[1].variants[1].spec.to_string(), "db:tolerance=0.2");
    assert_eq!([&groups[1].references, &groups[1].baselines], [&[2], &[1]]);
    assert_eq!([&groups[0].label, &groups[1].label], ["1", "own"]);
}

#[test]
fn columns_are_the_union_over_groups() {
    let queue = with_group("multiserver", "servers = 1; traffic = 1; service = 1; think = 1");
    let network = "[[cases]]\nkind = 'random-network'\nqueues = 1\npopulation = 1\ndemand = 2";
    let sweep = "sweep = { population = 4, 'demand.S1.C2' = 3 }";
    let experiment = try_read(&format!("{queue}{network}\n{GROUP}{sweep}")).unwrap();
    assert_eq!(
        experiment.parameter_columns.join(" "),
        "servers traffic_target traffic service think queues demand file demand.S1.C2"
    );
    let parameters = experiment.groups[1].case(0).parameters;
    assert_eq!(parameters, [(5, "1".into()), (6, "2".into()), (4, "0".into())]);
}

#[test]
fn sources_expand_identically_without_the_disk() {
    let root = tempfile::Builder::new().prefix("a[1]").tempdir().unwrap();
    let write = |path: &str, text: &str| {
        let path = root.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    };
    for path in ["m/b.qn", "m/a.qn", "m/.hidden.qn", "m/deep/c.qn", "e/x[1].qn", "e/s/t/y.qn"] {
        write(path, MODEL);
    }
    write(
        "e/z.toml",
        &qnlab_model::ModelFile::parse("m.qn", MODEL.as_bytes()).unwrap().model.to_toml(),
    );
    let files = "file = ['../m/*.qn', '../m/a.qn', 'x[1].qn', './s/**/*.qn', '*.toml']";
    write("e/study.toml", &with_group("model", files));

    let loaded = Experiment::load(&root.path().join("e/study.toml")).unwrap();
    root.close().unwrap();
    let cases = all_cases(&loaded);
    let files: Vec<_> = cases.iter().flat_map(cells).collect();
    assert_eq!(files, ["../m/a.qn", "../m/b.qn", "x[1].qn", "s/t/y.qn", "z.toml"]);

    // Another thread reads the sources, which also shows that an experiment can be shared.
    let stored = || Experiment::from_sources(loaded.sources().clone()).unwrap();
    let again = std::thread::scope(|scope| scope.spawn(stored).join().unwrap());
    assert_eq!((all_cases(&again), again.sources()), (cases, loaded.sources()));
}
