//! Non-negative floating-point numbers with a double's precision and a practically unbounded range.
//!
//! The exponent counts steps of 2^256. Neighbouring constants of a recurrence nearly always share it,
//! so most operations are those of plain doubles and a well-predicted branch.

use std::ops::{Add, Div, Mul};

const fn power_of_two(power: i64) -> f64 {
    f64::from_bits(((1023 + power) as u64) << 52)
}

const STEP_BITS: i64 = 256;
const STEP: f64 = power_of_two(STEP_BITS);
const LOW: f64 = power_of_two(-STEP_BITS / 2);
const HIGH: f64 = power_of_two(STEP_BITS / 2);

/// `mantissa` × `STEP`^`exponent`, with the mantissa zero or in `LOW..HIGH`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Extended {
    mantissa: f64,
    exponent: i64,
}

impl Extended {
    /// Its exponent is below any other, even in a product, so that a sum needs no test for it.
    pub const ZERO: Self = Self { mantissa: 0.0, exponent: i64::MIN / 4 };
    pub const ONE: Self = Self { mantissa: 1.0, exponent: 0 };

    /// Σ a b, brought into range only once.
    #[inline(always)]
    pub fn dot(pairs: impl Iterator<Item = (Self, Self)>) -> Self {
        let mut products = pairs.map(|(a, b)| a.raw_product(b));
        let first = products.next().unwrap_or(Self::ZERO);
        products.fold(first, Self::raw_sum).normalised()
    }

    pub fn ln(self) -> f64 {
        self.mantissa.ln() + self.exponent as f64 * STEP.ln()
    }

    /// The nearest double, which may be zero or infinite.
    pub fn value(self) -> f64 {
        let step = if self.exponent < 0 { STEP.recip() } else { STEP };
        (0..self.exponent.abs().min(6)).fold(self.mantissa, |value, _| value * step)
    }

    #[inline(always)]
    fn raw_product(self, other: Self) -> Self {
        Self { mantissa: self.mantissa * other.mantissa, exponent: self.exponent + other.exponent }
    }

    #[inline(always)]
    fn raw_sum(self, other: Self) -> Self {
        if self.exponent == other.exponent {
            return Self { mantissa: self.mantissa + other.mantissa, ..self };
        }
        let (high, low) =
            if self.exponent > other.exponent { (self, other) } else { (other, self) };
        // A raw product's mantissa is within one step of 1, so three steps down nothing is left.
        let scale = match high.exponent - low.exponent {
            1 => power_of_two(-STEP_BITS),
            2 => power_of_two(-2 * STEP_BITS),
            _ => 0.0,
        };
        Self { mantissa: high.mantissa + low.mantissa * scale, ..high }
    }

    #[inline(always)]
    fn normalised(mut self) -> Self {
        if (LOW..HIGH).contains(&self.mantissa) {
            return self;
        }
        if self.mantissa == 0.0 {
            return Self::ZERO;
        }
        while self.mantissa < LOW {
            self = Self { mantissa: self.mantissa * STEP, exponent: self.exponent - 1 };
        }
        while (HIGH..f64::INFINITY).contains(&self.mantissa) {
            self = Self { mantissa: self.mantissa / STEP, exponent: self.exponent + 1 };
        }
        self
    }
}

impl From<f64> for Extended {
    #[inline(always)]
    fn from(value: f64) -> Self {
        debug_assert!(value >= 0.0);
        Self { mantissa: value, exponent: 0 }.normalised()
    }
}

impl Add for Extended {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.raw_sum(other).normalised()
    }
}

impl Mul for Extended {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        self.raw_product(other).normalised()
    }
}

impl Div for Extended {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        Self { mantissa: self.mantissa / other.mantissa, exponent: self.exponent - other.exponent }
            .normalised()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_is_that_of_doubles_where_they_reach() {
        let mut values = vec![0.0];
        values.extend((-500..500).step_by(7).map(|power| 1.3 * power_of_two(power)));
        for (&a, &b) in values.iter().flat_map(|a| values.iter().map(move |b| (a, b))) {
            let (x, y) = (Extended::from(a), Extended::from(b));
            assert_eq!((x + y).value(), a + b);
            assert_eq!((x * y).value(), a * b);
            assert_eq!(
                Extended::dot([(x, x), (y, y), (x, y)].into_iter()).value(),
                a * a + b * b + a * b
            );
            assert!(b == 0.0 || (x / y).value() == a / b);
        }
    }
}
