//! The determinants behind λ and ζ, modulo a kernel's primes. Each follows from those of the class
//! before by Laplace's expansion, so all of them together cost about as much as a step.

use qnlab_residue::{Lanes, MAX_TERMS};

use super::{
    passes::with_negatives,
    sets::{Incidence, Signed, Walk},
    shape::{Pivot, Shape},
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
