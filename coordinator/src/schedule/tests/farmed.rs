//! The clock of a farmed job.

use super::*;

/// Farmed jobs on two workers, with every step taking a minute and a `pause` coming before its report.
/// Returns the first row, and the cancellations.
fn farm(time_limit: Option<Duration>, earlier_parts: &[u8], pause: Duration) -> (Outcome, usize) {
    let numbering =
        Numbering::new([(9, vec![Needs { threads: 1, farmed: true, program: None }])], 1);
    let mut backlog = Backlog::new(numbering.clone(), time_limit);
    for &part in earlier_parts {
        backlog.restore_part(0, answer(0, 1000.0, Some(&FarmStep::Part(vec![part]))), "a");
    }
    let mut lab = Lab::default();
    lab.layouts.insert(1, numbering);
    lab.join("a", 1);
    lab.join("b", 1);
    lab.tell(Event::Opened { run: 1, backlog: backlog.into() });
    while lab.farmed.is_empty() {
        assert!(lab.batches.values().all(|held| held.jobs == [0]), "farmed jobs take turns");
        lab.elapsed += Duration::from_secs(60) + pause;
        lab.finish_oldest(60.0);
    }
    (lab.farmed.remove(0), lab.cancelled.len())
}

#[test]
fn a_farmed_row_has_the_elapsed_time_and_all_the_processor_time() {
    let times = |(row, _): (Outcome, usize)| (row.status(), row.wall_s(), row.cpu_s());
    // Three gathers and four parts; then two gathers and one part, after three parts and 1,000 s.
    assert_eq!(times(farm(None, &[], Duration::ZERO)), (Status::Ok, 420.0, 7.0));
    assert_eq!(times(farm(None, &[0, 1, 3], Duration::ZERO)), (Status::Ok, 1180.0, 6.0));
}

#[test]
fn a_farmed_job_past_its_time_limit_is_stopped() {
    let (row, cancelled) = farm(Some(Duration::from_secs(100)), &[], Duration::ZERO);
    assert_eq!((row.status(), cancelled), (Status::Timeout, 1));
}

#[test]
fn a_pause_of_the_coordinator_or_a_worker_is_not_counted() {
    let (row, _) = farm(Some(Duration::from_secs(500)), &[], Duration::from_secs(3600));
    assert_eq!((row.status(), row.wall_s()), (Status::Ok, 420.0));
}
