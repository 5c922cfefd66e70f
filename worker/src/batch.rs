//! Seeing one batch through, in as many solver processes as it takes.

use std::{collections::HashMap, io, mem, pin::pin, sync::Arc, time::Duration};

use prost::{DecodeError, Message, bytes::Bytes};
use qnlab_proto::v1;
use tokio::{
    sync::watch,
    time::{Instant, sleep, timeout},
};

use crate::{
    memory::{Allowance, Memory},
    pipe::{News, Order, Terms},
    pool::{Pools, Process},
    wire::{Outbox, Outline},
};

/// A job is blamed only after this many processes have died of it, since others kill processes too.
const MAX_TRIES: u32 = 3;

/// A job that is paused runs again this many times at most, so that one that is paused often still ends.
const MAX_RESTARTS: u32 = 2;

/// A process speaks every second, and is frozen after this many without a word…
const MAX_SILENT_SECONDS: u64 = 30;
/// …or this many more than the time limit, if that is sooner.
const GRACE_SECONDS: u64 = 5;

/// A batch in hand. Its jobs before `next` have outcomes, and those from `end` on were given back.
pub(crate) struct Batch {
    pub id: u64,
    encoded: Bytes,
    jobs: Vec<u64>,
    /// For each job, whether it is a program's.
    is_of_program: Vec<bool>,
    programs: Vec<Arc<v1::Program>>,
    start_failure: Option<v1::StartFailure>,
    next: u32,
    end: u32,
    arrived: Instant,
    patience: Duration,
    silent_seconds: u64,
    /// Outcomes held back so that they can travel with the last report.
    unsent: Vec<u8>,
    outbox: Outbox,
    draining: watch::Receiver<bool>,
}

/// How a process's order ended.
enum Ending {
    /// The process can take another.
    Idle,
    /// The process ended on purpose, having reported every job that it started.
    Retired,
    /// The process ended because the job at `next` had been paused.
    Paused,
    /// The process ended because the job at `next` needs at least this many bytes.
    Cramped(u64),
    /// The process died or froze, of one of this many jobs from `next` on.
    Lost { suspects: u32, frozen: bool },
    /// The process could not read the batch.
    Fault(String),
    /// The program of the job at `next` cannot start, for this cause. The process can take another order.
    CannotStart(String),
}

/// What has befallen the job at `next`.
#[derive(Default, PartialEq)]
struct Setbacks {
    /// Processes that have died of it.
    deaths: u32,
    pauses: u32,
    wanted_bytes: u64,
}

impl Batch {
    pub fn new(
        encoded: Bytes,
        known: &HashMap<String, Arc<v1::Program>>,
        outbox: Outbox,
        draining: watch::Receiver<bool>,
    ) -> Result<Self, DecodeError> {
        let outline = Outline::decode(&encoded[..])?;
        let jobs = outline.cases.iter().flat_map(|case| &case.jobs);
        let (jobs, is_of_program): (Vec<_>, _) =
            jobs.map(|job| (job.id, outline.programs.contains_key(&job.solver))).unzip();
        let programs =
            outline.programs.values().filter_map(|call| known.get(&call.digest).cloned());
        let time_limit = outline.limits.and_then(|limits| limits.time_s).unwrap_or(f64::INFINITY);
        let patience = Duration::try_from_secs_f64(outline.patience_s.max(0.0));
        Ok(Self {
            id: outline.id,
            encoded,
            next: 0,
            end: jobs.len() as u32,
            jobs,
            is_of_program,
            programs: programs.collect(),
            start_failure: None,
            arrived: Instant::now(),
            patience: patience.unwrap_or(Duration::MAX),
            silent_seconds: MAX_SILENT_SECONDS.min(GRACE_SECONDS.saturating_add(time_limit as u64)),
            unsent: Vec::new(),
            outbox,
            draining,
        })
    }

