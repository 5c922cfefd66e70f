//! The part of a plan that needs no arithmetic: the order of the pivots, and their sets.

use std::cmp::Reverse;

use num_traits::Zero;

use super::sets::{Incidence, Numbering, Signed, with_pivot_last};
use crate::moments::residue::IntegerModel;

/// A form whose exponent is raised. Queue k is form k, and class r is form M + r.
pub(super) struct Pivot {
    pub form: usize,
    /// For a queue, the order of the sets in which it comes last. A class is last as it is.
    pub order: Vec<Signed>,
    /// For a queue, the classes whose G(N − r) is read while it lacks a copy.
    pub shows: Vec<usize>,
}

pub(super) struct Shape {
    pub model: IntegerModel,
    pub numbering: Numbering,
    /// For one active class, two, and so on.
    pub sets: Vec<Incidence>,
    /// Every class, then the queues that were held back.
    pub pivots: Vec<Pivot>,
}

impl Shape {
    pub fn new(model: &IntegerModel) -> Self {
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
    pub fn active(&self, pivot: &Pivot) -> usize {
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
