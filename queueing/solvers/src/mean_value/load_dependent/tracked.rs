//! Doubles that carry their own accumulated rounding error.
//!
//! The rounding error of a sum, product or quotient is itself a double, and can be found exactly (T. J.
//! Dekker, "A floating-point technique for extending the available precision", Numerische Mathematik 18,
//! 1971). Carrying it, with its sign, through later operations gives the error of a whole computation.
//! That figure has rounding errors of its own, but they are 2^−53 of the errors being carried.

use std::ops::{Add, Div, Mul, Sub};

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tracked {
    /// What plain doubles give.
    pub value: f64,
    /// What exact arithmetic would give, less `value`.
    pub error: f64,
}

impl Tracked {
    /// Whether the relative error is within `allowed`; never for a NaN.
    pub fn is_within(self, allowed: f64) -> bool {
        self.error.abs() <= allowed * self.value.abs() + f64::MIN_POSITIVE
    }
}

impl From<f64> for Tracked {
    fn from(value: f64) -> Self {
        Self { value, error: 0.0 }
    }
}

impl Add for Tracked {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let value = self.value + other.value;
        let added = value - self.value;
        let rounding = (self.value - (value - added)) + (other.value - added);
        Self { value, error: rounding + self.error + other.error }
    }
}

impl Sub for Tracked {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + Self { value: -other.value, error: -other.error }
    }
}

impl Mul for Tracked {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let value = self.value * other.value;
        let rounding = self.value.mul_add(other.value, -value);
        let inherited = self.value * other.error + self.error * (other.value + other.error);
        Self { value, error: rounding + inherited }
    }
}

impl Div for Tracked {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        let value = self.value / other.value;
        let remainder = (-value).mul_add(other.value, self.value);
        let error = (remainder + self.error - value * other.error) / (other.value + other.error);
        Self { value, error }
    }
}

#[cfg(test)]
mod tests {
    use num_rational::BigRational;
    use num_traits::ToPrimitive;

    use super::*;
    use crate::testing::assert_close;

    /// Muller's recurrence tends to 6, and multiplies any rounding error by about 17 at each step.
    fn muller<T>(number: fn(f64) -> T) -> T
    where
        T: Clone + Add<Output = T> + Sub<Output = T> + Mul<Output = T> + Div<Output = T>,
    {
        let (mut older, mut old) = (number(2.0), number(-4.0));
        for _ in 0..11 {
            let new = number(111.0) - number(1130.0) / old.clone()
                + number(3000.0) / (old.clone() * older);
            (older, old) = (old, new);
        }
        old
    }

    #[test]
    fn the_error_is_that_of_plain_doubles_against_fractions() {
        let exact = muller(|x| BigRational::from_float(x).unwrap()).to_f64().unwrap();
        let (plain, tracked) = (muller(|x| x), muller(Tracked::from));
        assert_eq!(tracked.value, plain);
        assert!(!tracked.is_within(1e-7));
        assert_close(tracked.error, exact - plain, 1e-8);
    }
}
