//! AVX-512 IFMA: eight primes a register, in Montgomery's form with radix 2^52.
//!
//! A sum keeps its products' low and high 52 bits apart. Values are below p < 2^47, so 32 products
//! stay below p·2^52 and one reduction brings them back below p. A tally is below 31p, so its
//! product with a value is no larger.

#![allow(unsafe_code, reason = "vector instructions that not every processor has")]

use std::{arch::x86_64::*, mem::transmute};

use super::{CACHED_VALUES, Kernel, Recursion, Residues, pair::Pair, run_on};
use crate::{
    Lanes, MAX_TALLIED, Prime,
    montgomery::{radix_squared, word_inverse},
};

pub(super) type Wide = Pair<Ifma>;

pub(super) fn run(recursion: &impl Recursion, primes: &[Prime]) -> Vec<Residues> {
    assert!(Kernel::Ifma.is_available(), "this processor lacks AVX-512 IFMA");
    // SAFETY: the features were just detected.
    unsafe { run_detected(recursion, primes) }
}

#[target_feature(enable = "avx512f,avx512ifma")]
fn run_detected(recursion: &impl Recursion, primes: &[Prime]) -> Vec<Residues> {
    if recursion.working_set() > CACHED_VALUES {
        let mut residues = Vec::with_capacity(Wide::WIDTH);
        for half in primes.chunks_exact(Ifma::WIDTH) {
            residues.extend(run_on(&Ifma::new(half), recursion));
        }
        return residues;
    }
    run_on::<Wide>(&Pair(Ifma::new(primes), Ifma::new(&primes[8..])), recursion)
}

/// Made only where the processor is known to have AVX-512 IFMA.
#[derive(Clone, Copy)]
pub(super) struct Ifma {
    primes: [Prime; 8],
    modulus: __m512i,
    /// 1/p, of which the multiplier reads the low 52 bits.
    inverse: __m512i,
    /// 2^104 modulo p.
    radix_squared: __m512i,
    /// The multiple of p that keeps a tally from going below zero.
    reserve: __m512i,
}

#[inline(always)]
fn vector(words: [u64; 8]) -> __m512i {
    // SAFETY: the sizes are equal, and any bits are a valid vector.
    unsafe { transmute(words) }
}

#[inline(always)]
fn words(vector: __m512i) -> [u64; 8] {
    // SAFETY: the sizes are equal, and any bits are valid words.
    unsafe { transmute(vector) }
}

impl Ifma {
    #[target_feature(enable = "avx512f,avx512ifma")]
    fn new(primes: &[Prime]) -> Self {
        let primes: [Prime; 8] = std::array::from_fn(|lane| primes[lane]);
        Self {
            primes,
            modulus: vector(primes.map(Prime::get)),
            inverse: vector(primes.map(|prime| word_inverse(prime.get()))),
            radix_squared: vector(primes.map(|prime| radix_squared(prime.get(), 52))),
            reserve: vector(primes.map(|prime| MAX_TALLIED as u64 * prime.get())),
        }
    }

    /// Reduces a sum whose high part already has the carry from its low part.
    #[inline(always)]
    fn reduce_carried(&self, low: __m512i, high: __m512i) -> __m512i {
        let zero = vector([0; 8]);
        // SAFETY: `self` exists, so the processor has AVX-512 IFMA.
        unsafe {
            // factor·p has the sum's low 52 bits, so their difference is that of the high parts.
            let factor = _mm512_madd52lo_epu64(zero, low, self.inverse);
            self.sub(high, _mm512_madd52hi_epu64(zero, factor, self.modulus))
        }
    }
}

impl Lanes for Ifma {
    const WIDTH: usize = 8;
    type Value = __m512i;
    type Sum = (__m512i, __m512i);
    type Tally = __m512i;

    #[inline(always)]
    fn prime(&self, lane: usize) -> Prime {
        self.primes[lane]
    }

    #[inline(always)]
    fn load(&self, residues: &[u64]) -> Self::Value {
        self.mul(vector(std::array::from_fn(|lane| residues[lane])), self.radix_squared)
    }

    #[inline(always)]
    fn store(&self, value: Self::Value, residues: &mut [u64]) {
        residues.copy_from_slice(&words(self.reduce((value, vector([0; 8])))));
    }

    #[inline(always)]
    fn add(&self, a: Self::Value, b: Self::Value) -> Self::Value {
        // SAFETY: `self` exists, so the processor has AVX-512 IFMA.
        unsafe { self.sub(_mm512_add_epi64(a, b), self.modulus) }
    }

    #[inline(always)]
    fn sub(&self, a: Self::Value, b: Self::Value) -> Self::Value {
        // SAFETY: `self` exists, so the processor has AVX-512 IFMA.
        unsafe {
            let difference = _mm512_sub_epi64(a, b);
            _mm512_min_epu64(difference, _mm512_add_epi64(difference, self.modulus))
        }
    }

    #[inline(always)]
    fn empty_sum(&self) -> Self::Sum {
        (vector([0; 8]), vector([0; 8]))
    }

    #[inline(always)]
    fn mul_add(&self, sum: Self::Sum, a: Self::Value, b: Self::Value) -> Self::Sum {
        // SAFETY: `self` exists, so the processor has AVX-512 IFMA.
        unsafe { (_mm512_madd52lo_epu64(sum.0, a, b), _mm512_madd52hi_epu64(sum.1, a, b)) }
    }

    #[inline(always)]
    fn reduce(&self, sum: Self::Sum) -> Self::Value {
        let (low, high) = sum;
        // SAFETY: `self` exists, so the processor has AVX-512 IFMA.
        unsafe { self.reduce_carried(low, _mm512_add_epi64(high, _mm512_srli_epi64::<52>(low))) }
    }

    #[inline(always)]
    fn mul(&self, a: Self::Value, b: Self::Value) -> Self::Value {
        let (low, high) = self.mul_add(self.empty_sum(), a, b);
        self.reduce_carried(low, high)
    }

    #[inline(always)]
    fn apart(&self, work: impl FnOnce(Self)) {
        #[target_feature(enable = "avx512f,avx512ifma")]
        fn with_features<W: FnOnce(Ifma)>(lanes: &Ifma, work: W) {
            work(*lanes);
        }
        // The compiler would inline a direct call, even to a function marked `inline(never)`.
        let call: unsafe fn(&Self, _) = with_features;
        // SAFETY: `self` exists, so the processor has AVX-512 IFMA.
        unsafe { std::hint::black_box(call)(self, work) }
    }

    #[inline(always)]
    fn tally(&self, start: Self::Value) -> Self::Tally {
        // SAFETY: `self` exists, so the processor has AVX-512 IFMA.
        unsafe { _mm512_add_epi64(start, self.reserve) }
    }

    #[inline(always)]
    fn tally_add(&self, tally: Self::Tally, value: Self::Value) -> Self::Tally {
        // SAFETY: `self` exists, so the processor has AVX-512 IFMA.
        unsafe { _mm512_add_epi64(tally, value) }
    }

    #[inline(always)]
    fn tally_sub(&self, tally: Self::Tally, value: Self::Value) -> Self::Tally {
        // SAFETY: `self` exists, so the processor has AVX-512 IFMA.
        unsafe { _mm512_sub_epi64(tally, value) }
    }

    #[inline(always)]
    fn tally_mul(&self, tally: Self::Tally, factor: Self::Value) -> Self::Value {
        self.mul(tally, factor)
    }
}
