//! Montgomery's form in 64-bit words: x is held as x·2^64 mod p, and reducing needs no division.
//!
//! P. L. Montgomery, "Modular multiplication without trial division", Mathematics of Computation 44, 1985.

/// Arithmetic modulo an odd number below 2^63, which need not be prime.
#[derive(Clone, Copy)]
pub(crate) struct Montgomery {
    modulus: u64,
    /// 1/p modulo 2^64.
    inverse: u64,
    /// 2^128 modulo p.
    radix_squared: u64,
}

impl Montgomery {
    pub fn new(modulus: u64) -> Self {
        Self { modulus, inverse: word_inverse(modulus), radix_squared: radix_squared(modulus, 64) }
    }

    /// A plain remainder in this form.
    #[inline(always)]
    pub fn load(&self, residue: u64) -> u64 {
        self.mul(residue, self.radix_squared)
    }

    #[inline(always)]
    pub fn mul(&self, a: u64, b: u64) -> u64 {
        self.reduce(u128::from(a) * u128::from(b))
    }

    #[inline(always)]
    pub fn reduce(&self, sum: u128) -> u64 {
        // This multiple of p has the sum's low word, so their difference is that of the high words.
        let multiple =
            u128::from((sum as u64).wrapping_mul(self.inverse)) * u128::from(self.modulus);
        self.lift(((sum >> 64) as u64).wrapping_sub((multiple >> 64) as u64))
    }

    /// Brings a wrapped difference from (-p, p) into [0, p).
    #[inline(always)]
    pub fn lift(&self, difference: u64) -> u64 {
        difference.min(difference.wrapping_add(self.modulus))
    }
}

/// 1/p modulo 2^64. An odd number is its own inverse to three bits, and each Newton step doubles them.
pub(crate) fn word_inverse(p: u64) -> u64 {
    (0..5).fold(p, |x, _| x.wrapping_mul(2u64.wrapping_sub(p.wrapping_mul(x))))
}

/// The square of 2^`bits`, modulo p.
pub(crate) fn radix_squared(p: u64, bits: u32) -> u64 {
    let radix = (1u128 << bits) % u128::from(p);
    (radix * radix % u128::from(p)) as u64
}
