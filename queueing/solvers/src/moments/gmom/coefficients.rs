//! λ and ζ, modulo a kernel's primes: what the steps of one pivot multiply by.

use num_bigint::BigInt;
use qnlab_residue::{Lanes, Unlucky};

use super::{
    minors::bordered,
    passes::{dot, with_negatives},
    shape::{Pivot, Shape},
    zeros::Zeros,
};

/// Enough values to share the cost of one true inversion, and few enough to stay in the cache.
pub(super) const INVERTED_AT_ONCE: usize = 1024;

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
