//! Sends each worker the programs that its batches need, and says what keeps their jobs waiting.

use std::collections::HashMap;

use qnlab_proto::v1::{self, to_worker};

use super::{Hub, Worker};
use crate::{
    Notice,
    plan::{Plan, ProgramId},
    schedule::{Obstacle, RunId, WorkerId},
};

/// More would bury the first.
const MAX_HINDRANCES: usize = 20;
const MAX_CAUSE_CHARS: usize = 1200;
const UNALLOWED: &str =
    "its programs' jobs wait for a worker that was started with --allow-programs";

/// Why a run's programs could not start, each with the first host that said so.
#[derive(Default)]
pub struct Failures(HashMap<(ProgramId, String), String>);

impl Worker {
    pub(super) fn send_programs(&mut self, plan: &Plan, batch: &v1::Batch) {
        for program in &plan.experiment.programs {
            let is_needed = batch.programs.values().any(|call| call.digest == program.digest());
            if is_needed && self.programs.insert(program.digest().into()) {
                self.send(to_worker::Message::Program((&**program).into()));
            }
        }
    }
}

impl Hub {
    /// Has the workers end the programs that they keep running, some of which a run has finished with.
    pub(super) fn release_programs(&mut self, plan: &Plan) {
        for worker in self.workers.values_mut() {
            if plan.experiment.programs.iter().any(|it| worker.programs.contains(it.digest())) {
                worker.programs.clear();
                worker.send(to_worker::Message::Release(v1::Release {}));
            }
        }
    }

    /// Tells of each cause once, however many slots and hosts meet it.
    pub(super) fn note_failure(
        &mut self,
        id: RunId,
        worker: WorkerId,
        program: ProgramId,
        cause: &str,
    ) -> Option<()> {
        let (run, host) = (self.runs.get_mut(&id)?, &self.workers.get(&worker)?.hello.host);
        let cause: String = cause.chars().take(MAX_CAUSE_CHARS).collect();
        let name = &run.plan.experiment.programs[program].name;
        let first = run.failures.0.entry((program, cause.clone())).or_insert_with(|| host.clone());
        let reason = match first == host {
            true => format!("the program `{name}` cannot start on {host}: {cause}"),
            false => format!(
                "the program `{name}` cannot start on {host} either, for the same cause as on {first}"
            ),
        };
        self.tell(id, reason);
        Some(())
    }

    /// Brings up to date what each run with programs is waiting for.
    pub(super) fn review_obstacles(&mut self) {
        let with_programs =
            self.runs.iter().filter(|(_, run)| !run.plan.experiment.programs.is_empty());
        for id in Vec::from_iter(with_programs.map(|(&id, _)| id)) {
            let (run, obstacle) = (&self.runs[&id], self.scheduler.obstacle(id));
            let is_stuck = obstacle == Some(Obstacle::CannotStart);
            run.progress
                .send_if_modified(|it| std::mem::replace(&mut it.is_stuck, is_stuck) != is_stuck);
            if obstacle == Some(Obstacle::NotAllowed) {
                self.tell(id, UNALLOWED.into());
            } else if self.scheduler.has_a_worker_for_programs() {
                run.hindrances.send_modify(|reasons| reasons.retain(|it| it != UNALLOWED));
            }
        }
    }

    fn tell(&self, id: RunId, reason: String) {
        let run = &self.runs[&id];
        let is_news = run.hindrances.send_if_modified(|reasons| {
            let is_news = !reasons.contains(&reason) && reasons.len() < MAX_HINDRANCES;
            reasons.extend(is_news.then(|| reason.clone()));
            is_news
        });
        if is_news {
            self.notify(Notice::Hindered { experiment: run.plan.experiment.name.clone(), reason });
        }
    }
}
