//! All that is the same for every prime: the order of the steps, their sets and their corners.

use std::cmp::Reverse;

use num_traits::Zero;

use super::{
    corner::{self, Corner},
    sets::{Incidence, Numbering, Signed, with_pivot_last},
    zeros::{self, Zeros},
};
use crate::exact::IntegerModel;

/// A form whose exponent is raised. Queue k is form k, and class r is form M + r.
pub(super) struct Pivot {
    pub form: usize,
    /// For a queue, the order of the sets in which it comes last. A class is last as it is.
    pub order: Vec<Signed>,
    /// For a queue, the classes whose G(N − r) is read while it lacks a copy.
    pub shows: Vec<usize>,
}

/// The part of a plan that needs no arithmetic.
pub(super) struct Shape {
    pub model: IntegerModel,
    pub numbering: Numbering,
    /// For one active class, two, and so on.
    pub sets: Vec<Incidence>,
    /// Every class, then the queues that were held back.
    pub pivots: Vec<Pivot>,
}

impl Shape {
    fn new(model: &IntegerModel) -> Self {
        let (queues, classes) = (model.queues(), model.classes());
        let numbering = Numbering::new(queues, classes);
        let sets: Vec<_> =
            (1..=classes).map(|size| Incidence::new(&numbering, queues, size)).collect();
        let entering = (queues..queues + classes).map(|form| Pivot {
            form,
            order: Vec::new(),
            shows: Vec::new(),
        });
        let held = held_back(model).into_iter().map(|(form, shows)| Pivot {
            form,
            order: with_pivot_last(&numbering, &sets[classes - 1], form),
            shows,
        });
        let pivots = entering.chain(held).collect();
        Self { model: model.clone(), numbering, sets, pivots }
    }

    /// How many classes are active while a pivot is raised.
    fn active(&self, pivot: &Pivot) -> usize {
        pivot.form.checked_sub(self.model.queues()).map_or(self.model.classes(), |class| class + 1)
    }

    pub fn sets_of(&self, pivot: &Pivot) -> &Incidence {
        &self.sets[self.active(pivot) - 1]
    }

    /// The active forms besides the pivot.
    pub fn others(&self, pivot: &Pivot) -> impl Iterator<Item = usize> {
        (0..self.model.queues() + self.active(pivot)).filter(|&form| form != pivot.form)
    }

    /// Whether any active class thinks.
    pub fn thinks(&self, pivot: &Pivot) -> bool {
        !self.model.think[..self.active(pivot)].iter().all(Zero::is_zero)
    }
}

/// Few queues such that every class visits one, each with the classes that it is chosen for.
pub(super) fn held_back(model: &IntegerModel) -> Vec<(usize, Vec<usize>)> {
    let mut left: Vec<_> = (0..model.classes()).collect();
    let mut held = Vec::new();
    loop {
        let visitors =
            |k: usize| left.iter().copied().filter(move |&r| !model.demand[k][r].is_zero());
        let busiest = (0..model.queues()).min_by_key(|&k| Reverse(visitors(k).count()));
        let Some(queue) = busiest.filter(|_| !left.is_empty()) else { return held };
        held.push((queue, visitors(queue).collect()));
        left.retain(|&r| model.demand[queue][r].is_zero());
    }
}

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
