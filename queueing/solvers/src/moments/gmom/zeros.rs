//! Which determinants are truly zero. One that vanishes modulo primes whose product exceeds Hadamard's
//! bound is zero, and no other is; so this is a proof, and demands are never perturbed.

use std::cell::RefCell;

use qnlab_residue::{Kernel, Lanes, Prime, Recursion, Unlucky};

use super::{minors, shape::Shape};
use crate::moments::residue::IntegerModel;

/// The sets that are degenerate for one pivot, ascending.
pub(super) struct Zeros {
    /// The sets B for which λ_B `[B]` is zero.
    pub tied: Vec<u32>,
    /// The sets A that make no frame with the pivot.
    pub dependent: Vec<u32>,
}

/// The zeros of each pivot.
pub(super) fn find(shape: &Shape) -> Vec<Zeros> {
    let suspects = shape.pivots.iter().map(|pivot| {
        let sets = shape.sets_of(pivot);
        Zeros {
            tied: (0..sets.upper as u32).collect(),
            dependent: (0..sets.lower as u32).collect(),
        }
    });
    let sieve = Sieve { shape, suspects: RefCell::new(suspects.collect()) };
    let primes: Vec<_> = Prime::sequence().take(primes_for_proof(&shape.model)).collect();
    let kernel =
        if primes.len() <= Kernel::Portable.width() { Kernel::Portable } else { Kernel::best() };
    for batch in primes.chunks(kernel.width()) {
        kernel.residues(&sieve, batch);
        if sieve.suspects.borrow().iter().all(|it| it.tied.is_empty() && it.dependent.is_empty()) {
            break;
        }
    }
    sieve.suspects.into_inner()
}

/// Every determinant is a minor of the demands beside a column of ones, so it is at most the product
/// of the lengths of those columns.
fn primes_for_proof(model: &IntegerModel) -> usize {
    let longest =
        |class: usize| model.demand.iter().map(|row| row[class].bits()).max().unwrap_or(0);
    let entries: u64 = (0..model.classes()).map(longest).sum();
    let order = model.queues().min(model.classes() + 1).max(1) as f64;
    ((entries as f64 + order * order.log2() / 2.0) / Prime::BITS) as usize + 1
}

/// Clears the suspects whose determinant is not zero modulo some prime.
struct Sieve<'a> {
    shape: &'a Shape,
    suspects: RefCell<Vec<Zeros>>,
}

impl Recursion for Sieve<'_> {
    #[inline(always)]
    fn run<L: Lanes>(&self, lanes: &L, _: &mut Unlucky) -> Vec<L::Value> {
        let mut minors = vec![lanes.one()];
        for (pivot, zeros) in self.shape.pivots.iter().zip(self.suspects.borrow_mut().iter_mut()) {
            let sets = self.shape.sets_of(pivot);
            let moved;
            let minors = if pivot.form < sets.queues {
                moved = minors::reordered(lanes, &pivot.order, &minors);
                &moved
            } else {
                minors = minors::with_class(lanes, self.shape, pivot.form - sets.queues, &minors);
                &minors
            };
            keep_zeros(lanes, &mut zeros.tied, &minors::bordered(lanes, sets, pivot, minors));
            keep_zeros(lanes, &mut zeros.dependent, &minors[sets.upper..]);
        }
        Vec::new()
    }
}

#[inline(always)]
fn keep_zeros<L: Lanes>(lanes: &L, suspects: &mut Vec<u32>, values: &[L::Value]) {
    let mut residues = vec![0; L::WIDTH];
    for at in std::mem::take(suspects) {
        lanes.store(values[at as usize], &mut residues);
        if residues.iter().all(|&residue| residue == 0) {
            suspects.push(at);
        }
    }
}
