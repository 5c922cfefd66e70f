//! The values that a generated model is drawn from, and axes of them.

use std::{fmt, ops::RangeInclusive, sync::Arc};

use qnlab_model::{
    Decimal, InputError,
    input::{Node, Table},
};

use super::axis::{Axis, Cursor, DRAW_KEYS, RANGE_KEYS, distinct_items, exact};

/// The sizes of a generated model's times, other than 0. No product of a few of them overflows.
const TIME_SIZES: RangeInclusive<f64> = 1e-100..=1e100;
const MAX_INTEGER: u64 = 1_000_000_000_000_000;

/// A time, a demand or a count: a number, or what it is drawn from.
#[derive(Clone, Debug)]
pub(super) enum Time {
    Fixed(Decimal),
    Uniform(f64, f64),
    LogUniform(f64, f64),
    Integers(u64, u64),
    /// In rising order. A value may come several times.
    Choice(Arc<[Decimal]>),
}

impl Time {
    fn read(node: &Node) -> Result<Self, InputError> {
        node.as_table().map_or_else(|| node.number().map(Self::Fixed), |t| Self::read_draw(&t))
    }

    fn read_draw(table: &Table) -> Result<Self, InputError> {
        table.allow_only(DRAW_KEYS)?;
        let mut entries = table.entries();
        let (Some((key, node)), None) = (entries.next(), entries.next()) else {
            return Err(
                table.error("a draw has one of `uniform`, `log_uniform`, `integers` and `choice`")
            );
        };
        let bounds = node.as_list().unwrap_or_default();
        if key == "choice" {
            let mut values = bounds.iter().map(Node::number).collect::<Result<Vec<_>, _>>()?;
            values.sort_by_cached_key(exact);
            return match values.is_empty() {
                true => Err(node.expected("a list of numbers")),
                false => Ok(Self::Choice(values.into())),
            };
        }
        let [low, high] = &bounds[..] else { return Err(node.expected("two bounds, [low, high]")) };
        let time = match key {
            "uniform" => Self::Uniform(low.number()?.value(), high.number()?.value()),
            "log_uniform" => Self::LogUniform(low.number()?.value(), high.number()?.value()),
            _ => Self::Integers(low.whole(0..=MAX_INTEGER)?, high.whole(0..=MAX_INTEGER)?),
        };
        match time.bounds() {
            (low, high) if low > high => Err(node.error("the lower bound must come first")),
            (_, 0.0) => Err(node.error("the upper bound must be above 0")),
            (0.0, _) if key == "log_uniform" => Err(node.error("the lower bound must be above 0")),
            _ => Ok(time),
        }
    }

    pub fn bounds(&self) -> (f64, f64) {
        match *self {
            Self::Fixed(ref number) => (number.value(), number.value()),
            Self::Uniform(low, high) | Self::LogUniform(low, high) => (low, high),
            Self::Integers(low, high) => (low as f64, high as f64),
            Self::Choice(ref values) => (values[0].value(), values[values.len() - 1].value()),
        }
    }

    /// Half of the draws or more are at least this.
    pub fn median(&self) -> f64 {
        match (self, self.bounds()) {
            (Self::Choice(values), _) => values[values.len() / 2].value(),
            (Self::LogUniform(..), (low, high)) => (low * high).sqrt(),
            (_, (low, high)) => (low + high) / 2.0,
        }
    }

    /// Values that speak for all of its draws. Next to a lower bound of 0, they are never 0 and seldom tiny.
    fn telling_values(&self) -> Vec<f64> {
        match self {
            Self::Choice(values) => values.iter().map(Decimal::value).collect(),
            &Self::LogUniform(low, high) => vec![low, high],
            _ => vec![self.bounds().1],
        }
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(number) => number.fmt(f),
            Self::Uniform(low, high) => write!(f, "uniform {low} to {high}"),
            Self::Integers(low, high) => write!(f, "integers {low} to {high}"),
            Self::LogUniform(low, high) => write!(f, "log-uniform {low} to {high}"),
            Self::Choice(values) => {
                f.write_str("choice of")?;
                values.iter().try_for_each(|value| write!(f, " {value}"))
            }
        }
    }
}

/// An axis of times.
#[derive(Clone, Debug)]
pub(super) enum Times {
    List(Vec<Time>),
    Range(Axis),
}

impl Times {
    pub fn zero() -> Self {
        Self::single(0)
    }

    pub fn single(value: u32) -> Self {
        Self::List(vec![Time::Fixed(value.into())])
    }

    pub fn read(node: &Node) -> Result<Self, InputError> {
        let table = node.as_table();
        if let Some(table) = &table {
            table.allow_only(&[RANGE_KEYS, DRAW_KEYS].concat())?;
        }
        let times = match table {
            Some(table) if DRAW_KEYS.iter().all(|key| table.get(key).is_none()) => {
                Self::Range(Axis::read(node)?)
            }
            _ => Self::List(distinct_items(node, Time::read)?),
        };
        if times.telling_values().all(|time| time == 0.0 || TIME_SIZES.contains(&time)) {
            Ok(times)
        } else {
            Err(node.error("a time other than 0 must be from 1e-100 to 1e100"))
        }
    }

    /// An axis of whole numbers within `allowed`, or one draw of them.
    pub fn read_counts(node: &Node, allowed: RangeInclusive<u64>) -> Result<Self, InputError> {
        let is_draw = |table: &Table| DRAW_KEYS.iter().any(|key| table.get(key).is_some());
        let Some(table) = node.as_table().filter(is_draw) else {
            node.as_table()
                .map(|it| it.allow_only(&[RANGE_KEYS, DRAW_KEYS].concat()))
                .transpose()?;
            return Axis::read_whole(node, allowed).map(Self::Range);
        };
        let draw = Time::read_draw(&table)?;
        if let Time::Uniform(..) = draw {
            return Err(node.error("a count is drawn by `integers`, `log_uniform` or `choice`"));
        }
        for (_, values) in table.entries() {
            values.items().iter().try_for_each(|value| value.whole(allowed.clone()).map(drop))?;
        }
        Ok(Self::List(vec![draw]))
    }

    /// The times that speak for all.
    pub fn telling_times(&self) -> impl Iterator<Item = Time> {
        let times = match self {
            Self::List(times) => times.clone(),
            Self::Range(axis) => axis.telling_values().into_iter().map(Time::Fixed).collect(),
        };
        times.into_iter()
    }

    fn telling_values(&self) -> impl Iterator<Item = f64> {
        self.telling_times().flat_map(|time| time.telling_values())
    }

    pub fn has_zero(&self) -> bool {
        self.telling_values().any(|time| time == 0.0)
    }

    pub fn max(&self) -> f64 {
        self.telling_values().fold(0.0, f64::max)
    }

    pub fn len(&self) -> u64 {
        match self {
            Self::List(times) => times.len() as u64,
            Self::Range(axis) => axis.len(),
        }
    }

    pub fn pick(&self, cursor: &mut Cursor) -> Time {
        match self {
            Self::List(times) => times[cursor.next(self.len()) as usize].clone(),
            Self::Range(axis) => Time::Fixed(axis.pick(cursor)),
        }
    }
}
