//! Draws from a model's distributions.

use std::sync::Arc;

use qnlab_model::routed::Distribution;

use super::{Choice, Stream};
use crate::{SimError, clock::Unit};

/// The times of a distribution that leaves nothing to chance. Empty for any other.
pub(crate) fn constants(distribution: &Distribution) -> &[f64] {
    match distribution {
        Distribution::Deterministic { value }
        | Distribution::Normal { mean: value, deviation: 0.0 } => std::slice::from_ref(value),
        Distribution::Uniform { min, max } if min == max => std::slice::from_ref(min),
        Distribution::Trace { times, .. } => times,
        _ => &[],
    }
}

/// A distribution that is ready to be drawn from.
#[derive(Clone)]
pub(crate) enum Sampler {
    Exponential { mean: f64 },
    Constant(f64),
    Uniform { min: f64, width: f64 },
    Hyperexponential { branch: Choice, means: Vec<f64> },
    Coxian(Vec<(f64, f64)>),
    Gamma { shape: f64, scale: f64 },
    Normal { mean: f64, deviation: f64 },
    Lognormal { mu: f64, sigma: f64 },
    Weibull { shape: f64, scale: f64 },
    Pareto { shape: f64, scale: f64 },
    Trace { times: Arc<[f64]>, mean: f64, drawn: usize },
}

impl Sampler {
    pub fn new(distribution: &Distribution) -> Result<Self, SimError> {
        Ok(match *distribution {
            Distribution::Exponential { ref mean } => Self::Exponential { mean: mean.value() },
            Distribution::Deterministic { value } => Self::Constant(value.max(0.0)),
            Distribution::Uniform { min, max } => Self::Uniform { min, width: max - min },
            Distribution::Erlang { phases, mean } => {
                Self::Gamma { shape: f64::from(phases), scale: mean / f64::from(phases) }
            }
            Distribution::Hyperexponential { ref branches } => Self::Hyperexponential {
                branch: Choice::new(branches.iter().map(|branch| branch.0)),
                means: branches.iter().map(|branch| branch.1).collect(),
            },
            Distribution::Coxian { ref phases } => Self::Coxian(phases.clone()),
            Distribution::Gamma { shape, scale } => Self::Gamma { shape, scale },
            Distribution::Normal { mean, deviation } if mean >= -3.0 * deviation => {
                Self::Normal { mean, deviation }
            }
            Distribution::Normal { mean, deviation } => {
                return Err(SimError::Unsupported(format!(
                    "a normal time of mean {mean} and deviation {deviation} is almost always negative"
                )));
            }
            Distribution::Lognormal { mu, sigma } => Self::Lognormal { mu, sigma },
            Distribution::Weibull { shape, scale } => Self::Weibull { shape, scale },
            Distribution::Pareto { shape, scale } => Self::Pareto { shape, scale },
            Distribution::Trace { ref times, .. } => {
                Self::Trace { times: times.clone(), mean: distribution.mean(), drawn: 0 }
            }
            ref other => return Err(SimError::Unsupported(format!("cannot draw from {other:?}"))),
        })
    }

    /// The same times on a clock of this `unit`.
    pub fn on_clock(mut self, unit: Unit) -> Self {
        let stretch = |time: &mut f64| *time *= unit.scale;
        match &mut self {
            Self::Constant(value)
            | Self::Uniform { min: value, width: 0.0 }
            | Self::Normal { mean: value, deviation: 0.0 } => *value = unit.constant(*value),
            Self::Trace { times, mean, .. } => {
                stretch(mean);
                *times = times.iter().map(|&time| unit.constant(time)).collect();
            }
            Self::Exponential { mean: scale }
            | Self::Gamma { scale, .. }
            | Self::Weibull { scale, .. }
            | Self::Pareto { scale, .. } => stretch(scale),
            Self::Uniform { min: a, width: b } | Self::Normal { mean: a, deviation: b } => {
                [a, b].into_iter().for_each(stretch);
            }
            Self::Hyperexponential { means, .. } => means.iter_mut().for_each(stretch),
            Self::Coxian(phases) => phases.iter_mut().for_each(|(mean, _)| stretch(mean)),
            Self::Lognormal { mu, .. } => *mu += libm::log(unit.scale),
        }
        self
    }

    #[inline]
    pub fn draw(&mut self, stream: &mut Stream) -> f64 {
        match *self {
            Self::Exponential { mean } => mean * stream.exponential(),
            _ => self.draw_any(stream),
        }
    }

    /// Out of line, so that the exponential case above stays small.
    #[inline(never)]
    fn draw_any(&mut self, stream: &mut Stream) -> f64 {
        match *self {
            Self::Exponential { mean } => mean * stream.exponential(),
            Self::Constant(value) => value,
            Self::Uniform { min, width } => min + width * stream.uniform(),
            Self::Hyperexponential { ref branch, ref means } => {
                means[branch.draw(stream)] * stream.exponential()
            }
            Self::Coxian(ref phases) => {
                let mut time = 0.0;
                for &(mean, onward) in phases {
                    time += mean * stream.exponential();
                    if stream.uniform() >= onward {
                        break;
                    }
                }
                time
            }
            Self::Gamma { shape, scale } => scale * stream.gamma(shape),
            Self::Normal { mean, deviation } => loop {
                let time = mean + deviation * stream.normal();
                if time >= 0.0 {
                    break time;
                }
            },
            Self::Lognormal { mu, sigma } => libm::exp(mu + sigma * stream.normal()),
            Self::Weibull { shape, scale } => scale * libm::pow(stream.exponential(), 1.0 / shape),
            Self::Pareto { shape, scale } => scale * libm::exp(stream.exponential() / shape),
            Self::Trace { ref times, ref mut drawn, .. } => {
                *drawn += 1;
                times[(*drawn - 1) % times.len()]
            }
        }
    }
}
