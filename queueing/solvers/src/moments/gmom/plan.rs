//! All that is the same for every prime: the order of the steps, their sets and their corners.

use super::{
    corner::{self, Corner},
    shape::{Pivot, Shape},
    zeros::{self, Zeros},
};
use crate::moments::residue::IntegerModel;

/// A run of steps that raise one pivot in one state.
pub(super) struct Raise {
    /// The pivot's exponent before the first step.
    pub from: u64,
    pub steps: u64,
    /// b_j for the other forms.
    pub exponents: Vec<u64>,
    pub corners: Vec<Corner>,
    /// Zero and the corners' eigenvalues, ascending: a step divides by b_s + 1 plus each.
    pub shifts: Vec<u64>,
}

impl Raise {
    fn new(shape: &Shape, pivot: &Pivot, zeros: &Zeros, all: &[u64], steps: u64) -> Self {
        let exponents: Vec<_> = shape.others(pivot).map(|form| all[form]).collect();
        let corners = corner::find(shape.sets_of(pivot), zeros, &exponents);
        let mut shifts: Vec<_> =
            corners.iter().flat_map(|it| &it.eigenvalues).copied().chain([0]).collect();
        shifts.sort_unstable();
        shifts.dedup();
        Self { from: all[pivot.form], steps, exponents, corners, shifts }
    }
}

/// What is done with one pivot.
pub(super) struct Stage {
    pub zeros: Zeros,
    /// For the main state; then, for each queue that was a pivot before, the state that still lacks it.
    pub raises: Vec<Raise>,
}

pub(super) struct Plan {
    pub shape: Shape,
    /// One for each pivot.
    pub stages: Vec<Stage>,
}

impl Plan {
    pub fn new(model: &IntegerModel) -> Self {
        let shape = Shape::new(model);
        let mut exponents = model.copies.clone();
        shape.pivots[model.classes()..].iter().for_each(|held| exponents[held.form] -= 1);
        exponents.resize(model.queues() + model.classes(), 0);

        let mut states = vec![exponents];
        let stages = shape.pivots.iter().zip(zeros::find(&shape)).map(|(pivot, zeros)| {
            let class = pivot.form.checked_sub(model.queues());
            let steps = class.map_or(1, |r| model.population[r]);
            let raises =
                states.iter().map(|all| Raise::new(&shape, pivot, &zeros, all, steps)).collect();
            let lacking = class.is_none().then(|| states[0].clone());
            states.iter_mut().for_each(|all| all[pivot.form] += steps);
            states.extend(lacking);
            Stage { zeros, raises }
        });
        Self { stages: stages.collect(), shape }
    }
}
