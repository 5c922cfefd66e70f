//! One job that is shared among workers in steps: gather, parts, gather again, until it has its row.

use std::{
    collections::{BTreeSet, VecDeque},
    time::{Duration, Instant},
};

use qnlab_proto::v1::{self, Outcome, Status, job::FarmStep};

use super::{
    losses::{MAX_LOSSES, given_up},
    offer::Offer,
    second_opinion::Suspect,
};

/// A step's journeys to its worker and back take no longer than this, unless something is paused.
const ROUND_TRIP_S: f64 = 1.0;

/// What a farmed job has finished so far, in this run or an earlier one.
#[derive(Debug, Default)]
pub struct Harvest {
    results: Vec<Vec<u8>>,
    hosts: BTreeSet<String>,
    elapsed_s: f64,
    cpu_s: f64,
    memory_bytes: u64,
}

impl Harvest {
    /// Adds the outcome of a step. Its wall time is the whole job's so far.
    pub fn add(&mut self, outcome: Outcome, host: &str) {
        self.hosts.insert(host.to_owned());
        self.elapsed_s = self.elapsed_s.max(outcome.wall_s());
        self.cpu_s += outcome.cpu_s();
        self.memory_bytes = self.memory_bytes.max(outcome.memory_bytes());
        self.results.extend(outcome.part_result);
    }
}

#[derive(Debug, Default)]
pub struct Step {
    /// None for the step that gathers.
    part: Option<Vec<u8>>,
    losses: u32,
    /// Set once the step has failed, and is to have a second opinion.
    pub failed_on: Option<Suspect>,
}

/// What follows from a step.
pub enum Advance {
    /// There are more steps to run.
    Going,
    /// A part is finished: journal this.
    Part(Outcome),
    /// The job is over: this is its row, and these hosts shared it.
    Row(Outcome, BTreeSet<String>),
}

#[derive(Debug)]
pub struct Farm {
    harvest: Harvest,
    /// When the harvest's elapsed time was last brought up to date.
    last_step: Instant,
    time_limit: Option<Duration>,
    waiting: VecDeque<Step>,
    /// Waiting or running.
    parts_left: usize,
}

impl Farm {
    pub fn new(harvest: Harvest, time_limit: Option<Duration>, now: Instant) -> Self {
        let waiting = [Step::default()].into();
        Self { harvest, last_step: now, time_limit, waiting, parts_left: 0 }
    }

    /// Makes a step that this worker may run the next one, if there is any.
    pub fn choose_step(&mut self, offer: &Offer) -> bool {
        let suits = |step: &Step| {
            step.failed_on.as_ref().is_none_or(|suspect| suspect.may_be_judged_by(offer))
        };
        let found = self.waiting.iter().position(suits);
        found.inspect(|&index| self.waiting.swap(0, index)).is_some()
    }

    /// The next step, and what to tell the worker.
    pub fn take_step(&mut self) -> Option<(Step, FarmStep)> {
        let step = self.waiting.pop_front()?;
        let message = match &step.part {
            Some(part) => FarmStep::Part(part.clone()),
            None => FarmStep::Gather(v1::Gather { results: self.harvest.results.clone() }),
        };
        Some((step, message))
    }

    pub fn give_back(&mut self, step: Step) {
        self.waiting.push_front(step);
    }

    pub fn lose(&mut self, mut step: Step) -> Advance {
        step.losses += 1;
        if step.losses >= MAX_LOSSES {
            return self.row(given_up());
        }
        self.give_back(step);
        Advance::Going
    }

    pub fn finish(
        &mut self,
        step: &Step,
        mut outcome: Outcome,
        host: &str,
        now: Instant,
    ) -> Advance {
        outcome.wall_s = Some(self.harvest.elapsed_s + self.lap_s(outcome.wall_s(), now));
        let parts = std::mem::take(&mut outcome.parts);
        self.harvest.add(outcome.clone(), host);
        let overdue = self.time_limit.filter(|limit| outcome.wall_s() > limit.as_secs_f64());
        if outcome.status() != Status::Ok {
            self.row(outcome)
        } else if let Some(limit) = overdue {
            let message = format!("passed the time limit of {}", humantime::format_duration(limit));
            self.row(Outcome { status: Status::Timeout.into(), message, ..Outcome::default() })
        } else if step.part.is_some() && outcome.part_result.is_some() {
            self.parts_left -= 1;
            self.waiting.extend((self.parts_left == 0).then(Step::default));
            Advance::Part(outcome)
        } else if step.part.is_none() && !parts.is_empty() {
            self.parts_left = parts.len();
            self.waiting
                .extend(parts.into_iter().map(|part| Step { part: Some(part), ..Step::default() }));
            Advance::Going
        } else {
            self.row(outcome)
        }
    }

    /// The fraction of the parts that are finished.
    pub fn progress(&self) -> f64 {
        let done = self.harvest.results.len();
        if self.parts_left == 0 {
            done.min(1) as f64
        } else {
            done as f64 / (done + self.parts_left) as f64
        }
    }

    /// The time to count since the step before, for one that ran for `step_s`. A job that keeps going ends
    /// a step within that step's own time. Any more went on a pause of this machine or the worker's, or on
    /// waiting for a worker.
    fn lap_s(&mut self, step_s: f64, now: Instant) -> f64 {
        let last_step = std::mem::replace(&mut self.last_step, now);
        let lap_s = now.saturating_duration_since(last_step).as_secs_f64();
        if lap_s > step_s + ROUND_TRIP_S { step_s.max(0.0) } else { lap_s }
    }

    fn row(&mut self, outcome: Outcome) -> Advance {
        let Harvest { hosts, elapsed_s, cpu_s, memory_bytes, .. } =
            std::mem::take(&mut self.harvest);
        let (wall_s, cpu_s, memory_bytes) = (Some(elapsed_s), Some(cpu_s), Some(memory_bytes));
        Advance::Row(Outcome { wall_s, cpu_s, memory_bytes, part_result: None, ..outcome }, hosts)
    }
}
