//! The logarithm of a factorial.

use std::f64::consts::TAU;

/// ln n!, by Stirling's series once that is accurate to the last place.
pub(crate) fn ln_factorial(n: u64) -> f64 {
    if n <= 100 {
        return (1..=n).map(|factor| factor as f64).product::<f64>().ln();
    }
    let n = n as f64;
    n * (n.ln() - 1.0) + 0.5 * (TAU * n).ln() + 1.0 / (12.0 * n) - 1.0 / (360.0 * n.powi(3))
}
