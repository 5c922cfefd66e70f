//! Drives the scheduler with make-believe workers, and checks its promises from outside.

mod broken;
mod farmed;
mod programs;

use std::{collections::VecDeque, time::Duration};

use qnlab_proto::v1::{Gather, Status};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::plan::{Needs, Numbering};

/// What the workers and the journal have been told, kept without looking into the scheduler.
#[derive(Default)]
struct Lab {
    scheduler: Scheduler,
    layouts: BTreeMap<RunId, Numbering>,
    workers: BTreeMap<WorkerId, (String, u32)>,
    draining: BTreeSet<WorkerId>,
    /// Workers on which every job fails.
    broken: BTreeSet<WorkerId>,
    batches: BTreeMap<BatchId, Held>,
    /// The host of each recorded job; none for a job that was given up.
    recorded: BTreeMap<(RunId, JobId), Option<String>>,
    finished: BTreeSet<RunId>,
    dismissed: Vec<(WorkerId, Option<String>)>,
    cancelled: Vec<BatchId>,
    cannot_start: Vec<WorkerId>,
    parts: BTreeSet<(RunId, u64, Option<Vec<u8>>)>,
    farmed: Vec<Outcome>,
    last_worker: WorkerId,
    started: Option<Instant>,
    elapsed: Duration,
}

struct Held {
    worker: WorkerId,
    run: RunId,
    slots: u32,
    jobs: VecDeque<JobId>,
    farm_step: Option<FarmStep>,
}

/// `cases` cases of `variants` ordinary jobs.
fn plain(cases: u32, variants: usize) -> Numbering {
    Numbering::new([(cases, vec![Needs { threads: 1, farmed: false, program: None }; variants])], 1)
}

/// A farmed job here needs parts 0 to 3, asks for three at most at a time, and uses a second in each step.
fn answer(job: JobId, seconds: f64, step: Option<&FarmStep>) -> Outcome {
    let (status, wall_s, cpu_s) = (Status::Ok.into(), Some(seconds), Some(1.0));
    let mut outcome = Outcome { job: job.into(), status, wall_s, cpu_s, ..Outcome::default() };
    match step {
        Some(FarmStep::Part(part)) => outcome.part_result = Some(part.clone()),
        Some(FarmStep::Gather(Gather { results })) => {
            assert_eq!(results.len(), BTreeSet::from_iter(results).len(), "a part was kept twice");
            outcome.parts = (0..4)
                .map(|part| vec![part])
                .filter(|part| !results.contains(part))
                .take(3)
                .collect();
        }
        None => {}
    }
    outcome
}

impl Lab {
    fn open(&mut self, run: RunId, numbering: Numbering) {
        self.layouts.insert(run, numbering.clone());
        self.tell(Event::Opened { run, backlog: Backlog::new(numbering, None).into() });
    }

    fn join(&mut self, host: &str, slots: u32) -> WorkerId {
        self.last_worker += 1;
        let allows_programs = !host.starts_with("closed");
        self.workers.insert(self.last_worker, (host.into(), slots));
        self.tell(Event::Joined {
            worker: self.last_worker,
            host: host.into(),
            slots,
            allows_programs,
        });
        self.last_worker
    }

    fn lose(&mut self, worker: WorkerId) {
        self.forget(worker);
        self.tell(Event::Lost { worker });
    }

    fn forget(&mut self, worker: WorkerId) {
        self.workers.remove(&worker);
        self.batches.retain(|_, held| held.worker != worker);
    }

    /// Reports up to `count` jobs of a batch as taking `seconds` each, and ends it if asked or done.
    fn report(&mut self, batch: BatchId, count: usize, seconds: f64, end: Option<&str>) -> Event {
        let held = self.batches.get_mut(&batch).unwrap();
        let outcome = |job| match self.broken.contains(&held.worker) {
            true => broken::crash(job),
            false => answer(job, seconds, held.farm_step.as_ref()),
        };
        let outcomes = held.jobs.drain(..count.min(held.jobs.len())).map(outcome).collect();
        let (worker, last) = (held.worker, held.jobs.is_empty() || end.is_some());
        if last {
            self.batches.remove(&batch);
        }
        let worker_fault = end.unwrap_or_default().into();
        let report = Report { batch, outcomes, last, worker_fault, ..Report::default() };
        self.tell(Event::Reported { worker, report: report.clone() });
        Event::Reported { worker, report }
    }

    fn return_all_but_first(&mut self, batch: BatchId) {
        let held = self.batches.get_mut(&batch).unwrap();
        let returned = held.jobs.drain(1..).map(u64::from).collect();
        let worker = held.worker;
        self.tell(Event::Reported {
            worker,
            report: Report { batch, returned, ..Report::default() },
        });
    }

    fn finish_oldest(&mut self, seconds: f64) -> bool {
        let oldest = self.batches.keys().next().copied();
        oldest.map(|batch| self.report(batch, usize::MAX, seconds, None)).is_some()
    }