    /// Runs the batch until it is over or cancelled, and sends its last report. Gives the worker's own
    /// fault, if one stopped it.
    pub async fn run(
        mut self,
        pools: Pools,
        memory: Option<Memory>,
        cancelled: impl Future,
    ) -> Option<String> {
        let mut busy = None;
        let fault = tokio::select! {
            result = self.run_jobs(&pools, memory.as_ref(), &mut busy) => result.err(),
            _ = cancelled => None,
        };
        if let Some(process) = busy {
            process.end().await;
        }
        let worker_fault = fault.clone().unwrap_or_default();
        let start_failure = self.start_failure.take();
        self.report(v1::Report {
            last: true,
            worker_fault,
            start_failure,
            ..v1::Report::default()
        });
        fault
    }

    async fn run_jobs(
        &mut self,
        pools: &Pools,
        memory: Option<&Memory>,
        busy: &mut Option<Process>,
    ) -> Result<(), String> {
        let mut one_at_a_time = false;
        let mut setbacks = Setbacks::default();
        while self.next < self.end && !*self.draining.borrow() {
            let late = self.arrived.elapsed() >= self.patience;
            let is_set_back = setbacks != Setbacks::default();
            // A job that was given back would lose its record, and could meet the same end for ever.
            if late && self.next > 0 && !is_set_back {
                break;
            }
            if !self.unsent.is_empty() {
                self.report(v1::Report::default());
            }
            let allowance = match memory {
                Some(memory) => self.wait_for(memory.reserve(setbacks.wanted_bytes)).await,
                None => None,
            };
            if *self.draining.borrow() {
                break;
            }
            let terms = Terms {
                bears_pauses: setbacks.pauses >= MAX_RESTARTS,
                allowance: allowance.as_ref().map(|allowance| allowance.bytes),
                largest_allowance: memory.map_or(0, Memory::total_bytes),
            };
            let cannot_start = |error: io::Error| format!("cannot start a solver process: {error}");
            let start = self.next;
            let kinds = &self.is_of_program[start as usize..self.end as usize];
            let pool = if kinds[0] { &pools.for_programs } else { &pools.for_solvers };
            let alike = kinds.iter().take_while(|&&kind| kind == kinds[0]).count() as u32;
            let end = start + if one_at_a_time || late || is_set_back { 1 } else { alike };
            let process = busy.insert(pool.take().await.map_err(cannot_start)?);
            let ending = self.follow(process, end, terms).await;
            if self.next > start {
                setbacks = Setbacks::default();
            }
            let Some(process) = busy.take() else { break };
            match ending {
                Ending::Idle => pool.put(process).await,
                Ending::CannotStart(cause) => {
                    self.start_failure =
                        Some(v1::StartFailure { job: self.jobs[self.next as usize], cause });
                    pool.put(process).await;
                    break;
                }
                Ending::Retired => drop(process.end().await),
                Ending::Paused => {
                    process.end().await;
                    setbacks.pauses += 1;
                }
                Ending::Cramped(bytes) => {
                    process.end().await;
                    // It was stopped on its way up.
                    setbacks.wanted_bytes = bytes.saturating_mul(2);
                }
                Ending::Fault(fault) => return Err(fault),
                Ending::Lost { suspects, frozen } => {
                    let status = process.end().await;
                    setbacks.deaths += u32::from(suspects == 1);
                    one_at_a_time = true;
                    if setbacks.deaths == MAX_TRIES {
                        self.fail(if frozen { "it stopped responding" } else { &status });
                        (setbacks, one_at_a_time) = (Setbacks::default(), false);
                    }
                }
            }
        }
        Ok(())
    }

