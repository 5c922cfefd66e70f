//! Running the same command again.

use rustix::process::Signal;

use crate::lab::{Lab, Row, SLOW_STUDY, descendants, eventually, find, is_alive, number, signal};

/// A job that ran again would have another worker, whose name has its process id.
fn assert_not_run_again(before: &[Row], after: &[Row]) {
    for row in before {
        let same = ["case", "solver", "repeat", "worker", "wall_s"]
            .map(|column| (column, row[column].as_str()));
        find(after, &same);
    }
}

#[test]
fn a_killed_run_leaves_no_process_and_is_finished_by_the_same_command() {
    let lab = Lab::with(SLOW_STUDY);
    let run = lab.start("run study.toml --out out --workers 2");
    lab.wait_for_rows("out", 4);
    let family = descendants(run.pid());
    assert!(family.len() >= 3, "two workers and their solver processes");
    drop(run);
    eventually("the workers to end", || (!family.iter().any(|&pid| is_alive(pid))).then_some(()));

    let before = lab.results("out");
    assert!(before.len() < 48);
    lab.qnlab("run study.toml --out out --workers 2", 0);
    assert_not_run_again(&before, &lab.results("out"));
    lab.assert_undisturbed("out");
}

#[test]
fn an_interrupted_run_holds_its_folder_until_it_has_saved_its_rows() {
    let lab = Lab::with(&SLOW_STUDY.replace("samples = 24", "samples = 5000"));
    let run = lab.start("run study.toml --out out");
    lab.wait_for_rows("out", 2);
    assert!(lab.qnlab("run study.toml --out out", 2).contains("another qnlab is using it"));
    let family = descendants(run.pid());
    signal(run.pid(), Signal::INT);
    assert!(run.finish(130).contains("the same command finishes them"));
    assert!(!family.into_iter().any(is_alive));

    let before = lab.results("out");
    let summed: f64 = lab.csv("out/summary.csv").iter().map(|line| number(line, "ok")).sum();
    assert_eq!(summed, before.len() as f64);
    let run = lab.start("run study.toml --out out");
    assert_not_run_again(&before, &lab.wait_for_rows("out", before.len() + 1));
    drop(run);
}

#[test]
fn only_the_new_jobs_run_after_an_edit() {
    let study = |solvers, servers| {
        format!(
            "solvers = {solvers}\nreference = 'birth-death'\n[[cases]]\nkind = 'multiserver'\nservers = {servers}
            traffic = 1\nservice = {{ uniform = [0, 1] }}\nthink = 3\nsamples = 5"
        )
    };
    let lab = Lab::with(&study("['ab']", "[4]"));
    lab.qnlab("run study.toml --out out", 0);
    let before = lab.results("out");
    lab.write("study.toml", &study("['rf', 'ab']", "[2, 4]"));
    assert!(lab.qnlab("run study.toml --out out", 0).contains("10 already done, 20 to run"));
    assert_not_run_again(&before, &lab.results("out"));
    lab.assert_undisturbed("out");
}

#[test]
fn rows_that_other_limits_displace_come_back_with_their_own() {
    let study = SLOW_STUDY.replace("samples = 24", "samples = 1");
    let lab = Lab::with(&study);
    lab.qnlab("run study.toml --out out", 0);
    let before = lab.results("out");
    for edit in ["limits = { time = '1ms' }", "min_time = '5ms'", "limits = { memory = '1KB' }"] {
        lab.write("study.toml", &format!("{edit}\n{study}"));
        lab.qnlab("run study.toml --out out", 0);
        let edited = lab.results("out");
        assert_ne!(edited, before, "{edit}");
        for (text, rows) in [(format!("{edit}\n{study}"), &edited), (study.clone(), &before)]
            .iter()
            .cycle()
            .skip(1)
            .take(3)
        {
            lab.write("study.toml", text);
            assert!(lab.qnlab("run study.toml --out out", 0).contains("0 to run"), "{edit}");
            assert_eq!(&lab.results("out"), *rows, "{edit}");
        }
    }
}

#[test]
fn a_changed_model_file_is_solved_again() {
    let lab = Lab::with("solvers = ['mva']\n[[cases]]\nkind = 'model'\nfile = 'one.qn'");
    for (demand, throughput) in [(2, 0.5), (4, 0.25)] {
        lab.write("one.qn", &format!("1\n3\n0\n1\n1 {demand}\n"));
        lab.qnlab("run study.toml --out out", 0);
        assert_eq!(number(find(&lab.results("out"), &[]), "throughput"), throughput);
    }
}

#[test]
fn earlier_results_are_never_overwritten() {
    let study = "solvers = ['ab']\n[[cases]]\nkind = 'multiserver'\nservers = 2\npopulation = 4\nservice = 1\nthink = 1";
    let lab = Lab::with(study);
    lab.qnlab("run study.toml --out out", 0);
    let before = lab.results("out");
    lab.write("other.toml", study);
    assert!(lab.qnlab("run other.toml --out out", 2).contains("another experiment"));
    std::fs::remove_file(lab.path("out/journal.sqlite")).unwrap();
    assert!(lab.qnlab("run study.toml --out out", 2).contains("no journal"));
    assert_eq!(lab.results("out"), before);
}

#[test]
fn every_file_is_rebuilt_from_the_journal() {
    let lab = Lab::with(&SLOW_STUDY.replace("240", "12"));
    lab.qnlab("run study.toml --out out", 0);
    let files = ["out/results.csv", "out/measures.csv", "out/summary.csv", "out/manifest.json"];
    let read = || files.map(|name| std::fs::read(lab.path(name)).unwrap());
    let before = read();
    files.iter().for_each(|name| lab.write(name, "torn,li"));
    lab.qnlab("run study.toml --out out", 0);
    assert!(read() == before);
}

#[test]
fn an_experiment_that_lives_in_its_results_folder_keeps_edits_made_during_the_run() {
    let study = SLOW_STUDY.replace("samples = 24", "samples = 5000");
    let lab = Lab::with("");
    lab.write("experiment.toml", &study);
    let run = lab.start("run experiment.toml --out . --workers 1");
    lab.wait_for_rows(".", 1);
    let edited = format!("# A second thought.\n{study}");
    lab.write("experiment.toml", &edited);
    signal(run.pid(), Signal::INT);
    run.finish(130);
    assert_eq!(std::fs::read_to_string(lab.path("experiment.toml")).unwrap(), edited);
}

#[test]
fn a_file_is_refused_as_the_results_folder() {
    let lab = Lab::with(SLOW_STUDY);
    for out in ["study.toml", "study.toml/out"] {
        assert!(
            lab.qnlab(&format!("run study.toml --out {out}"), 2).contains("a file is in its way")
        );
    }
}
