//! Keeps a floating-point clock from deciding anything by its rounding.
//!
//! Three times 0.1 is not 0.3 in binary, so which of two simultaneous events came first would depend on the
//! unit of time. A [`Unit`] stretches all times by less than 2, so that the constant ones become whole
//! numbers of one binary tick and add up exactly. And a clock far from zero cannot measure a short time, so
//! an [`Origin`] says when to set it back.

use qnlab_model::{Measure, MeasureKind};

use crate::SimError;

/// Constants are in a ratio of whole numbers if they are this near to it.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// The most ticks in the shortest constant. Any two numbers are in some ratio with more.
const MOST_TICKS: f64 = (1 << 24) as f64;

/// The unit of a run's clock.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unit {
    /// Clock time in one unit of the model's.
    pub scale: f64,
    /// A power of two.
    tick: f64,
}

impl Unit {
    /// The unit for a model with these times that never vary.
    pub fn new(constants: impl Iterator<Item = f64> + Clone) -> Self {
        let constants = constants.filter(|&time| time.is_normal() && time > 0.0);
        let Some(shortest) = constants.clone().reduce(f64::min) else {
            return Self { scale: 1.0, tick: 1.0 };
        };
        let ticks = constants.fold(1.0, |ticks, time| {
            ticks * denominator(time / shortest * ticks, MOST_TICKS / ticks).unwrap_or(1.0)
        });
        let length = shortest / ticks;
        let tick = libm::exp2(libm::floor(libm::log2(length)));
        if tick.is_normal() {
            Self { scale: tick / length, tick }
        } else {
            Self::new([].into_iter())
        }
    }

    /// A constant time on the clock.
    pub fn constant(self, time: f64) -> f64 {
        let ticks = time * self.scale / self.tick;
        let is_whole = (ticks - ticks.round()).abs() <= 2.0 * ROUNDING * ticks;
        if is_whole { ticks.round() * self.tick } else { time * self.scale }
    }

    /// Puts a measure from the clock into the model's unit.
    pub fn restore(self, measure: &mut Measure) {
        use MeasureKind::*;
        let restore = |value: f64| match measure.kind {
            Throughput | DropRate => value * self.scale,
            ResponseTime | WaitingTime | ResidenceTime | ServiceTime => value / self.scale,
            _ => value,
        };
        (measure.value, measure.half_width) =
            (restore(measure.value), measure.half_width.map(restore));
    }
}

/// The least whole number, up to `most`, that makes `ratio` whole. It is found among the denominators of the
/// continued fraction.
fn denominator(ratio: f64, most: f64) -> Option<f64> {
    let (mut before, mut last, mut rest) = (0.0, 1.0, ratio.fract());
    while last <= most {
        let multiple = ratio * last;
        if (multiple - multiple.round()).abs() <= ROUNDING * multiple {
            return Some(last);
        }
        (before, last, rest) = (last, rest.recip().floor() * last + before, rest.recip().fract());
    }
    None
}

/// Where the clock's zero is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Origin {
    /// The time that had passed when the clock was last set back.
    pub passed: f64,
    /// The clock is set back once it shows more than this.
    pub horizon: f64,
    /// The most that it has shown, which bounds the rounding in any time that is still kept.
    pub latest: f64,
    /// The count of events when it was last set back.
    events: u64,
}

impl Origin {
    /// For a model whose shortest mean time is `finest`, which the clock then cuts into 65,536 parts or more.
    pub fn new(finest: Option<f64>) -> Self {
        let horizon = finest.map_or(f64::INFINITY, |time| time * (1u64 << 36) as f64);
        Self { passed: 0.0, horizon, latest: 0.0, events: 0 }
    }

    /// Moves to `now`, unless changing `times` times for that would cost far more than the events since the
    /// last move. Says whether it has.
    pub fn advance(&mut self, now: f64, events: u64, times: usize) -> bool {
        self.latest = self.latest.max(now);
        let is_affordable = (events - self.events + 1).saturating_mul(256) >= times as u64;
        if is_affordable {
            (self.passed, self.events) = (self.passed + now, events);
        }
        is_affordable
    }
}

/// Whether a clock that shows `now` can measure the time `mean` at `place`.
pub(crate) fn check_resolution(now: f64, mean: f64, place: &str) -> Result<(), SimError> {
    if now * f64::EPSILON <= mean / 8.0 {
        return Ok(());
    }
    Err(SimError::Unsupported(format!(
        "the model's times are too far apart: at time {now:.1e} the clock cannot measure a time of \
         {mean:.1e} at `{place}`"
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn constants_add_up_as_their_decimals_or_fractions_do() {
        for factor in [1.0, 0.1, 1.0 / 3.0, 7e-9, 1e12 / 7.0] {
            let times = [2.0, 3.0, 0.25, 1234.567, std::f64::consts::PI].map(|time| time * factor);
            let unit = Unit::new(times.into_iter());
            let [two, three, quarter, long, _] = times.map(|time| unit.constant(time));
            assert_eq!(two + two + two, three + three);
            assert_eq!((0..8).map(|_| quarter).sum::<f64>(), two);
            assert_eq!(long * 2000.0, two * 1_234_567.0);
            assert!((two / times[0] / unit.scale - 1.0).abs() < 1e-14);
        }
    }
}
