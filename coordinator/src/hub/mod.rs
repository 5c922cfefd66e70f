//! The one task that owns the scheduler: it turns messages into events, and carries out the commands.

mod batch;
mod programs;
mod roster;

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
    time::Instant,
};

use qnlab_proto::v1::{self, to_worker};
use tokio::sync::{mpsc, oneshot, watch};

use crate::{
    Notice, Progress,
    journal::Origin,
    plan::Plan,
    recorder::Recorder,
    results::Arrival,
    schedule::{Backlog, BatchId, Command, Event, RunId, Scheduler, WorkerId},
};

/// The way back to one worker.
pub type Outbox = mpsc::UnboundedSender<Result<v1::ToWorker, tonic::Status>>;

pub enum Message {
    Open {
        id: RunId,
        run: Run,
        backlog: Box<Backlog>,
    },
    Close {
        id: RunId,
    },
    Join {
        id: WorkerId,
        hello: v1::Hello,
        outbox: Outbox,
    },
    Report {
        id: WorkerId,
        report: v1::Report,
    },
    Drain {
        id: WorkerId,
    },
    Leave {
        id: WorkerId,
    },
    ListWorkers {
        reply: oneshot::Sender<Vec<v1::WorkerStatus>>,
    },
    /// Close every run and end, leaving the workers to look for the next coordinator.
    Adjourn,
    /// Close every run, dismiss every worker, and end.
    Shutdown,
}

pub struct Run {
    pub plan: Arc<Plan>,
    pub recorder: Recorder,
    pub progress: watch::Sender<Progress>,
    pub hindrances: watch::Sender<Vec<String>>,
    pub failures: programs::Failures,
}

struct Worker {
    name: String,
    hello: v1::Hello,
    outbox: Outbox,
    batches: HashMap<BatchId, HeldBatch>,
    /// The digests of the programs that it has been sent.
    programs: HashSet<String>,
}

struct HeldBatch {
    run: RunId,
    jobs: u64,
    solvers: Vec<String>,
    /// How far along its running job is. The scheduler keeps this for the steps of a farmed job.
    fraction: Option<f64>,
}

pub struct Hub {
    scheduler: Scheduler,
    runs: HashMap<RunId, Run>,
    workers: HashMap<WorkerId, Worker>,
    notices: mpsc::Sender<Notice>,
}

impl Hub {
    pub fn new(notices: mpsc::Sender<Notice>) -> Self {
        Self {
            scheduler: Scheduler::default(),
            runs: HashMap::new(),
            workers: HashMap::new(),
            notices,
        }
    }

    pub async fn serve(mut self, mut inbox: mpsc::Receiver<Message>) {
        while let Some(message) = inbox.recv().await {
            match message {
                Message::Open { id, run, backlog } => {
                    self.runs.insert(id, run);
                    self.apply(Event::Opened { run: id, backlog }).await;
                    self.publish_progress();
                }
                Message::Close { id } => {
                    self.close(id);
                    self.apply(Event::Closed { run: id }).await;
                }
                Message::Join { id, hello, outbox } => self.join(id, hello, outbox).await,
                Message::Report { id, report } => {
                    self.note_progress(id, &report);
                    self.apply(Event::Reported { worker: id, report }).await;
                }
                Message::Drain { id } => self.apply(Event::Draining { worker: id }).await,
                Message::Leave { id } => {
                    self.apply(Event::Lost { worker: id }).await;
                    self.remove_worker(id, |worker| Notice::Lost { worker });
                }
                Message::ListWorkers { reply } => drop(reply.send(self.roster())),
                Message::Adjourn => return,
                Message::Shutdown => break,
            }
        }
        for worker in self.workers.values() {
            worker.dismiss("the run is over", false);
        }
    }

    async fn join(&mut self, id: WorkerId, hello: v1::Hello, outbox: Outbox) {
        let (name, host, slots) =
            (format!("{}/{}", hello.host, hello.pid), hello.host.clone(), hello.slots);
        let (allows_programs, batches, programs) =
            (hello.allows_programs, HashMap::new(), HashSet::new());
        let worker = Worker { name: name.clone(), hello, outbox, batches, programs };
        worker.send(to_worker::Message::Welcome(v1::Welcome { name: name.clone() }));
        self.workers.insert(id, worker);
        self.notify(Notice::Joined { worker: name, slots });
        self.publish_progress();
        self.apply(Event::Joined { worker: id, host, slots, allows_programs }).await;
    }

    async fn apply(&mut self, event: Event) {
        let mut events = vec![event];
        while let Some(event) = events.pop() {
            for command in self.scheduler.handle(event, Instant::now()) {
                events.extend(self.carry_out(command).await);
            }
        }
        self.review_obstacles();
    }

    fn close(&mut self, id: RunId) {
        if let Some(run) = self.runs.remove(&id) {
            self.release_programs(&run.plan);
        }
    }

