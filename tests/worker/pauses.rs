//! A worker that is stopped and continued, as when its machine or its Slurm job is suspended.

use std::time::{Duration, Instant};

use qnlab_proto::v1::{
    self,
    Status::{Failed, NotConverged, Ok},
};
use rustix::process::Signal;
use tokio::time::sleep;

use crate::{
    QUICK, SLOW,
    jobs::{endings, limited},
    mock::*,
};

/// Enough to be noticed.
const BRIEF: Duration = Duration::from_millis(500);
/// Longer than any limit in these tests.
const LONG: Duration = Duration::from_millis(2500);

/// Stops the worker and its solver process once that is solving, and gives the time for which they stood.
async fn pause(worker: &Worker, length: Duration) -> Duration {
    let child = worker.busy_child().await;
    [worker.pid(), child].into_iter().for_each(|pid| signal(pid, Signal::STOP));
    let stopped = Instant::now();
    sleep(length).await;
    let paused = stopped.elapsed();
    [child, worker.pid()].into_iter().for_each(|pid| signal(pid, Signal::CONT));
    paused
}

/// A simulation that only `max_time` ends, and that is short of its precision then.
fn simulation(max_time: &str) -> v1::Batch {
    let solvers = vec![format!("sim:max_time={max_time},precision=1e-9")];
    v1::Batch { solvers, ..batch(&[QUICK]) }
}

#[tokio::test]
async fn a_pause_is_not_in_the_wall_time() {
    let (worker, mut link) = joined().await;
    let started = Instant::now();
    link.start(batch(&[QUICK, SLOW, QUICK]));
    let paused = pause(&worker, LONG).await;
    let report = link.finish().await;
    assert_eq!(endings(&report), [(0, Ok), (1, Ok), (2, Ok)]);
    assert!(report.outcomes[1].wall_s() < (started.elapsed() - paused).as_secs_f64());
}

#[tokio::test]
async fn a_simulation_whose_limits_pass_in_a_pause_gets_all_of_its_time() {
    let (worker, mut link) = joined().await;
    link.start(limited(simulation("1s"), Some(2.4), None));
    pause(&worker, LONG).await;
    let continued = Instant::now();
    let report = link.finish().await;
    assert_eq!(endings(&report), [(0, NotConverged)]);
    let (wall_s, since) = (report.outcomes[0].wall_s(), continued.elapsed().as_secs_f64());
    assert!((0.7..since + 0.1).contains(&wall_s), "{wall_s} s of {since} s");
}

#[tokio::test]
async fn a_job_that_is_paused_in_every_try_still_ends_and_reports_no_false_finding() {
    let always_paused = async |batch| {
        let (worker, mut link) = joined().await;
        link.start(batch);
        let mut restarted = Instant::now();
        for _ in 0..2 {
            let child = worker.child().await;
            pause(&worker, BRIEF).await;
            restarted = Instant::now();
            gone(child).await;
        }
        let paused = pause(&worker, LONG).await;
        (link.finish().await, restarted.elapsed() - paused)
    };
    // Any samples meet this precision, so that it would be `ok` with too few of them.
    let solvers = vec!["sim:max_samples=1e12,auto_stop=false,precision=1".into()];
    let counted = limited(v1::Batch { solvers, ..batch(&[QUICK]) }, Some(2.4), None);
    let ((solved, awake), (timed, _), (counted, _)) = tokio::join!(
        always_paused(batch(&[SLOW])),
        always_paused(simulation("2s")),
        always_paused(counted)
    );
    assert_eq!(endings(&solved), [(0, Ok)]);
    assert!(solved.outcomes[0].wall_s() < awake.as_secs_f64() + 0.5, "{solved:?} in {awake:?}");
    for simulated in [timed, counted] {
        assert_eq!(endings(&simulated), [(0, Failed)]);
        assert!(simulated.outcomes[0].message.contains("paused in every try"));
    }
}
