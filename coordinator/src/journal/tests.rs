use qnlab_proto::v1::Status;
use tempfile::TempDir;

use super::*;
use crate::{
    experiment::{Experiment, Sources},
    plan::Plan,
};

fn plan(top: &str, populations: &str) -> Plan {
    let cases = "[[cases]]\nkind = 'multiserver'\nservers = 2\nservice = 1\nthink = 4";
    let bytes = format!("{top}\n{cases}\npopulation = {populations}").into_bytes();
    let sources = Sources { file_name: "study.toml".into(), bytes, models: Default::default() };
    Plan::new(Experiment::from_sources(sources).unwrap(), crate::Shard::WHOLE)
}

/// A journal in which job i of `plan` took i + 1 seconds and ended with the i-th status.
fn journal_of(plan: &Plan, statuses: &[Status]) -> (Journal, TempDir) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("journal");
    let mut journal = Journal::open(&path).unwrap();
    journal.reconcile(plan, Retry::Nothing).unwrap();
    let origin = Arc::new(Origin { limits: plan.experiment.limits, ..Origin::default() });
    let row = |(job, &status): (JobId, &Status)| {
        let case = plan.case(&plan.numbering.place(job));
        let (wall, min_time) = (f64::from(job + 1), plan.experiment.min_time.as_secs_f64());
        let outcome = Outcome {
            status: status.into(),
            wall_s: Some(wall),
            min_time_s: (status == Status::Ok && wall < min_time).then_some(min_time),
            ..Outcome::default()
        };
        Row { job, case_id: case.id.0, job_key: case.job_key(job), origin: origin.clone(), outcome }
    };
    journal.append(&[], &(0..).zip(statuses).map(row).collect::<Vec<_>>()).unwrap();
    (Journal::open(&path).unwrap(), folder)
}

/// Each row's job and the time that marks it.
fn rows(journal: &Journal) -> Vec<(JobId, u32)> {
    let mut rows = Vec::new();
    let keep = |row: Row| {
        rows.push((row.job, row.outcome.wall_s() as u32));
        Ok::<_, JournalError>(())
    };
    journal.scan(0..JobId::MAX, keep).unwrap();
    rows
}

#[test]
fn rows_follow_their_jobs_through_edits_and_none_is_lost() {
    let first = plan("solvers = ['ab']", "[5, 7]");
    let (mut journal, _folder) = journal_of(&first, &[Status::Ok; 2]);
    assert_eq!(
        journal.reconcile(&plan("solvers = ['db', 'ab']", "[3, 7]"), Retry::Nothing).unwrap(),
        1
    );
    assert_eq!(rows(&journal), [(3, 2)]);
    assert_eq!(journal.reconcile(&first, Retry::Nothing).unwrap(), 0);
    assert_eq!(rows(&journal), [(0, 1), (1, 2)]);
}

#[test]
fn a_row_stays_only_if_the_new_limits_would_have_given_it_too() {
    let limited =
        |time: &str| plan(&format!("solvers = ['ab']\nlimits.time = '{time}'"), "[1, 2, 3, 4]");
    let statuses = [Status::Ok, Status::Failed, Status::Ok, Status::Timeout];
    for (time, retry, kept) in [
        ("4s", Retry::Nothing, vec![0, 1, 2, 3]),
        ("4s", Retry::Failed, vec![0, 2, 3]),
        ("1h", Retry::Nothing, vec![0, 1, 2]),
        ("2s", Retry::Nothing, vec![0, 1]),
    ] {
        let (mut journal, _folder) = journal_of(&limited("4s"), &statuses);
        journal.reconcile(&limited(time), retry).unwrap();
        assert_eq!(rows(&journal).iter().map(|row| row.0).collect::<Vec<_>>(), kept, "{time}");
    }
}

#[test]
fn rows_that_another_min_time_would_measure_differently_are_run_again() {
    let timed =
        |time: &str| plan(&format!("solvers = ['ab']\nmin_time = '{time}'"), "[1, 2, 3, 4]");
    let statuses = [Status::Ok, Status::Unsupported, Status::Ok, Status::Ok];
    for (before, after, kept) in [
        ("2s", "2s", vec![0, 1, 2, 3]),
        ("2s", "0s", vec![1, 2, 3]),
        ("2s", "3500ms", vec![1, 3]),
        ("0s", "1m", vec![1]),
    ] {
        let (mut journal, _folder) = journal_of(&timed(before), &statuses);
        journal.reconcile(&timed(after), Retry::Nothing).unwrap();
        assert_eq!(rows(&journal).iter().map(|row| row.0).collect::<Vec<_>>(), kept, "{after}");
    }
}

