//! Folders whose rows are made up, so that any moment of a run can be looked at.

use std::{fs, path::Path, sync::Arc};

use qnlab_proto::v1::{Outcome, Status};
use qnlab_solvers::BUILD;
use tempfile::TempDir;

use super::{written::OF_REPORT, *};
use crate::{
    Remark, Retry, Shard,
    experiment::{Experiment, Sources},
    file_names::JOURNAL,
    journal::Origin,
};

/// Jobs 0 and 2 are of `ab`, and 1 and 3 of `rf`.
fn experiment() -> Experiment {
    let bytes = "solvers = ['ab', 'rf']\n[[cases]]\nkind = 'multiserver'\nservers = 2\nservice = 1\n\
        think = 4\npopulation = [5, 7]";
    let sources = Sources { file_name: "x.toml".into(), bytes: bytes.into(), ..Sources::default() };
    Experiment::from_sources(sources).unwrap()
}

fn open(path: &Path, rerun: &[&str]) -> ResultsFolder {
    let solvers: Vec<_> = rerun.iter().map(ToString::to_string).collect();
    let rerun = Rerun::new(&experiment(), Retry::Nothing, &solvers).unwrap();
    ResultsFolder::open_to_rerun(path, experiment(), &rerun, Shard::WHOLE).unwrap()
}

fn record(folder: &mut ResultsFolder, worker: &str, build: &str, jobs: &[u64]) {
    let origin = Origin { worker: worker.into(), solver_build: build.into(), ..Origin::default() };
    let origin = Arc::new(origin);
    let arrival = |&job| Arrival {
        origin: origin.clone(),
        outcome: Outcome { job, status: Status::Unsupported.into(), ..Outcome::default() },
    };
    folder.record(jobs.iter().map(arrival).collect()).unwrap();
}

fn finished(worker: &str, build: &str) -> TempDir {
    let root = TempDir::new().unwrap();
    let mut folder = open(root.path(), &[]);
    record(&mut folder, worker, build, &[0, 1, 2, 3]);
    folder.close().unwrap();
    root
}

/// The `worker` column of `results.csv`.
fn workers(path: &Path) -> String {
    let text = fs::read_to_string(path.join("results.csv")).unwrap();
    text.lines().skip(1).map(|line| line.rsplit(',').nth(5).unwrap()).collect()
}

#[test]
fn a_rerun_that_is_killed_has_every_row_and_goes_on_from_where_it_was() {
    let root = finished("a", "old");
    let path = root.path();
    let mut folder = open(path, &["ab"]);
    assert_eq!((folder.counts().total(), workers(path).as_str()), (2, "aaaa"));
    record(&mut folder, "b", BUILD, &[2]);
    drop(folder);
    assert_eq!(workers(path), "aaaa");

    for rerun in [&["ab"][..], &[]] {
        let folder = open(path, rerun);
        assert_eq!((folder.counts().total(), workers(path).as_str()), (3, "aaba"));
        assert_eq!(folder.remarks(), []);
    }
    let mut folder = open(path, &[]);
    record(&mut folder, "c", BUILD, &[0]);
    let summary = folder.close().unwrap();
    assert_eq!((summary.stale_rows(), workers(path).as_str()), (0, "caba"));
    assert_eq!(summary.builds().rerun_options(BUILD).unwrap(), "--rerun rf");
    assert_eq!(open(path, &["ab"]).stale_rows(), 2);
}

#[test]
fn a_merge_takes_a_rerun_row_and_never_goes_back_to_the_one_before() {
    let (part, before, out) =
        (finished("a", BUILD), TempDir::new().unwrap(), TempDir::new().unwrap());
    let gather = |from: &TempDir, to: &TempDir| merge(&[from.path().into()], to.path()).unwrap();
    gather(&part, &before);
    gather(&part, &out);
    let mut folder = open(part.path(), &["rf"]);
    record(&mut folder, "b", BUILD, &[1]);
    drop(folder);

    assert_eq!(gather(&part, &out).stale_rows, 1);
    assert_eq!(workers(out.path()), "abaa");
    assert_eq!(gather(&before, &out).clashes.of_one_build, 0);
    assert_eq!(workers(out.path()), "abaa");
}

#[test]
fn unrelated_rows_replace_a_folders_own_only_on_request() {
    let (part, out) = (finished("b", "new"), finished("a", "old"));
    for (prefer, kept, rows) in [
        (Prefer::Folder, 4, "aaaa"),
        (Prefer::PartsFor(vec!["rf".into()]), 2, "abab"),
        (Prefer::Parts, 0, "bbbb"),
    ] {
        let merged = merge_preferring(&[part.path().into()], out.path(), &prefer).unwrap();
        assert_eq!((merged.clashes.kept.rows(), workers(out.path()).as_str()), (kept, rows));
    }
}

#[test]
fn a_table_that_is_edited_during_a_run_is_left_alone_and_then_kept() {
    let root = TempDir::new().unwrap();
    let (mut folder, table) = (open(root.path(), &[]), root.path().join("results.csv"));
    record(&mut folder, "a", BUILD, &[3]);
    let edited = fs::read_to_string(&table).unwrap() + "my own line\n";
    fs::write(&table, &edited).unwrap();
    record(&mut folder, "a", BUILD, &[0]);
    assert_eq!(folder.close().unwrap().remarks().len(), 1);
    assert_eq!(fs::read_to_string(root.path().join("kept/results.1.csv")).unwrap(), edited);
    assert_eq!(workers(root.path()), "aa");
}

#[test]
fn a_table_that_grew_until_its_run_was_killed_is_not_taken_for_edited() {
    let root = TempDir::new().unwrap();
    let mut folder = open(root.path(), &[]);
    record(&mut folder, "a", BUILD, &[3]);
    record(&mut folder, "b", BUILD, &[0]);
    drop(folder);
    assert_eq!(workers(root.path()), "ab");
    assert_eq!(open(root.path(), &[]).remarks(), []);
}

#[test]
fn a_record_cannot_name_a_file_outside_its_folder() {
    let root = TempDir::new().unwrap();
    let (out, outside) = (root.path().join("out"), root.path().join("notes"));
    let folder = open(&out, &[]);
    fs::write(&outside, "mine").unwrap();
    fs::write(out.join(OF_REPORT), format!(r#"{{"../notes": [], {outside:?}: []}}"#)).unwrap();
    folder.close().unwrap();
    assert_eq!(fs::read_to_string(outside).unwrap(), "mine");
}

#[test]
fn damage_to_the_description_of_a_table_costs_no_row() {
    for words in ["TABLE rows", "job INTEGER", "outcome BLOB", "solver_build", "row_count"] {
        let root = finished("a", BUILD);
        let path = root.path().join(JOURNAL);
        let mut bytes = fs::read(&path).unwrap();
        let starts = (0..4096).filter(|&at| bytes[at..].starts_with(words.as_bytes()));
        Vec::from_iter(starts).into_iter().for_each(|at| bytes[at + 4] ^= 2);
        fs::write(path, bytes).unwrap();
        let folder = open(root.path(), &[]);
        assert!(
            matches!(folder.remarks(), [Remark::Mended { damage, .. }] if !damage.costs_rows()),
            "{words}"
        );
        assert_eq!(workers(root.path()), "aaaa");
    }
}
