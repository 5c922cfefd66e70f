//! Programs, which not every worker can run. A host whose name starts with `closed` allows none.

use qnlab_proto::v1::StartFailure;

use super::*;

/// Cases of one built-in job and then one of each program.
fn with_programs(cases: u32, programs: usize) -> Numbering {
    let needs = |program| Needs { threads: 1, farmed: false, program };
    Numbering::new(
        [(cases, [None].into_iter().chain((0..programs).map(Some)).map(needs).collect())],
        1,
    )
}

impl Lab {
    /// Works until nothing runs. A batch ends at the first job whose program does not start on its host.
    fn work(&mut self, starts: impl Fn(&str, usize) -> bool) {
        while let Some((&batch, held)) = self.batches.iter().next() {
            let (worker, numbering) = (held.worker, &self.layouts[&held.run]);
            let host = &self.workers[&worker].0;
            let program = |job: JobId| numbering.needs(&numbering.place(job)).program;
            assert!(
                !host.starts_with("closed") || held.jobs.iter().all(|&job| program(job).is_none())
            );
            let Some(&job) =
                held.jobs.iter().find(|&&job| program(job).is_some_and(|it| !starts(host, it)))
            else {
                self.finish_oldest(1e-3);
                continue;
            };
            self.batches.remove(&batch);
            let start_failure = Some(StartFailure { job: job.into(), cause: "no".into() });
            self.tell(Event::Reported {
                worker,
                report: Report { batch, last: true, start_failure, ..Report::default() },
            });
        }
    }

    fn hosts_of_rows(&self) -> BTreeSet<&str> {
        self.recorded.values().flatten().map(String::as_str).collect()
    }
}

#[test]
fn a_programs_jobs_wait_for_a_worker_that_allows_it_and_the_others_do_not() {
    let mut lab = Lab::default();
    lab.open(0, with_programs(50, 1));
    assert_eq!(lab.scheduler.obstacle(0), None);
    lab.join("closed", 2);
    lab.work(|_, _| true);
    assert_eq!((lab.recorded.len(), lab.scheduler.obstacle(0)), (50, Some(Obstacle::NotAllowed)));
    lab.join("open", 1);
    assert_eq!(lab.scheduler.obstacle(0), None);
    lab.work(|_, _| true);
    assert!(lab.recorded.len() == 100 && lab.finished.contains(&0));
}

#[test]
fn whole_cases_go_to_a_host_that_can_run_them() {
    let mut lab = Lab::default();
    lab.join("closed", 4);
    lab.join("open", 1);
    lab.open(0, with_programs(50, 1));
    lab.open(1, plain(50, 1));
    lab.work(|_, _| true);
    assert_eq!(lab.finished.len(), 2);
    assert_eq!(lab.hosts_of_rows(), ["closed", "open"].into());
    lab.recorded.retain(|&(run, _), _| run == 0);
    assert_eq!(lab.hosts_of_rows(), ["open"].into());
}

#[test]
fn a_program_that_starts_nowhere_is_tried_once_a_slot_and_holds_up_nothing_else() {
    let mut lab = Lab::default();
    let workers = [lab.join("a", 1), lab.join("b", 1)];
    lab.open(0, with_programs(50, 2));
    lab.work(|_, program| program == 0);
    assert_eq!((lab.recorded.len(), lab.scheduler.obstacle(0)), (100, Some(Obstacle::CannotStart)));
    lab.cannot_start.sort();
    assert_eq!(lab.cannot_start, workers);
}

#[test]
fn programs_that_each_start_on_one_host_are_all_run() {
    let mut lab = Lab::default();
    ["a", "b", "c", "closed"].into_iter().for_each(|host| _ = lab.join(host, 2));
    lab.open(0, with_programs(50, 2));
    lab.work(|host, program| host == ["a", "b"][program]);
    assert!(lab.recorded.len() == 150 && lab.finished.contains(&0));
}

#[test]
fn a_billion_jobs_that_no_worker_may_run_are_not_visited() {
    let mut lab = Lab::default();
    lab.join("closed", 1);
    let needs = Needs { threads: 1, farmed: false, program: Some(0) };
    lab.open(0, Numbering::new([(1_000_000_000, vec![needs])], 1));
    assert_eq!((lab.batches.len(), lab.scheduler.obstacle(0)), (0, Some(Obstacle::NotAllowed)));
}
