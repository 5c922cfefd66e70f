//! What a run has not yet seen, though the model says that it is there.
//!
//! An interval comes from the scatter of what happened, so it says nothing of an event that has not. Take a
//! mode that adds m to some mean, and should have come n times in the run. If n is in the hundreds, the
//! scatter shows it. If n is a few, all of m may be missing. In between, its share is known to within
//! z m √(s / n), where z is the interval's quantile and s the mean square of one event's effect over its
//! squared mean. Only modes that are long beside the usual time count, so an ordinary model has none.
//!
//! A long time L adds its own L to the customer-time. If it holds the last server that the rest of the load needs,
//! it also stalls the queue, and adds g L² / 2 while the queue grows at the rate g and has room. At one server
//! that is the formula of Pollaczek and Khinchine. At several, the other long customers in service are taken to be
//! Poisson in number, as at a delay.

use crate::random::{Mode, Sampler};

/// A mode that should have come this often is in the scatter.
const ENOUGH: f64 = 300.0;
/// A mode is long if it is this many times the usual length.
pub(crate) const LONG: f64 = 4.0;
/// A rate is known well enough from this many events. Below that, the model's own is taken.
pub(crate) const SEVERAL: f64 = 20.0;

/// The part of a run from which the estimates come.
#[derive(Clone, Copy)]
pub(crate) struct Window {
    /// Its fraction of the run.
    pub share: f64,
    /// How many standard errors a half-width is.
    pub quantile: f64,
}

/// How far what has not been seen could move one measure: by the larger of the two.
#[derive(Clone, Copy, Default)]
pub(crate) struct Margin {
    pub absolute: f64,
    /// As a fraction of the measure.
    pub relative: f64,
}

impl Margin {
    /// A mean of very few times has next to no scatter to judge it by, so they are taken to be exponential.
    /// The second term is for the skew of their sum.
    pub fn allow_for_few(&mut self, times: f64, window: Window) {
        if times > 0.0 && times < SEVERAL {
            let error = window.quantile / times.sqrt();
            self.relative = self.relative.max(error + error * error);
        }
    }
}

/// What a run lacks so far.
#[derive(Default)]
pub(crate) struct Unseen {
    /// Per label. Empty if nothing is lacking.
    pub margins: Vec<Margin>,
    /// Whether something is lacking whose effect cannot be bounded, so that no measure can be trusted.
    pub is_unbounded: bool,
    /// What it is, for the user.
    pub causes: Vec<String>,
}

impl Unseen {
    /// The margin of a label whose estimate is `mean`. Infinite if the measure has no finite mean.
    pub fn margin(&self, label: usize, mean: f64) -> f64 {
        let Margin { absolute, relative } = self.margins.get(label).copied().unwrap_or_default();
        if mean == 0.0 { absolute } else { absolute.max(relative * mean.abs()) }
    }
}

/// Times that come at some rate: the services of a class at a station, say.
#[derive(Clone)]
pub(crate) struct Flow {
    /// Says whose they are, to the engine.
    pub owner: usize,
    pub rate: f64,
    pub modes: Vec<Mode>,
    pub tail_index: f64,
}

impl Flow {
    pub fn new(owner: usize, rate: f64, sampler: &Sampler) -> Self {
        Self { owner, rate, modes: sampler.modes(), tail_index: sampler.tail_index() }
    }

    /// The mean number of servers that it keeps busy.
    pub fn load(&self) -> f64 {
        self.modes.iter().map(|mode| self.rate * mode.chance * mode.mean).sum()
    }
}

/// The longest time that matters to the mean of `modes`. Until a run is much longer, a queue may grow for
/// all of it and still be stable.
pub(crate) fn longest(modes: &[Mode]) -> f64 {
    let work = |mode: &Mode| mode.chance * mode.mean;
    let least = modes.iter().map(work).sum::<f64>() / 1000.0;
    modes.iter().filter(|mode| work(mode) >= least).fold(0.0, |most, mode| mode.mean.max(most))
}

