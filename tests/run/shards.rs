//! Running an experiment in parts, and joining them.

use crate::lab::Lab;

const STUDY: &str = "
    solvers = ['ab', 'rf']
    reference = 'birth-death'
    [[cases]]
    kind = 'multiserver'
    servers = [2, 4]
    traffic = 1
    service = { uniform = [0, 1] }
    think = 3
    samples = 5";

#[test]
fn shards_merge_into_the_whole_and_missing_ones_are_named() {
    let lab = Lab::with(STUDY);
    let run = |shard| lab.qnlab(&format!("run study.toml --shard {shard}/4"), 0);
    let merge = |shards: &[u32], code| {
        let parts: Vec<_> =
            shards.iter().map(|shard| format!("results/study/shard-{shard}-of-4")).collect();
        lab.qnlab(&format!("merge {} --out results/study", parts.join(" ")), code)
    };
    run(1);
    run(3);
    // Ten cases of three jobs, dealt in turn.
    assert_eq!(
        [1, 3].map(|shard| lab.results(&format!("results/study/shard-{shard}-of-4")).len()),
        [9, 6]
    );
    assert!(merge(&[1, 3, 3], 1).contains("shards: 2/4, 4/4;"));
    assert_eq!(lab.results("results/study").len(), 15);
    let table = std::fs::read_to_string(lab.path("results/study/tables/1-accuracy.tex")).unwrap();
    assert!(table.contains("partial results, 15 of 30 jobs"));
    run(2);
    run(4);
    merge(&[4, 3, 2, 1], 0);
    lab.assert_undisturbed("results/study");
    assert_eq!(lab.csv("results/study/measures.csv"), lab.csv("undisturbed/measures.csv"));
    assert!(lab.qnlab("run study.toml", 0).contains("0 to run"));
}

#[test]
fn parts_of_different_experiments_are_refused() {
    let lab = Lab::with(STUDY);
    lab.qnlab("run study.toml --shard 1/2 --out one", 0);
    lab.write("study.toml", &STUDY.replace("think = 3", "think = 4"));
    lab.qnlab("run study.toml --shard 2/2 --out two", 0);
    assert!(lab.qnlab("merge one two --out all", 2).contains("different experiments"));
    assert!(lab.qnlab("merge one nowhere --out all", 2).contains("nowhere"));
    assert!(!lab.path("all").exists() && !lab.path("nowhere").exists());
}

#[test]
fn a_folder_changes_to_its_parts_version_only_when_told_to() {
    let lab = Lab::with(STUDY);
    lab.qnlab("run study.toml --out old", 0);
    lab.write("study.toml", &STUDY.replace("[2, 4]", "[2, 4, 8]"));
    lab.qnlab("run study.toml --out new", 0);
    let before = lab.results("new");
    assert!(lab.qnlab("merge old --out new", 2).contains("different versions"));
    assert_eq!(lab.results("new"), before);
    assert!(lab.qnlab("merge old --out new --replace", 0).contains("held another version"));
    assert_eq!(lab.results("new"), lab.results("old"));
    assert!(lab.qnlab("run study.toml --out new", 0).contains("0 to run"));
}

#[test]
fn parts_that_have_rows_for_the_same_jobs_are_named() {
    let lab = Lab::with(STUDY);
    for part in ["one", "two"] {
        lab.qnlab(&format!("run study.toml --out {part}"), 0);
    }
    let printed = lab.qnlab("merge one two --out all", 0);
    assert!(printed.contains("30 rows from one in place of") && printed.contains("from two"));
    assert_eq!(lab.results("all"), lab.results("one"));
}

#[test]
fn a_shard_is_from_one_to_n_and_may_be_empty() {
    let lab = Lab::with(STUDY);
    for shard in ["0/4", "5/4", "2", "a/b"] {
        assert!(lab.qnlab(&format!("run study.toml --shard {shard}"), 2).contains("from 1 to N"));
    }
    lab.qnlab("run study.toml --shard 11/11 --out empty", 0);
    assert_eq!(lab.results("empty"), []);
}
