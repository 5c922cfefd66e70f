//! A birth-death chain with two steady levels, between which it seldom moves.

/// The level that a run is not at.
pub(crate) struct OtherLevel {
    /// How far it moves the mean number of customers.
    pub customers: f64,
    /// About the rate at which the chain goes there.
    pub switches: f64,
}

/// For the chain on 0 to `most` customers, if it has two levels, and a run whose mean is `observed`.
pub(crate) fn other_level(
    most: usize,
    arrivals: impl Fn(usize) -> f64,
    departures: impl Fn(usize) -> f64,
    observed: f64,
) -> Option<OtherLevel> {
    let steps =
        (1..=most).map(|customers| libm::log(arrivals(customers - 1) / departures(customers)));
    let sums = steps.take_while(|step| step.is_finite()).scan(0.0, |sum, step| {
        *sum += step;
        Some(*sum)
    });
    let logs: Vec<f64> = [0.0].into_iter().chain(sums).collect();
    // The valley is the state that lies deepest below a peak on each side.
    let mut later_peaks = logs.clone();
    (1..logs.len())
        .rev()
        .for_each(|at| later_peaks[at - 1] = later_peaks[at - 1].max(later_peaks[at]));
    let (mut peak, mut deepest) = (0.0_f64, (0.0, 0));
    for (customers, (&log, &later)) in logs.iter().zip(&later_peaks).enumerate() {
        peak = peak.max(log);
        if peak.min(later) - log > deepest.0 {
            deepest = (peak.min(later) - log, customers);
        }
    }
    let (_, valley) = Some(deepest).filter(|deepest| deepest.0 > 1.0)?;
    let weight = |customers: usize| libm::exp(logs[customers] - peak);
    let total: f64 = (0..logs.len()).map(weight).sum();
    let other = if observed < valley as f64 { valley..logs.len() } else { 0..valley };
    let customers = other
        .map(|customers| weight(customers) / total * (customers as f64 - observed).abs())
        .sum();
    // Most of the steps into the valley turn back.
    let switches = weight(valley) / total * arrivals(valley) / 8.0;
    Some(OtherLevel { customers, switches: switches.max(1e-200 * arrivals(valley)) })
}
