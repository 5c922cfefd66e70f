//! How a worker joins, and the ways in which it leaves.

use qnlab_proto::{
    Key,
    v1::{self, from_worker::Message},
};
use rustix::process::Signal;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};

use crate::{ENDLESS, QUICK, SLOW, mock::*};

/// Starts a job that never ends, and gives its process.
async fn keep_busy(worker: &Worker, link: &mut Link) -> u32 {
    link.start(batch(&[QUICK, ENDLESS]));
    link.reports_until(|report| !report.outcomes.is_empty()).await;
    worker.child().await
}

#[tokio::test]
async fn it_waits_for_a_coordinator_and_rejoins_a_lost_one() {
    let mut mock = Mock::new();
    let mut worker = mock.spawn(QNLAB, &["--slots", "3"]);
    let mut lines = BufReader::new(worker.0.stderr.take().unwrap()).lines();
    assert!(soon(lines.next_line()).await.unwrap().unwrap().ends_with("trying again"));
    let mut link = mock.welcome().await;
    let child = keep_busy(&worker, &mut link).await;

    drop(link);
    let (link, hello) = mock.accept().await;
    assert_eq!(parent_of(child), None);
    assert_eq!((hello.slots, hello.pid), (3, worker.pid()));
    assert_eq!(hello.solver_build, qnlab_solvers::BUILD);
    link.dismiss(false);
    assert_eq!(worker.exit().await.0, Some(0));
}

#[tokio::test]
async fn it_says_why_it_cannot_work() {
    let fails_with = async |worker: Worker, reason: &str| {
        let (code, printed) = worker.exit().await;
        assert!(code == Some(1) && printed.contains(reason), "{code:?}: {printed}");
    };
    let mut mock = Mock::new();
    fails_with(mock.spawn(QNLAB, &["--patience", "200ms"]), "gave up after 200ms").await;

    let (worker, (link, _)) = (mock.spawn(QNLAB, &[]), mock.accept().await);
    link.outbox.send(Err(tonic::Status::failed_precondition("another build"))).unwrap();
    fails_with(worker, "refused this worker: another build").await;

    let (worker, link) = (mock.spawn(QNLAB, &[]), mock.welcome().await);
    link.dismiss(true);
    fails_with(worker, "sent this worker away: goodbye").await;

    let mut mock = Mock::new();
    mock.key = Key::generate();
    mock.listen();
    fails_with(mock.spawn(QNLAB, &[]), "wrong key").await;
}

#[tokio::test]
async fn a_drain_finishes_the_running_job_and_gives_back_the_rest() {
    let (worker, mut link) = joined().await;
    link.start(batch(&[QUICK, SLOW, ENDLESS]));
    link.reports_until(|report| !report.outcomes.is_empty()).await;
    // Slurm signals every process of a job.
    let child = worker.child().await;
    signal(worker.pid(), Signal::TERM);
    signal(child, Signal::TERM);
    while !matches!(link.receive().await, Message::Drain(_)) {}
    let report = link.finish().await;
    let [outcome] = &report.outcomes[..] else { panic!("{report:?}") };
    assert_eq!((outcome.job, outcome.status(), report.returned), (1, v1::Status::Ok, vec![2]));

    assert_eq!(link.run(batch(&[QUICK])).await.outcomes, []);
    link.dismiss(false);
    assert_eq!(worker.exit().await.0, Some(0));
}

#[tokio::test]
async fn no_process_outlives_a_signal() {
    for (last, code) in [(Signal::INT, Some(130)), (Signal::TERM, Some(130)), (Signal::KILL, None)]
    {
        let (worker, mut link) = joined().await;
        let child = keep_busy(&worker, &mut link).await;
        if last == Signal::TERM {
            signal(worker.pid(), Signal::TERM);
            while !matches!(link.receive().await, Message::Drain(_)) {}
        }
        signal(worker.pid(), last);
        assert_eq!(worker.exit().await.0, code);
        gone(child).await;
    }
}

#[tokio::test]
async fn a_supervised_worker_is_quiet_and_ends_with_its_input() {
    let mut mock = Mock::new();
    // Not the key in the file, so only the one from the pipe can work.
    mock.key = Key::generate();
    let mut worker = mock.spawn(QNLAB, &["--supervised"]);
    let mut input = worker.0.stdin.take().unwrap();
    input.write_all(format!("{}\n", mock.key.to_line()).as_bytes()).await.unwrap();
    let mut link = mock.welcome().await;
    let child = keep_busy(&worker, &mut link).await;
    drop(input);
    assert_eq!(worker.exit().await, (Some(0), String::new()));
    assert_eq!(parent_of(child), None);
}

#[tokio::test]
async fn a_supervised_worker_outwaits_a_coordinator_that_is_paused() {
    let mut mock = Mock::new();
    mock.listen();
    let mut worker = mock.spawn(QNLAB, &["--supervised", "--patience", "1ms"]);
    let mut input = worker.0.stdin.take().unwrap();
    input.write_all(format!("{}\n", mock.key.to_line()).as_bytes()).await.unwrap();
    mock.welcome().await.run(batch(&[QUICK])).await;
    for _unanswered in 0..3 {
        mock.accept().await;
    }
    mock.welcome().await.dismiss(false);
    assert_eq!(worker.exit().await.0, Some(0));
}
