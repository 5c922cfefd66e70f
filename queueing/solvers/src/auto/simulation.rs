//! Simulation in place of an approximation that can be far off, if it can be afforded.
//!
//! What can be afforded is counted in samples, so that the speed of the machine does not decide the answer.

use std::time::{Duration, Instant};

use qnlab_model::{MeasureKind, Model, Network, Solution, layered::LayeredNetwork};

use super::{ranking::Ranking, trust::Trust};
use crate::{
    contract::{Context, Limits, Request, SolveError, Solver, Status, checked},
    reduce,
    sim::{self, SIM},
};

/// How the note of a simulation begins.
pub(super) const SIMULATED: &str = "used sim, which is approximate";

/// The usual precision, one that is still far better than a rough approximation, and the least of any use.
const FINE: f64 = 0.01;
const COARSE: f64 = 0.05;
const CRUDE: f64 = 0.25;

/// No run is precise before every class has ended this many cycles, and every customer that many.
const CYCLES_OF_A_CLASS: f64 = 400.0;
const CYCLES_OF_A_CUSTOMER: f64 = 25.0;

/// Keeping and judging the measures of one class at one station costs about as much as this many samples.
const SAMPLES_FOR_A_STOP: f64 = 6000.0;

pub(super) struct Simulation<'a> {
    request: Request<'a>,
    ranking: &'a Ranking<'a>,
    start: Instant,
    /// The most that one run may take.
    samples: f64,
}

impl<'a> Simulation<'a> {
    pub fn new(request: Request<'a>, patience: Duration, ranking: &'a Ranking) -> Self {
        let samples = patience.as_secs_f64() * sim::SAMPLES_PER_SECOND;
        Self { request, ranking, start: Instant::now(), samples }
    }

    /// None if the model is too large to simulate, given any `rough` solution from `solver`. An error if
    /// the simulation finds no steady state.
    pub fn in_place_of(
        &self,
        solver: &Solver,
        rough: Option<&Solution>,
        trust: Trust,
    ) -> Result<Option<Solution>, SolveError> {
        let samples = self.samples;
        if rough
            .is_some_and(|rough| Effort::of(self.ranking.model(), rough).least_samples() > samples)
        {
            return Ok(None);
        }
        // Samples grow as the square of the precision, so a short run shows whether the fine one can end.
        let best = if let Some(coarse) = self.run(COARSE, samples * (FINE / COARSE).powi(2))? {
            self.run(FINE, samples)?.or(Some(coarse))
        } else if let Some(coarse) = self.run(COARSE, samples)? {
            Some(coarse)
        } else {
            self.run(CRUDE.min(trust.worst() / 2.0), samples / 4.0)?
        };
        let Some((precision, mut solution)) = best else { return Ok(None) };
        let mut parts =
            vec![SIMULATED.into(), format!("{} can be far off on such a model", solver.name)];
        if precision != FINE {
            parts.push(format!("precision={precision}, since {FINE} would take too long"));
        }
        parts.push(solution.note);
        solution.note = parts.join("; ");
        Ok(Some(solution))
    }

    fn run(&self, precision: f64, samples: f64) -> Result<Option<(f64, Solution)>, SolveError> {
        if samples <= 0.0 {
            return Ok(None);
        }
        let options = &sim::options(precision, samples.min(1e15).ceil() as u64);
        // The answer in hand must outlive a run that fails.
        let Request { model, context, .. } = self.request;
        let time = context.limits.time.map(|limit| limit.saturating_sub(self.start.elapsed()) / 2);
        let context =
            &Context { limits: Limits::new(time, self.ranking.budget.memory), ..*context };
        match reduce::solve(&SIM, Request { model, options, context }).and_then(checked) {
            Err(error) if error.status == Status::Unstable => {
                Err(SolveError { message: format!("{SIMULATED}; {}", error.message), ..error })
            }
            result => Ok(result.ok().map(|solution| (precision, solution))),
        }
    }
}

/// The least that a run has to do.
#[derive(Default)]
struct Effort {
    /// The simulated time.
    time: f64,
    /// Samples in a unit of that time.
    rate: f64,
    stops: f64,
}

impl Effort {
    fn of(model: &Model, rough: &Solution) -> Self {
        let mut effort = Self::default();
        match model {
            Model::Network(network) => effort.add_classes(network, rough),
            Model::Layered(network) => effort.add_entries(network, rough),
            _ => {}
        }
        effort
    }

    fn add_classes(&mut self, network: &Network, rough: &Solution) {
        for (r, (class, &throughput)) in network.classes.iter().zip(&rough.throughput).enumerate() {
            // The plain form of a routed network does not have its visits, so each station counts once.
            let visited = network.stations.iter().filter(|at| !at.demand[r].is_zero());
            let stops = visited.map(|at| f64::from(at.copies)).sum();
            self.add(throughput, class.population().unwrap_or(0), stops);
        }
    }

    fn add_entries(&mut self, network: &LayeredNetwork, rough: &Solution) {
        for measure in rough.extra.iter().filter(|it| it.kind == MeasureKind::Throughput) {
            if let Some(entry) = measure.class
                && measure.station == Some(network.entries[entry].task)
            {
                self.add(measure.value, network.customers(entry).unwrap_or(0), 1.0);
            }
        }
    }

    fn add(&mut self, throughput: f64, customers: u64, stops: f64) {
        if throughput > 0.0 {
            let cycles = CYCLES_OF_A_CLASS.max(CYCLES_OF_A_CUSTOMER * customers as f64);
            self.time = self.time.max(cycles / throughput);
            self.rate += throughput * stops;
            self.stops += stops;
        }
    }

    fn least_samples(&self) -> f64 {
        self.time * self.rate + self.stops * SAMPLES_FOR_A_STOP
    }
}
