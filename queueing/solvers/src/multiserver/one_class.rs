//! The multiserver methods on one class, for a solver that has many such queues inside it.

use super::{binomial::Merged, birth_death};

#[derive(Clone, Copy)]
pub(crate) enum Method {
    BirthDeath,
    ArrivalBinomial,
    DirectBinomial,
    RoliaFranks,
}

impl Method {
    /// The mean wait in M/M/m//N, with the mean service as the unit of time.
    pub fn wait(self, population: f64, servers: f64, think: f64) -> f64 {
        let merged = |wait| Merged { servers, population, service: 1.0, think, wait };
        let root = |longest: f64, residual: &dyn Fn(f64) -> f64| {
            if longest > 0.0 { rising_root(0.0, longest, 0.0, |wait| -residual(wait)) } else { 0.0 }
        };
        let behind_all = (population - servers) / servers;
        match self {
            Self::BirthDeath => birth_death::wait(population, servers, 1.0, think),
            Self::ArrivalBinomial => root(behind_all, &|wait| merged(wait).arrival_residual()),
            Self::DirectBinomial => root(behind_all, &|wait| merged(wait).direct_residual()),
            Self::RoliaFranks => root(population / servers, &|wait| {
                let busy = (population - 1.0) / (servers * (wait + 1.0 + think));
                busy.min(1.0).powf(servers) * busy * (wait + 1.0) - wait
            }),
        }
    }
}

/// Where `f` rises through 0 between `low` and `high`, to within `width` or rounding, by the Illinois
/// form of false position.
pub(crate) fn rising_root(mut low: f64, mut high: f64, width: f64, f: impl Fn(f64) -> f64) -> f64 {
    let (mut below, mut above) = (f(low), f(high));
    if below >= 0.0 {
        return low;
    }
    let (mut last, mut was_below) = (high, None);
    for step in 0..200 {
        if above <= 0.0 {
            return high;
        }
        // False position alone is slow if one end is far steeper than the other.
        let part = if step > 8 && step % 2 == 1 { 0.5 } else { below / (below - above) };
        last = low + part * (high - low);
        let value = f(last);
        let is_below = value < 0.0;
        let fade = if was_below.replace(is_below) == Some(is_below) { 0.5 } else { 1.0 };
        if is_below {
            (low, below, above) = (last, value, above * fade);
        } else {
            (high, above, below) = (last, value, below * fade);
        }
        if high - low <= width + 1e-14 * last.abs() {
            break;
        }
    }
    last
}
