//! The primes that every kernel works modulo.

use num_bigint::BigUint;

use crate::montgomery::Montgomery;

/// A prime between 2^46 and 2^47. The five bits left of a 52-bit multiplier let a kernel add up
/// [`MAX_TERMS`](crate::MAX_TERMS) products before it reduces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Prime(u64);

const LIMIT: u64 = 1 << 47;

/// No composite below 3.4e14 is a strong probable prime to all of these (G. Jaeschke, "On strong
/// pseudoprimes to several bases", Mathematics of Computation 61, 1993).
const WITNESSES: [u64; 7] = [2, 3, 5, 7, 11, 13, 17];

impl Prime {
    /// Each of the first 10^10 primes of [`sequence`](Self::sequence) holds more bits than this.
    pub const BITS: f64 = 46.99;

    /// The number as a modulus, if it is a prime in range.
    pub fn new(number: u64) -> Option<Self> {
        let has_small_factor = || {
            [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37].iter().any(|&d| number.is_multiple_of(d))
        };
        ((LIMIT / 2..LIMIT).contains(&number) && !has_small_factor() && miller_rabin(number))
            .then_some(Self(number))
    }

    /// Every prime in range, largest first: the same on every machine.
    pub fn sequence() -> impl Iterator<Item = Self> {
        (LIMIT / 2..LIMIT).rev().filter_map(Self::new)
    }

    /// The number.
    #[inline]
    pub fn get(self) -> u64 {
        self.0
    }

    /// An integer modulo this prime.
    pub fn residue(self, integer: &BigUint) -> u64 {
        integer.iter_u64_digits().rev().fold(0, |high, digit| {
            (((u128::from(high) << 64) | u128::from(digit)) % u128::from(self.0)) as u64
        })
    }

    /// A product modulo this prime.
    #[inline]
    pub fn mul(self, a: u64, b: u64) -> u64 {
        (u128::from(a) * u128::from(b) % u128::from(self.0)) as u64
    }

    /// The inverse modulo this prime, of anything but a multiple of it.
    pub fn inverse(self, value: u64) -> Option<u64> {
        // Euclid's algorithm; each remainder is `value` times the factor beside it.
        let (mut larger, mut smaller) = ((self.0, 0i64), (value % self.0, 1i64));
        while smaller.0 > 1 {
            let quotient = (larger.0 / smaller.0) as i64;
            (larger, smaller) = (smaller, (larger.0 % smaller.0, larger.1 - quotient * smaller.1));
        }
        (smaller.0 == 1).then(|| smaller.1.rem_euclid(self.0 as i64) as u64)
    }
}

fn miller_rabin(odd: u64) -> bool {
    let ring = Montgomery::new(odd);
    let (one, minus_one) = (ring.load(1), ring.load(odd - 1));
    let twos = (odd - 1).trailing_zeros();
    WITNESSES.iter().all(|&witness| {
        let (mut power, mut square, mut exponent) = (one, ring.load(witness), (odd - 1) >> twos);
        while exponent > 0 {
            if exponent & 1 == 1 {
                power = ring.mul(power, square);
            }
            square = ring.mul(square, square);
            exponent >>= 1;
        }
        let squares = std::iter::successors(Some(power), |&x| Some(ring.mul(x, x)));
        power == one || squares.take(twos as usize).any(|x| x == minus_one)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sequence_is_what_a_sieve_leaves() {
        let start = LIMIT - 20_000;
        let mut composite = vec![false; (LIMIT - start) as usize];
        for divisor in 2..=LIMIT.isqrt() {
            for multiple in (start.next_multiple_of(divisor)..LIMIT).step_by(divisor as usize) {
                composite[(multiple - start) as usize] = true;
            }
        }
        let sieved: Vec<_> =
            (start..LIMIT).rev().filter(|n| !composite[(n - start) as usize]).collect();
        let listed: Vec<_> =
            Prime::sequence().map(Prime::get).take_while(|&p| p >= start).collect();
        assert_eq!(listed, sieved);
    }

    #[test]
    fn primes_out_of_range_are_refused() {
        for number in [0, 2, (1 << 31) - 1, (1 << 61) - 1] {
            assert_eq!(Prime::new(number), None);
        }
    }

    #[test]
    fn only_multiples_have_no_inverse() {
        for prime in Prime::sequence().take(5) {
            let p = prime.get();
            for value in [1, 2, p / 2, p - 1, p + 1, u64::MAX] {
                assert_eq!(prime.mul(value, prime.inverse(value).unwrap()), 1);
            }
            assert_eq!([0, p, 3 * p].map(|value| prime.inverse(value)), [None; 3]);
        }
    }
}
