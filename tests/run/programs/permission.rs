//! Who runs a program, and how its files travel.

use std::fs;

use super::{CASES, SCHWEITZER, assert_same_errors, lab, python_lab, rows_of};
use crate::{lab::Lab, service::Service};

/// A lab whose program makes the file `ran` as it starts.
fn telltale_lab() -> Lab {
    let lab = python_lab();
    lab.write("method.py", &format!("{SCHWEITZER}\nopen({:?}, 'w')", lab.path("ran")));
    lab
}

#[test]
fn jobs_wait_for_a_worker_that_allows_programs_and_say_why() {
    let lab = telltale_lab();
    let service = Service::open(&lab);
    let _wary = service.worker();
    let submit = service.start("submit study.toml --out out");
    submit.wait_for_line("wait for a worker that was started with --allow-programs");
    assert!(service.ask("status", 0).contains("--allow-programs"));
    service.ask("collect study --out partial", 0);
    assert!(!lab.path("ran").exists() && rows_of(&lab, "partial", "mine").is_empty());

    // The worker has only what the submission carried.
    fs::remove_file(lab.path("method.py")).unwrap();
    let _willing = service.start("worker --slots 1 --allow-programs");
    submit.finish(0);
    assert_same_errors(&lab, "out");
    assert!(!service.ask("status", 0).contains("--allow-programs"));
    assert!(lab.path("ran").exists() && lab.path("out/programs-as-run/mine/method.py").exists());
}

#[test]
fn a_worker_that_lacks_a_module_leaves_the_jobs_to_one_that_has_it() {
    let lab = lab("python = 'mine.py:solve'", CASES);
    lab.write("mine.py", "from installed import solve");
    lab.write("installed.py", SCHWEITZER);
    let run = lab.start("run study.toml --out out --listen 127.0.0.1:0");
    let address = run.wait_for_line("listening on ");
    run.wait_for_line("No module named 'installed'");
    let join = format!("worker --connect {address} --slots 1 --allow-programs");
    let _worker = lab.start_with(&[("PYTHONPATH", lab.path("").to_str().unwrap())], &join);
    assert_eq!(run.finish(0).matches("cannot start").count(), 1);
    assert_same_errors(&lab, "out");
}

#[test]
fn shards_carry_the_files_and_no_other_command_runs_them() {
    let lab = telltale_lab();
    lab.qnlab("run study.toml --shard 1/2 --out one", 0);
    lab.qnlab("run study.toml --shard 2/2 --out two", 0);
    fs::remove_file(lab.path("ran")).unwrap();
    let case = &lab.results("one")[0]["case"];
    for command in [
        "check study.toml",
        "merge one two --out out",
        "report out",
        &format!("solve out --case {case}"),
    ] {
        lab.qnlab(command, 0);
        assert!(!lab.path("ran").exists(), "{command}");
    }
    assert_same_errors(&lab, "out");
    assert!(lab.path("out/programs-as-run/mine/method.py").exists());
}

#[test]
fn a_file_above_the_experiment_stays_inside_the_results() {
    let lab = lab("python = '../method.py:solve'", CASES);
    fs::create_dir(lab.path("inner")).unwrap();
    fs::rename(lab.path("study.toml"), lab.path("inner/study.toml")).unwrap();
    lab.qnlab("run inner/study.toml --out out", 0);
    assert_same_errors(&lab, "out");
    assert!(lab.path("out/programs-as-run/mine/method.py").exists());
}
