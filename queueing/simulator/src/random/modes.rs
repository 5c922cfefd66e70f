//! A distribution as a mixture of modes, each with a light tail. A long mode of small chance is what a run
//! can miss.

use std::f64::consts::{LN_2, TAU};

use super::Sampler;

/// Times of about one length.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mode {
    pub chance: f64,
    pub mean: f64,
    /// The squared coefficient of variation, from 0 to 1.
    pub variability: f64,
}

impl Mode {
    pub fn exponential(chance: f64, mean: f64) -> Self {
        Self { chance, mean, variability: 1.0 }
    }

    fn constant(chance: f64, mean: f64) -> Self {
        Self { chance, mean, variability: 0.0 }
    }
}

/// Modes of half the chance each, for a time that is a function of a unit exponential. They go on while they
/// add to the second moment.
fn halvings(time: impl Fn(f64) -> f64) -> Vec<Mode> {
    const MOST: i32 = 400;
    let (mut modes, mut moment, usual) = (Vec::new(), 0.0, time(1.0));
    for step in 0..MOST {
        let mode = Mode::constant(0.5f64.powi(step + 1), time((f64::from(step) + 0.45) * LN_2));
        let part = mode.chance * (mode.mean / usual) * (mode.mean / usual);
        if part < 1e-9 * moment || !part.is_finite() {
            break;
        }
        moment += part;
        modes.push(mode);
    }
    modes
}

impl Sampler {
    /// Modes with about its first two moments. A trace is one mode, since playing it through misses nothing.
    pub fn modes(&self) -> Vec<Mode> {
        match *self {
            Self::Exponential { mean } => vec![Mode::exponential(1.0, mean)],
            Self::Constant(mean) => vec![Mode::constant(1.0, mean)],
            Self::Uniform { min, width } => vec![Mode::constant(1.0, min + width / 2.0)],
            Self::Normal { mean, deviation } => vec![Mode::constant(1.0, mean.max(deviation))],
            Self::Trace { mean, .. } => vec![Mode::exponential(1.0, mean)],
            Self::Hyperexponential { ref branch, ref means } => {
                branch.chances().map(|(at, chance)| Mode::exponential(chance, means[at])).collect()
            }
            Self::Coxian(ref phases) => {
                let (mut reached, mut sum) = (1.0, 0.0);
                let exits = phases.iter().zip(1..).map(|(&(mean, onward), count)| {
                    let chance = reached * if count < phases.len() { 1.0 - onward } else { 1.0 };
                    (reached, sum) = (reached * onward, sum + mean);
                    Mode::exponential(chance, sum)
                });
                exits.filter(|mode| mode.chance > 0.0).collect()
            }
            Self::Gamma { shape, scale } if shape >= 1.0 => {
                vec![Mode { chance: 1.0, mean: shape * scale, variability: 1.0 / shape }]
            }
            // Nearly all draws are next to nothing, and the rest are like an exponential.
            Self::Gamma { shape, scale } => {
                let chance = 2.0 * shape / (1.0 + shape);
                vec![
                    Mode::constant(1.0 - chance, 0.0),
                    Mode::exponential(chance, shape * scale / chance),
                ]
            }
            Self::Weibull { shape, scale } if shape >= 1.0 => {
                vec![Mode::exponential(1.0, scale * libm::tgamma(1.0 + 1.0 / shape))]
            }
            Self::Weibull { shape, scale } => halvings(|e| scale * libm::pow(e, 1.0 / shape)),
            Self::Pareto { shape, scale } => halvings(|e| scale * libm::exp(e / shape)),
            // The second moment comes from normal draws near twice sigma.
            Self::Lognormal { mu, sigma } => {
                const STEP: f64 = 0.25;
                let draws = (-16..120).map(|step| f64::from(step) * STEP);
                let mode = |z: f64| {
                    let density = libm::exp(-z * z / 2.0) / TAU.sqrt();
                    Mode::constant(STEP * density, libm::exp(mu + sigma * z))
                };
                draws.take_while(|&z| z < 2.0 * sigma + 6.0).map(mode).collect()
            }
        }
    }

    /// The order from which its moments are infinite.
    pub fn tail_index(&self) -> f64 {
        if let Self::Pareto { shape, .. } = *self { shape } else { f64::INFINITY }
    }

    /// Of a trace: how many times have been drawn, and how many it has.
    pub fn played(&self) -> Option<(usize, usize)> {
        if let Self::Trace { times, drawn, .. } = self { Some((*drawn, times.len())) } else { None }
    }
}
