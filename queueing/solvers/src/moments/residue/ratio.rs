//! Arithmetic on fractions with long numerators.
//!
//! The operators of `BigRational` reduce by binary gcds, which take a pass over the longer number for
//! each of its bits, even when the other is 1. These functions reduce once for a whole sum, by
//! D. H. Lehmer's method ("Euclid's algorithm for large numbers", American Mathematical Monthly 45,
//! 1938), which is linear when either number is short.

use num_bigint::{BigInt, BigUint};
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, ToPrimitive, Zero};

/// Σ a b in lowest terms, summed over the least common denominator.
pub(crate) fn dot<'a>(
    terms: impl IntoIterator<Item = (&'a BigRational, &'a BigRational)>,
) -> BigRational {
    let (mut numer, mut denom) = (BigInt::zero(), BigInt::one());
    for (short, long) in terms.into_iter().filter(|(a, b)| !a.is_zero() && !b.is_zero()) {
        let below = short.denom() * long.denom();
        if below == denom {
            numer += short.numer() * long.numer();
        } else {
            let common = BigInt::from(gcd(denom.magnitude(), below.magnitude()));
            let missing = below / &common;
            if !missing.is_one() {
                numer *= &missing;
            }
            numer += short.numer() * (&denom / common) * long.numer();
            denom *= missing;
        }
    }
    reduced(numer, denom)
}

/// A fraction with a positive denominator, in lowest terms.
pub(crate) fn reduced(numer: BigInt, denom: BigInt) -> BigRational {
    if denom.is_one() {
        return numer.into();
    }
    let (whole, rest) = numer.div_rem(&denom);
    if rest.is_zero() {
        return whole.into();
    }
    let common = BigInt::from(gcd(denom.magnitude(), rest.magnitude()));
    if common.is_one() {
        return BigRational::new_raw(numer, denom);
    }
    BigRational::new_raw(numer / &common, denom / common)
}

fn gcd(a: &BigUint, b: &BigUint) -> BigUint {
    let (mut a, mut b) = (a.max(b).clone(), a.min(b).clone());
    while b.bits() > 64 {
        let shift = a.bits().saturating_sub(126);
        let leading = |number: &BigUint| (number >> shift).to_i128().expect("126 bits fit");
        (a, b) = match euclid_steps(leading(&a), leading(&b)) {
            Some([first, second]) => (combine(first, &a, &b), combine(second, &a, &b)),
            None => (b.clone(), a % b),
        };
    }
    match b.to_u64() {
        Some(short @ 1..) => short.gcd(&(a % short).to_u64().expect("below a word")).into(),
        _ => a,
    }
}

/// The product of those steps of Euclid's algorithm that the leading bits decide, if they decide any.
/// Its entries fit a word, and the two of a row differ in sign.
fn euclid_steps(mut a: i128, mut b: i128) -> Option<[[i128; 2]; 2]> {
    let (mut first, mut second) = ([1, 0], [0, 1]);
    // No entry exceeds 2^126 over the current `a`.
    while b >> 64 > 0 {
        let quotient = (a + first[0]) / (b + second[0]);
        if quotient != (a + first[1]) / (b + second[1]) {
            break;
        }
        (first, second) = (second, [0, 1].map(|at| first[at] - quotient * second[at]));
        (a, b) = (b, a - quotient * b);
    }
    (first[1] != 0).then_some([first, second])
}

fn combine([x, y]: [i128; 2], a: &BigUint, b: &BigUint) -> BigUint {
    let (left, right) = (a * x.unsigned_abs(), b * y.unsigned_abs());
    if y > 0 { right - left } else { left - right }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::testing::seeded;

    #[test]
    fn agrees_with_the_operators_of_the_library() {
        let mut random = seeded(1);
        let mut number = || {
            let words = (0..random.random_range(0..14)).map(|_| match random.random_range(0..5) {
                0 => 0,
                1 => u32::MAX,
                _ => random.random(),
            });
            BigInt::from(BigUint::new(words.collect())) + 1
        };
        let parts = BigRational::into_raw;
        for _ in 0..2000 {
            let [a, b, c, d]: [BigInt; 4] = std::array::from_fn(|_| number());
            let x = BigRational::new(-&a, b.clone());
            assert_eq!(parts(reduced(-a * &c, &b * &c)), parts(x.clone()));
            let (y, z) = (BigRational::new(c, d), BigRational::from(b));
            assert_eq!(parts(dot([(&x, &y), (&y, &z), (&x, &z)])), parts(&x * &y + (&y + &x) * &z));
        }
    }
}
