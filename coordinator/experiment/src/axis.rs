//! The values that a parameter takes: one number, a list, or a range that is exact in decimal.

use std::{collections::HashSet, num::NonZero, ops::RangeInclusive};

use bigdecimal::{BigDecimal, RoundingMode, ToPrimitive};
use qnlab_model::{
    Decimal, InputError,
    input::{Node, Table},
};

use super::{MAX_JOBS, TOO_MANY_JOBS};

pub(super) const RANGE_KEYS: &[&str] = &["from", "to", "step", "factor"];
pub(super) const DRAW_KEYS: &[&str] = &["uniform", "log_uniform", "integers", "choice"];

const MAX_GEOMETRIC_VALUES: usize = 10_000;
/// Powers of a factor such as 1.1 soon have more digits than a double.
const GEOMETRIC_DIGITS: NonZero<u64> = NonZero::new(15).unwrap();

/// One or more different numbers, none negative.
#[derive(Clone, Debug)]
pub(super) enum Axis {
    List(Vec<Decimal>),
    /// The numbers (first + index × step) / 10^scale.
    Range {
        first: u128,
        step: u128,
        scale: i64,
        len: u64,
    },
}

/// A case's index, read as one digit per axis. The axis that picks first varies fastest.
pub(super) struct Cursor(pub u64);

impl Cursor {
    pub fn next(&mut self, len: u64) -> u64 {
        let digit = self.0 % len;
        self.0 /= len;
        digit
    }
}

/// The size of a product of axes; if that overflows, more than any experiment may have.
pub(super) fn product(lens: impl IntoIterator<Item = u64>) -> u64 {
    lens.into_iter().fold(1, u64::saturating_mul)
}

/// Reads a list, or a lone value. A value that came twice would give two cases one id.
pub(super) fn distinct_items<T: ToString>(
    node: &Node,
    read: impl Fn(&Node) -> Result<T, InputError>,
) -> Result<Vec<T>, InputError> {
    let mut seen = HashSet::new();
    let mut values = Vec::new();
    for item in node.items() {
        let value = read(&item)?;
        if let Some(twice) = seen.replace(value.to_string()) {
            return Err(item.error(format_args!("`{twice}` is listed twice")));
        }
        values.push(value);
    }
    if values.is_empty() { Err(node.error("the list is empty")) } else { Ok(values) }
}

impl Axis {
    pub fn single(value: u32) -> Self {
        Self::List(vec![value.into()])
    }

    pub fn read(node: &Node) -> Result<Self, InputError> {
        match node.as_table() {
            Some(table) => Self::read_range(&table),
            None => distinct_items(node, |item| item.number()).map(Self::List),
        }
    }

    /// Reads whole numbers within `allowed`, whose end a double must hold exactly.
    pub fn read_whole(node: &Node, allowed: RangeInclusive<u64>) -> Result<Self, InputError> {
        let mut axis = Self::read(node)?;
        if let Self::List(values) = &mut axis
            && node.as_table().is_some()
        {
            // The values of a geometric range are seldom whole.
            for value in values.iter_mut() {
                *value = Decimal::try_from(value.value().round()).expect("it was finite");
            }
            values.dedup();
        }
        let fits = |value: &Decimal| {
            let whole = value.is_shortest() && value.value().fract() == 0.0;
            whole && allowed.contains(&(value.value() as u64))
        };
        let Some(misfit) = axis.telling_values().into_iter().find(|value| !fits(value)) else {
            return Ok(axis);
        };
        let (least, most) = allowed.into_inner();
        Err(node.error(format!("expected whole numbers from {least} to {most}, found `{misfit}`")))
    }

