//! One experiment inside the scheduler: its waiting jobs, and the farmed job that is under way.

use std::time::Instant;

use qnlab_proto::v1::{Outcome, Status};
use roaring::RoaringBitmap;

use super::{
    Batch, BatchId, Command, Obstacle, RunId, WorkerId,
    backlog::{Backlog, Cut},
    farm::{Advance, Farm},
    losses::given_up,
    offer::{Allowing, Offer},
    second_opinion::{SecondOpinions, Suspect},
};
use crate::plan::JobId;

pub struct Run {
    id: RunId,
    backlog: Box<Backlog>,
    /// One at a time, so that the elapsed time of one never includes the parts of another.
    farm: Option<(JobId, Farm)>,
    second_opinions: SecondOpinions,
    /// For the scheduler to collect: a worker for each failure that a second opinion did not share.
    pub overturned: Vec<WorkerId>,
    pub unrecorded: u64,
    pub slots_held: u32,
    /// Among runs that hold equally many slots, the one served longest ago goes first.
    pub last_batch: BatchId,
    /// Whether the last worker that asked could take none of its jobs.
    had_nothing: bool,
}

/// The worker that an event came from, and when.
pub struct Source<'a> {
    pub worker: WorkerId,
    pub host: &'a str,
    /// Whether any other worker takes batches.
    pub has_peer: bool,
    pub now: Instant,
}

impl Source<'_> {
    /// This worker as a suspect, if its outcome is a failure that another could check.
    fn suspect(&self, outcome: &Outcome) -> Option<Suspect> {
        let has_failed = outcome.status() == Status::Failed;
        (self.has_peer && (has_failed || outcome.worker_too_small)).then(|| Suspect {
            worker: self.worker,
            host: self.host.to_owned(),
            has_failed,
        })
    }
}

impl Run {
    pub fn new(id: RunId, backlog: Box<Backlog>) -> Self {
        Self {
            id,
            unrecorded: backlog.len(),
            backlog,
            farm: None,
            second_opinions: SecondOpinions::default(),
            overturned: Vec::new(),
            slots_held: 0,
            last_batch: 0,
            had_nothing: false,
        }
    }

    /// The steps of a farmed job go first, since its clock is running, and they go to any host. Second
    /// opinions go next, each alone, so that a broken worker is soon found out.
    pub fn cut(&mut self, offer: &Offer, now: Instant) -> Cut {
        let farmed =
            self.farm.as_mut().and_then(|(job, farm)| farm.choose_step(offer).then_some(*job));
        if let Some(job) = farmed.or_else(|| self.second_opinions.next_for(offer)) {
            let slots = self.backlog.slots_for(job, offer);
            return if slots > offer.free_slots {
                Cut::Wait
            } else {
                Cut::Batch([job].into(), slots)
            };
        }
        let cut = self.backlog.cut(offer, self.farm.is_none());
        self.had_nothing = matches!(cut, Cut::Nothing);
        if let Cut::Batch(jobs, _) = &cut
            && let Some(job) = jobs.min()
            && let Some(farm) = self.backlog.begin_farm(job, now)
        {
            self.farm = Some((job, farm));
        }
        cut
    }

    /// Makes the batch for what [`cut`](Self::cut) has just given.
    pub fn start(
        &mut self,
        worker: WorkerId,
        batch: BatchId,
        jobs: RoaringBitmap,
        slots: u32,
    ) -> (Batch, Command) {
        (self.slots_held, self.last_batch) = (self.slots_held + slots, batch);
        if let Some(job) = jobs.min() {
            self.second_opinions.begin(job);
        }
        let farm = jobs.min().and_then(|job| self.farm_of(job));
        let (step, farm_step) = farm.and_then(Farm::take_step).unzip();
        let held = Batch { run: self.id, slots, outstanding: jobs.clone(), step };
        (held, Command::Start { worker, batch, run: self.id, jobs, farm_step })
    }

    pub fn take_outcomes(
        &mut self,
        batch: &mut Batch,
        mut outcomes: Vec<Outcome>,
        from: &Source,
    ) -> Option<Command> {
        let job = outcomes.first()?.job as JobId;
        if let Some(mut step) = batch.step.take() {
            let outcome = outcomes.pop()?;
            if let Some(first) = &step.failed_on {
                self.overturned.extend(first.blamed_by(&outcome));
            } else if let Some(suspect) = from.suspect(&outcome) {
                step.failed_on = Some(suspect);
                self.farm_of(job)?.give_back(step);
                return None;
            }
            let advance = self.farm_of(job)?.finish(&step, outcome, from.host, from.now);
            return self.advance(job, advance, from);
        }
        outcomes.retain(|outcome| self.is_final(outcome, from));
        self.backlog.learn(outcomes.iter().map(|outcome| (outcome.job as JobId, cost_s(outcome))));
        outcomes.iter_mut().for_each(|outcome| outcome.part_result = None);
        self.record(outcomes, from)
    }

