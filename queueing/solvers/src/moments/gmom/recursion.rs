//! Follows a plan modulo a kernel's primes. Everything here is inlined into the kernel.

use num_traits::Zero;
use qnlab_residue::{Lanes, Recursion, Unlucky};

use super::{
    coefficients::coefficients,
    leap,
    minors::{self, reordered, signed},
    plan::Plan,
    shape::Shape,
    step,
};
use crate::moments::residue::IntegerModel;

impl Recursion for Plan {
    #[inline(always)]
    fn run<L: Lanes>(&self, lanes: &L, unlucky: &mut Unlucky) -> Vec<L::Value> {
        let (shape, model) = (&self.shape, &self.shape.model);
        let mut minors = vec![lanes.one()];
        // The main state, then for each queue that has been a pivot, one that still lacks it.
        let mut states = vec![vec![factorials(lanes, model)]];
        for (pivot, stage) in shape.pivots.iter().zip(&self.stages) {
            let (sets, class) = (shape.sets_of(pivot), pivot.form.checked_sub(model.queues()));
            let mut moved = None;
            if let Some(class) = class {
                minors = minors::with_class(lanes, shape, class, &minors);
                if class == 0 && leap::products(model).is_some() {
                    states[0] = leap::state(lanes, model, &stage.raises[0].exponents, states[0][0]);
                    continue;
                }
                states[0].reserve_exact(sets.upper);
                states[0].splice(..0, std::iter::repeat_n(lanes.zero(), sets.upper));
            } else {
                moved = Some(reordered(lanes, &pivot.order, &minors));
            }
            let in_order = moved.as_ref().unwrap_or(&minors);
            let coefficients = coefficients(lanes, shape, (pivot, &stage.zeros), in_order, unlucky);
            drop(moved);
            if class.is_none() {
                states.push(states[0].clone());
            }
            for (state, raise) in states.iter_mut().zip(&stage.raises) {
                let mut moved = None;
                if class.is_none() {
                    moved = Some(reordered(lanes, &pivot.order, state));
                }
                let in_order = moved.as_mut().unwrap_or(state);
                step::raise(lanes, (sets, &stage.zeros, raise), &coefficients, in_order, unlucky);
                for (&value, to) in moved.iter().flatten().zip(&pivot.order) {
                    state[to.number as usize] = signed(lanes, value, to.negated);
                }
            }
        }
        constants(lanes, shape, &states, unlucky)
    }

    /// The last state and its coefficients.
    fn working_set(&self) -> usize {
        self.shape.sets.last().map_or(0, |sets| 2 * (sets.upper + sets.lower))
    }
}

/// The product of N_r! over the classes that think, which makes the constants whole.
#[inline(always)]
fn factorials<L: Lanes>(lanes: &L, model: &IntegerModel) -> L::Value {
    let one = lanes.one();
    let mut product = one;
    for (&population, _) in model.population.iter().zip(&model.think).filter(|it| !it.1.is_zero()) {
        let mut factor = one;
        for _ in 1..population {
            factor = lanes.add(factor, one);
            product = lanes.mul(product, factor);
        }
    }
    product
}

/// What [`IntegerModel::constants`] lists.
#[inline(always)]
fn constants<L: Lanes>(
    lanes: &L,
    shape: &Shape,
    states: &[Vec<L::Value>],
    unlucky: &mut Unlucky,
) -> Vec<L::Value> {
    let (model, classes) = (&shape.model, shape.model.classes());
    let mut constants = vec![states[0][states[0].len() - 1]; 1 + classes];
    for (held, lacking) in shape.pivots[classes..].iter().zip(&states[1..]) {
        let mut demands = Vec::with_capacity(held.shows.len());
        for &class in &held.shows {
            demands.push(lanes.integer(&model.demand[held.form][class]));
        }
        lanes.invert_all(&mut demands, unlucky);
        for (&class, inverse) in held.shows.iter().zip(demands) {
            constants[1 + class] =
                lanes.mul(customers(lanes, shape, lacking, held.form, class), inverse);
        }
    }
    for queue in 0..model.queues() {
        for class in 0..classes {
            constants.push(customers(lanes, shape, &states[0], queue, class));
        }
    }
    constants
}

/// D_kr G(+k, N − r). Its set has the queue first, which is `class` swaps from the place of the class.
#[inline(always)]
fn customers<L: Lanes>(
    lanes: &L,
    shape: &Shape,
    state: &[L::Value],
    queue: usize,
    class: usize,
) -> L::Value {
    let others =
        (0..shape.model.classes()).filter(|&r| r != class).map(|r| shape.model.queues() + r);
    let set = shape.numbering.number([queue].into_iter().chain(others));
    signed(lanes, state[set], class.is_multiple_of(2))
}
