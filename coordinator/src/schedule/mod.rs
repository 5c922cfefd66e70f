//! Decides which worker runs which jobs.
//!
//! The scheduler is a plain state machine, events in and commands out, with no sockets and with time passed in.
//! It keeps three promises: a job is recorded exactly once however often it runs, a worker's slots are
//! never overbooked, and no slot is idle while a job that it may run is waiting. (A run's farmed jobs take
//! turns, and hold up the jobs after them. A case with programs is left to the host that can run most of them.)

mod backlog;
mod farm;
mod losses;
mod offer;
mod programs;
mod run;
mod second_opinion;
#[cfg(test)]
mod tests;

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Instant,
};

use qnlab_proto::v1::{Outcome, Report, Status, job::FarmStep};
use roaring::RoaringBitmap;

pub use self::backlog::Backlog;
use self::{
    backlog::Cut,
    offer::{Allowing, Offer},
    run::{Run, Source},
};
use crate::plan::{JobId, ProgramId};

/// One stay of a worker: one that rejoins gets a new id, so its late reports are ignored.
pub type WorkerId = u64;
pub type RunId = u64;
pub type BatchId = u64;

/// A worker is set aside when this many batches in a row end in a fault of its own.
const MAX_FAULTS: u32 = 3;
/// It is also set aside when others finish this many jobs that failed on it, and it finishes none meanwhile.
const MAX_OVERTURNED: u32 = 3;

#[derive(Debug)]
pub enum Event {
    Opened {
        run: RunId,
        backlog: Box<Backlog>,
    },
    /// Stop the run, whatever is left of it.
    Closed {
        run: RunId,
    },
    Joined {
        worker: WorkerId,
        host: String,
        slots: u32,
        allows_programs: bool,
    },
    Reported {
        worker: WorkerId,
        report: Report,
    },
    Draining {
        worker: WorkerId,
    },
    Lost {
        worker: WorkerId,
    },
}

#[derive(Debug, PartialEq)]
pub enum Command {
    Start {
        worker: WorkerId,
        batch: BatchId,
        run: RunId,
        jobs: RoaringBitmap,
        farm_step: Option<FarmStep>,
    },
    Cancel {
        worker: WorkerId,
        batch: BatchId,
    },
    Record {
        run: RunId,
        worker: WorkerId,
        outcomes: Vec<Outcome>,
    },
    /// Journal a finished part of a farmed job.
    KeepPart {
        run: RunId,
        worker: WorkerId,
        outcome: Outcome,
    },
    /// Record a farmed job, which these hosts shared and this worker ended.
    RecordFarmed {
        run: RunId,
        worker: WorkerId,
        outcome: Outcome,
        hosts: BTreeSet<String>,
    },
    /// Tell the user.
    CannotStart {
        run: RunId,
        worker: WorkerId,
        program: ProgramId,
        cause: String,
    },
    /// Every job of the run has been recorded.
    Finish {
        run: RunId,
    },
    /// Send the worker away: it has drained, or keeps failing for this reason.
    Dismiss {
        worker: WorkerId,
        fault: Option<String>,
    },
}

/// What keeps the jobs of a run's programs waiting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    /// No worker allows programs.
    NotAllowed,
    /// They cannot start on those that do, and the run has nothing else to do.
    CannotStart,
}

#[derive(Default)]
pub struct Scheduler {
    runs: BTreeMap<RunId, Run>,
    workers: BTreeMap<WorkerId, Worker>,
    /// The slots of the workers that take batches, by host.
    hosts: BTreeMap<String, u64>,
    allowing: Allowing,
    last_batch: BatchId,
}

#[derive(Default)]
struct Worker {
    host: String,
    slots: u32,
    free_slots: u32,
    batches: BTreeMap<BatchId, Batch>,
    draining: bool,
    faults_in_a_row: u32,
    overturned: u32,
    last_failure: String,
}

struct Batch {
    run: RunId,
    slots: u32,
    /// Jobs that are neither reported nor given back.
    outstanding: RoaringBitmap,
    /// Of a farmed job, which is then the only one.
    step: Option<farm::Step>,
}

