//! Case ids and random draws.
//!
//! A case's parameters are written in a canonical form and hashed with BLAKE3. The hash gives the id,
//! and keys ChaCha8. Published results depend on every byte of this, so it must never change; that is
//! also why words become numbers here and not in a library, whose mapping may.

use qnlab_model::Decimal;
use rand_chacha::{
    ChaCha8Rng,
    rand_core::{Rng, SeedableRng},
};

use super::{CaseId, times::Time};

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
            Time::LogUniform(low, high) => self.tag(b'l').word(low.to_bits()).word(high.to_bits()),
            Time::Choice(ref values) => {
                values.iter().fold(self.tag(b'c').word(values.len() as u64), Self::number)
            }
        }
    }

    /// A whole number, or the bounds of its draw. No count is as large as the word that marks those.
    pub fn count(self, count: &Time) -> Self {
        match count {
            Time::Fixed(number) => self.word(number.value() as u64),
            draw => self.word(u64::MAX).time(draw),
        }
    }

    pub fn id(&self) -> CaseId {
        let hash = blake3::hash(&self.0);
        CaseId(u64::from_be_bytes(std::array::from_fn(|at| hash.as_bytes()[at])))
    }

    pub fn draws(&self) -> Draws {
        Draws(ChaCha8Rng::from_seed(blake3::hash(&self.0).into()))
    }

    /// Numbers of their own for one purpose, so that drawing them shifts no other draw.
    pub fn draws_for(&self, purpose: &str) -> Draws {
        self.clone().tag(b'p').text(purpose).draws()
    }

    /// The value of a count that is drawn once for the case.
    pub fn draw_count(&self, purpose: &str, count: &Time) -> u64 {
        match count {
            Time::Fixed(number) => number.value() as u64,
            draw => self.draws_for(purpose).whole(draw),
        }
    }
}

/// The random numbers of one case.
pub(super) struct Draws(ChaCha8Rng);

impl Draws {
    /// A value of `time`. A draw of 0 between bounds is drawn again.
    pub fn of(&mut self, time: &Time) -> Decimal {
        loop {
            let value = match *time {
                Time::Fixed(ref number) => return number.clone(),
                Time::Uniform(low, high) => low + self.fraction() * (high - low),
                Time::Integers(low, high) => (low + self.below(high - low + 1)) as f64,
                Time::LogUniform(low, high) => self.log_uniform(low, high),
                Time::Choice(ref values) => {
                    return values[self.below(values.len() as u64) as usize].clone();
                }
            };
            if value > 0.0 {
                return Decimal::try_from(value).expect("a draw lies between finite bounds");
            }
        }
    }

    /// A value of a count.
    pub fn whole(&mut self, count: &Time) -> u64 {
        match *count {
            Time::Integers(low, high) => low + self.below(high - low + 1),
            Time::LogUniform(low, high) => self.log_uniform(low, high + 1.0).min(high) as u64,
            _ => self.of(count).value() as u64,
        }
    }

    /// low × (high / low)^u, a bit of u at a time. Unlike `powf`, square roots are the same on any machine.
    fn log_uniform(&mut self, low: f64, high: f64) -> f64 {
        let (bits, mut root, mut value) = (self.0.next_u64(), high / low, low);
        for bit in (11..64).rev() {
            root = root.sqrt();
            if bits >> bit & 1 == 1 {
                value *= root;
            }
        }
        value.min(high)
    }

    /// A multiple of 2^-53 below 1.
    pub fn fraction(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Words beyond the last whole multiple of `count` are skipped, so that no value is favoured.
    pub fn below(&mut self, count: u64) -> u64 {
        loop {
            let word = self.0.next_u64();
            if word < u64::MAX - u64::MAX % count {
                return word % count;
            }
        }
    }
}
