//! What becomes of a batch's jobs.

use std::{fs, os::unix::fs::PermissionsExt, process::Command};

use qnlab_proto::v1::{
    self,
    Status::{Failed, Ok, OutOfMemory, Timeout},
    to_worker::Message,
};
use rustix::process::{Pid, Resource, Rlimit, Signal, prlimit};

use crate::{ENDLESS, QUICK, SLOW, mock::*};

pub fn endings(report: &v1::Report) -> Vec<(u64, v1::Status)> {
    report.outcomes.iter().map(|outcome| (outcome.job, outcome.status())).collect()
}

pub fn limited(batch: v1::Batch, time_s: Option<f64>, memory_bytes: Option<u64>) -> v1::Batch {
    v1::Batch { limits: Some(v1::Limits { time_s, memory_bytes }), ..batch }
}

#[tokio::test]
async fn every_job_is_answered_once_by_one_process() {
    let (worker, mut link) = joined().await;
    assert_eq!(endings(&link.run(batch(&[QUICK])).await), [(0, Ok)]);
    let child = worker.child().await;
    let report = link.run(batch(&vec![QUICK; 20_000])).await;
    assert_eq!(endings(&report), (0..20_000).map(|job| (job, Ok)).collect::<Vec<_>>());
    for outcome in &report.outcomes {
        // The queue holds 0, 1 and 2 jobs in the ratio 1 : 2 : 2, so it is busy 4/5 of the time.
        assert!((outcome.solution.as_ref().unwrap().throughput[0] - 0.8).abs() < 1e-15);
        assert!(0.0 < outcome.cpu_s() && outcome.cpu_s() <= outcome.wall_s(), "{outcome:?}");
        assert_eq!(outcome.memory_bytes, report.outcomes[0].memory_bytes);
    }
    assert_eq!((report.batch, worker.child().await), (7, child));
}

#[tokio::test]
async fn a_timeout_costs_one_row() {
    let (_worker, mut link) = joined().await;
    let report = link.run(limited(batch(&[QUICK, SLOW, QUICK]), Some(0.2), None)).await;
    assert_eq!(endings(&report), [(0, Ok), (1, Timeout), (2, Ok)]);
    assert_eq!(report.outcomes[1].message, "ran past the time limit of 200ms");
    assert!(report.outcomes[1].wall_s() > 0.2);
}

#[tokio::test]
async fn peak_memory_is_the_jobs_own_and_is_what_the_limit_bounds() {
    let (_worker, mut link) = joined().await;
    let jobs = batch(&[QUICK, &[100, 100, 100], QUICK]);
    let report = link.run(jobs.clone()).await;
    let [before, peak, after] = [0, 1, 2].map(|job| report.outcomes[job].memory_bytes());
    // MVA keeps a double for each population of the two smaller classes.
    assert!(peak > 101 * 101 * 8 && 0 < before && before < 4096, "{before} {peak}");
    assert_eq!(before, after);

    let report = link.run(limited(jobs.clone(), None, Some(peak))).await;
    assert_eq!(endings(&report), [(0, Ok), (1, Ok), (2, Ok)]);
    let report = link.run(limited(jobs, None, Some(peak - 1))).await;
    assert_eq!(endings(&report), [(0, Ok), (1, OutOfMemory), (2, Ok)]);
    assert!(report.outcomes[1].message.starts_with("needed at least"), "{report:?}");
}

#[tokio::test]
async fn a_solvers_threads_are_not_charged_to_the_next_job() {
    let (_worker, mut link) = joined().await;
    let mut jobs = batch(&[&[300, 300]]);
    jobs.solvers = vec!["mom".into(), "mom:threads=2".into()];
    let job = |(solver, id)| v1::Job { id, solver, ..v1::Job::default() };
    jobs.cases[0].jobs = [0, 1, 0, 0].into_iter().zip(0..).map(job).collect();
    let report = link.run(jobs).await;
    assert_eq!(endings(&report), [(0, Ok), (1, Ok), (2, Ok), (3, Ok)]);
    for outcome in &report.outcomes[2..] {
        assert_eq!(outcome.memory_bytes, report.outcomes[0].memory_bytes);
        assert!(outcome.cpu_s() <= outcome.wall_s());
    }
}

#[tokio::test]
async fn memory_that_the_system_refuses_is_out_of_memory() {
    let (worker, mut link) = joined().await;
    link.run(batch(&[QUICK])).await;
    let child = Pid::from_raw(worker.child().await as i32);
    prlimit(child, Resource::As, Rlimit { current: Some(1 << 30), maximum: Some(1 << 30) })
        .unwrap();
    let report = link.run(batch(&[&[20_000; 3], QUICK])).await;
    assert_eq!(endings(&report), [(0, OutOfMemory), (1, Ok)]);
    assert!(report.outcomes[0].message.ends_with("the system refused"), "{report:?}");
}

