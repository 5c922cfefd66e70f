//! Means with their intervals, and the rounding that keeps medians small.

/// With fewer values, the mean of skewed ones is too far from normal for an interval.
const FEWEST_FOR_INTERVAL: u64 = 30;

/// By Welford's recurrence, which loses nothing where the values are alike.
#[derive(Clone, Copy, Default)]
pub struct Mean {
    pub count: u64,
    mean: f64,
    squared_deviations: f64,
}

impl Mean {
    pub fn add(&mut self, value: f64) {
        let deviation = value - self.mean;
        self.count += 1;
        self.mean += deviation / self.count as f64;
        self.squared_deviations += deviation * (value - self.mean);
    }

    pub fn value(&self) -> Option<f64> {
        (self.count > 0).then_some(self.mean)
    }

    /// Student's 95% interval.
    pub fn interval(&self) -> Option<[f64; 2]> {
        const Z: f64 = 1.959_964;
        let freedom = Some(self.count).filter(|&count| count >= FEWEST_FOR_INTERVAL)? as f64 - 1.0;
        // The first terms of its expansion in 1/ν give the quantile to four digits.
        let t = Z
            + (Z.powi(3) + Z) / (4.0 * freedom)
            + (5.0 * Z.powi(5) + 16.0 * Z.powi(3) + 3.0 * Z) / (96.0 * freedom * freedom);
        let half_width = t * (self.squared_deviations / freedom / self.count as f64).sqrt();
        Some([self.mean - half_width, self.mean + half_width])
    }
}

/// Rounds to 12 bits, a digit more than is shown, which bounds the values that a median must count.
pub fn coarse(value: f64) -> f64 {
    const DROPPED: u32 = f64::MANTISSA_DIGITS - 1 - 12;
    f64::from_bits((value.to_bits() + (1 << (DROPPED - 1))) >> DROPPED << DROPPED)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interval_needs_thirty_values_and_is_students() {
        let mut mean = Mean::default();
        (1..30).for_each(|value| mean.add(value.into()));
        assert_eq!(mean.interval(), None);
        mean.add(30.0);
        // 1 to 30 have the variance 77.5, and tables give t = 2.045 for 29 degrees of freedom.
        let half_width = 2.045 * (77.5f64 / 30.0).sqrt();
        let [low, high] = mean.interval().unwrap();
        assert!((15.5 - half_width - low).abs() < 1e-3 && (15.5 + half_width - high).abs() < 1e-3);
    }
}