/// Servers that a customer keeps until it is done, and the customers that wait for them.
#[derive(Clone, Copy)]
pub(crate) struct Queue {
    pub servers: f64,
    /// The mean number of them that are taken.
    pub load: f64,
    /// The rate of the customers that may have to wait.
    pub arrivals: f64,
    /// The most that can wait.
    pub room: f64,
    /// Whether customers come however long the queue is, so that a tail which is too heavy is sure to show.
    pub is_unavoidable: bool,
    /// The factor by which the load draws out a backlog: 1 / (1 − ρ).
    pub persistence: f64,
}

/// The uncertainty, from rare modes, of a mean number of customers.
#[derive(Clone, Copy)]
pub(crate) struct Gap {
    /// The length of the window.
    time: f64,
    quantile: f64,
    missing: f64,
    variance: f64,
    /// The largest part, and the owner of its flow.
    largest: (f64, usize),
}

impl Gap {
    /// None yet, in a run that has lasted for `elapsed`.
    pub fn new(window: Window, elapsed: f64) -> Self {
        let (time, quantile) = (window.share * elapsed, window.quantile);
        Self { time, quantile, missing: 0.0, variance: 0.0, largest: (0.0, 0) }
    }

    pub fn width(&self) -> f64 {
        self.missing + self.quantile * self.variance.sqrt()
    }

    /// The owner of the flow that adds most to it.
    pub fn culprit(&self) -> usize {
        self.largest.1
    }

    /// Events of this `rate`, which each add `effect` to the customer-time.
    pub fn add(&mut self, owner: usize, rate: f64, effect: f64, spread: f64) {
        let (count, mass) = (rate * self.time, rate * effect);
        if count >= ENOUGH || mass == 0.0 || mass.is_nan() {
            return;
        }
        let error = (spread / count).sqrt();
        if self.quantile.max(2.0) * error >= 1.0 {
            return self.add_missing(owner, mass);
        }
        self.variance += (mass * error).powi(2);
        self.rank(owner, mass * error);
    }

    /// Customers that the run lacks altogether.
    pub fn add_missing(&mut self, owner: usize, customers: f64) {
        self.missing += customers;
        self.rank(owner, customers);
    }

    fn rank(&mut self, owner: usize, part: f64) {
        if part > self.largest.0 {
            self.largest = (part, owner);
        }
    }

    /// The long times of `flow` themselves, each of which keeps its customer for `stretch` times its length.
    pub fn add_work(&mut self, flow: &Flow, usual: f64, stretch: f64) {
        for mode in flow.modes.iter().filter(|mode| mode.mean > LONG * usual) {
            let rate = flow.rate * mode.chance;
            self.add(flow.owner, rate, stretch * mode.mean, 1.0 + mode.variability);
        }
    }

    /// The work of `batches` of `flow`, each given by its rate and size.
    pub fn add_batches(&mut self, flow: &Flow, batches: &[(f64, f64)]) {
        for &(rate, size) in batches {
            self.add(flow.owner, rate, size * per(flow.load(), flow.rate), 2.0);
        }
    }

    /// The waits in `stalls` of all the customers that queue.
    pub fn add_stalls(&mut self, stalls: &[Stall]) {
        stalls.iter().for_each(|it| self.add(it.owner, it.rate, it.effect, it.spread));
    }

    /// Those of a `share` of the customers, which come at `rate`, have this `usual` wait, and are at `most` so
    /// many. Customers that are rare themselves have met only some of the stalls that the run has seen.
    pub fn add_stalls_met(
        &mut self,
        stalls: &[Stall],
        share: f64,
        rate: f64,
        usual: f64,
        most: f64,
    ) {
        for stall in
            stalls.iter().filter(|it| rate > 0.0 && (it.effect.is_finite() || most.is_infinite()))
        {
            let is_long = stall.length > LONG * usual;
            let met = if is_long { (rate * stall.length).min(1.0) } else { 1.0 };
            let effect = (stall.effect * share / met).min(most * stall.length);
            self.add(stall.owner, stall.rate * met, effect, stall.spread);
        }
    }
}

