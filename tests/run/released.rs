//! What earlier releases stored still opens. `tests/released/` has their files, which are never edited.

use std::{fs, path::Path};

use crate::{lab::Lab, service::Service};

const FOLDER: &str = "state/experiments/study";
const JOBS: usize = 22;

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy(&entry.path(), &target);
        } else {
            fs::copy(entry.path(), target).unwrap();
        }
    }
}

/// A lab with an experiment and the state of the coordinator that ran it. Its tables are moved to `then/`.
fn lab_of_format_1() -> Lab {
    let lab = Lab::with("");
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/format-1"), &lab.path(""));
    fs::create_dir(lab.path("then")).unwrap();
    for table in ["results.csv", "measures.csv"] {
        fs::rename(lab.path(FOLDER).join(table), lab.path("then").join(table)).unwrap();
    }
    lab
}

/// A later release may add columns and fill empty cells, but changes no other.
fn assert_has_the_released_rows(lab: &Lab, folder: &str) {
    assert_eq!(lab.results("then").len(), JOBS);
    for table in ["results.csv", "measures.csv"] {
        let [then, now] = ["then", folder].map(|folder| lab.csv(&format!("{folder}/{table}")));
        assert_eq!(then.len(), now.len(), "{table}");
        for (then, now) in then.iter().zip(&now) {
            for (column, cell) in then.iter().filter(|(_, cell)| !cell.is_empty()) {
                assert_eq!(&now[column], cell, "`{column}` of {then:?}");
            }
        }
    }
}

#[test]
fn a_released_results_folder_is_rebuilt_from_its_journal() {
    let lab = lab_of_format_1();
    lab.qnlab(&format!("report {FOLDER}"), 0);
    assert_has_the_released_rows(&lab, FOLDER);
}

#[test]
fn a_released_run_resumes_with_nothing_to_do() {
    let lab = lab_of_format_1();
    let printed = lab.qnlab(&format!("run study.toml --out {FOLDER}"), 0);
    assert!(printed.contains(&format!("{JOBS} already done")), "{printed}");
    assert_has_the_released_rows(&lab, FOLDER);
}

#[test]
fn a_released_coordinator_state_gives_its_rows_back() {
    let lab = lab_of_format_1();
    let service = Service::open(&lab);
    service.ask("collect study --out collected", 0);
    assert_has_the_released_rows(&lab, "collected");
}