    /// Returns the event that follows from the command, if one does.
    async fn carry_out(&mut self, command: Command) -> Option<Event> {
        match command {
            Command::Start { worker, batch, run, jobs, farm_step } => {
                let worker = self.workers.get_mut(&worker)?;
                let fraction = farm_step.is_none().then_some(0.0);
                // A run that has just failed has no plan; an empty batch frees the slots again.
                let empty = || v1::Batch { id: batch, ..Default::default() };
                let message = self
                    .runs
                    .get(&run)
                    .map_or_else(empty, |run| batch::expand(&run.plan, batch, &jobs, farm_step));
                if let Some(run) = self.runs.get(&run) {
                    worker.send_programs(&run.plan, &message);
                }
                let jobs = message.cases.iter().map(|case| case.jobs.len() as u64).sum();
                let solvers = message.solvers.clone();
                worker.batches.insert(batch, HeldBatch { run, jobs, solvers, fraction });
                worker.send(to_worker::Message::Batch(message));
            }
            Command::Cancel { worker, batch } => {
                self.workers.get(&worker)?.send(to_worker::Message::Cancel(v1::Cancel { batch }));
            }
            Command::Record { run, worker, outcomes } => {
                return self.record(run, self.origin(run, worker)?, outcomes).await;
            }
            Command::KeepPart { run, worker, outcome } => {
                self.publish_progress();
                return self.record(run, self.origin(run, worker)?, vec![outcome]).await;
            }
            Command::RecordFarmed { run, worker, outcome, hosts } => {
                self.publish_progress();
                return self
                    .record(run, self.origin(run, worker)?.shared_by(hosts), vec![outcome])
                    .await;
            }
            Command::CannotStart { run, worker, program, cause } => {
                self.note_failure(run, worker, program, &cause)?
            }
            Command::Finish { run } => self.close(run),
            Command::Dismiss { worker, fault: None } => {
                self.workers.get(&worker)?.dismiss("it has finished its jobs", false);
                self.remove_worker(worker, |worker| Notice::Left { worker });
            }
            Command::Dismiss { worker, fault: Some(reason) } => {
                self.workers.get(&worker)?.dismiss(&reason, true);
                self.remove_worker(worker, |worker| Notice::SetAside { worker, reason });
            }
        }
        None
    }

    fn origin(&self, run: RunId, worker: WorkerId) -> Option<Origin> {
        let Worker { name, hello, .. } = self.workers.get(&worker)?;
        Some(Origin {
            worker: name.clone(),
            host: hello.host.clone(),
            processor: hello.processor.clone(),
            kernel: hello.kernel.clone(),
            solver_build: hello.solver_build.clone(),
            limits: self.runs.get(&run)?.plan.experiment.limits,
        })
    }

    async fn record(
        &mut self,
        id: RunId,
        origin: Origin,
        outcomes: Vec<v1::Outcome>,
    ) -> Option<Event> {
        let origin = Arc::new(origin);
        let arrivals =
            outcomes.into_iter().map(|outcome| Arrival { origin: origin.clone(), outcome });
        if self.runs.get(&id)?.recorder.record(arrivals.collect()).await {
            return None;
        }
        self.close(id);
        Some(Event::Closed { run: id })
    }

    fn remove_worker(&mut self, id: WorkerId, notice: impl FnOnce(String) -> Notice) {
        if let Some(worker) = self.workers.remove(&id) {
            self.notify(notice(worker.name));
            self.publish_progress();
        }
    }

    fn note_progress(&mut self, id: WorkerId, report: &v1::Report) {
        let Some(worker) = self.workers.get_mut(&id) else { return };
        let Some(held) = worker.batches.get_mut(&report.batch) else { return };
        let reported =
            report.progress.filter(|fraction| !report.last && (0.0..=1.0).contains(fraction));
        let update =
            |fraction: &mut f64| std::mem::replace(fraction, reported.unwrap_or(0.0)) != *fraction;
        let changed = held.fraction.as_mut().is_some_and(update);
        if report.last {
            worker.batches.remove(&report.batch);
        }
        if changed {
            self.publish_progress();
        }
    }

    fn publish_progress(&self) {
        let mut fractions = HashMap::<RunId, f64>::new();
        for held in self.workers.values().flat_map(|worker| worker.batches.values()) {
            if let Some(fraction) = held.fraction.filter(|&fraction| fraction > 0.0) {
                *fractions.entry(held.run).or_default() += fraction;
            }
        }
        for (id, run) in &self.runs {
            let underway = fractions.get(id).unwrap_or(&0.0) + self.scheduler.farmed_progress(*id);
            run.progress.send_modify(|progress| {
                (progress.workers, progress.underway) = (self.workers.len(), underway)
            });
        }
    }

    /// Notices are for a person to read: when nobody keeps up with them, they are dropped.
    fn notify(&self, notice: Notice) {
        let _ = self.notices.try_send(notice);
    }
}

impl Worker {
    /// A worker that has gone is noticed through its stream, so a failure here needs nothing.
    fn send(&self, message: to_worker::Message) {
        let _ = self.outbox.send(Ok(v1::ToWorker { message: Some(message) }));
    }

    fn dismiss(&self, reason: &str, at_fault: bool) {
        self.send(to_worker::Message::Dismiss(v1::Dismiss { reason: reason.into(), at_fault }));
    }
}
