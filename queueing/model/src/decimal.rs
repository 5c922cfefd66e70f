//! Numbers that remember the decimal that was written.

use std::{fmt, ops::RangeInclusive, str::FromStr};

use bigdecimal::BigDecimal;
use num_bigint::BigInt;
use num_rational::BigRational;

/// Longer numbers are refused, so that exact arithmetic on them stays cheap.
const MAX_CHARACTERS: usize = 200;

/// A finite decimal: floating-point solvers read the nearest double, exact solvers the decimal itself.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Decimal {
    value: f64,
    /// Kept only when it is not the shortest decimal that reads back as `value`, which is rare.
    written: Option<Box<BigDecimal>>,
}

/// Why text or a double is not a [`Decimal`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecimalError {
    /// Not written as a number.
    #[error("`{0}` is not a number")]
    NotANumber(String),
    /// Infinite, NaN, or beyond what a double holds.
    #[error("`{0}` is not a finite number in the range of a double")]
    OutOfRange(String),
    /// Too many digits.
    #[error("a number may have at most {MAX_CHARACTERS} characters")]
    TooLong,
}

impl Decimal {
    /// The nearest double.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// Whether this is exactly zero.
    pub fn is_zero(&self) -> bool {
        self.value == 0.0
    }

    /// Whether [`value`](Self::value) alone is enough to rebuild this decimal.
    pub fn is_shortest(&self) -> bool {
        self.written.is_none()
    }

    /// The exact value.
    pub fn to_ratio(&self) -> BigRational {
        let (digits, scale) = self.to_big().into_bigint_and_exponent();
        BigRational::from(digits) / BigRational::from(BigInt::from(10)).pow(scale as i32)
    }

    /// The exact product.
    pub fn times(&self, other: &Self) -> Result<Self, DecimalError> {
        (self.to_big() * other.to_big()).normalized().to_string().parse()
    }

    /// The exact sum.
    pub fn plus(&self, other: &Self) -> Result<Self, DecimalError> {
        (self.to_big() + other.to_big()).normalized().to_string().parse()
    }

    fn to_big(&self) -> BigDecimal {
        self.written.as_deref().cloned().unwrap_or_else(|| shortest(self.value))
    }
}

fn shortest(value: f64) -> BigDecimal {
    ryu::Buffer::new().format_finite(value).parse().expect("a finite double prints as a decimal")
}

/// The shortest decimal that reads back as the double, so `0.1` is one tenth.
impl TryFrom<f64> for Decimal {
    type Error = DecimalError;

    fn try_from(value: f64) -> Result<Self, DecimalError> {
        if !value.is_finite() {
            return Err(DecimalError::OutOfRange(value.to_string()));
        }
        // Adding zero turns -0 into 0.
        Ok(Self { value: value + 0.0, written: None })
    }
}

impl From<u32> for Decimal {
    fn from(value: u32) -> Self {
        Self { value: value.into(), written: None }
    }
}

impl FromStr for Decimal {
    type Err = DecimalError;

    fn from_str(text: &str) -> Result<Self, DecimalError> {
        if text.len() > MAX_CHARACTERS {
            return Err(DecimalError::TooLong);
        }
        let out_of_range = || DecimalError::OutOfRange(text.into());
        let value: f64 = text.parse().map_err(|_| DecimalError::NotANumber(text.into()))?;
        let mut decimal = Self::try_from(value).map_err(|_| out_of_range())?;
        if decimal.is_zero() {
            let mut digits = text.chars().take_while(|c| !matches!(c, 'e' | 'E'));
            let underflowed = digits.any(|c| matches!(c, '1'..='9'));
            return if underflowed { Err(out_of_range()) } else { Ok(decimal) };
        }
        let written: BigDecimal = text.parse().map_err(|_| out_of_range())?;
        if written != shortest(value) {
            decimal.written = Some(Box::new(written.normalized()));
        }
        Ok(decimal)
    }
}

/// Prints text that parses back to the same decimal, and that TOML accepts as a number.
impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.written {
            Some(written) => f.write_str(&written.to_scientific_notation()),
            None => {
                f.write_str(ryu::Buffer::new().format_finite(self.value).trim_end_matches(".0"))
            }
        }
    }
}

/// The value as a whole number in `range`, which must lie within what a double holds exactly.
pub(crate) fn whole(value: &Decimal, range: RangeInclusive<u64>) -> Result<u64, String> {
    let number = value.value() as u64;
    if value.is_shortest() && number as f64 == value.value() && range.contains(&number) {
        return Ok(number);
    }
    let (least, most) = range.into_inner();
    Err(format!("expected a whole number from {least} to {most}, found `{value}`"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decimal(text: &str) -> Decimal {
        text.parse().unwrap()
    }

    #[test]
    fn a_number_is_the_decimal_that_was_written() {
        for (text, ratio) in [
            ("0.1", "1/10"),
            ("1e-3", "1/1000"),
            ("25E2", "2500"),
            ("-0.0", "0"),
            ("0.10000000000000001", "10000000000000001/100000000000000000"),
            ("9007199254740993", "9007199254740993"),
        ] {
            assert_eq!(decimal(text).to_ratio().to_string(), ratio);
            assert_eq!(decimal(&decimal(text).to_string()), decimal(text));
        }
    }

    #[test]
    fn arithmetic_is_exact() {
        assert_eq!(decimal("0.1").times(&decimal("3")), Ok(decimal("0.3")));
        assert_eq!(decimal("0.1").plus(&decimal("0.2")), Ok(decimal("0.3")));
    }

    #[test]
    fn refuses_what_a_double_cannot_hold() {
        for text in ["nan", "inf", "1e999", "1e-999"] {
            assert_eq!(text.parse::<Decimal>(), Err(DecimalError::OutOfRange(text.into())));
        }
        assert_eq!("1,5".parse::<Decimal>(), Err(DecimalError::NotANumber("1,5".into())));
    }
}
