//! Machines on which every job fails.

use super::*;

pub fn crash(job: JobId) -> Outcome {
    let (status, message) = (Status::Failed.into(), "SIGILL".into());
    Outcome { job: job.into(), status, message, ..Outcome::default() }
}

/// A lab with a worker of one slot on each of these hosts, of which the first `broken` are broken.
fn lab_of(hosts: &[&str], broken: u64) -> Lab {
    let mut lab = Lab { broken: (1..=broken).collect(), ..Lab::default() };
    for host in hosts {
        lab.join(host, 1);
    }
    lab
}

#[test]
fn one_broken_machine_costs_no_row_and_no_sound_worker() {
    let mut set_aside = 0;
    for seed in 0..500 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut lab = lab_of(&["bad", "bad", "a", "b"], 2);
        lab.open(1, random_layout(rng, seed % 2 == 0));
        while !lab.batches.is_empty() {
            let batch = *lab.batches.keys().nth(rng.random_range(0..lab.batches.len())).unwrap();
            lab.report(batch, rng.random_range(0..4), 1e-6, None);
        }
        assert_eq!(lab.finished, [1].into(), "seed {seed}");
        assert!(lab.recorded.values().all(Option::is_some), "seed {seed}");
        assert!(lab.dismissed.iter().all(|(worker, _)| lab.broken.contains(worker)), "seed {seed}");
        set_aside += lab.dismissed.len();
    }
    assert!(set_aside > 0);
}

#[test]
fn a_broken_worker_is_named_with_its_failure() {
    let mut lab = lab_of(&["a", "a"], 1);
    lab.open(1, plain(20, 1));
    while lab.finish_oldest(60.0) {}
    let reason = "jobs fail on it that other workers finish: SIGILL";
    assert_eq!(lab.dismissed, [(1, Some(reason.into()))]);
    assert_eq!(lab.recorded.values().flatten().count(), 20);
}

#[test]
fn a_failure_that_is_shared_or_cannot_be_checked_is_a_row_and_nobody_is_blamed() {
    for (hosts, runs_of_each) in [(&["a"][..], 1), (&["a", "b", "c"], 2)] {
        let mut lab = lab_of(hosts, 3);
        lab.open(1, plain(20, 1));
        let mut runs = 0;
        while let Some(held) = lab.batches.values().next() {
            runs += held.jobs.len();
            lab.finish_oldest(60.0);
        }
        assert_eq!((runs, lab.finished.len(), lab.dismissed.len()), (20 * runs_of_each, 1, 0));
    }
}

#[test]
fn a_doubted_job_still_ends_when_its_judge_is_lost() {
    let mut lab = lab_of(&["a", "b"], 1);
    lab.open(1, plain(1, 1));
    lab.finish_oldest(1.0);
    assert_eq!((lab.batches[&2].worker, lab.recorded.len()), (2, 0));
    lab.lose(2);
    lab.finish_oldest(1.0);
    assert_eq!(lab.finished, [1].into());
}

#[test]
fn a_job_too_large_for_one_worker_goes_to_another_and_nobody_is_blamed() {
    let mut lab = lab_of(&["small", "large"], 0);
    lab.open(1, plain(20, 1));
    while let Some((&batch, held)) = lab.batches.iter().next() {
        if held.worker == 2 {
            lab.finish_oldest(60.0);
            continue;
        }
        let status = Status::OutOfMemory.into();
        let too_large = |job| Outcome { status, worker_too_small: true, ..answer(job, 60.0, None) };
        let outcomes =
            lab.batches.remove(&batch).unwrap().jobs.into_iter().map(too_large).collect();
        let report = Report { batch, outcomes, last: true, ..Report::default() };
        lab.tell(Event::Reported { worker: 1, report });
    }
    assert_eq!(lab.recorded.values().flatten().filter(|host| *host == "large").count(), 20);
    assert_eq!(lab.dismissed, []);
}