impl Scheduler {
    pub fn handle(&mut self, event: Event, now: Instant) -> Vec<Command> {
        let mut commands = Vec::new();
        match event {
            Event::Opened { run, backlog } => drop(self.runs.insert(run, Run::new(run, backlog))),
            Event::Closed { run } => {
                if self.runs.remove(&run).is_some() {
                    commands.extend(self.cancel(|batch| batch.run == run));
                }
            }
            Event::Joined { worker, host, slots, allows_programs } => {
                self.allowing.extend(allows_programs.then(|| (worker, host.clone())));
                self.join(worker, host, slots);
            }
            Event::Reported { worker, report } => {
                self.take_report(worker, report, now, &mut commands)
            }
            Event::Draining { worker } => self.drain(worker),
            Event::Lost { worker } => self.lose(worker, now, &mut commands),
        }
        if commands.iter().any(|command| matches!(command, Command::RecordFarmed { .. })) {
            commands.extend(self.cancel(|batch| {
                self.runs.get(&batch.run).is_some_and(|run| run.has_no_use_for(batch))
            }));
        }
        self.retire_the_finished(&mut commands);
        self.fill_free_slots(now, &mut commands);
        commands
    }

    /// The finished fraction of a run's farmed job that is under way.
    pub fn farmed_progress(&self, run: RunId) -> f64 {
        self.runs.get(&run).map_or(0.0, Run::farmed_progress)
    }

    pub fn obstacle(&self, run: RunId) -> Option<Obstacle> {
        self.runs.get(&run).filter(|_| !self.hosts.is_empty())?.obstacle(&self.allowing)
    }

    pub fn has_a_worker_for_programs(&self) -> bool {
        !self.allowing.is_empty()
    }

    fn cancel(&self, unwanted: impl Fn(&Batch) -> bool) -> Vec<Command> {
        let held = self
            .workers
            .iter()
            .flat_map(|(&worker, state)| state.batches.iter().map(move |batch| (worker, batch)));
        held.filter(|(_, (_, batch))| unwanted(batch))
            .map(|(worker, (&batch, _))| Command::Cancel { worker, batch })
            .collect()
    }

    fn join(&mut self, id: WorkerId, host: String, slots: u32) {
        *self.hosts.entry(host.clone()).or_default() += u64::from(slots);
        self.workers.insert(id, Worker { host, slots, free_slots: slots, ..Worker::default() });
    }

    fn drain(&mut self, id: WorkerId) {
        if let Some(worker) = self.workers.get_mut(&id).filter(|worker| !worker.draining) {
            worker.draining = true;
            self.allowing.remove(&id);
            self.hosts
                .entry(worker.host.clone())
                .and_modify(|slots| *slots -= u64::from(worker.slots));
            self.hosts.retain(|_, slots| *slots > 0);
        }
    }

    fn take_report(
        &mut self,
        id: WorkerId,
        mut report: Report,
        now: Instant,
        commands: &mut Vec<Command>,
    ) {
        let Some(worker) = self.workers.get_mut(&id) else { return };
        let Some(batch) = worker.batches.get_mut(&report.batch) else { return };
        let mut settle =
            |job: u64| JobId::try_from(job).ok().filter(|&job| batch.outstanding.remove(job));
        report.outcomes.retain(|outcome| settle(outcome.job).is_some());
        let mut returned: RoaringBitmap = report.returned.into_iter().filter_map(settle).collect();
        for outcome in &report.outcomes {
            match outcome.status() {
                Status::Failed => worker.last_failure.clone_from(&outcome.message),
                _ => worker.overturned = 0,
            }
        }
        let (mut freed, mut overturned) = (0, Vec::new());
        if report.last {
            returned |= &batch.outstanding;
            freed = batch.slots;
        }
        if let Some(run) = self.runs.get_mut(&batch.run) {
            let own_slots = if worker.draining { 0 } else { worker.slots.into() };
            let has_peer = self.hosts.values().sum::<u64>() > own_slots;
            let from = Source { worker: id, host: &worker.host, has_peer, now };
            run.slots_held -= freed;
            if let Some(failure) = report.start_failure
                && let Some(job) =
                    JobId::try_from(failure.job).ok().filter(|&job| returned.contains(job))
            {
                commands.extend(run.note_start_failure(job, failure.cause, &from));
            }
            run.give_back(batch, &returned, &from);
            commands.extend(run.take_outcomes(batch, report.outcomes, &from));
            overturned = std::mem::take(&mut run.overturned);
        }
        if report.last {
            worker.free_slots += freed;
            worker.batches.remove(&report.batch);
            worker.faults_in_a_row =
                if report.worker_fault.is_empty() { 0 } else { worker.faults_in_a_row + 1 };
        }
        if worker.faults_in_a_row >= MAX_FAULTS {
            self.lose(id, now, commands);
            commands.push(Command::Dismiss { worker: id, fault: Some(report.worker_fault) });
        }
        overturned.into_iter().for_each(|suspect| self.blame(suspect, now, commands));
    }

