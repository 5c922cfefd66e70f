//! An exact median of very many values.

use std::collections::BTreeMap;

/// Counts equal values instead of keeping them: millions of timings take few distinct values.
#[derive(Clone, Debug, Default)]
pub struct Median {
    /// By bit pattern, which orders non-negative doubles as their values do.
    counts: BTreeMap<u64, u64>,
    total: u64,
}

impl Median {
    pub fn value(&self) -> Option<f64> {
        Some(self.at(self.total.checked_sub(1)? / 2)?.midpoint(self.at(self.total / 2)?))
    }

    /// Interpolates between neighbours, as R and NumPy do by default.
    pub fn quantile(&self, fraction: f64) -> Option<f64> {
        let rank = fraction * self.total.checked_sub(1)? as f64;
        let (below, above) = (self.at(rank as u64)?, self.at(rank.ceil() as u64)?);
        Some(below + rank.fract() * (above - below))
    }

    fn at(&self, rank: u64) -> Option<f64> {
        let mut passed = 0;
        self.counts.iter().find_map(|(&bits, count)| {
            passed += count;
            (passed > rank).then(|| f64::from_bits(bits))
        })
    }
}

/// The values must not be negative.
impl Extend<f64> for Median {
    fn extend<I: IntoIterator<Item = f64>>(&mut self, values: I) {
        for value in values {
            *self.counts.entry(value.abs().to_bits()).or_default() += 1;
            self.total += 1;
        }
    }
}

impl FromIterator<f64> for Median {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut median = Self::default();
        median.extend(values);
        median
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_median_is_the_middle_value_or_the_mean_of_the_middle_two() {
        let median = |values: &[f64]| values.iter().copied().collect::<Median>().value();
        assert_eq!(median(&[]), None);
        assert_eq!(median(&[9.0, 0.5, 2.0]), Some(2.0));
        assert_eq!(median(&[1.0, 1.0, 4.0, 100.0]), Some(2.5));
    }
}