#[test]
fn a_simulation_that_the_time_limit_stopped_is_run_again_under_another() {
    let limited =
        |time: &str| plan(&format!("solvers = ['sim']\nlimits.time = '{time}'"), "[1, 2, 3, 4]");
    let statuses = [Status::NotConverged, Status::Ok, Status::Unstable, Status::NotConverged];
    for (time, kept) in [("4100ms", vec![0, 1, 2, 3]), ("1h", vec![0, 1, 2])] {
        let (mut journal, _folder) = journal_of(&limited("4100ms"), &statuses);
        journal.reconcile(&limited(time), Retry::Nothing).unwrap();
        assert_eq!(rows(&journal).iter().map(|row| row.0).collect::<Vec<_>>(), kept, "{time}");
    }
}

#[test]
fn auto_chooses_again_under_other_limits() {
    let limited =
        |time: &str| plan(&format!("solvers = ['auto', 'ab']\nlimits.time = '{time}'"), "5");
    let (mut journal, _folder) = journal_of(&limited("4s"), &[Status::Ok; 2]);
    journal.reconcile(&limited("1h"), Retry::Nothing).unwrap();
    assert_eq!(rows(&journal), [(1, 2)]);
    journal.reconcile(&limited("4s"), Retry::Nothing).unwrap();
    assert_eq!(rows(&journal), [(0, 1), (1, 2)]);
}

#[test]
fn another_experiment_is_refused_and_changes_nothing() {
    let (mut journal, _folder) = journal_of(&plan("solvers = ['ab']", "5"), &[Status::Ok]);
    for (top, population) in [("name = 'other'", "5"), ("seed = 2", "5"), ("", "6")] {
        let refusal = journal
            .reconcile(&plan(&format!("{top}\nsolvers = ['ab']"), population), Retry::Nothing);
        assert!(matches!(refusal, Err(JournalError::OtherExperiment(_))), "{top}");
        assert_eq!(rows(&journal), [(0, 1)]);
    }
}

#[test]
fn a_newer_or_foreign_file_is_refused() {
    let (journal, folder) = journal_of(&plan("solvers = ['ab']", "5"), &[]);
    let path = folder.path().join("journal");
    journal.db.pragma_update(None, "user_version", 99).unwrap();
    assert!(matches!(Journal::open(&path), Err(JournalError::TooNew(99))));
    std::fs::write(&path, [b'x'; 4096]).unwrap();
    assert!(matches!(Journal::open(&path), Err(JournalError::Damaged(_))));
}

#[test]
fn a_commit_syncs_its_folder() {
    const EXTRA: u32 = 3;
    let (journal, _folder) = journal_of(&plan("solvers = ['ab']", "5"), &[]);
    assert_eq!(journal.db.pragma_query_value(None, "synchronous", |row| row.get(0)), Ok(EXTRA));
}

fn contents(journal: &Journal) -> Vec<Row> {
    let mut rows = Vec::new();
    let keep = |row| {
        rows.push(row);
        Ok::<_, JournalError>(())
    };
    journal.scan(0..JobId::MAX, keep).unwrap();
    rows
}

/// A journal of 240 rows, which take several pages, as its rows and its bytes.
fn large_journal() -> (Vec<Row>, Sources, Vec<u8>) {
    let plan = plan("solvers = ['ab']", "{ from = 1, to = 240, step = 1 }");
    let (journal, folder) = journal_of(&plan, &[Status::Ok; 240]);
    let bytes = std::fs::read(folder.path().join("journal")).unwrap();
    (contents(&journal), plan.experiment.sources().clone(), bytes)
}

