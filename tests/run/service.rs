//! A long-lived coordinator and its clients.

use std::fs;

use rustix::process::Signal;

use crate::lab::{Lab, Running, SLOW_STUDY, eventually, signal};

/// Six jobs that take no time.
pub const QUICK_STUDY: &str = "
    solvers = ['mva', 'schweitzer']
    [[cases]]
    kind = 'random-network'
    classes = 2
    queues = 2
    population = [4, 6, 8]
    demand = { integers = [1, 50] }";

pub struct Service<'a> {
    lab: &'a Lab,
    pub process: Running,
    pub address: String,
}

impl<'a> Service<'a> {
    pub fn open(lab: &'a Lab) -> Self {
        Self::open_at(lab, "127.0.0.1:0")
    }

    fn open_at(lab: &'a Lab, address: &str) -> Self {
        let process = lab.start(&format!("coordinator --state state --listen {address}"));
        Self { lab, address: process.wait_for_line("listening on "), process }
    }

    fn restart_after(mut self, stop: Signal) -> Self {
        signal(self.process.pid(), stop);
        assert_eq!(self.process.succeeds(), stop != Signal::KILL);
        Self::open_at(self.lab, &self.address)
    }

    pub fn start(&self, command: &str) -> Running {
        self.lab.start(&format!("{command} --connect {}", self.address))
    }

    pub fn ask(&self, command: &str, code: i32) -> String {
        self.start(command).finish(code)
    }

    pub fn worker(&self) -> Running {
        self.start("worker --slots 1")
    }

    fn wait_for_status(&self, text: &str) -> String {
        eventually(text, || Some(self.ask("status", 0)).filter(|status| status.contains(text)))
    }
}

/// Long enough to be interrupted.
fn slow_study() -> String {
    SLOW_STUDY.replace("samples = 24", "samples = 8")
}

#[test]
fn a_submission_gives_the_rows_of_a_run_and_an_edit_runs_only_new_jobs() {
    let lab = Lab::with(QUICK_STUDY);
    let service = Service::open(&lab);
    let _worker = service.worker();
    assert!(service.ask("submit study.toml", 0).contains("mean |error|"));
    let before = lab.results("results/study");

    lab.write("study.toml", &QUICK_STUDY.replace("[4, 6, 8]", "[2, 4, 6, 8]"));
    assert!(service.ask("submit study.toml", 0).contains("8 jobs"));
    assert_eq!(lab.results("results/study")[2..], before);
    lab.assert_undisturbed("results/study");

    lab.write("study.toml", "solvers = ['nonesuch']");
    assert!(service.ask("submit study.toml", 2).contains("study.toml"));
    assert!(service.ask("collect studdy", 2).contains("did you mean `study`?"));
    assert!(!lab.path("results/studdy").exists());
}

#[test]
fn a_name_belongs_to_one_experiment_until_that_is_forgotten() {
    let lab = Lab::with(QUICK_STUDY);
    lab.write("seed.toml", &format!("name = 'study'\nseed = 2\n{QUICK_STUDY}"));
    lab.write("cases.toml", &format!("name = 'study'\n{}", QUICK_STUDY.replace("4, 6, 8", "10")));
    let service = Service::open(&lab);
    let others_are_refused = || {
        for other in ["seed", "cases"] {
            let refusal = service.ask(&format!("submit {other}.toml --detach"), 2);
            assert!(refusal.contains("another experiment called `study`"), "{refusal}");
        }
    };
    service.ask("submit study.toml --detach", 0);
    others_are_refused();
    let _worker = service.worker();
    service.wait_for_status("finished");
    others_are_refused();
    assert!(service.wait_for_status("finished").contains("6/6"));

    service.ask("cancel study --forget", 0);
    assert!(service.ask("status", 0).contains("no experiments"));
    service.ask("submit cases.toml --out out", 0);
    assert_eq!(lab.results("out").len(), 2);
}

#[test]
fn workers_and_followers_outlast_a_killed_or_stopped_coordinator() {
    let lab = Lab::with(&slow_study());
    let service = Service::open(&lab);
    let (worker, follower) = (service.worker(), service.start("submit study.toml --out out"));
    let early = lab.wait_for_rows("state/experiments/study", 2);
    let service = service.restart_after(Signal::KILL);
    service.process.wait_for_line("joined");
    let service = service.restart_after(Signal::TERM);
    follower.finish(0);
    service.process.wait_for_line("joined");
    assert!(!worker.printed().contains("dismissed"));
    let times: Vec<_> = lab.results("out").into_iter().map(|row| row["wall_s"].clone()).collect();
    assert!(early.iter().all(|row| times.contains(&row["wall_s"])));
    lab.assert_undisturbed("out");
}

