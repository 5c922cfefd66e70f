//! Running one job of a user's program.

use std::{collections::HashMap, fs::File, sync::Arc};

use qnlab_proto::v1;
use qnlab_solvers::{FarmYield, Limits, Program, ProgramCall, SolverSpec, Status};

use super::{job, shared_state};
use crate::program::{ProgramJob, Programs};

/// The programs that this process has been sent, and those of them that are running.
pub(super) struct Host {
    known: HashMap<String, Arc<Program>>,
    running: Programs,
}

impl Host {
    /// The worker knows that all their processes have ended when `witness` closes.
    pub fn new(witness: File) -> Self {
        Self { known: HashMap::new(), running: Programs::witnessed_by(witness) }
    }

    /// One that cannot be read stays unknown.
    pub fn learn(&mut self, programs: Vec<v1::Program>) {
        let programs = programs.into_iter().filter_map(|it| Program::try_from(it).ok());
        self.known.extend(programs.map(|program| (program.digest().into(), Arc::new(program))));
    }

    pub fn call(&self, wire: &v1::ProgramCall) -> Option<ProgramCall> {
        ProgramCall::with_json(self.known.get(&wire.digest)?.clone(), &wire.options_json)
    }

    /// An error says why the program cannot start.
    pub fn solve(&mut self, job: &v1::Job, mut asked: ProgramJob) -> Result<v1::Outcome, String> {
        let own_limits = asked.limits;
        asked.limits.memory =
            own_limits.memory.into_iter().chain(shared_state::largest_allowance()).min();
        // The program is held to its limits from here, so that this process outlives it.
        shared_state::begin_job(job.id, Limits::default());
        let ran = self.running.solve(asked, &mut shared_state::paused);
        shared_state::end_job();
        let ran = ran.map_err(|error| error.to_string())?;
        let result = ran.result.map(FarmYield::Solved).map_err(|mut error| {
            if error.status == Status::Unsupported
                && asked.call.ask(asked.model, 0, "".as_ref()).is_err()
            {
                let spec = SolverSpec::from(asked.call.clone());
                error.message = spec.with_advice(&error.message, asked.model, own_limits);
            } else if error.status == Status::OutOfMemory && asked.limits != own_limits {
                error.message += " that the worker's control group leaves for jobs";
            }
            error
        });
        Ok(v1::Outcome {
            wall_s: Some(ran.wall.as_secs_f64()),
            cpu_s: ran.cpu.map(|cpu| cpu.as_secs_f64()),
            memory_bytes: ran.memory,
            min_time_s: ran.was_repeated.then_some(asked.min_time.as_secs_f64()),
            printed: ran.printed,
            ..job::outcome_of(job, result)
        })
    }
}
