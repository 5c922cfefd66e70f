//! Simulation in place of an approximation that can be far off, if it can be afforded.
//!
//! What can be afforded is counted in samples, so that the speed of the machine does not decide the answer.

use qnlab_model::{Network, Solution};

use super::{Choice, SIMULATED, Trust};
use crate::{Context, Limits, Solver, SolverSpec, variance::VARIANCE};

/// A little less than a current server core simulates.
const SAMPLES_PER_SECOND: f64 = 4e6;

/// The usual precision, one that is still far better than a rough approximation, and the least of any use.
const FINE: f64 = 0.01;
const COARSE: f64 = 0.05;
const CRUDE: f64 = 0.25;

/// No run is precise before every class has ended this many cycles, and every job that many.
const CYCLES_OF_A_CLASS: f64 = 400.0;
const CYCLES_OF_A_JOB: f64 = 25.0;

/// Keeping and judging the measures of one class at one station costs about as much as this many samples.
const SAMPLES_FOR_A_STOP: f64 = 6000.0;

impl Choice<'_> {
    /// None if the model is too large to simulate, given the `rough` solution from `solver`.
    pub(super) fn simulate_in_place_of(
        &self,
        solver: &Solver,
        rough: &Solution,
        trust: Trust,
    ) -> Option<Solution> {
        let samples = self.patience.as_secs_f64() * SAMPLES_PER_SECOND;
        if least_samples(self.model.as_network()?, rough) > samples {
            return None;
        }
        // Samples grow as the square of the precision, so a short run shows whether the fine one can end.
        let (precision, mut solution) = match self.run(COARSE, samples * (FINE / COARSE).powi(2)) {
            Some(coarse) => self.run(FINE, samples).unwrap_or(coarse),
            None => (self.run(COARSE, samples))
                .or_else(|| self.run(CRUDE.min(trust.worst() / 2.0), samples / 4.0))?,
        };
        let mut parts =
            vec![SIMULATED.into(), format!("{} can be far off on such a model", solver.name)];
        if precision != FINE {
            parts.push(format!("precision={precision}, since {FINE} would take too long"));
        }
        if self.options.flag(&VARIANCE) {
            parts.push("the variances are beyond this solver".into());
        }
        parts.push(solution.note);
        solution.note = parts.join("; ");
        Some(solution)
    }

    fn run(&self, precision: f64, samples: f64) -> Option<(f64, Solution)> {
        let spec = format!("sim:precision={precision},max_samples={}", samples.min(1e15).ceil());
        // The answer in hand must outlive a run that fails.
        let time =
            self.context.limits.time.map(|limit| limit.saturating_sub(self.start.elapsed()) / 2);
        let context = Context { limits: Limits::new(time, self.budget.memory), ..*self.context };
        Some((precision, spec.parse::<SolverSpec>().ok()?.solve(self.asked, &context).ok()?))
    }
}

fn least_samples(network: &Network, rough: &Solution) -> f64 {
    let (mut time, mut rate, mut stops) = (0.0_f64, 0.0, 0.0);
    for (r, (class, &throughput)) in network.classes.iter().zip(&rough.throughput).enumerate() {
        if throughput > 0.0 {
            let jobs = class.population().unwrap_or(0) as f64;
            time = time.max(CYCLES_OF_A_CLASS.max(CYCLES_OF_A_JOB * jobs) / throughput);
            // The plain form of a routed network does not have its visits, so each station counts once.
            let visited = network.stations.iter().filter(|at| !at.demand[r].is_zero());
            let own_stops: f64 = visited.map(|at| f64::from(at.copies)).sum();
            (rate, stops) = (rate + throughput * own_stops, stops + own_stops);
        }
    }
    time * rate + stops * SAMPLES_FOR_A_STOP
}