    /// Whether an outcome is its job's row. If not, the job waits for a second opinion.
    fn is_final(&mut self, outcome: &Outcome, from: &Source) -> bool {
        let job = outcome.job as JobId;
        // A program's failure is its author's to see, and says nothing of the worker.
        if outcome.status() == Status::Failed && self.backlog.program_of(job).is_some() {
            return true;
        }
        if let Some(first) = self.second_opinions.end(job) {
            self.overturned.extend(first.blamed_by(outcome));
        } else if let Some(suspect) = from.suspect(outcome) {
            self.second_opinions.raise(job, suspect);
            return false;
        }
        true
    }

    /// Gives this worker no more jobs of a program.
    pub fn note_start_failure(
        &mut self,
        job: JobId,
        cause: String,
        from: &Source,
    ) -> Option<Command> {
        let program = self.backlog.program_of(job)?;
        self.backlog.note_start_failure(program, from.worker);
        Some(Command::CannotStart { run: self.id, worker: from.worker, program, cause })
    }

    pub fn obstacle(&self, allowing: &Allowing) -> Option<Obstacle> {
        if !self.backlog.lacks_a_worker(allowing) {
            return None;
        }
        match allowing.is_empty() {
            true => Some(Obstacle::NotAllowed),
            false => (self.slots_held == 0 && self.had_nothing).then_some(Obstacle::CannotStart),
        }
    }

    /// Makes jobs wait again where they came from.
    fn requeue(&mut self, jobs: &RoaringBitmap, host: &str) {
        match jobs.min().and_then(|job| Some((job, self.second_opinions.end(job)?))) {
            Some((job, suspect)) => self.second_opinions.raise(job, suspect),
            None => self.backlog.give_back(jobs, host),
        }
    }

    pub fn give_back(&mut self, batch: &mut Batch, jobs: &RoaringBitmap, from: &Source) {
        let Some(job) = jobs.min() else { return };
        match (batch.step.take(), self.farm_of(job)) {
            (Some(step), Some(farm)) => farm.give_back(step),
            (Some(_), None) => {}
            (None, _) => self.requeue(jobs, from.host),
        }
    }

    pub fn lose(&mut self, batch: Batch, from: &Source) -> Option<Command> {
        self.slots_held -= batch.slots;
        let job = batch.outstanding.min()?;
        if let Some(step) = batch.step {
            let advance = self.farm_of(job)?.lose(step);
            return self.advance(job, advance, from);
        }
        let hopeless = self.backlog.count_loss(&batch.outstanding);
        self.requeue(&(batch.outstanding - &hopeless), from.host);
        self.record(
            hopeless.iter().map(|job| Outcome { job: job.into(), ..given_up() }).collect(),
            from,
        )
    }

    /// Whether this batch is a step of a farmed job that already has its row.
    pub fn has_no_use_for(&self, batch: &Batch) -> bool {
        batch.step.is_some()
            && batch
                .outstanding
                .min()
                .is_some_and(|job| self.farm.as_ref().is_none_or(|farm| farm.0 != job))
    }

    /// The finished fraction of the farmed job under way.
    pub fn farmed_progress(&self) -> f64 {
        self.farm.as_ref().map_or(0.0, |(_, farm)| farm.progress())
    }

    fn farm_of(&mut self, job: JobId) -> Option<&mut Farm> {
        self.farm.as_mut().filter(|farm| farm.0 == job).map(|(_, farm)| farm)
    }

    fn record(&mut self, outcomes: Vec<Outcome>, from: &Source) -> Option<Command> {
        self.unrecorded -= outcomes.len() as u64;
        (!outcomes.is_empty()).then_some(Command::Record {
            run: self.id,
            worker: from.worker,
            outcomes,
        })
    }

    fn advance(&mut self, job: JobId, advance: Advance, from: &Source) -> Option<Command> {
        let (run, worker) = (self.id, from.worker);
        match advance {
            Advance::Going => None,
            Advance::Part(outcome) => Some(Command::KeepPart { run, worker, outcome }),
            Advance::Row(outcome, hosts) => {
                self.farm = None;
                self.unrecorded -= 1;
                Some(Command::RecordFarmed {
                    run,
                    worker,
                    outcome: Outcome { job: job.into(), ..outcome },
                    hosts,
                })
            }
        }
    }
}

/// How long a job held its slot. A repeated solve adds a warm-up to the minimum time, and overruns it.
fn cost_s(outcome: &Outcome) -> f64 {
    outcome.min_time_s.map_or(outcome.wall_s(), |min_time| min_time + 2.0 * outcome.wall_s())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeated_solve_costs_its_minimum_time() {
        let once = Outcome { wall_s: Some(0.25), ..Outcome::default() };
        assert_eq!(cost_s(&once), 0.25);
        assert_eq!(cost_s(&Outcome { min_time_s: Some(8.0), ..once }), 8.5);
    }
}
