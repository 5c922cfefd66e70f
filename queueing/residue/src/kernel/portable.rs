//! Four primes at a time in Montgomery's form, with no vector instructions.

use super::{Recursion, Residues, pair::Pair, run_on};
use crate::{Lanes, MAX_TALLIED, Prime, montgomery::Montgomery};

pub(super) type Wide = Pair<Pair<Word>>;

pub(super) fn run(recursion: &impl Recursion, primes: &[Prime]) -> Vec<Residues> {
    let word = |at: usize| Word { prime: primes[at], ring: Montgomery::new(primes[at].get()) };
    let pair = |at: usize| Pair(word(at), word(at + 1));
    run_on::<Wide>(&Pair(pair(0), pair(2)), recursion)
}

/// One prime.
#[derive(Clone, Copy)]
pub(super) struct Word {
    prime: Prime,
    ring: Montgomery,
}

impl Lanes for Word {
    const WIDTH: usize = 1;
    type Value = u64;
    type Sum = u128;
    type Tally = u64;

    #[inline(always)]
    fn prime(&self, _: usize) -> Prime {
        self.prime
    }

    #[inline(always)]
    fn load(&self, residues: &[u64]) -> Self::Value {
        self.ring.load(residues[0])
    }

    #[inline(always)]
    fn store(&self, value: Self::Value, residues: &mut [u64]) {
        residues[0] = self.reduce(value.into());
    }

    #[inline(always)]
    fn add(&self, a: Self::Value, b: Self::Value) -> Self::Value {
        self.ring.lift((a + b).wrapping_sub(self.prime.get()))
    }

    #[inline(always)]
    fn sub(&self, a: Self::Value, b: Self::Value) -> Self::Value {
        self.ring.lift(a.wrapping_sub(b))
    }

    #[inline(always)]
    fn empty_sum(&self) -> Self::Sum {
        0
    }

    #[inline(always)]
    fn mul_add(&self, sum: Self::Sum, a: Self::Value, b: Self::Value) -> Self::Sum {
        sum.wrapping_add(u128::from(a) * u128::from(b))
    }

    #[inline(always)]
    fn reduce(&self, sum: Self::Sum) -> Self::Value {
        self.ring.reduce(sum)
    }

    #[inline(always)]
    fn tally(&self, start: Self::Value) -> Self::Tally {
        start + MAX_TALLIED as u64 * self.prime.get()
    }

    #[inline(always)]
    fn tally_add(&self, tally: Self::Tally, value: Self::Value) -> Self::Tally {
        tally + value
    }

    #[inline(always)]
    fn tally_sub(&self, tally: Self::Tally, value: Self::Value) -> Self::Tally {
        tally - value
    }

    #[inline(always)]
    fn tally_mul(&self, tally: Self::Tally, factor: Self::Value) -> Self::Value {
        self.mul(tally, factor)
    }
}
