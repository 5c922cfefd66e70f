//! One model shared among workers.

use std::{fs, path::Path};

use rusqlite::Connection;

use crate::lab::{Lab, eventually, find, number};

/// The stress case, with a kernel slow enough for things to happen in the middle of it.
const SLOW: [(&str, &str); 1] = [("QNLAB_KERNEL", "portable")];

fn lab() -> Lab {
    let lab = Lab::with(
        "solvers = [{ name = 'gmom', farm = true }]\n[[cases]]\nkind = 'model'\nfile = 'stress.qn'",
    );
    fs::copy(
        Path::new(env!("CARGO_MANIFEST_DIR")).join("experiments/models/stress.qn"),
        lab.path("stress.qn"),
    )
    .unwrap();
    lab
}

fn assert_published_digits(lab: &Lab) {
    find(&lab.results("out"), &[]);
    let cells = [("measure", "queue_length"), ("station", "S1"), ("class", "C1")];
    assert_eq!(number(find(&lab.csv("out/measures.csv"), &cells), "value"), 9982.231321430443);
}

fn journal(lab: &Lab) -> Connection {
    Connection::open(lab.path("out/journal.sqlite")).unwrap()
}

fn parts(lab: &Lab) -> Vec<Vec<u8>> {
    let journal = journal(lab);
    let mut query = journal.prepare("SELECT outcome FROM parts ORDER BY rowid").unwrap();
    query.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
}

/// Starts a run with one one-slot worker, and kills it when it has journalled more than `count` parts.
fn kill_after_parts(lab: &Lab, count: usize) -> Vec<Vec<u8>> {
    let run = lab.start_with(&SLOW, "run study.toml --out out --workers 1");
    run.wait_for_line("1 job");
    eventually("parts", || (parts(lab).len() > count).then_some(()));
    drop(run);
    assert_eq!(lab.results("out"), []);
    parts(lab)
}

#[test]
fn losing_a_worker_with_another_kernel_changes_no_digit() {
    let lab = lab();
    let run = lab.start("run study.toml --out out --workers 0 --listen 127.0.0.1:0");
    let join = format!("worker --slots 1 --connect {}", run.wait_for_line("listening on "));
    let slow = lab.start_with(&SLOW, &join);
    eventually("a part", || parts(&lab).pop());
    drop(slow);
    let _others = [lab.start(&join), lab.start_with(&[("QNLAB_KERNEL", "avx2")], &join)];
    assert!(run.finish(0).contains("was lost"));
    assert_published_digits(&lab);
    assert!(fs::read_to_string(lab.path("out/manifest.json")).unwrap().contains("portable"));
    assert_eq!(parts(&lab).len(), 0, "parts are dropped once there is a row");
}

#[test]
fn a_killed_run_resumes_in_the_middle_of_the_model() {
    let lab = lab();
    let first = kill_after_parts(&lab, 0);
    let second = kill_after_parts(&lab, first.len());
    let results = |parts: &[Vec<u8>]| -> std::collections::BTreeSet<_> {
        let decode = |part: &Vec<u8>| {
            <qnlab_proto::v1::Outcome as prost::Message>::decode(&part[..]).unwrap()
        };
        // Each result begins with its first prime.
        parts.iter().map(|part| decode(part).part_result()[..8].to_vec()).collect()
    };
    assert_eq!(results(&second).len(), second.len(), "a prime was done twice");
    lab.qnlab("run study.toml --out out --workers 1", 0);
    assert_published_digits(&lab);
}

#[test]
fn a_corrupt_residue_never_becomes_an_answer() {
    let lab = lab();
    let mut part = kill_after_parts(&lab, 0).remove(0);
    // The lowest byte of the last residue.
    let at = part.len() - 8;
    part[at] ^= 1;
    journal(&lab).execute("UPDATE parts SET outcome = ? WHERE rowid = 1", [part]).unwrap();
    // As if the worker had sent it so: format 1 has no checksum to catch it first.
    let tables = ["experiment", "models", "origins", "rows", "shelf", "parts"];
    let format_1 = tables.map(|table| format!("ALTER TABLE {table} DROP checksum;")).concat()
        + "ALTER TABLE rows DROP stale; ALTER TABLE shelf DROP stale; PRAGMA user_version = 1;
        DROP TABLE spare_origins; DROP TABLE replaced; DROP TABLE tally;";
    journal(&lab).execute_batch(&format_1).unwrap();
    lab.qnlab("run study.toml --out out", 1);
    assert!(
        find(&lab.results("out"), &[("status", "failed"), ("throughput", "")])["message"]
            .contains("spare prime")
    );
    lab.qnlab("run study.toml --out out --retry-failed", 0);
    assert_published_digits(&lab);
}
