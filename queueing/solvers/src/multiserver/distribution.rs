//! Means over the number of customers present, summed outward from the most likely number.
//!
//! The mode gets weight 1 and its neighbours follow by ratios, so nothing that matters underflows,
//! every term is positive, and the work is a few standard deviations whatever the population.

/// A term this much smaller than its sum ends the sum. It is well under the rounding error, because the
/// terms that follow may shrink slowly.
const NEGLIGIBLE: f64 = 1e-19;

/// A count n, split at a threshold t.
pub(super) struct Split {
    /// The mean of min(n, t).
    pub within: f64,
    /// The mean of max(n − t, 0).
    pub beyond: f64,
}

/// Splits the count on 0..=`last` for which p(n + 1) / p(n) = `birth(n)` / `death(n + 1)`.
pub(super) fn split(
    last: f64,
    mode: f64,
    threshold: f64,
    birth: impl Fn(f64) -> f64,
    death: impl Fn(f64) -> f64,
) -> Split {
    let (mut total, mut within, mut beyond) = (0.0, 0.0, 0.0);
    let mut add = |n: f64, weight: f64| {
        let (low, high) = if n > threshold { (threshold, n - threshold) } else { (n, 0.0) };
        total += weight;
        within += weight * low;
        beyond += weight * high;
        weight * high < NEGLIGIBLE * beyond
    };
    add(mode, 1.0);

    // The tail beyond the threshold is the answer, however small it is beside the mode.
    let (mut n, mut weight) = (mode, 1.0);
    while n < last {
        weight *= birth(n) / death(n + 1.0);
        n += 1.0;
        if !weight.is_normal() || add(n, weight) {
            break;
        }
    }
    (n, weight) = (mode, 1.0);
    while n > 0.0 && weight > NEGLIGIBLE {
        weight *= death(n) / birth(n - 1.0);
        n -= 1.0;
        add(n, weight);
    }
    Split { within: within / total, beyond: beyond / total }
}

/// Whether a binomial or Poisson count of this variance all but never strays `distance` from its mean.
/// By Bernstein's inequality the chance is under e^−45.
pub(super) fn is_out_of_reach(distance: f64, variance: f64) -> bool {
    distance > 0.0 && distance * distance > 90.0 * (variance + distance / 3.0)
}

/// Splits the number present of `customers` independent customers, each `present` and `absent` for such times.
pub(super) fn split_binomial(customers: f64, present: f64, absent: f64, threshold: f64) -> Split {
    let (p, q) = (present / (present + absent), absent / (present + absent));
    let mean = customers * p;
    if is_out_of_reach(mean - threshold, mean * q) {
        return Split { within: threshold, beyond: mean - threshold };
    }
    let mode = (mean + p).floor().min(customers);
    split(customers, mode, threshold, |n| (customers - n) * p, |n| n * q)
}