#[test]
fn an_experiment_outlives_its_follower_and_stays_cancelled_until_it_is_submitted_again() {
    let lab = Lab::with(&slow_study());
    let service = Service::open(&lab);
    let follower = service.start("submit study.toml");
    follower.wait_for_line("16 jobs");
    signal(follower.pid(), Signal::INT);
    assert!(follower.finish(130).contains("qnlab collect study --connect"));

    let worker = service.worker();
    assert!(service.wait_for_status("study: ").contains(&format!("/{}", worker.pid())));
    lab.wait_for_rows("state/experiments/study", 1);
    signal(worker.pid(), Signal::STOP);
    assert!(service.ask("collect study --out out", 0).contains("partial results"));
    assert!((1..16).contains(&lab.results("out").len()));
    service.ask("cancel study", 0);
    drop(worker);

    let service = service.restart_after(Signal::KILL);
    assert!(service.ask("status study", 0).contains("cancelled"));
    let _worker = service.worker();
    assert!(service.ask("submit study.toml --out out", 0).contains("already done"));
    lab.assert_undisturbed("out");
}

#[test]
fn a_disk_error_stalls_only_its_experiment_and_only_until_it_is_mended() {
    let lab = Lab::with(QUICK_STUDY);
    lab.write("other.toml", QUICK_STUDY);
    let service = Service::open(&lab);
    let follower = service.start("submit study.toml --out out");
    follower.wait_for_line("6 jobs");
    let obstacle = lab.path("state/experiments/study/.written");
    fs::remove_file(&obstacle).unwrap();
    fs::create_dir(&obstacle).unwrap();
    let _worker = service.worker();
    service.wait_for_status("stalled: results folder");
    service.ask("submit other.toml", 0);
    fs::remove_dir(&obstacle).unwrap();
    follower.finish(0);
    lab.assert_undisturbed("out");
}

#[test]
fn a_state_folder_is_locked_and_versioned_and_never_someone_elses() {
    let lab = Lab::with(QUICK_STUDY);
    let refusal =
        |state| lab.qnlab(&format!("coordinator --listen 127.0.0.1:0 --state {state}"), 2);
    let service = Service::open(&lab);
    assert!(refusal("state").contains("another coordinator"));
    drop(service);
    lab.write("state/format", "qnlab state 99\n");
    assert!(refusal("state").contains("newer qnlab"));
    for foreign in [".", "study.toml"] {
        assert!(refusal(foreign).contains("neither an empty folder"));
    }
}

#[test]
fn forgetting_counts_the_rows_of_earlier_versions() {
    let lab = Lab::with(QUICK_STUDY);
    let service = Service::open(&lab);
    let _worker = service.worker();
    service.ask("submit study.toml", 0);
    lab.write("study.toml", &QUICK_STUDY.replace("4, 6, 8", "4"));
    service.ask("submit study.toml", 0);
    let printed = service.ask("cancel study --forget", 0);
    assert!(printed.contains("its 2 rows and 4 rows of earlier versions"), "{printed}");
}

#[test]
fn an_edit_that_takes_a_pass_over_a_billion_jobs_gives_way_to_cancelling_and_stopping() {
    for is_cancelled in [true, false] {
        let lab = Lab::with(QUICK_STUDY);
        let mut service = Service::open(&lab);
        let worker = service.worker();
        service.ask("submit study.toml", 0);
        drop(worker);
        lab.write("study.toml", &format!("{QUICK_STUDY}\nsamples = 160_000_000"));
        let _editor = service.start("submit study.toml --detach");
        service.wait_for_status("opening");
        if is_cancelled {
            assert!(service.ask("cancel study", 0).contains("6 rows"));
        }
        signal(service.process.pid(), Signal::TERM);
        assert!(service.process.succeeds());
        Service::open(&lab).ask("collect study --out out", 0);
        assert_eq!(lab.results("out"), lab.results("results/study"));
    }
}