#[tokio::test]
async fn a_job_that_keeps_dying_fails_alone() {
    let (worker, mut link) = joined().await;
    link.start(batch(&[QUICK, ENDLESS, QUICK]));
    let mut outcomes = Vec::new();
    // Once with two suspects, then three times by itself.
    for _ in 0..4 {
        outcomes.extend(link.under_way().await.outcomes);
        signal(worker.child().await, Signal::KILL);
    }
    outcomes.extend(link.finish().await.outcomes);
    let report = v1::Report { outcomes, ..v1::Report::default() };
    assert_eq!(endings(&report), [(0, Ok), (1, Failed), (2, Ok)]);
    assert!(report.outcomes[1].message.contains("SIGKILL"), "{report:?}");
}

#[tokio::test]
async fn a_frozen_process_is_replaced_and_costs_no_row() {
    let (worker, mut link) = joined().await;
    link.run(batch(&[QUICK])).await;
    let child = worker.child().await;
    signal(child, Signal::STOP);
    let report = link.run(limited(batch(&[QUICK, QUICK]), Some(0.9), None)).await;
    assert_eq!(endings(&report), [(0, Ok), (1, Ok)]);
    assert_eq!(parent_of(child), None);
}

#[tokio::test]
async fn jobs_behind_a_slow_one_are_given_back_and_cancel_ends_it() {
    let (worker, mut link) = joined().await;
    let report = link.run(v1::Batch { patience_s: 0.0, ..batch(&[QUICK, QUICK]) }).await;
    assert_eq!(endings(&report), [(0, Ok)]);

    link.start(v1::Batch { patience_s: 1.0, ..batch(&[QUICK, ENDLESS, QUICK, QUICK]) });
    let report = link.reports_until(|report| !report.returned.is_empty()).await;
    assert_eq!((endings(&report), report.returned), (vec![(0, Ok)], vec![2, 3]));

    let child = worker.child().await;
    link.send(Message::Cancel(v1::Cancel { batch: 7 }));
    assert_eq!(endings(&link.finish().await), []);
    assert_eq!(parent_of(child), None);
    assert_eq!(endings(&link.run(batch(&[QUICK])).await), [(0, Ok)]);
}

#[tokio::test]
async fn a_malformed_job_fails_with_its_reason() {
    let (_worker, mut link) = joined().await;
    let mut malformed = batch(&[QUICK, QUICK, QUICK, &[], QUICK]);
    malformed.solvers.push("no-such-solver".into());
    malformed.cases[0].model = None;
    malformed.cases[1].jobs[0].solver = 1;
    malformed.cases[2].jobs[0].solver = 2;
    let report = link.run(malformed).await;
    assert_eq!(endings(&report), [(0, Failed), (1, Failed), (2, Failed), (3, Failed), (4, Ok)]);
    let reasons = ["no model", "no-such-solver", "no solver 2", "at least one class"];
    for (outcome, reason) in report.outcomes.iter().zip(reasons) {
        assert!(outcome.message.contains(reason), "{outcome:?}");
    }
    let nonsense = v1::Batch { patience_s: f64::NAN, ..batch(&[QUICK]) };
    assert_eq!(endings(&link.run(limited(nonsense, Some(-1.0), None)).await), [(0, Failed)]);
    assert_eq!(endings(&link.run(batch(&[])).await), []);
}

#[tokio::test]
async fn an_executable_may_vanish_but_one_that_cannot_run_is_the_workers_fault() {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let copy = folder.path().join("qnlab");
    // A file that this process opened for writing could be busy in another test's fork.
    assert!(Command::new("cp").arg(QNLAB).arg(&copy).status().unwrap().success());
    let mut mock = Mock::new();
    let _worker = mock.spawn(&copy, &[]);
    let mut link = mock.welcome().await;

    fs::set_permissions(&copy, fs::Permissions::from_mode(0o600)).unwrap();
    let report = link.run(batch(&[QUICK])).await;
    assert_eq!(endings(&report), []);
    assert!(report.worker_fault.starts_with("cannot start a solver process"), "{report:?}");

    fs::set_permissions(&copy, fs::Permissions::from_mode(0o700)).unwrap();
    fs::remove_file(&copy).unwrap();
    assert_eq!(endings(&link.run(batch(&[QUICK])).await), [(0, Ok)]);
}
