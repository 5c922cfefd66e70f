use std::fs;

use super::*;

#[test]
fn a_trace_travels_with_its_experiment_and_is_part_of_its_model() {
    let folder = tempfile::tempdir().unwrap();
    let (path, trace) = (folder.path().join("e.toml"), folder.path().join("models/t.txt"));
    let model = format!(
        "class = [{{ name = 'a', population = 1 }}]\n\
        station = [{{ name = 's', service.trace = 't.txt' }}, {{ name = 'u', service.trace = '{}' }}]",
        trace.display()
    );
    fs::create_dir(folder.path().join("models")).unwrap();
    fs::write(folder.path().join("models/m.toml"), model).unwrap();
    fs::write(&path, with_group("model", "file = 'models/*.toml'")).unwrap();
    let load = |times: &str| {
        fs::write(&trace, times).unwrap();
        Experiment::load(&path).unwrap()
    };
    let (first, second) = (load("1 2"), load("2 1"));
    assert_ne!(all_cases(&first)[0].model, all_cases(&second)[0].model);

    // The disk now has other times, under a path that the model gives in full.
    let mut sources = first.sources().clone();
    assert_eq!(all_cases(&Experiment::from_sources(sources.clone()).unwrap()), all_cases(&first));
    sources.models.retain(|path, _| path.ends_with(".toml"));
    let error = Experiment::from_sources(sources).unwrap_err().to_string();
    assert!(error.contains("no such file came with the experiment"), "{error}");
}