/// Spells of one kind in which long customers hold the servers that a queue needs.
pub(crate) struct Stall {
    owner: usize,
    rate: f64,
    length: f64,
    /// The customer-time that one adds, and the mean of its square over its squared mean.
    effect: f64,
    spread: f64,
}

impl Queue {
    /// The stall from so many `tasks` of `flow` that come at once, at this `rate`. They wait for one another too.
    pub fn batch(self, flow: &Flow, rate: f64, tasks: f64) -> Stall {
        let length = tasks * flow.load() / flow.rate / self.servers;
        let others = (self.arrivals * self.persistence * length / 2.0).min(self.room);
        let own = (tasks - self.servers).max(0.0) * self.persistence / 2.0;
        Stall { owner: flow.owner, rate, length, effect: length * (own + others), spread: 1.0 }
    }

    /// The stalls that the long times of `flows` cause.
    pub fn stalls<'a>(self, flows: impl Iterator<Item = &'a Flow>) -> Vec<Stall> {
        let mut stalls = Vec::new();
        // How many long customers must be in service for the rest of the load to pile up.
        let needed = |rest: f64| (self.servers - rest).ceil().clamp(1.0, self.servers);
        let mut modes = Vec::new();
        for flow in flows.filter(|flow| flow.rate > 0.0) {
            // The stall is the shortest of that many residual times, each of one index less.
            if self.is_unavoidable
                && self.room.is_infinite()
                && needed(self.load) * (flow.tail_index - 1.0) <= 1.0
            {
                let (rate, length, effect) = (f64::MIN_POSITIVE, f64::INFINITY, f64::INFINITY);
                stalls.push(Stall { owner: flow.owner, rate, length, effect, spread: 1.0 });
            }
            modes
                .extend(flow.modes.iter().map(|mode| (flow.rate * mode.chance, *mode, flow.owner)));
        }
        modes.sort_by(|a, b| a.1.mean.total_cmp(&b.1.mean));
        let mut loads_from = vec![0.0; modes.len() + 1];
        for (at, (rate, mode, _)) in modes.iter().enumerate().rev() {
            loads_from[at] = loads_from[at + 1] + rate * mode.mean;
        }
        let (mut shorter, mut short_rate, mut short_load) = (0, 0.0, 0.0);
        for &(rate, mode, owner) in &modes {
            while modes[shorter].1.mean < mode.mean / 2.0 {
                short_rate += modes[shorter].0;
                short_load += modes[shorter].0 * modes[shorter].1.mean;
                shorter += 1;
            }
            if mode.mean * short_rate <= LONG * short_load {
                continue;
            }
            let long = loads_from[shorter];
            let rest = (self.load - long).max(short_load).max(f64::MIN_POSITIVE);
            for stuck in
                [needed(rest), needed(rest) + 1.0].into_iter().filter(|&k| k <= self.servers)
            {
                let unserved = (1.0 - (self.servers - stuck) / rest).max(0.0);
                let length = mode.mean / stuck;
                let growth = self.arrivals * unserved * self.persistence;
                let backlog = (growth * length * (1.0 + mode.variability) / 2.0).min(self.room);
                let rate = rate * chance_of_others(stuck - 1.0, long);
                let (effect, spread) = (length * backlog, 1.0 + 5.0 * mode.variability);
                stalls.push(Stall { owner, rate, length, effect, spread });
            }
        }
        stalls
    }
}

/// About the chance that `count` or more are in service, of customers that keep `load` servers busy.
fn chance_of_others(count: f64, load: f64) -> f64 {
    if count == 0.0 {
        return 1.0;
    }
    libm::exp(count * libm::log(load) - load - libm::lgamma(count + 1.0))
}

/// The ratio, or 0 where nothing has been observed to divide by.
pub(crate) fn per(amount: f64, base: f64) -> f64 {
    if base > 0.0 { amount / base } else { 0.0 }
}

/// Why the long times of `whose` leave a gap of this `width`.
pub(crate) fn describe(whose: &str, width: f64) -> String {
    if width.is_infinite() {
        format!(
            "the times of {whose} have so heavy a tail that waits have no finite mean, and are left out"
        )
    } else {
        format!("the run has seen too few of the rare, long times of {whose}")
    }
}
