//! The distribution of the number of customers, open and closed, at one station.
//!
//! With u(c) the weight of c closed customers there, and a_n, m, s = s(m) and ρ as in [`super::rates`],
//!
//! ```text
//! P(n) ∝ a_n n! Σ_c u(c) ρ^(n − c) / (n − c)!
//! ```
//!
//! From m on this is, by Vandermonde's identity, a finite mixture. Its part i is m + i plus a negative
//! binomial count of i + 1 stages at load ρ / s, and has the weight
//!
//! ```text
//! T(i) = a_m s / (s − ρ)^(i + 1) Σ_j u(i + j) (i + j)! C(m, j) ρ^(m − j)
//! ```
//!
//! So means and variances are finite sums, and no tail is cut for them.

use super::{
    super::{Extended, table},
    rates::Rates,
};
use crate::contract::SolveError;

pub(super) struct Law<'a> {
    rates: &'a Rates<'a>,
    shares: &'a [Extended],
    /// P(n) for n < m, then T(i): the part at index n has at least n customers.
    parts: Vec<f64>,
    /// What the weights summed to; in a closed network, G.
    pub total: Extended,
}

/// A customer's times at a station, per unit of its demand.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    pub residence: f64,
    pub wait: f64,
    /// Its share of the time for which the station is not empty.
    pub serving: f64,
}

impl<'a> Law<'a> {
    /// From the u(c), of which at least one is above zero.
    pub fn new(rates: &'a Rates, shares: &'a [Extended]) -> Result<Self, SolveError> {
        let most = shares.iter().rposition(|&share| share != Extended::ZERO).unwrap_or(0);
        let (shares, m) = (&shares[..=most], rates.saturation);
        let mut parts = table(m + shares.len(), Extended::ZERO)?;
        let mut weights = Weights::new(rates, shares);
        for (part, weight) in parts[..m].iter_mut().zip(&mut weights) {
            *part = weight;
        }

        let mut factorial = table(shares.len(), Extended::ONE)?;
        for n in 1..factorial.len() {
            factorial[n] = factorial[n - 1] * (n as f64).into();
        }
        // ρ^(m − j) / ((m − j)! j!), wherever it is needed and not zero.
        let spread = (m + 1 - weights.open.len()..=m.min(most))
            .map(|j| (j, weights.open[m - j] / factorial[j]));
        let spread: Vec<_> = spread.collect();
        let mut scale = weights.scale * rates.top_speed().into();
        for (i, part) in parts[m..].iter_mut().enumerate() {
            scale = scale / rates.load.spare.into();
            let terms = spread.iter().take_while(|(j, _)| i + j <= most);
            *part =
                scale * Extended::dot(terms.map(|&(j, by)| (shares[i + j] * factorial[i + j], by)));
        }

        let total = parts.iter().fold(Extended::ZERO, |sum, &part| sum + part);
        let parts = parts.into_iter().map(|part| (part / total).value()).collect();
        Ok(Self { rates, shares, parts, total })
    }

    /// Each part's probability, its least number of customers, and its mean number beyond those.
    fn parts(&self) -> impl Iterator<Item = (f64, usize, f64)> {
        let Rates { saturation, load, .. } = *self.rates;
        self.parts.iter().enumerate().map(move |(least, &probability)| {
            let stages = (least + 1).saturating_sub(saturation) as f64;
            (probability, least, stages * load.offered / load.spare)
        })
    }

    /// The times of a customer that finds this distribution on arrival.
    pub fn stretch(&self) -> Stretch {
        let (mut residence, mut wait, mut serving) = (0.0, 0.0, 0.0);
        let has_line = self.rates.station.has_speeds_and_a_line();
        for (probability, least, more) in self.parts() {
            let (customers, speed) = (least as f64 + 1.0, self.rates.speed(least + 1));
            residence += probability * (customers + more) / speed;
            wait += probability * (customers - if has_line { 1.0 } else { speed } + more) / speed;
            serving += probability / speed;
        }
        // Only a station that outruns its customers' demands has negative terms.
        Stretch { residence, wait: wait.max(0.0), serving }
    }

    pub fn mean(&self) -> f64 {
        self.parts().map(|(probability, least, more)| probability * (least as f64 + more)).sum()
    }

    /// The variance within the parts, plus that between them.
    pub fn variance(&self) -> f64 {
        let (mean, dispersion) = (self.mean(), self.rates.top_speed() / self.rates.load.spare);
        let spread =
            |least: usize, more: f64| more * dispersion + (least as f64 + more - mean).powi(2);
        self.parts().map(|(probability, least, more)| probability * spread(least, more)).sum()
    }

    /// P(0), P(1), …: all of them, or under an open load until less than `tail` is left.
    pub fn probabilities(&self, tail: f64) -> impl Iterator<Item = f64> {
        let (is_open, mut left) = (self.rates.load.offered > 0.0, 1.0);
        Weights::new(self.rates, self.shares).enumerate().map_while(move |(customers, weight)| {
            let wanted = if is_open { left >= tail } else { customers < self.shares.len() };
            let probability = (weight / self.total).value();
            left -= probability;
            wanted.then_some(probability)
        })
    }
}

/// The weights of 0, 1, 2… customers.
struct Weights<'a> {
    rates: &'a Rates<'a>,
    shares: &'a [Extended],
    /// The next n.
    customers: usize,
    /// a_n n!
    scale: Extended,
    /// ρ^k / k! up to k = n; only the first if ρ is zero.
    open: Vec<Extended>,
}

impl<'a> Weights<'a> {
    fn new(rates: &'a Rates, shares: &'a [Extended]) -> Self {
        Self { rates, shares, customers: 0, scale: Extended::ONE, open: vec![Extended::ONE] }
    }
}

impl Iterator for Weights<'_> {
    type Item = Extended;

    fn next(&mut self) -> Option<Extended> {
        let n = self.customers;
        let open_customers = (n + 1).saturating_sub(self.shares.len())..self.open.len();
        let terms = open_customers.map(|k| (self.shares[n - k], self.open[k]));
        let weight = self.scale * Extended::dot(terms);
        self.customers += 1;
        let customers = Extended::from(self.customers as f64);
        self.scale = self.scale * (customers / self.rates.speed(self.customers).into());
        if self.rates.load.offered > 0.0 {
            self.open.push(self.open[n] * self.rates.load.offered.into() / customers);
        }
        Some(weight)
    }
}
