//! Sums over a request's *rivals*: all the callers of its station but its own.

use std::array;

use super::streams::Stream;

/// The fields of [`Rivals`] in their order, to be summed and divided together.
pub(super) type Amounts = [f64; 8];

/// Sums over streams. At a shared station a request's work counts as 1, since only its presence matters.
#[derive(Clone, Copy)]
pub(super) struct Rivals {
    pub load: f64,
    pub rate: f64,
    /// Σ X E[S²] / 2.
    pub residual: f64,
    /// The load of the requests that are back soon after they leave.
    pub prompt: f64,
    /// The work of the requests that wait.
    pub backlog: f64,
    /// The work of those that wait or are served.
    pub work: f64,
    /// That work, times its callers' presence.
    pub presence: f64,
    /// That product, times their freedom.
    pub freedom: f64,
}

impl From<Amounts> for Rivals {
    fn from([load, rate, residual, prompt, backlog, work, presence, freedom]: Amounts) -> Self {
        Self { load, rate, residual, prompt, backlog, work, presence, freedom }
    }
}

impl Rivals {
    /// What a stream adds, if `prompt` of its requests are back soon and each has this much `work`.
    pub fn amounts(stream: &Stream, prompt: f64, work: f64) -> Amounts {
        let &Stream { rate, hold, ref caller, service, .. } = stream;
        let wait = (stream.wait - caller.overtaking).max(0.0);
        let residual = service.whole().second_moment() / 2.0;
        let (backlog, work) = (work * wait, work * (wait + hold));
        let presence = work * caller.presence;
        [hold, 1.0, residual, prompt * hold, backlog, work, presence, presence * caller.freedom]
            .map(|amount| rate * amount)
    }

    /// Counts the later phases that a stream's own caller has left behind.
    pub fn add_later_phases(&mut self, stream: &Stream) {
        let (rate, load) = (stream.caller.rate, stream.caller.later_load);
        let work = load * load / rate;
        self.load += load;
        self.rate += rate;
        self.residual += work;
        self.work += work;
        self.presence += work * load.min(1.0);
        self.freedom += work * load.min(1.0);
    }

    pub fn mean_service(&self) -> f64 {
        self.load / self.rate
    }

    pub fn mean_presence(&self) -> f64 {
        (self.presence / self.work).min(1.0)
    }

    pub fn mean_freedom(&self) -> f64 {
        if self.presence > 0.0 { (self.freedom / self.presence).min(1.0) } else { 1.0 }
    }
}

/// The range of each amount for a unit of load, over a station's streams.
///
/// Interlocking divides each amount by itself. Where it leaves few rivals, their amounts may then be in
/// ratios that no mix of the streams has.
pub(super) struct Mix {
    least: Amounts,
    most: Amounts,
}

impl Mix {
    pub fn of(streams: &[Amounts]) -> Self {
        let mut mix = Self { least: [f64::INFINITY; 8], most: [0.0; 8] };
        for amounts @ [load, ..] in streams.iter().filter(|[load, ..]| *load > 0.0) {
            for (k, amount) in amounts.iter().enumerate() {
                mix.least[k] = mix.least[k].min(amount / load);
                mix.most[k] = mix.most[k].max(amount / load);
            }
        }
        mix
    }

    /// The nearest rivals of the same load that are a possible mix.
    pub fn confine(&self, amounts @ [load, ..]: Amounts) -> Rivals {
        array::from_fn(|k| amounts[k].min(self.most[k] * load).max(self.least[k] * load)).into()
    }
}
