//! The child process in which solvers run.
//!
//! It has three threads. The solver's runs jobs and piles up their outcomes, with no system call but
//! the clock's. The watchdog sends the pile every few milliseconds, enforces the time limit and notices
//! pauses. The listener reads orders, and ends the process the moment that the worker is gone.

mod allocator;
mod clock;
mod heap;
mod job;
mod pause;
mod program_job;
mod shared_state;

use std::{
    collections::HashMap,
    fs::{self, File},
    io::{self, Write},
    os::fd::AsFd,
    panic, process,
    sync::mpsc,
    thread,
    time::Duration,
};

pub use allocator::CountingAllocator;
use heap::Role;
use program_job::Host;
use prost::{Message, bytes::Bytes};
use qnlab_model::Model;
use qnlab_proto::v1;
use qnlab_solvers::{Limits, SolverSpec};

use crate::{
    pipe::{self, Greeting, News, Order},
    program::ProgramJob,
};

/// After a job this large, memory that the allocator keeps would be missed by the other slots.
const RETIRE_BYTES: u64 = 256 << 20;

const UNKNOWN: &str = "this worker does not allow programs, or was sent one that is not sound";

/// Runs the batches that a worker writes to standard input, and exits the process when that closes.
pub fn solver_process() -> io::Result<()> {
    heap::set_role(Role::Solver);
    if !heap::is_installed() {
        return Err(io::Error::other("the global allocator is not the counting one"));
    }
    // Started through /proc/self/exe, the process would be listed as `exe`.
    let _ = fs::write("/proc/self/comm", "qnlab");
    // A panic is told in its job's outcome, and a backtrace would be charged to the job.
    panic::set_hook(Box::new(|_| ()));

    // Whatever a solver prints must not get into the pipe.
    let mut output = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    rustix::stdio::dup2_stdout(io::stderr())?;

    let (sender, orders) = mpsc::channel();
    start_housekeeper("watchdog", || shared_state::watch())?;
    start_housekeeper("listener", move || listen(&sender))?;
    let greeting = pipe::frame(&Greeting { solver_build: qnlab_solvers::BUILD.into() });
    output.write_all(&greeting)?;
    let mut host = Host::new(output.try_clone()?);
    shared_state::open(output);

    for (batch, start, programs) in orders {
        host.learn(programs);
        let ending = match v1::Batch::decode(batch) {
            Ok(batch) => run_jobs(batch, start, &mut host),
            Err(error) => {
                News { fault: Some(format!("cannot read the batch: {error}")), ..News::default() }
            }
        };
        shared_state::send(News { over: true, ..ending });
    }
    Ok(())
}

/// Starts a thread that is not measured, and waits until it is known as such.
fn start_housekeeper(name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let (ready, wait) = mpsc::channel::<()>();
    thread::Builder::new().name(name.into()).spawn(move || {
        heap::set_role(Role::Housekeeper);
        drop(ready);
        work();
    })?;
    let _ = wait.recv();
    Ok(())
}

fn listen(orders: &mpsc::Sender<(Bytes, u32, Vec<v1::Program>)>) -> ! {
    let mut input = io::stdin().lock();
    while let Ok(Order { batch, start, end, terms, programs }) = pipe::read(&mut input) {
        match batch {
            Some(batch) => {
                shared_state::accept_order(start..end, terms);
                let _ = orders.send((batch, start, programs));
            }
            None => shared_state::cut_order_short(),
        }
        clock::discount_this_thread();
    }
    process::exit(0)
}

/// Runs the jobs from position `start` until the order ends, and says how it did.
fn run_jobs(batch: v1::Batch, start: u32, host: &mut Host) -> News {
    let limits = Limits::try_from(batch.limits.unwrap_or_default());
    let solvers: Vec<_> = batch.solvers.iter().map(|text| text.parse::<SolverSpec>()).collect();
    let calls: HashMap<_, _> = batch.programs.iter().map(|(&at, it)| (at, host.call(it))).collect();
    let min_time = Duration::try_from_secs_f64(batch.min_time_s).unwrap_or_default();
    // What the allocator keeps is in nobody's allowance once the order is over.
    let retire_bytes =
        shared_state::allowance().map_or(RETIRE_BYTES, |bytes| RETIRE_BYTES.min(bytes / 4));
    let mut to_skip = start as usize;
    for case in batch.cases {
        let jobs = case.jobs.get(to_skip..).unwrap_or_default();
        to_skip = to_skip.saturating_sub(case.jobs.len());
        if jobs.is_empty() {
            continue;
        }
        let model = Model::try_from(case.model.unwrap_or_default());
        for job in jobs {
            if !shared_state::claim_job() {
                return News::default();
            }
            let outcome = match (&limits, &model, solvers.get(job.solver as usize)) {
                (Ok(limits), Ok(model), _) if calls.contains_key(&job.solver) => {
                    let call = calls[&job.solver].as_ref().ok_or_else(|| UNKNOWN.to_owned());
                    let solved = call.and_then(|call| {
                        let mut asked = ProgramJob::new(call, model, *limits, job.seed);
                        asked.min_time = min_time;
                        host.solve(job, asked)
                    });
                    match solved {
                        Ok(outcome) => outcome,
                        Err(cause) => return News { cannot_start: Some(cause), ..News::default() },
                    }
                }
                (Ok(limits), Ok(model), Some(Ok(solver))) => {
                    job::solve(job, solver, model, *limits, min_time)
                }
                (Err(error), ..) | (_, Err(error), _) => job::failed(job, error.to_string()),
                (.., Some(Err(error))) => job::failed(job, error.to_string()),
                (.., None) => job::failed(job, format!("the batch has no solver {}", job.solver)),
            };
            shared_state::record(outcome);
            // Threads that outlive their solve would be charged to the next one.
            if heap::was_helped() || heap::peak() > retire_bytes {
                return News { exiting: true, ..News::default() };
            }
        }
    }
    News::default()
}