#[test]
fn no_flipped_bit_changes_a_row_or_loses_one_unnoticed() {
    let (rows, sources, bytes) = large_journal();
    // Every page's header, where records go missing, and a sample of the bytes that are in use.
    let headers = (4096..bytes.len()).filter(|at| at % 4096 < 10 && bytes[*at] != 0);
    let sample = (0..bytes.len()).filter(|&at| bytes[at] != 0).step_by(67);
    let (mut mended, mut cheaply) = (0, 0);
    for at in headers.chain(sample) {
        let (folder, mut flipped) = (TempDir::new().unwrap(), bytes.clone());
        flipped[at] ^= 1 << (at % 7);
        std::fs::write(folder.path().join("journal"), flipped).unwrap();
        let Ok(journal) = Journal::read(&folder.path().join("journal")) else {
            assert!(at < 4096, "only the first page may be beyond saving, not byte {at}");
            continue;
        };
        if let Ok((found, _)) = journal.sources() {
            assert_eq!(found, sources, "byte {at}");
        }
        if journal.is_whole().unwrap() {
            assert!(contents(&journal) == rows, "byte {at}");
        } else if let Ok((saved, damage)) = journal.salvage(&folder.path().join("saved")) {
            let sound = contents(&saved);
            assert!(sound.iter().all(|row| *row == rows[row.job as usize]), "byte {at}");
            assert_eq!(damage.lost, Some((rows.len() - sound.len()) as u64), "byte {at}");
            assert!(saved.is_whole().unwrap());
            mended += 1;
            cheaply += u32::from(sound.len() + 1 >= rows.len());
        } else {
            assert!(at < 4096, "byte {at}");
        }
    }
    assert!(mended > 100 && cheaply > mended * 3 / 4, "{cheaply} of {mended}");
}

#[test]
fn the_rows_beyond_a_ruined_page_are_saved() {
    const LEAF_OF_TABLE: u8 = 13;
    let (rows, _, mut bytes) = large_journal();
    let first_case = rows[0].case_id.to_be_bytes();
    let has_first_row =
        |page: &&mut [u8]| page[0] == LEAF_OF_TABLE && page.windows(8).any(|it| it == first_case);
    let page = bytes.chunks_mut(4096).find(has_first_row).unwrap();
    let on_page = usize::from(u16::from_be_bytes([page[3], page[4]]));
    page.fill(0);
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("journal"), bytes).unwrap();
    let journal = Journal::read(&folder.path().join("journal")).unwrap();
    let (saved, damage) = journal.salvage(&folder.path().join("saved")).unwrap();
    assert!(on_page < rows.len() && contents(&saved) == rows[on_page..]);
    assert_eq!((damage.lost, damage.named[0].case.0), (Some(on_page as u64), rows[0].case_id));
}

#[test]
fn a_damaged_origin_costs_no_row() {
    let (journal, folder) = journal_of(&plan("solvers = ['ab']", "[5, 7]"), &[Status::Ok; 2]);
    let rows = contents(&journal);
    journal.db.execute_batch("UPDATE origins SET host = 'elsewhere'").unwrap();
    let journal = Journal::open(&folder.path().join("journal")).unwrap();
    assert!(!journal.is_whole().unwrap());
    assert_eq!(contents(&journal.salvage(&folder.path().join("saved")).unwrap().0), rows);
}

#[test]
fn rows_pass_unchanged_to_format_1_and_back() {
    let first = plan("solvers = ['ab']", "[5, 7]");
    let (mut journal, _folder) = journal_of(&first, &[Status::Ok; 2]);
    let rows = contents(&journal);
    journal.reconcile(&plan("solvers = ['ab']", "7"), Retry::Nothing).unwrap();
    let mut old = journal.image(None).unwrap().for_reader_of(1).unwrap().into_journal();
    assert!(old.reconcile(&plan("seed = 2\nsolvers = ['ab']", "5"), Retry::Nothing).is_err());
    assert!(old.is_format_1() && old.is_whole().unwrap());
    old.reconcile(&first, Retry::Nothing).unwrap();
    assert!(!old.is_format_1() && old.is_whole().unwrap());
    assert_eq!(contents(&old), rows);

    journal.db.execute_batch("UPDATE rows SET origin = origin + 1").unwrap();
    assert!(journal.image(None).unwrap().for_reader_of(1).is_err());
}

#[test]
fn a_billion_other_cases_are_refused_at_once_but_an_earlier_version_is_taken_back() {
    let with = |populations| plan("solvers = ['ab']", populations);
    let (mut journal, _folder) = journal_of(&with("[1, 2]"), &[Status::Ok; 2]);
    let other = journal.reconcile(&with("{ from = 3, to = 1e9 }"), Retry::Nothing);
    assert!(matches!(other, Err(JournalError::OtherExperiment(_))));
    assert_eq!(journal.reconcile(&with("2"), Retry::Nothing).unwrap(), 1);
    assert_eq!(journal.reconcile(&with("1"), Retry::Nothing).unwrap(), 1);
    assert_eq!(rows(&journal), [(0, 1)]);
}