    fn tell(&mut self, event: Event) {
        let now = *self.started.get_or_insert_with(Instant::now) + self.elapsed;
        for command in self.scheduler.handle(event, now) {
            match command {
                Command::Start { worker, batch, run, jobs, farm_step } => {
                    self.start(worker, batch, run, &jobs, farm_step)
                }
                Command::Record { run, worker, outcomes } => {
                    outcomes.iter().for_each(|outcome| self.record(run, worker, outcome));
                }
                Command::KeepPart { run, outcome, .. } => {
                    assert!(
                        self.parts.insert((run, outcome.job, outcome.part_result)),
                        "a part ran again"
                    );
                }
                Command::RecordFarmed { run, worker, outcome, .. } => {
                    self.record(run, worker, &outcome);
                    self.farmed.push(outcome);
                }
                Command::CannotStart { worker, .. } => self.cannot_start.push(worker),
                Command::Finish { run } => {
                    let recorded = self.recorded.range((run, 0)..(run + 1, 0)).count();
                    assert_eq!(recorded, self.layouts[&run].job_count() as usize, "finished early");
                    assert!(self.finished.insert(run), "finished twice");
                }
                Command::Dismiss { worker, fault } => {
                    self.forget(worker);
                    self.dismissed.push((worker, fault));
                }
                Command::Cancel { batch, .. } => self.cancelled.push(batch),
            }
        }
    }

    fn start(
        &mut self,
        worker: WorkerId,
        batch: BatchId,
        run: RunId,
        jobs: &RoaringBitmap,
        farm_step: Option<FarmStep>,
    ) {
        assert!(!self.draining.contains(&worker), "a draining worker was given work");
        let (numbering, capacity) = (&self.layouts[&run], self.workers[&worker].1);
        let slots = jobs
            .iter()
            .map(|job| numbering.needs(&numbering.place(job)).threads.min(capacity))
            .max()
            .unwrap();
        assert!(
            jobs.iter().all(|job| !self.recorded.contains_key(&(run, job))),
            "a recorded job ran again"
        );
        self.batches
            .insert(batch, Held { worker, run, slots, jobs: jobs.iter().collect(), farm_step });
        assert!(self.slots_held(worker) <= capacity, "overbooked");
    }

    fn record(&mut self, run: RunId, worker: WorkerId, outcome: &Outcome) {
        let host = (outcome.status() != Status::Failed).then(|| self.workers[&worker].0.clone());
        let job = outcome.job as JobId;
        assert_eq!(self.recorded.insert((run, job), host), None, "job {job} was recorded twice");
    }

    fn slots_held(&self, worker: WorkerId) -> u32 {
        self.batches.values().filter(|held| held.worker == worker).map(|held| held.slots).sum()
    }

    fn assert_no_worker_idles_beside_an_untouched_case(&self) {
        if self
            .workers
            .keys()
            .all(|worker| self.draining.contains(worker) || self.slots_held(*worker) > 0)
        {
            return;
        }
        for (&run, numbering) in &self.layouts {
            let running =
                |job| self.batches.values().any(|held| held.run == run && held.jobs.contains(&job));
            for mut case in numbering.cases() {
                let touched = case
                    .case_jobs
                    .any(|job| self.recorded.contains_key(&(run, job)) || running(job));
                assert!(touched, "a worker idles while case {} waits", case.case);
            }
        }
    }
}

fn random_layout(rng: &mut ChaCha8Rng, farming: bool) -> Numbering {
    let needs = |rng: &mut ChaCha8Rng| Needs {
        threads: [1, 1, 1, 2, 4][rng.random_range(0..5)],
        farmed: farming && rng.random_ratio(1, 3),
        program: None,
    };
    let group = |rng: &mut ChaCha8Rng| {
        let threads = (0..rng.random_range(1..4)).map(|_| needs(rng)).collect();
        (rng.random_range(1..15), threads)
    };
    let groups: Vec<_> = (0..rng.random_range(1..3)).map(|_| group(rng)).collect();
    Numbering::new(groups, rng.random_range(1..3))
}

