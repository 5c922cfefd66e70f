//! Whether two experiments have a case in common, told from their axes so that no case is expanded.

use std::{collections::HashSet, rc::Rc};

use bigdecimal::{BigDecimal, Zero, num_bigint::BigInt};
use num_integer::Integer;
use qnlab_model::Decimal;

use super::{
    CaseId,
    axis::{Axis, exact},
    times::{Time, Times},
};

/// The points that a product of axes holds.
pub(super) struct Block<'a> {
    /// A hash of all in a case's id that is not on an axis. Blocks of one family have the same axes.
    pub family: CaseId,
    pub sides: Rc<[Side<'a>]>,
}

/// The values of one axis.
#[derive(Clone, Copy)]
pub(super) struct Side<'a> {
    values: Values<'a>,
    /// Sides that share a value overlap in this, which is far quicker to test.
    span: (f64, f64),
}

#[derive(Clone, Copy)]
enum Values<'a> {
    Numbers(&'a [Decimal]),
    Times(&'a [Time]),
    Range(Steps),
}

/// The numbers (first + index × step) / 10^scale, up to last / 10^scale.
#[derive(Clone, Copy)]
struct Steps {
    first: u128,
    last: u128,
    step: u128,
    scale: i64,
}

/// Whether any block of one list has a point in common with any of the other.
pub(super) fn meet(ours: &[Block], theirs: &[Block]) -> bool {
    let mut all: Vec<Member> = Vec::new();
    all.extend(ours.iter().map(|block| (true, block)));
    all.extend(theirs.iter().map(|block| (false, block)));
    all.sort_by_key(|(_, block)| block.family);
    all.chunk_by_mut(|a, b| a.1.family == b.1.family).any(|family| meet_from(0, family))
}

/// A block, and whether it is one of ours.
type Member<'a> = (bool, &'a Block<'a>);

/// Splits the blocks at each gap along each axis in turn, so that few are left to try in pairs.
fn meet_from(axis: usize, mut members: &mut [Member]) -> bool {
    if members.iter().all(|(is_ours, _)| *is_ours == members[0].0) {
        return false;
    }
    if axis == members[0].1.sides.len() {
        let (ours, theirs): (Vec<&Member>, Vec<_>) = members.iter().partition(|member| member.0);
        return ours.iter().any(|(_, a)| theirs.iter().any(|(_, b)| a.meets(b)));
    }
    let span = |member: &Member| member.1.sides[axis].span;
    members.sort_by(|a, b| span(a).0.total_cmp(&span(b).0));
    while let Some(first) = members.first() {
        let mut reach = span(first).1;
        let touching = members.iter().map(span).take_while(|&(low, high)| {
            let touches = low <= reach;
            reach = reach.max(high);
            touches
        });
        let count = touching.count();
        let (cluster, rest) = members.split_at_mut(count);
        if meet_from(axis + 1, cluster) {
            return true;
        }
        members = rest;
    }
    false
}

impl Block<'_> {
    fn meets(&self, other: &Self) -> bool {
        let mut pairs = self.sides.iter().zip(other.sides.iter());
        pairs.clone().all(|(a, b)| a.span.0 <= b.span.1 && b.span.0 <= a.span.1)
            && pairs.all(|(a, b)| a.values.meet(b.values))
    }
}

impl<'a> Side<'a> {
    pub fn of_axis(axis: &'a Axis) -> Self {
        match *axis {
            Axis::List(ref numbers) => Self::of_numbers(numbers),
            Axis::Range { first, step, scale, len } => {
                let last = first + u128::from(len - 1) * step;
                let span = axis.extremes().map(|end| end.value()).into();
                Self { values: Values::Range(Steps { first, last, step, scale }), span }
            }
        }
    }

    pub fn of_times(times: &'a Times) -> Self {
        match times {
            Times::Range(axis) => Self::of_axis(axis),
            Times::List(list) => {
                Self { values: Values::Times(list), span: hull(list.iter().map(Time::bounds)) }
            }
        }
    }

    pub fn of_numbers(numbers: &'a [Decimal]) -> Self {
        let span = hull(numbers.iter().map(|number| (number.value(), number.value())));
        Self { values: Values::Numbers(numbers), span }
    }
}

fn hull(spans: impl Iterator<Item = (f64, f64)>) -> (f64, f64) {
    spans.fold((f64::INFINITY, 0.0), |all, (low, high)| (all.0.min(low), all.1.max(high)))
}

impl Values<'_> {
    fn meet(self, other: Self) -> bool {
        match (self, other) {
            (Self::Range(a), Self::Range(b)) => a.meet(b),
            (Self::Range(range), list) | (list, Self::Range(range)) => (list.listed().iter())
                .any(|time| matches!(time, Time::Fixed(number) if range.holds(number))),
            (a, b) => {
                let spelled: HashSet<_> = a.listed().iter().map(Time::to_string).collect();
                b.listed().iter().any(|time| spelled.contains(&time.to_string()))
            }
        }
    }

    fn listed(self) -> Vec<Time> {
        match self {
            Self::Numbers(numbers) => numbers.iter().cloned().map(Time::Fixed).collect(),
            Self::Times(times) => times.to_vec(),
            Self::Range(_) => Vec::new(),
        }
    }
}

impl Steps {
    /// The first, the last and the step, in units of 10^-scale, which must be fine enough.
    fn in_units(self, scale: i64) -> [BigInt; 3] {
        [self.first, self.last, self.step]
            .map(|digits| in_units(&BigDecimal::new(digits.into(), self.scale), scale))
    }

    fn holds(self, number: &Decimal) -> bool {
        let number = exact(number);
        let scale = self.scale.max(number.fractional_digit_count());
        let (number, [first, last, step]) = (in_units(&number, scale), self.in_units(scale));
        first <= number && number <= last && (number - first).is_multiple_of(&step)
    }

    /// By the Chinese remainder theorem, the common values of two endless ranges are a range too.
    fn meet(self, other: Self) -> bool {
        let scale = self.scale.max(other.scale);
        let ([a, a_last, a_step], [b, b_last, b_step]) =
            (self.in_units(scale), other.in_units(scale));
        let (bezout, period) = a_step.extended_gcd_lcm(&b_step);
        let (quotient, remainder) = (&b - &a).div_rem(&bezout.gcd);
        let common = &a + a_step * bezout.x * quotient;
        let start = a.max(b);
        remainder.is_zero() && (common - &start).mod_floor(&period) + start <= a_last.min(b_last)
    }
}

fn in_units(number: &BigDecimal, scale: i64) -> BigInt {
    number.with_scale(scale).into_bigint_and_scale().0
}
