//! The part of an exact solver that is its own: a recursion, prepared for one model.

use qnlab_model::{Model, Solution};
use qnlab_residue::{Kernel, Prime, Recursion, Residues};

use super::{Constants, Engine, Reduction};
use crate::{Context, SolveError, Solver, closed::closed_fixed_rate, gmom, mom, options::Options};

/// Has the engine admit its cost, then plans the recursion.
pub(crate) type Method = fn(&Reduction, &Engine) -> Result<Prepared, SolveError>;

/// The method of a solver that runs on the residue engine.
pub(crate) fn method_of(solver: &Solver) -> Option<Method> {
    let methods: [(&Solver, Method); 2] = [(&mom::MOM, mom::prepare), (&gmom::GMOM, gmom::prepare)];
    methods.into_iter().find(|(known, _)| known.name == solver.name).map(|(_, method)| method)
}

pub(crate) struct Prepared {
    pub recursion: Box<dyn Runnable>,
    /// For the solution's note.
    pub note: String,
}

/// A [`Recursion`], with its type erased.
pub(crate) trait Runnable: Sync {
    fn residues(&self, kernel: Kernel, primes: &[Prime]) -> Vec<Residues>;
}

impl<R: Recursion + Sync> Runnable for R {
    fn residues(&self, kernel: Kernel, primes: &[Prime]) -> Vec<Residues> {
        kernel.residues(self, primes)
    }
}

/// A whole solve on this machine.
pub(crate) fn solve(
    method: Method,
    model: &Model,
    options: &Options,
    context: &Context,
) -> Result<Solution, SolveError> {
    let reduction = Reduction::of(closed_fixed_rate(model)?)?;
    let (constants, note) = by_residues(method, &reduction, options, context)?;
    let mut solution = reduction.solution(&constants);
    solution.note = note;
    Ok(solution)
}

/// A model's checked constants, and the method's note.
pub(crate) fn by_residues(
    method: Method,
    reduction: &Reduction,
    options: &Options,
    context: &Context,
) -> Result<(Constants, String), SolveError> {
    let engine = Engine::new(&reduction.model, options, context)?;
    let Prepared { recursion, note } = method(reduction, &engine)?;
    Ok((engine.constants(&*recursion)?, note))
}