/// Two runs on a changing lab. Without `faults`, workers only join, finish jobs and give them back.
fn history(seed: u64, faults: bool, farming: bool) -> Lab {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let mut lab = Lab::default();
    lab.open(1, random_layout(rng, farming));
    let mut sent = Vec::new();
    for step in 0..60 {
        let batch = lab.batches.keys().nth(rng.random_range(0..=lab.batches.len())).copied();
        let worker = lab.workers.keys().nth(rng.random_range(0..=lab.workers.len())).copied();
        let seconds = [1e-6, 1e-6, 1e-3, 60.0][rng.random_range(0..4)];
        match (rng.random_range(0..if faults { 12 } else { 8 }), batch, worker) {
            _ if step == 10 => lab.open(2, random_layout(rng, farming)),
            (0, ..) => {
                if faults && rng.random_ratio(1, 3) {
                    lab.broken.insert(lab.last_worker + 1);
                }
                lab.join(["a", "b", "c"][rng.random_range(0..3)], rng.random_range(1..5));
            }
            (1, Some(batch), _) => lab.return_all_but_first(batch),
            (2..=7, Some(batch), _) => {
                sent.push(lab.report(batch, rng.random_range(0..9), seconds, None))
            }
            (8, _, Some(worker)) => lab.lose(worker),
            (9, _, Some(worker)) => {
                lab.draining.insert(worker);
                lab.tell(Event::Draining { worker });
            }
            (10, Some(batch), _) => sent.push(lab.report(batch, 1, seconds, Some("cannot fork"))),
            // A report that arrives again, perhaps from a worker that is long gone.
            (11, ..) if !sent.is_empty() => {
                lab.tell(sent.swap_remove(rng.random_range(0..sent.len())))
            }
            _ => {}
        }
        // A job that waits for a second opinion is not for every worker.
        if !farming && lab.broken.is_empty() {
            lab.assert_no_worker_idles_beside_an_untouched_case();
        }
    }
    lab.join("spare", 1);
    while lab.finish_oldest(1e-6) {}
    assert_eq!(lab.finished, [1, 2].into(), "seed {seed}");
    lab
}

#[test]
fn every_job_is_recorded_once_whatever_goes_wrong() {
    let dismissals: usize =
        (0..2000).map(|seed| history(seed, true, seed % 2 == 0).dismissed.len()).sum();
    assert!(dismissals > 0, "the histories reached no fault");
}

#[test]
fn a_case_stays_on_one_host() {
    for seed in 0..500 {
        let lab = history(seed, false, false);
        for (&run, numbering) in &lab.layouts {
            for case in numbering.cases() {
                let hosts: BTreeSet<_> =
                    case.case_jobs.map(|job| &lab.recorded[&(run, job)]).collect();
                assert_eq!(hosts.len(), 1, "seed {seed}");
            }
        }
    }
}

#[test]
fn batches_are_sized_from_measured_cost() {
    let second_batch = |seconds| {
        let mut lab = Lab::default();
        lab.open(1, plain(100_000, 1));
        lab.join("a", 1);
        assert_eq!(lab.batches[&1].jobs.len(), 1, "a job of unknown cost goes alone");
        lab.finish_oldest(seconds);
        lab.batches[&2].jobs.len()
    };
    assert_eq!([1e-6, 0.009, 3600.0].map(second_batch), [4096, 5, 1]);
}

#[test]
fn a_job_that_keeps_killing_workers_is_given_up() {
    let mut lab = Lab::default();
    lab.open(1, plain(50, 1));
    lab.join("a", 1);
    while let Some(held) = lab.batches.values().next() {
        if held.jobs.contains(&7) {
            lab.lose(held.worker);
            lab.join("a", 1);
        } else {
            lab.finish_oldest(1e-6);
        }
    }
    let given_up: Vec<_> =
        lab.recorded.iter().filter(|(_, host)| host.is_none()).map(|(key, _)| key.1).collect();
    assert_eq!((given_up, lab.finished.len()), (vec![7], 1));
}

#[test]
fn a_worker_that_keeps_failing_is_set_aside_with_its_reason() {
    let mut lab = Lab::default();
    lab.open(1, plain(5, 1));
    let broken = lab.join("a", 1);
    for batch in 1..=3 {
        lab.report(batch, 0, 0.0, Some("cannot fork"));
    }
    assert_eq!(lab.dismissed, [(broken, Some("cannot fork".into()))]);
    assert!(lab.recorded.is_empty());
}

#[test]
fn runs_share_the_slots_equally_and_a_closed_one_is_cancelled() {
    let mut lab = Lab::default();
    lab.open(1, plain(99, 1));
    lab.join("a", 4);
    lab.open(2, plain(99, 1));
    (0..4).for_each(|_| assert!(lab.finish_oldest(60.0)));
    let of_second: Vec<_> =
        lab.batches.iter().filter(|(_, held)| held.run == 2).map(|(&id, _)| id).collect();
    assert_eq!(of_second.len(), 2);
    lab.tell(Event::Closed { run: 2 });
    assert_eq!(lab.cancelled, of_second);
}

#[test]
fn a_resumed_case_goes_back_to_the_host_that_began_it() {
    let numbering = plain(1, 2);
    let mut backlog = Backlog::new(numbering.clone(), None);
    backlog.skip(0, "b");
    let mut lab = Lab::default();
    lab.layouts.insert(1, numbering);
    lab.join("a", 1);
    let first_host = lab.join("b", 1);
    lab.tell(Event::Opened { run: 1, backlog: backlog.into() });
    assert_eq!((lab.batches[&1].worker, lab.batches.len()), (first_host, 1));
}
