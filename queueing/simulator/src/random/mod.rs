//! Random numbers that are the same on any machine.
//!
//! The generator is xoshiro256++. Every transcendental function comes from `libm`, which is why the
//! samplers are not those of `rand_distr`: it takes the platform's once any crate enables `num-traits/std`.

mod modes;
mod sampler;
#[cfg(test)]
mod tests;
mod ziggurat;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub(crate) use modes::Mode;
pub(crate) use sampler::{Sampler, constants};
use ziggurat::Ziggurat;

/// The streams of one seed, which lie 2^128 draws apart.
pub(crate) struct Streams(Xoshiro256PlusPlus);

impl Streams {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// A stream that is independent of those before it.
    pub fn stream(&mut self) -> Stream {
        self.0.jump();
        Stream { bits: self.0.clone(), ziggurat: Ziggurat::shared() }
    }
}

/// One sequence of random numbers.
pub(crate) struct Stream {
    bits: Xoshiro256PlusPlus,
    ziggurat: &'static Ziggurat,
}

/// The top 52 bits as a number strictly between 0 and 1.
fn unit(bits: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | bits >> 12) - (1.0 - f64::EPSILON / 2.0)
}

impl Stream {
    /// Uniform, strictly between 0 and 1.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        unit(self.bits.next_u64())
    }

    /// Uniform over `0..count`, to within `count` / 2^64.
    #[inline]
    pub fn below(&mut self, count: usize) -> usize {
        ((u128::from(self.bits.next_u64()) * count as u128) >> 64) as usize
    }

    /// Standard normal, by Marsaglia's polar method.
    fn normal(&mut self) -> f64 {
        loop {
            let (x, y) = (2.0 * self.uniform() - 1.0, 2.0 * self.uniform() - 1.0);
            let square = x * x + y * y;
            if square < 1.0 {
                return x * (-2.0 * libm::log(square) / square).sqrt();
            }
        }
    }

    /// Gamma of scale 1: Marsaglia and Tsang, A simple method for generating gamma variables, ACM
    /// Transactions on Mathematical Software 26(3), 2000.
    fn gamma(&mut self, shape: f64) -> f64 {
        if shape < 1.0 {
            return self.gamma(shape + 1.0) * libm::exp(-self.exponential() / shape);
        }
        let d = shape - 1.0 / 3.0;
        let c = 1.0 / (9.0 * d).sqrt();
        loop {
            let x = self.normal();
            let root = 1.0 + c * x;
            let (v, u, square) = (root * root * root, self.uniform(), x * x);
            if v > 0.0
                && (u < 1.0 - 0.0331 * square * square
                    || libm::log(u) < square / 2.0 + d * (1.0 - v + libm::log(v)))
            {
                return d * v;
            }
        }
    }
}

/// A choice of an index, with chances in proportion to weights.
#[derive(Clone, Default)]
pub(crate) struct Choice {
    /// The chance of each index or a lower one, for all but the last that can be chosen.
    bounds: Vec<f64>,
}

impl Choice {
    pub fn new(weights: impl IntoIterator<Item = f64>) -> Self {
        let mut total = 0.0;
        let sums = weights.into_iter().map(|weight| {
            total += weight;
            total
        });
        let sums: Vec<f64> = sums.collect();
        Self { bounds: sums.iter().filter(|&&sum| sum < total).map(|sum| sum / total).collect() }
    }

    /// Each index that can be drawn, with its chance.
    pub fn chances(&self) -> impl Iterator<Item = (usize, f64)> {
        let bounds = || self.bounds.iter().copied();
        let chances = bounds().chain([1.0]).zip([0.0].into_iter().chain(bounds()));
        chances.map(|(upper, lower)| upper - lower).enumerate().filter(|&(_, chance)| chance > 0.0)
    }

    /// The mean of `value` over the indices that are drawn.
    pub fn mean(&self, value: impl Fn(usize) -> f64) -> f64 {
        self.chances().map(|(index, chance)| chance * value(index)).sum()
    }

    #[inline]
    pub fn draw(&self, stream: &mut Stream) -> usize {
        if self.bounds.is_empty() {
            return 0;
        }
        let point = stream.uniform();
        self.bounds.partition_point(|&bound| bound <= point)
    }
}
