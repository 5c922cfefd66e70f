//! From a recursion, which is all that a method has of its own, to what a solver declares.

use qnlab_model::Solution;

use super::{Constants, Engine, IntegerModel, Reduction, Runnable, Work};
use crate::{
    contract::{Fractions, Prepared, Request, SolveError, THREADS},
    reduce::closed::closed_fixed_rate,
};

#[derive(Clone, Copy)]
pub(crate) struct Method {
    /// What a model of this shape will cost.
    pub estimate: fn(&IntegerModel) -> Result<Work, SolveError>,
    /// Plans the recursion. If that shows a greater cost, the engine must admit it too.
    pub plan: fn(&Reduction, &Engine) -> Result<Planned, SolveError>,
}

type Planned = (Box<dyn Runnable>, Handover);

/// The solver that took the model over, and why. Both are empty if none did.
#[derive(Default)]
pub(crate) struct Handover {
    pub solver: &'static str,
    pub note: String,
}

impl Method {
    pub fn prepare(self, request: Request) -> Result<Prepared, SolveError> {
        let reduction = Reduction::of(closed_fixed_rate(request.model)?)?;
        let cost = Engine::new(&reduction.model, request.options, request.context)?
            .cost((self.estimate)(&reduction.model)?);
        Ok(Prepared::new(cost, move || {
            Ok(solution(&reduction, self.constants(&reduction, request)?))
        }))
    }

    /// A model's checked constants.
    pub fn constants(
        self,
        reduction: &Reduction,
        request: Request,
    ) -> Result<(Constants, Handover), SolveError> {
        let engine = Engine::new(&reduction.model, request.options, request.context)?;
        let (recursion, handover) = self.admit(reduction, &engine)?;
        Ok((engine.constants(&*recursion)?, handover))
    }

    /// Plans the recursion, unless its cost is refused.
    pub fn admit(
        self,
        reduction: &Reduction,
        engine: &Engine,
    ) -> Result<(Box<dyn Runnable>, Handover), SolveError> {
        engine.admit((self.estimate)(&reduction.model)?)?;
        (self.plan)(reduction, engine)
    }
}

pub(crate) fn solution(reduction: &Reduction, found: (Constants, Handover)) -> Solution {
    let (constants, Handover { solver, note }) = found;
    let mut solution = reduction.solution(&constants);
    (solution.solved_by, solution.note) = (solver.into(), note);
    solution
}

/// G and every measure as fractions, from the constants that `find` gives.
pub(crate) fn fractions(
    request: Request,
    find: impl FnOnce(&Reduction) -> Result<(Constants, Handover), SolveError>,
) -> Result<Fractions, SolveError> {
    let Request { model, options, context } = request;
    let reduction = Reduction::of(closed_fixed_rate(model)?)?;
    reduction.cost_of_fractions().check(context.limits)?;
    let (constants, Handover { solver, note }) = find(&reduction)?;
    let threads = options.integer(&THREADS).map_or(context.threads, |count| count as usize);
    Ok(Fractions::new(reduction.fractions(&constants, threads)?, solver.into(), note))
}
