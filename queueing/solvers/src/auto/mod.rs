//! Takes the cheapest exact solver that fits the limits, else an approximation that is known to be close,
//! else simulation, else a rough approximation, and says which.
//!
//! No cost formula is repeated here. A solver works out its own cost before it starts, so asking it to
//! finish in no time at all yields its estimate, in the refusal.

mod simulation;
#[cfg(test)]
mod tests;
mod trust;

use std::time::{Duration, Instant};

use qnlab_model::{Model, Solution};

use self::trust::Trust;
use crate::{
    Context, Limits, SolveError, Solver, Status, amva, classic,
    context::ESTIMATE_MARGIN,
    gmom, layers, load_dependent, mom, multiserver, mva, open,
    options::Options,
    routed::Reduced,
    sim::SIM,
    variance::{self, VARIANCE},
};

pub(crate) static AUTO: Solver = Solver {
    name: "auto",
    aliases: &[],
    summary: "the cheapest exact solver that fits the limits, else a close approximation, else simulation",
    accepts: "whatever another solver accepts",
    options: &[&VARIANCE],
    solve,
};

/// How the note of a simulation begins.
const SIMULATED: &str = "used sim, which is approximate";

/// With no time limit, the longest estimate for which an exact answer is preferred to an approximate one.
const PATIENCE: Duration = Duration::from_secs(30);
/// The memory that a candidate may plan to use when there is no limit.
const DEFAULT_MEMORY: u64 = 2 << 30;
/// A solver this quick is taken at once, since asking the others would cost as much.
const QUICK_SECONDS: f64 = 1e-3;

/// Those whose estimates are cheapest to get come first. `mva-ld` is left out: it may turn unstable.
static EXACT: &[&Solver] = &[
    &multiserver::BIRTH_DEATH,
    &mva::MVA,
    &classic::CONVOLUTION,
    &classic::LBANC,
    &classic::RECAL,
    &load_dependent::CMVA,
    &multiserver::CTMC,
    &gmom::GMOM,
    &mom::MOM,
];

/// Most accurate first, among those that accept the same models.
static APPROXIMATE: &[&Solver] = &[
    &amva::LINEARIZER_DM,
    &amva::SCHWEITZER,
    &multiserver::AB,
    &load_dependent::SEIDMANN,
    &load_dependent::SMVA,
    &load_dependent::A_SMVA,
];

fn solve(asked: &Model, options: &Options, context: &Context) -> Result<Solution, SolveError> {
    choose(asked, options, context, context.limits.time.map_or(PATIENCE, |limit| limit / 2))
}

fn choose(
    asked: &Model,
    options: &Options,
    context: &Context,
    patience: Duration,
) -> Result<Solution, SolveError> {
    let reduced = match asked.as_routed().map(Reduced::of).transpose() {
        Err(error) if error.status == Status::Unsupported => None,
        result => result?,
    };
    let model = reduced.as_ref().map_or(asked, |reduced| &reduced.model);
    if let Ok(network) = crate::closed::product_form(model) {
        open::check_stability(network)?;
    }
    let mut choice = Choice::new(asked, model, options, context, patience);
    let candidates = match model {
        Model::Layered(_) => vec![&layers::LAYERS],
        _ => [&choice.exact_by_cost()?, APPROXIMATE].concat(),
    };
    for solver in candidates {
        let solution = match choice.attempt(solver, model, choice.budget) {
            Ok(solution) => solution,
            Err(mut error) => {
                if error.status == Status::Unstable && layers::may_misjudge_overload(model) {
                    let trust = Trust::of(solver, model);
                    if let Some(simulated) = choice.simulate_in_place_of(solver, None, trust)? {
                        return Ok(simulated);
                    }
                    error.message +=
                        ", by an approximation that a short simulation could not check";
                }
                choice.refuse(solver, error)?;
                continue;
            }
        };
        let trust = (!solution.exact).then(|| Trust::of(solver, model));
        if let Some(trust) = trust.filter(|trust| !trust.is_close())
            && let Some(simulated) = choice.simulate_in_place_of(solver, Some(&solution), trust)?
        {
            return Ok(simulated);
        }
        let solution = choice.conclude(solver, solution, trust)?;
        return Ok(match &reduced {
            Some(reduced) => reduced.lift(solution),
            None => solution,
        });
    }
    choice.simulate()
}

struct Choice<'a> {
    /// What a simulation is given.
    asked: &'a Model,
    /// What the other solvers are given: the same, or the plain form of a routed network.
    model: &'a Model,
    options: &'a Options,
    context: &'a Context<'a>,
    start: Instant,
    /// How long a better answer is worth waiting for.
    patience: Duration,
    /// Limits under which a solver starts only if its estimate fits, with no benefit of the doubt.
    budget: Limits,
    refusals: Vec<(&'static str, SolveError)>,
}

