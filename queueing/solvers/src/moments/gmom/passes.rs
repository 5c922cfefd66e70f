//! The two passes of a step: where the time goes.

use qnlab_residue::{Lanes, MAX_TALLIED, MAX_TERMS};

use super::sets::{Incidence, Term};

/// Runs a loop over rows in a function of its own, with a copy for each of the usual lengths of a row,
/// in which the length is a constant and the row is unrolled.
macro_rules! unrolled {
    ($lanes:ident, $length:ident, $body:block) => {
        unrolled!($lanes, $length, $body, 1 2 3 4 5 6 7 8 9 10)
    };
    ($lanes:ident, $length:ident, $body:block, $($usual:literal)*) => {
        match $length {
            $($usual if L::WIDTH >= 8 => $lanes.apart(#[inline(always)] move |$lanes| {
                let ($lanes, $length) = (&$lanes, $usual);
                $body
            }),)*
            _ => $lanes.apart(#[inline(always)] move |$lanes| {
                let $lanes = &$lanes;
                $body
            }),
        }
    };
}

/// v′_B = (v_B − Σ ± u_{B−i}) / λ_B.
#[inline(always)]
pub(super) fn partial_fractions<L: Lanes>(
    lanes: &L,
    sets: &Incidence,
    inverse_lambda: &[L::Value],
    u: &[L::Value],
    v: &mut [L::Value],
) {
    let length = sets.size;
    unrolled!(lanes, length, {
        let rows = v.iter_mut().zip(inverse_lambda).zip(sets.faces.chunks_exact(length));
        for ((v, &factor), mut faces) in rows {
            let mut start = *v;
            while faces.len() > 2 * MAX_TALLIED {
                let (first, rest) = faces.split_at(2 * MAX_TALLIED);
                start = lanes.tally_mul(alternate(lanes, start, first, u), lanes.one());
                faces = rest;
            }
            *v = lanes.tally_mul(alternate(lanes, start, faces, u), factor);
        }
    });
}

/// `start` less the first face, plus the second, and so on.
#[inline(always)]
fn alternate<L: Lanes>(lanes: &L, start: L::Value, faces: &[u32], u: &[L::Value]) -> L::Tally {
    let mut tally = lanes.tally(start);
    let (pairs, last) = faces.as_chunks();
    for &[taken, added] in pairs {
        tally = lanes.tally_add(lanes.tally_sub(tally, u[taken as usize]), u[added as usize]);
    }
    if let [taken] = *last {
        tally = lanes.tally_sub(tally, u[taken as usize]);
    }
    tally
}

/// Whether dividing the weights by b_s + 1 is cheaper than dividing each u′_A.
pub(super) fn divides_weights(sets: &Incidence, thinks: bool) -> bool {
    !thinks && sets.lower > sets.queues + sets.size
}

/// u′_A = (ζ_A u_A − Σ ± b_j v′_{A+j}) / (b_s + 1). The weights are ∓b_j, and `scaled` is room for as many.
#[inline(always)]
pub(super) fn by_parts<L: Lanes>(
    lanes: &L,
    sets: &Incidence,
    zeta: &[L::Value],
    (weights, scaled, inverse): (&[L::Value], &mut [L::Value], &L::Value),
    v: &[L::Value],
    u: &mut [L::Value],
) {
    let length = sets.queues;
    if divides_weights(sets, !zeta.is_empty()) {
        unrolled!(lanes, length, {
            let (zero, inverse) = (lanes.zero(), *inverse);
            for (scaled, weight) in scaled.chunks_exact_mut(2).zip(weights.chunks_exact(2)) {
                scaled[0] = lanes.mul(weight[0], inverse);
                scaled[1] = lanes.sub(zero, scaled[0]);
            }
            for (u, terms) in u.iter_mut().zip(sets.cofaces.chunks_exact(length)) {
                *u = dot(lanes, lanes.empty_sum(), terms, scaled, v);
            }
        });
    } else {
        unrolled!(lanes, length, {
            let inverse = *inverse;
            for (set, (u, terms)) in u.iter_mut().zip(sets.cofaces.chunks_exact(length)).enumerate()
            {
                let mut start = lanes.empty_sum();
                if let Some(&zeta) = zeta.get(set) {
                    start = lanes.mul_add(start, zeta, *u);
                }
                *u = lanes.mul(dot(lanes, start, terms, weights, v), inverse);
            }
        });
    }
}

/// The terms, added to a sum that has at most one product so far.
#[inline(always)]
pub(super) fn dot<L: Lanes>(
    lanes: &L,
    mut sum: L::Sum,
    mut terms: &[Term],
    weights: &[L::Value],
    values: &[L::Value],
) -> L::Value {
    while terms.len() >= MAX_TERMS {
        let (first, rest) = terms.split_at(MAX_TERMS - 1);
        let so_far = lanes.reduce(add_terms(lanes, sum, first, weights, values));
        (sum, terms) = (lanes.mul_add(lanes.empty_sum(), so_far, lanes.one()), rest);
    }
    lanes.reduce(add_terms(lanes, sum, terms, weights, values))
}

#[inline(always)]
fn add_terms<L: Lanes>(
    lanes: &L,
    mut sum: L::Sum,
    terms: &[Term],
    weights: &[L::Value],
    values: &[L::Value],
) -> L::Sum {
    for term in terms {
        sum = lanes.mul_add(sum, weights[term.weight as usize], values[term.value as usize]);
    }
    sum
}

/// Each weight followed by its negative, as a [`Term`] numbers them.
#[inline(always)]
pub(super) fn with_negatives<L: Lanes>(lanes: &L, weights: &[L::Value]) -> Vec<L::Value> {
    let mut both = Vec::with_capacity(2 * weights.len());
    for &weight in weights {
        both.extend([weight, lanes.sub(lanes.zero(), weight)]);
    }
    both
}