    /// Waits for memory, unless the worker drains. The jobs after `next` wait only while patience lasts.
    async fn wait_for(&mut self, memory: impl Future<Output = Allowance>) -> Option<Allowance> {
        let (mut memory, mut draining) = (pin!(memory), self.draining.clone());
        loop {
            let patience_left = self.patience.saturating_sub(self.arrived.elapsed());
            tokio::select! {
                biased;
                allowance = &mut memory => return Some(allowance),
                Ok(_) = draining.wait_for(|&draining| draining) => return None,
                () = sleep(patience_left), if self.end > self.next + 1 => {
                    let returned = self.end_at(self.next + 1);
                    self.report(v1::Report { returned, ..v1::Report::default() });
                }
            }
        }
    }

    /// Shortens the batch, and gives the jobs to give back.
    fn end_at(&mut self, end: u32) -> Vec<u64> {
        self.jobs[end as usize..mem::replace(&mut self.end, end) as usize].into()
    }

    /// Has a process run the jobs from `next` to `end`, and passes on its news.
    async fn follow(&mut self, process: &mut Process, mut end: u32, terms: Terms) -> Ending {
        let needed = self.programs.iter().filter(|_| self.is_of_program[self.next as usize]);
        let new = needed.filter(|program| process.programs.insert(program.digest.clone()));
        let programs = new.map(|program| (**program).clone()).collect();
        let order =
            Order { batch: Some(self.encoded.clone()), start: self.next, end, terms, programs };
        let sent = timeout(Duration::from_secs(self.silent_seconds), process.send(&order)).await;
        if !matches!(sent, Ok(Ok(()))) {
            return Ending::Lost { suspects: end - self.next, frozen: sent.is_err() };
        }
        let mut draining = self.draining.clone();
        let (mut hurried, mut silent_seconds) = (false, 0);
        while silent_seconds < self.silent_seconds {
            let patience_left = self.patience.saturating_sub(self.arrived.elapsed());
            let hurry = async {
                let _ = timeout(patience_left, draining.wait_for(|&draining| draining)).await;
            };
            tokio::select! {
                biased;
                () = hurry, if !hurried => {
                    hurried = true;
                    // If the process has died, its output says so next.
                    let _ = process.send(&Order::default()).await;
                }
                news = process.receive::<News>() => {
                    let Ok(news) = news else { break };
                    (end, silent_seconds) = (news.end, 0);
                    if let Some(ending) = self.pass_on(news, hurried) {
                        return ending;
                    }
                }
                // Counted second by second, so that time for which the worker itself was stopped is not.
                () = sleep(Duration::from_secs(1)) => silent_seconds += 1,
            }
        }
        Ending::Lost { suspects: end - self.next, frozen: silent_seconds == self.silent_seconds }
    }

    fn pass_on(&mut self, news: News, hurried: bool) -> Option<Ending> {
        (self.next, self.unsent) = (news.next, news.outcomes);
        if news.over {
            return Some(match (news.fault, news.needs_bytes, news.cannot_start) {
                (Some(fault), ..) => Ending::Fault(fault),
                (_, Some(bytes), _) => Ending::Cramped(bytes),
                (.., Some(cause)) => Ending::CannotStart(cause),
                _ if news.paused => Ending::Paused,
                _ if news.exiting => Ending::Retired,
                _ => Ending::Idle,
            });
        }
        let returned = if hurried { self.end_at(news.end) } else { Vec::new() };
        if !self.unsent.is_empty() || !returned.is_empty() || news.progress.is_some() {
            self.report(v1::Report { returned, progress: news.progress, ..v1::Report::default() });
        }
        None
    }

    /// Gives up on the job at `next`.
    fn fail(&mut self, cause: &str) {
        let outcome = v1::Outcome {
            job: self.jobs[self.next as usize],
            status: v1::Status::Failed.into(),
            message: format!("the solver process died in each of {MAX_TRIES} tries ({cause})"),
            ..v1::Outcome::default()
        };
        self.next += 1;
        self.report(v1::Report { outcomes: vec![outcome], ..v1::Report::default() });
    }

    fn report(&mut self, report: v1::Report) {
        self.outbox.report(v1::Report { batch: self.id, ..report }, mem::take(&mut self.unsent));
    }
}