impl<'a> Choice<'a> {
    fn new(
        asked: &'a Model,
        model: &'a Model,
        options: &'a Options,
        context: &'a Context<'a>,
        patience: Duration,
    ) -> Self {
        // Estimates are good to a factor of about two, and a variance takes a solve for each station.
        let stations = model.as_network().map_or(0, |network| network.stations.len());
        let solves = if options.flag(&VARIANCE) { 1 + stations } else { 1 };
        let time = patience.div_f64(ESTIMATE_MARGIN * solves as f64);
        let budget = Limits::new(Some(time), Some(context.limits.memory.unwrap_or(DEFAULT_MEMORY)));
        let (start, refusals) = (Instant::now(), Vec::new());
        Self { asked, model, options, context, start, patience, budget, refusals }
    }

    /// The exact solvers that accept the model and fit the memory, cheapest first.
    fn exact_by_cost(&mut self) -> Result<Vec<&'static Solver>, SolveError> {
        let no_time = Limits::new(Some(Duration::ZERO), self.budget.memory);
        let mut estimates = Vec::new();
        for &solver in EXACT {
            let seconds = match self.attempt(solver, self.model, no_time) {
                Ok(_) => 0.0,
                Err(SolveError { estimated_seconds: Some(seconds), .. }) => seconds,
                Err(error) => {
                    self.refuse(solver, error)?;
                    continue;
                }
            };
            estimates.push((seconds, solver));
            if seconds < QUICK_SECONDS {
                break;
            }
        }
        estimates.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(estimates.into_iter().map(|(_, solver)| solver).collect())
    }

    fn attempt(
        &self,
        solver: &Solver,
        model: &Model,
        limits: Limits,
    ) -> Result<Solution, SolveError> {
        solver.solve_plain(model, self.options, &Context { limits, ..*self.context })
    }

    /// A solver that fails its own checks ends the search: that is a fault to see, not to route around.
    fn refuse(&mut self, solver: &Solver, error: SolveError) -> Result<(), SolveError> {
        if error.status == Status::Failed {
            return Err(error);
        }
        self.refusals.push((solver.name, error));
        Ok(())
    }

    fn conclude(
        &self,
        solver: &Solver,
        mut solution: Solution,
        trust: Option<Trust>,
    ) -> Result<Solution, SolveError> {
        if self.options.flag(&VARIANCE) {
            let solve = |model: &Model| self.attempt(solver, model, self.context.limits);
            variance::add(
                &mut solution,
                self.model,
                &solve,
                &Context { limits: self.budget, ..*self.context },
            )?;
        }
        let quality = if solution.exact { "exact" } else { "approximate" };
        let mut parts = vec![format!("used {}, which is {quality}", solver.name)];
        let too_costly = |(_, error): &(_, SolveError)| {
            matches!(error.status, Status::Timeout | Status::OutOfMemory)
        };
        if !solution.exact && self.refusals.iter().any(too_costly) {
            parts.push("no exact solver fits the limits".into());
        }
        if let Some(trust) = trust {
            parts.extend((!trust.is_close()).then(|| "a simulation would take too long".into()));
            parts.push(trust.to_string());
        }
        parts.extend(Some(solution.note).filter(|note| !note.is_empty()));
        solution.note = parts.join("; ");
        Ok(solution)
    }

    /// The last resort, unless a solver has found that there is no steady state to estimate.
    fn simulate(mut self) -> Result<Solution, SolveError> {
        if self.refusals.iter().any(|(_, error)| error.status == Status::Unstable) {
            return Err(self.no_answer());
        }
        let say = |text: &str| format!("{SIMULATED}; no other solver applies; {text}");
        match (SIM.solve)(self.asked, self.options, self.context) {
            Ok(mut solution) => {
                solution.note = say(&solution.note);
                Ok(solution)
            }
            Err(error) if error.estimates.is_some() || error.status == Status::Unstable => {
                Err(SolveError { message: say(&error.message), ..error })
            }
            Err(error) => {
                self.refuse(&SIM, error)?;
                Err(self.no_answer())
            }
        }
    }

    /// Gives each distinct reason once, with the solvers that gave it.
    fn no_answer(&self) -> SolveError {
        let mut reasons: Vec<(&str, Vec<&str>)> = Vec::new();
        for (name, error) in &self.refusals {
            match reasons.iter_mut().find(|(reason, _)| *reason == error.message) {
                Some((_, names)) => names.push(name),
                None => reasons.push((&error.message, vec![name])),
            }
        }
        let reasons: Vec<_> = reasons
            .iter()
            .map(|(reason, names)| format!("{}: {reason}", names.join(", ")))
            .collect();
        let status = self
            .refusals
            .iter()
            .map(|(_, error)| error.status)
            .rfind(|&status| status != Status::Unsupported);
        SolveError::new(
            status.unwrap_or(Status::Unsupported),
            format!("no solver has an answer ({})", reasons.join("; ")),
        )
    }
}
