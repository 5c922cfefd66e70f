//! Case ids and random draws.
//!
//! A case's parameters are written in a canonical form and hashed with BLAKE3. The hash gives the id,
//! and keys ChaCha8. Published results depend on every byte of this, so it must never change; that is
//! also why words become numbers here and not in a library, whose mapping may.

use std::{fmt, ops::RangeInclusive};

use qnlab_model::{
    Decimal, InputError,
    input::{Node, Table},
};
use rand_chacha::{
    ChaCha8Rng,
    rand_core::{Rng, SeedableRng},
};

use super::{
    CaseId,
    axis::{Axis, Cursor, RANGE_KEYS, distinct_items},
};

/// The canonical form: words are little-endian, and text follows its length.
#[derive(Clone)]
pub(super) struct Fingerprint(Vec<u8>);

impl Fingerprint {
    pub fn new(seed: u64, kind: &str, sample: u64) -> Self {
        Self(Vec::with_capacity(192)).word(seed).text(kind).word(sample)
    }

    pub fn word(mut self, word: u64) -> Self {
        self.0.extend(word.to_le_bytes());
        self
    }

    pub fn text(self, text: &str) -> Self {
        let mut this = self.word(text.len() as u64);
        this.0.extend(text.as_bytes());
        this
    }

    fn tag(mut self, tag: u8) -> Self {
        self.0.push(tag);
        self
    }

    /// The same for every spelling of a number.
    pub fn number(self, number: &Decimal) -> Self {
        if number.is_shortest() {
            self.tag(b'd').word(number.value().to_bits())
        } else {
            self.tag(b'r').text(&number.to_ratio().to_string())
        }
    }

    pub fn time(self, time: &Time) -> Self {
        match *time {
            Time::Fixed(ref number) => self.number(number),
            Time::Uniform(low, high) => self.tag(b'u').word(low.to_bits()).word(high.to_bits()),
            Time::Integers(low, high) => self.tag(b'i').word(low).word(high),
        }
    }

    pub fn id(&self) -> CaseId {
        let hash = blake3::hash(&self.0);
        CaseId(u64::from_be_bytes(std::array::from_fn(|at| hash.as_bytes()[at])))
    }

    pub fn draws(&self) -> Draws {
        Draws(ChaCha8Rng::from_seed(blake3::hash(&self.0).into()))
    }
}

/// The random numbers of one case.
pub(super) struct Draws(ChaCha8Rng);

impl Draws {
    /// A value of `time`. A draw of 0 is drawn again.
    pub fn of(&mut self, time: &Time) -> Decimal {
        loop {
            let value = match *time {
                Time::Fixed(ref number) => return number.clone(),
                Time::Uniform(low, high) => low + self.fraction() * (high - low),
                Time::Integers(low, high) => (low + self.below(high - low + 1)) as f64,
            };
            if value > 0.0 {
                return Decimal::try_from(value).expect("a draw lies between finite bounds");
            }
        }
    }

    /// A multiple of 2^-53 below 1.
    fn fraction(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Words beyond the last whole multiple of `count` are skipped, so that no value is favoured.
    fn below(&mut self, count: u64) -> u64 {
        loop {
            let word = self.0.next_u64();
            if word < u64::MAX - u64::MAX % count {
                return word % count;
            }
        }
    }
}

/// The sizes of a generated model's times, other than 0. No product of a few of them overflows.
const TIME_SIZES: RangeInclusive<f64> = 1e-100..=1e100;
const MAX_INTEGER: u64 = 1_000_000_000_000_000;
const DRAW_KEYS: &[&str] = &["uniform", "integers"];

/// A service time, think time or demand: a number, or the bounds of a draw.
#[derive(Clone, Debug)]
pub(super) enum Time {
    Fixed(Decimal),
    Uniform(f64, f64),
    Integers(u64, u64),
}

impl Time {
    fn read(node: &Node) -> Result<Self, InputError> {
        node.as_table().map_or_else(|| node.number().map(Self::Fixed), |t| Self::read_draw(&t))
    }

    fn read_draw(table: &Table) -> Result<Self, InputError> {
        table.allow_only(DRAW_KEYS)?;
        let (key, node) = table.either("uniform", "integers")?;
        let bounds = node.as_list().unwrap_or_default();
        let [low, high] = &bounds[..] else { return Err(node.expected("two bounds, [low, high]")) };
        let time = match key {
            "uniform" => Self::Uniform(low.number()?.value(), high.number()?.value()),
            _ => Self::Integers(low.whole(0..=MAX_INTEGER)?, high.whole(0..=MAX_INTEGER)?),
        };
        match time.bounds() {
            (low, high) if low > high => Err(node.error("the lower bound must come first")),
            (_, 0.0) => Err(node.error("the upper bound must be above 0")),
            _ => Ok(time),
        }
    }

    pub fn bounds(&self) -> (f64, f64) {
        match *self {
            Self::Fixed(ref number) => (number.value(), number.value()),
            Self::Uniform(low, high) => (low, high),
            Self::Integers(low, high) => (low as f64, high as f64),
        }
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(number) => number.fmt(f),
            Self::Uniform(low, high) => write!(f, "uniform {low} to {high}"),
            Self::Integers(low, high) => write!(f, "integers {low} to {high}"),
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
        Self::List(vec![Time::Fixed(Decimal::default())])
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
        if times.telling_bounds().all(|(_, high)| high == 0.0 || TIME_SIZES.contains(&high)) {
            Ok(times)
        } else {
            Err(node.error("a time other than 0 must be from 1e-100 to 1e100"))
        }
    }

    /// The bounds of the times that speak for all.
    pub fn telling_bounds(&self) -> impl Iterator<Item = (f64, f64)> {
        let times = match self {
            Self::List(times) => times.clone(),
            Self::Range(axis) => axis.telling_values().into_iter().map(Time::Fixed).collect(),
        };
        times.into_iter().map(|time| time.bounds())
    }

    pub fn has_zero(&self) -> bool {
        self.telling_bounds().any(|(_, high)| high == 0.0)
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
