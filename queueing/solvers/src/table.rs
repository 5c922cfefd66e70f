//! The one list of solvers.

use qnlab_model::{Model, Solution};

use crate::{
    Context, OptionSpec, SolveError, amva, auto, classic, closed, gmom, layers, load_dependent,
    mom, multiserver, mva, open, options::Options, routed, sim, variance,
};

/// Every solver, in the order that `qnlab solvers` lists them.
pub static SOLVERS: &[&Solver] = &[
    &auto::AUTO,
    &mva::MVA,
    &load_dependent::MVA_LD,
    &load_dependent::CMVA,
    &classic::CONVOLUTION,
    &classic::LBANC,
    &classic::RECAL,
    &mom::MOM,
    &gmom::GMOM,
    &multiserver::BIRTH_DEATH,
    &multiserver::CTMC,
    &amva::CHOW,
    &amva::SCHWEITZER,
    &amva::LINEARIZER,
    &amva::LINEARIZER_DM,
    &amva::AQL,
    &load_dependent::SEIDMANN,
    &load_dependent::SMVA,
    &load_dependent::A_SMVA,
    &multiserver::DB,
    &multiserver::AB,
    &multiserver::RF,
    &layers::LAYERS,
    &sim::SIM,
];

/// The options that every solver takes besides its own.
pub static COMMON_OPTIONS: &[&OptionSpec] = &[&variance::VARIANCE];

/// An algorithm, and what users need to know to choose it.
#[derive(Debug)]
pub struct Solver {
    /// The name in experiment files and on the command line.
    pub name: &'static str,
    /// Other names by which the field knows it.
    pub aliases: &'static [&'static str],
    /// What it is, in a line.
    pub summary: &'static str,
    /// The models that it solves.
    pub accepts: &'static str,
    /// The options that it takes.
    pub options: &'static [&'static OptionSpec],
    pub(crate) solve: fn(&Model, &Options, &Context) -> Result<Solution, SolveError>,
}

impl Solver {
    /// Solves, and then serves the common options that the solver does not list as its own.
    pub(crate) fn run(
        &self,
        model: &Model,
        options: &Options,
        context: &Context,
    ) -> Result<Solution, SolveError> {
        let takes_routes = [sim::SIM.name, auto::AUTO.name].contains(&self.name);
        if let Some(network) = model.as_routed().filter(|_| !takes_routes) {
            let reduced = routed::Reduced::of(network)?;
            return Ok(reduced.lift(self.run(&reduced.model, options, context)?));
        }
        let solve = |model: &Model| self.solve_plain(model, options, context);
        let mut solution = solve(model)?;
        if options.flag(&variance::VARIANCE) && !self.options.contains(&&variance::VARIANCE) {
            variance::add(&mut solution, model, &solve, context)?;
        }
        Ok(solution)
    }

    /// Solves, and gives a solver of closed networks the closed part of a mixed one.
    pub(crate) fn solve_plain(
        &self,
        model: &Model,
        options: &Options,
        context: &Context,
    ) -> Result<Solution, SolveError> {
        let solve = |model: &Model| (self.solve)(model, options, context);
        match solve(model) {
            Err(error) if model.population() > 0 && closed::is_for_open_class(&error, model) => {
                open::solve_mixed(model, solve)
            }
            result => result,
        }
    }
}