    fn read_range(table: &Table) -> Result<Self, InputError> {
        if DRAW_KEYS.iter().any(|key| table.get(key).is_some()) {
            return Err(table.error("cannot be drawn here; give a number, a list or a range"));
        }
        table.allow_only(RANGE_KEYS)?;
        let (from, to) = (table.require("from")?.number()?, table.require("to")?.number()?);
        if exact(&to) < exact(&from) {
            return Err(table.error_at("to", format!("must not be below `from`, which is {from}")));
        }
        if table.get("factor").is_some() {
            return Self::read_geometric(table, &from, &to);
        }
        let step = table.optional("step", Node::number)?.unwrap_or(1.into());
        if step.is_zero() {
            return Err(table.error_at("step", "must be above 0"));
        }
        let numbers = [&from, &to, &step].map(|number| exact(number).normalized());
        let scale = numbers.iter().map(BigDecimal::fractional_digit_count).max().unwrap_or(0);
        let scaled = numbers.map(|n| n.with_scale(scale).into_bigint_and_scale().0.to_u128());
        let [Some(first), Some(last), Some(step)] = scaled else {
            return Err(table.error("the values of a range may have at most 38 digits"));
        };
        match u64::try_from((last - first) / step) {
            Ok(steps) if steps < MAX_JOBS => Ok(Self::Range { first, step, scale, len: steps + 1 }),
            _ => Err(table.error(format_args!("the range is too long: {TOO_MANY_JOBS}"))),
        }
    }

    fn read_geometric(table: &Table, from: &Decimal, to: &Decimal) -> Result<Self, InputError> {
        let factor = table.either("step", "factor")?.1.number()?;
        if from.is_zero() {
            return Err(table.error_at("from", "must be above 0 with a `factor`"));
        }
        if factor.value() <= 1.0 {
            return Err(table.error_at("factor", "must be above 1"));
        }
        let rounded =
            |value: &BigDecimal, digits| value.with_precision_round(digits, RoundingMode::HalfEven);
        let (factor, to) = (exact(&factor), exact(to));
        let (mut values, mut power) = (vec![from.clone()], exact(from));
        for _ in 0..MAX_GEOMETRIC_VALUES {
            power = rounded(&(power * &factor), GEOMETRIC_DIGITS.saturating_add(25));
            let value = rounded(&power, GEOMETRIC_DIGITS).normalized();
            if value > to {
                values.dedup();
                return Ok(Self::List(values));
            }
            values
                .push(value.to_scientific_notation().parse().map_err(|cause| table.error(cause))?);
        }
        Err(table
            .error(format_args!("a range with a `factor` may have {MAX_GEOMETRIC_VALUES} values")))
    }

    pub fn len(&self) -> u64 {
        match self {
            Self::List(values) => values.len() as u64,
            Self::Range { len, .. } => *len,
        }
    }

    pub fn pick(&self, cursor: &mut Cursor) -> Decimal {
        self.get(cursor.next(self.len()))
    }

    /// Picks from an axis of whole numbers.
    pub fn pick_whole(&self, cursor: &mut Cursor) -> u64 {
        self.pick(cursor).value() as u64
    }

    /// Values that speak for all: if these are whole, or zero or within some bounds, so is every value.
    pub fn telling_values(&self) -> Vec<Decimal> {
        match self {
            Self::List(values) => values.clone(),
            Self::Range { len, .. } => [0, 1.min(len - 1), len - 1].map(|at| self.get(at)).into(),
        }
    }

    /// The least value and the greatest.
    pub fn extremes(&self) -> [Decimal; 2] {
        let mut values = self.telling_values();
        values.sort_by_cached_key(exact);
        [values[0].clone(), values[values.len() - 1].clone()]
    }

    pub fn max(&self) -> f64 {
        self.extremes()[1].value()
    }

    fn get(&self, index: u64) -> Decimal {
        match self {
            Self::List(values) => values[index as usize].clone(),
            Self::Range { first, step, scale, .. } => {
                decimal(first + u128::from(index) * step, *scale)
            }
        }
    }
}

/// The number digits / 10^scale, which lies between two others that a double can hold.
fn decimal(digits: u128, scale: i64) -> Decimal {
    // With 15 digits or fewer both operands are exact, so the one rounding gives the nearest double,
    // and the shortest decimal that reads back as that double is this one.
    let number = if digits < 10u128.pow(15) && scale.abs() <= 19 {
        let (digits, power) = (digits as u64 as f64, 10u64.pow(scale.unsigned_abs() as u32) as f64);
        Decimal::try_from(if scale < 0 { digits * power } else { digits / power })
    } else {
        format!("{digits}e{}", -scale).parse()
    };
    number.expect("a value between the ends of a range is a number too")
}

pub(super) fn exact(number: &Decimal) -> BigDecimal {
    number.to_string().parse().expect("a decimal prints as a number")
}
