//! The determinants behind λ and ζ, modulo a kernel's primes. Each follows from those of the class
//! before by Laplace's expansion, so all of them together cost about as much as a step.

use num_bigint::BigInt;
use qnlab_residue::{Lanes, MAX_TERMS, Unlucky};

use super::{
    passes::{dot, with_negatives},
    plan::{Pivot, Shape},
    sets::{Incidence, Signed, Walk},
    step::INVERTED_AT_ONCE,
    zeros::Zeros,
};

/// `[J]` for every set, from those with one class fewer.
#[inline(always)]
pub(super) fn with_class<L: Lanes>(
    lanes: &L,
    shape: &Shape,
    class: usize,
    fewer: &[L::Value],
) -> Vec<L::Value> {
    let sets = &shape.sets[class];
    let mut column = Vec::with_capacity(sets.queues);
    for demand in &shape.model.demand {
        column.push(lanes.integer(&-&demand[class]));
    }
    let mut minors = Vec::with_capacity(sets.upper + sets.lower);
    expand(lanes, sets, &column, fewer, &mut minors);
    minors.extend_from_slice(fewer);
    minors
}

/// λ_B `[B]` for every B: the determinant of B and the pivot, with their constant terms.
#[inline(always)]
pub(super) fn bordered<L: Lanes>(
    lanes: &L,
    sets: &Incidence,
    pivot: &Pivot,
    minors: &[L::Value],
) -> Vec<L::Value> {
    let is_queue = pivot.form < sets.queues;
    let column = vec![lanes.sub(lanes.zero(), lanes.one()); sets.queues - usize::from(is_queue)];
    let mut bordered = Vec::with_capacity(sets.upper);
    expand(lanes, sets, &column, &minors[sets.upper..], &mut bordered);
    if is_queue {
        for (value, &minor) in bordered.iter_mut().zip(minors) {
            *value = lanes.add(*value, minor);
        }
    }
    bordered
}

/// Appends Σ_{i∈B} ± column_i lower_{B−i} for every B. The column is zero beyond its end.
#[inline(always)]
fn expand<L: Lanes>(
    lanes: &L,
    sets: &Incidence,
    column: &[L::Value],
    lower: &[L::Value],
    upper: &mut Vec<L::Value>,
) {
    let column = with_negatives(lanes, column);
    let mut walk = Walk::new(sets.size);
    for faces in sets.faces() {
        let (mut total, mut sum) = (lanes.zero(), lanes.empty_sum());
        for (at, (&face, &form)) in faces.iter().zip(walk.members().iter().rev()).enumerate() {
            if let Some(&entry) = column.get(2 * form + at % 2) {
                sum = lanes.mul_add(sum, entry, lower[face as usize]);
            }
            if (at + 1).is_multiple_of(MAX_TERMS) {
                (total, sum) = (lanes.add(total, lanes.reduce(sum)), lanes.empty_sum());
            }
        }
        upper.push(lanes.add(total, lanes.reduce(sum)));
        walk.advance();
    }
}

/// Minors or a state, in the order that has another pivot last.
#[inline(always)]
pub(super) fn reordered<L: Lanes>(
    lanes: &L,
    order: &[Signed],
    values: &[L::Value],
) -> Vec<L::Value> {
    let mut moved = Vec::with_capacity(order.len());
    for from in order {
        moved.push(signed(lanes, values[from.number as usize], from.negated));
    }
    moved
}

#[inline(always)]
pub(super) fn signed<L: Lanes>(lanes: &L, value: L::Value, negated: bool) -> L::Value {
    if negated { lanes.sub(lanes.zero(), value) } else { value }
}

/// What the steps of one pivot multiply by.
pub(super) struct Coefficients<V> {
    /// 1/λ_B, or zero if B is tied or no frame.
    pub inverse_lambda: Vec<V>,
    /// ζ_A; empty if no active class thinks.
    pub zeta: Vec<V>,
}

#[inline(always)]
pub(super) fn coefficients<L: Lanes>(
    lanes: &L,
    shape: &Shape,
    (pivot, zeros): (&Pivot, &Zeros),
    minors: &[L::Value],
    unlucky: &mut Unlucky,
) -> Coefficients<L::Value> {
    let sets = shape.sets_of(pivot);
    let (upper, lower) = minors.split_at(sets.upper);
    let mut inverse_lambda = bordered(lanes, sets, pivot, minors);
    invert(lanes, &mut inverse_lambda, &zeros.tied, unlucky);
    for (value, &minor) in inverse_lambda.iter_mut().zip(upper) {
        *value = lanes.mul(*value, minor);
    }

    let mut zeta = Vec::new();
    if shape.thinks(pivot) {
        // Z is a combination of the classes' gradients, so [A, Z] = Σ_r Z_r [A, r].
        let mut think = Vec::new();
        for form in shape.others(pivot).chain([pivot.form]) {
            let class = form.checked_sub(sets.queues);
            think.push(lanes.integer(class.map_or(&BigInt::ZERO, |r| &shape.model.think[r])));
        }
        let (own, think) = (think[think.len() - 1], with_negatives(lanes, &think));
        zeta = lower.to_vec();
        invert(lanes, &mut zeta, &zeros.dependent, unlucky);
        for ((zeta, &minor), terms) in zeta.iter_mut().zip(lower).zip(sets.cofaces()) {
            let start = lanes.mul_add(lanes.empty_sum(), own, minor);
            *zeta = lanes.mul(*zeta, dot(lanes, start, terms, &think, upper));
        }
    }
    Coefficients { inverse_lambda, zeta }
}

/// Inverts all values but those that are truly zero.
#[inline(always)]
fn invert<L: Lanes>(lanes: &L, values: &mut [L::Value], zeros: &[u32], unlucky: &mut Unlucky) {
    let one = lanes.one();
    for &at in zeros {
        values[at as usize] = one;
    }
    for batch in values.chunks_mut(INVERTED_AT_ONCE) {
        lanes.invert_all(batch, unlucky);
    }
    for &at in zeros {
        values[at as usize] = lanes.zero();
    }
}
