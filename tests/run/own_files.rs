//! qnlab destroys no file that it did not write, or that has changed since.

use std::fs;

use crate::{
    lab::Lab,
    service::{QUICK_STUDY, Service},
};

pub fn read(lab: &Lab, name: &str) -> String {
    fs::read_to_string(lab.path(name)).unwrap()
}

/// The contents of the files in a folder's `kept/`, sorted.
pub fn kept(lab: &Lab, folder: &str) -> Vec<String> {
    let files = fs::read_dir(lab.path(folder).join("kept")).into_iter().flatten();
    let mut texts: Vec<_> =
        files.map(|it| fs::read_to_string(it.unwrap().path()).unwrap()).collect();
    texts.sort();
    texts
}

#[test]
fn an_edited_experiment_in_the_folder_stays_where_it_is() {
    let lab = Lab::with(QUICK_STUDY);
    let service = Service::open(&lab);
    let _worker = service.worker();
    service.ask("submit study.toml --out out", 0);
    lab.qnlab("run study.toml --out part", 0);
    lab.write("out/experiment.toml", "# An evening's work.");
    let collect = format!("collect study --out out --connect {}", service.address);
    for command in [&collect, "run study.toml --out out", "merge part --out out"] {
        assert!(lab.qnlab(command, 0).contains("out/experiment.as-run.toml"), "{command}");
        assert_eq!(read(&lab, "out/experiment.toml"), "# An evening's work.");
        assert_eq!(read(&lab, "out/experiment.as-run.toml"), QUICK_STUDY);
    }
    fs::remove_file(lab.path("out/experiment.toml")).unwrap();
    lab.qnlab("run study.toml --out out", 0);
    assert!(!lab.path("out/experiment.as-run.toml").exists());
}

#[test]
fn an_experiment_that_was_run_where_it_lives_is_not_taken_for_a_copy() {
    let study = format!("name = 'study'\n{QUICK_STUDY}");
    let lab = Lab::with(&study.replace("4, 6, 8", "4, 10"));
    lab.write("experiment.toml", &study);
    lab.qnlab("run experiment.toml --out .", 0);
    lab.qnlab("run study.toml --out .", 0);
    assert_eq!(read(&lab, "experiment.toml"), study);
}

#[test]
fn every_edited_file_is_kept_and_no_other() {
    let lab = Lab::with(&format!("reference = 'mva'\n{QUICK_STUDY}"));
    lab.qnlab("run study.toml --out out", 0);
    lab.qnlab("report out --by population", 0);
    let within = |folder: &str| {
        let names = fs::read_dir(lab.path("out").join(folder)).unwrap();
        Vec::from_iter(names.map(|it| format!("{folder}/{}", it.unwrap().file_name().display())))
    };
    let (tables, plots) = (within("tables"), within("plots"));
    assert!(!plots.is_empty());
    lab.qnlab("run study.toml --out out", 0);
    assert!(within("tables").len() < tables.len() && kept(&lab, "out").is_empty());

    lab.qnlab("report out --by population", 0);
    let files = ["results.csv", "measures.csv", "summary.csv", "manifest.json", "report.html"];
    let mut names = [files.map(String::from).into(), tables, plots].concat();
    names.iter().for_each(|name| lab.write(&format!("out/{name}"), name));
    lab.write("study.toml", &format!("measures = false\n{}", read(&lab, "study.toml")));
    assert!(lab.qnlab("run study.toml --out out", 0).contains("kept as out/kept/results.1.csv"));
    names.sort();
    assert_eq!(kept(&lab, "out"), names);
    assert_eq!(lab.results("out").len(), 6);

    // The size is as it was, and the name in `kept/` is taken.
    let edited = read(&lab, "out/results.csv").replace("mva", "MVA");
    lab.write("out/results.csv", &edited);
    lab.write("out/measures.csv", "my own measures");
    lab.qnlab("report out", 0);
    assert_eq!(read(&lab, "out/kept/results.2.csv"), edited);
    assert_eq!(read(&lab, "out/measures.csv"), "my own measures");
}

#[test]
fn a_folder_that_looks_like_a_uri_is_a_folder() {
    let lab = Lab::with(QUICK_STUDY);
    lab.qnlab("run study.toml --out file:out?mode=memory", 0);
    assert!(lab.path("file:out?mode=memory/journal.sqlite").is_file());
    lab.qnlab("merge file:out?mode=memory --out file:all", 0);
    assert_eq!(lab.results("file:all").len(), 6);
}

#[test]
fn files_are_never_written_through_a_link_or_over_a_temporary_name() {
    let lab = Lab::with(QUICK_STUDY);
    lab.qnlab("run study.toml --out out", 0);
    lab.write("thesis.tex", "mine");
    lab.write("out/.measures.csv.tmp", "mine");
    fs::remove_file(lab.path("out/summary.csv")).unwrap();
    for link in [".results.csv.tmp", "summary.csv"] {
        std::os::unix::fs::symlink(lab.path("thesis.tex"), lab.path("out").join(link)).unwrap();
    }
    lab.qnlab("run study.toml --out out --rerun mva", 0);
    assert_eq!(["thesis.tex", "out/.measures.csv.tmp"].map(|name| read(&lab, name)), ["mine"; 2]);
}
