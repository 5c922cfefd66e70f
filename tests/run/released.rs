//! What earlier releases stored still opens. `tests/released/` has their files, which are never edited.

use std::{fs, path::Path};

use qnlab_proto::{
    Key,
    v1::{CollectRequest, lab_client::LabClient},
};
use rusqlite::Connection;

use crate::{
    lab::Lab,
    own_files::{kept, read},
    service::Service,
};

const FORMATS: [u32; 2] = [1, 2];
pub const FOLDER: &str = "state/experiments/study";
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

/// A lab with an experiment and the state of the coordinator that ran it. Its tables are also in `then/`.
pub fn lab_of_format(format: u32) -> Lab {
    let (lab, released) =
        (Lab::with(""), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released"));
    copy(&released.join(format!("format-{format}")), &lab.path(""));
    copy(&lab.path(FOLDER), &lab.path("then"));
    lab
}

fn lab_without_tables(format: u32) -> Lab {
    let lab = lab_of_format(format);
    for table in ["results.csv", "measures.csv"] {
        fs::remove_file(lab.path(FOLDER).join(table)).unwrap();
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
    for lab in FORMATS.map(lab_without_tables) {
        lab.qnlab(&format!("report {FOLDER}"), 0);
        assert_has_the_released_rows(&lab, FOLDER);
        for row in lab.results(FOLDER).iter().filter(|row| row["status"] == "ok") {
            assert!(!["", "auto"].contains(&&*row["solved_by"]), "{row:?}");
        }
    }
}

#[test]
fn a_released_run_resumes_with_nothing_to_do() {
    for lab in FORMATS.map(lab_without_tables) {
        let printed = lab.qnlab(&format!("run study.toml --out {FOLDER}"), 0);
        assert!(printed.contains(&format!("{JOBS} already done")), "{printed}");
        assert_has_the_released_rows(&lab, FOLDER);
    }
}

#[test]
fn a_released_coordinator_state_gives_its_rows_back() {
    for lab in FORMATS.map(lab_without_tables) {
        let service = Service::open(&lab);
        service.ask("collect study --out collected", 0);
        assert_has_the_released_rows(&lab, "collected");
    }
}

fn format_of(journal: &Path) -> u32 {
    Connection::open(journal)
        .unwrap()
        .pragma_query_value(None, "user_version", |it| it.get(0))
        .unwrap()
}

#[test]
fn format_1_is_upgraded_by_what_writes_it_and_not_by_what_reads_it() {
    let lab = lab_of_format(1);
    let journal = lab.path(FOLDER).join("journal.sqlite");
    let before = fs::read(&journal).unwrap();
    lab.qnlab(&format!("merge {FOLDER} --out all"), 0);
    lab.qnlab(&format!("report {FOLDER}"), 0);
    assert!(fs::read(&journal).unwrap() == before);
    Service::open(&lab).ask("submit study.toml --detach", 0);
    assert_eq!((format_of(&journal), read(&lab, "state/format").as_str()), (2, "qnlab state 2\n"));
}

#[test]
fn in_a_folder_with_no_record_of_its_files_the_edited_ones_are_kept() {
    let lab = lab_of_format(1);
    let [manifest, experiment] =
        ["manifest.json", "experiment.toml"].map(|it| format!("{FOLDER}/{it}"));
    let edited = read(&lab, "then/results.csv").replacen(",ok,", ",OK,", 1);
    lab.write(&format!("{FOLDER}/results.csv"), &edited);
    lab.write("study.toml", &format!("{}\n# An edit.", read(&lab, "study.toml")));
    lab.qnlab(&format!("run study.toml --out {FOLDER}"), 0);
    let kept = kept(&lab, FOLDER);
    assert!(kept.contains(&edited) && !kept.contains(&read(&lab, "then/manifest.json")));
    assert!(read(&lab, &manifest).contains("\"format\": 2"));
    assert_eq!(read(&lab, &experiment), read(&lab, "study.toml"));

    let lab = lab_of_format(1);
    lab.write(&experiment, "# Mine.");
    lab.qnlab(&format!("run study.toml --out {FOLDER}"), 0);
    assert_eq!(read(&lab, &experiment), "# Mine.");
    assert!(!lab.path(FOLDER).join("kept/results.1.csv").exists());
}

#[tokio::test]
async fn a_client_that_names_no_format_is_sent_format_1() {
    let lab = lab_of_format(2);
    let service = Service::open(&lab);
    let key = Key::load(Some(&lab.path("key"))).unwrap();
    let mut client = LabClient::new(qnlab_proto::connect(&service.address, &key).await.unwrap());
    let request = CollectRequest { name: "study".into(), ..Default::default() };
    let piece =
        client.collect(request).await.unwrap().into_inner().message().await.unwrap().unwrap();
    fs::create_dir(lab.path("sent")).unwrap();
    fs::write(lab.path("sent/journal.sqlite"), piece.data).unwrap();
    assert_eq!(format_of(&lab.path("sent/journal.sqlite")), 1);
    lab.qnlab("report sent", 0);
    assert_has_the_released_rows(&lab, "sent");
}