    /// Counts against a worker a failure that another did not share.
    fn blame(&mut self, id: WorkerId, now: Instant, commands: &mut Vec<Command>) {
        let Some(worker) = self.workers.get_mut(&id) else { return };
        worker.overturned += 1;
        if worker.overturned >= MAX_OVERTURNED {
            let fault =
                format!("jobs fail on it that other workers finish: {}", worker.last_failure);
            self.lose(id, now, commands);
            commands.push(Command::Dismiss { worker: id, fault: Some(fault) });
        }
    }

    fn lose(&mut self, id: WorkerId, now: Instant, commands: &mut Vec<Command>) {
        self.drain(id);
        let Some(worker) = self.workers.remove(&id) else { return };
        let from = Source { worker: id, host: &worker.host, has_peer: !self.hosts.is_empty(), now };
        for batch in worker.batches.into_values() {
            commands.extend(self.runs.get_mut(&batch.run).and_then(|run| run.lose(batch, &from)));
        }
    }

    fn retire_the_finished(&mut self, commands: &mut Vec<Command>) {
        self.runs.retain(|&run, state| {
            commands.extend((state.unrecorded == 0).then_some(Command::Finish { run }));
            state.unrecorded > 0
        });
        self.workers.retain(|&worker, state| {
            let drained = state.draining && state.batches.is_empty();
            commands.extend(drained.then_some(Command::Dismiss { worker, fault: None }));
            !drained
        });
    }

    fn fill_free_slots(&mut self, now: Instant, commands: &mut Vec<Command>) {
        let hungry = |(_, worker): &(_, &mut Worker)| !worker.draining && worker.free_slots > 0;
        let total_slots = self.hosts.values().sum();
        let is_present = |host: &str| self.hosts.contains_key(host);
        for (&id, worker) in self.workers.iter_mut().filter(hungry) {
            while worker.free_slots > 0 {
                let Worker { ref host, slots, free_slots, .. } = *worker;
                let offer = Offer {
                    worker: id,
                    host,
                    slots,
                    free_slots,
                    total_slots,
                    hosts: self.hosts.len(),
                    allowing: &self.allowing,
                    is_present: &is_present,
                };
                let Some((run, jobs, slots)) = cut_fairly(&mut self.runs, &offer, now) else {
                    break;
                };
                self.last_batch += 1;
                let (batch, command) = run.start(id, self.last_batch, jobs, slots);
                worker.free_slots -= slots;
                worker.batches.insert(self.last_batch, batch);
                commands.push(command);
            }
        }
    }
}

/// Cuts a batch from the run that holds the fewest slots, among those with work for this worker.
fn cut_fairly<'a>(
    runs: &'a mut BTreeMap<RunId, Run>,
    offer: &Offer,
    now: Instant,
) -> Option<(&'a mut Run, RoaringBitmap, u32)> {
    let mut runs: Vec<_> = runs.values_mut().collect();
    runs.sort_by_key(|run| (run.slots_held, run.last_batch));
    for run in runs {
        match run.cut(offer, now) {
            Cut::Batch(jobs, slots) => return Some((run, jobs, slots)),
            Cut::Wait => return None,
            Cut::Nothing => {}
        }
    }
    None
}
