//! One solve, watched by a thread that tells how it is going.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
        mpsc::{self, RecvTimeoutError},
    },
    thread,
    time::{Duration, Instant},
};

use qnlab_model::Model;
use qnlab_solvers::{Context, Limits, SolveError, SolverSpec, Status};

use super::Answer;

/// How often a solve is looked at, and so how far it may run past a timeout.
const TICK: Duration = Duration::from_millis(50);

/// All that decides an answer.
pub struct Task {
    pub model: Arc<Model>,
    pub spec: SolverSpec,
    pub limits: Limits,
    pub seed: u64,
    pub threads: usize,
    /// Whether the answer is wanted in fractions.
    pub exact: bool,
}

/// How a solve ended, and the time that it took.
pub type Ending = (Result<Answer, SolveError>, Duration);

impl Task {
    /// Solves on this thread. `watch` is given the time so far, and the fraction done if the solver says.
    pub fn solve(&self, mut watch: impl FnMut(Duration, Option<f64>) + Send) -> Ending {
        let done = &AtomicU64::new(f64::NAN.to_bits());
        thread::scope(|scope| {
            let (_solving, ended) = mpsc::channel::<()>();
            let watched_since = Instant::now();
            scope.spawn(move || {
                while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                    let done = f64::from_bits(done.load(Relaxed));
                    watch(watched_since.elapsed(), done.is_finite().then_some(done));
                }
            });
            self.solve_telling(&|fraction| done.store(fraction.to_bits(), Relaxed))
        })
    }

    /// The same with no thread to watch it. `progress` is given the fraction done, if the solver says.
    pub fn solve_telling(&self, progress: &(dyn Fn(f64) + Sync)) -> Ending {
        let mut context = Context::default();
        (context.limits, context.seed, context.threads) = (self.limits, self.seed, self.threads);
        context.progress = progress;
        let start = Instant::now();
        let (mut result, time) = (self.answer(&context), start.elapsed());
        if let Err(SolveError { status: Status::Unsupported, message, .. }) = &mut result
            // Whatever else takes the model has no fractions.
            && !self.exact
        {
            *message = self.spec.with_advice(message, &self.model, self.limits);
        }
        (result, time)
    }

    fn answer(&self, context: &Context) -> Result<Answer, SolveError> {
        if self.exact {
            self.spec.solve_in_fractions(&self.model, context).map(Answer::Fractions)
        } else {
            self.spec.solve(&self.model, context).map(Answer::Doubles)
        }
    }
}
