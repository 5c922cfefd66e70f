//! How far the events that a run has not seen could move each measure of a network.

use std::collections::BTreeMap;

use qnlab_model::MeasureKind::{
    self, DropRate, QueueLength, ResidenceTime, ResponseTime, Throughput, Utilization, WaitingTime,
};

use super::rates::Rates;
use super::{NetworkProcess, Site};
use crate::process::Label;
use crate::unseen::{Flow, Gap, Margin, SEVERAL, Unseen, Window, describe, per};

/// What is uncertain about one class, or all, at one place or in the whole system.
#[derive(Clone, Copy, Default)]
pub(super) struct Doubt {
    /// In mean numbers of customers: those in service, and those that wait.
    pub serving: f64,
    pub waiting: f64,
    /// Of the system: those of `waiting` that a full station would keep in the stations before it.
    pub blocked: f64,
    /// The rate of customers that should come but hardly have.
    pub owed: f64,
    /// As fractions: of the flow, and of the congestion that stalls elsewhere bring here.
    pub flow: f64,
    pub spill: f64,
}

/// What the stations behind one limit on room do together.
#[derive(Default)]
pub(super) struct Gated {
    pub capacity: f64,
    pub flows: Vec<Flow>,
    /// The mean customers at them, and the most that could wait for any.
    pub customers: f64,
    pub room: f64,
    pub is_unavoidable: bool,
}

/// The doubts of a whole network, as they are gathered.
pub(super) struct Survey<'a> {
    pub process: &'a NetworkProcess,
    pub window: Window,
    pub elapsed: f64,
    /// An empty one, to start others from.
    pub gap: Gap,
    pub rates: Rates,
    /// Per class.
    pub is_extinct: Vec<bool>,
    /// By place and last the system, then by class and last all classes.
    doubts: Vec<Doubt>,
    /// Likewise by class: the usual time in the system, and the gap that longer ones leave.
    pub of_system: Vec<(f64, Gap)>,
    /// Per chain, by its number: its cycles so far, and its closed customers.
    chain_cycles: Vec<f64>,
    pub chain_customers: Vec<f64>,
    /// The widest gap at any station, with that node and the class that leaves it.
    widest: (f64, usize, usize),
    /// The highest utilization of any queue.
    pub busiest: f64,
    /// By place: the regions and forks that limit room.
    pub gates: BTreeMap<usize, Gated>,
    pub unseen: Unseen,
}

impl NetworkProcess {
    /// Sources that leave nothing to chance meet in a pattern, which shifts slowly if their periods are nearly
    /// in a simple ratio. Finds the longest time that one takes to shift all the way.
    pub(super) fn slowest_beat(&self) -> Option<(f64, usize, usize)> {
        const SIMPLE: u8 = 6;
        const MOST_SOURCES: usize = 1000;
        // Long traces of about one length are meant to be played side by side.
        let short =
            self.sources.iter().filter(|it| it.period.is_some_and(|all| all < 20.0 * it.mean));
        let regular = short.filter_map(|source| Some((source.period?, source.class)));
        let regular: Vec<_> = regular.take(MOST_SOURCES).collect();
        let mut slowest: Option<(f64, usize, usize)> = None;
        for (at, &first) in regular.iter().enumerate() {
            for &second in &regular[..at] {
                let (short, long) = (first.0.min(second.0), first.0.max(second.0));
                for count in (1..=SIMPLE).map(f64::from) {
                    let ratio = count * long / short;
                    let drift = (ratio - ratio.round()).abs();
                    let beat = long / drift;
                    if drift > 1e-12 * ratio && slowest.is_none_or(|(most, ..)| beat > most) {
                        slowest = Some((beat, second.1, first.1));
                    }
                }
            }
        }
        slowest
    }

    pub(super) fn survey(&self, window: Window) -> Unseen {
        let (classes, elapsed) = (self.state.classes, self.state.elapsed());
        if elapsed <= 0.0 {
            return Unseen::default();
        }
        let (mut chain_cycles, mut chain_customers) = (vec![0.0; classes], vec![0.0; classes]);
        for (class, &chain) in self.chains.iter().enumerate() {
            chain_cycles[chain] += self.state.system[class].cycles as f64;
            chain_customers[chain] += self.closed_customers(class);
        }
        let mut survey = Survey {
            process: self,
            window,
            elapsed,
            gap: Gap::new(window, elapsed),
            rates: self.expected_rates(),
            is_extinct: self.extinct_classes(),
            doubts: vec![Doubt::default(); (self.names.len() + 1) * (classes + 1)],
            of_system: Vec::new(),
            chain_cycles,
            chain_customers,
            widest: (0.0, 0, 0),
            busiest: 0.0,
            gates: BTreeMap::new(),
            unseen: Unseen::default(),
        };
        let usual = |class| per(survey.mean_customers(None, class), survey.cycle_rate(class));
        survey.of_system = each_then_all(classes).map(|class| (usual(class), survey.gap)).collect();
        let queues = self.stations().filter(|(_, station)| !station.is_delay());
        survey.busiest =
            queues.map(|(node, _)| survey.busy_and_waiting(node).0).fold(0.0, f64::max);
        survey.look_at_sources();
        self.stations().for_each(|(node, station)| survey.look_at_station(node, station));
        for (place, gated) in std::mem::take(&mut survey.gates) {
            survey.look_at_gate(place, &gated);
        }
        survey.look_at_classes();
        survey.spread_downstream();
        let margins = self.labels.iter().map(|&label| survey.margin(label)).collect();
        Unseen { margins, ..survey.unseen }
    }
}

fn each_then_all(classes: usize) -> impl Iterator<Item = Option<usize>> {
    (0..classes).map(Some).chain([None])
}

impl Survey<'_> {
    fn index(&self, place: Option<usize>, class: Option<usize>) -> usize {
        let classes = self.process.state.classes;
        place.unwrap_or(self.process.names.len()) * (classes + 1) + class.unwrap_or(classes)
    }

    pub fn doubt(&mut self, place: Option<usize>, class: Option<usize>) -> &mut Doubt {
        let index = self.index(place, class);
        &mut self.doubts[index]
    }

    fn observed(&self, kind: MeasureKind, station: Option<usize>, class: Option<usize>) -> f64 {
        self.process.total(Label { kind, station, class }).numerator / self.elapsed
    }

    pub fn mean_customers(&self, place: Option<usize>, class: Option<usize>) -> f64 {
        self.observed(QueueLength, place, class)
    }

    pub fn throughput(&self, place: usize, class: usize) -> f64 {
        self.observed(Throughput, Some(place), Some(class))
    }

    /// Of the chain of `class`, or of all.
    fn cycle_rate(&self, class: Option<usize>) -> f64 {
        let of_chain = |class: usize| self.chain_cycles[self.process.chains[class]];
        class.map_or_else(|| self.chain_cycles.iter().sum(), of_chain) / self.elapsed
    }

    /// The busy fraction of the station at `node`, and its mean waiting customers.
    pub fn busy_and_waiting(&self, node: usize) -> (f64, f64) {
        (self.observed(Utilization, Some(node), None), self.observed(WaitingTime, Some(node), None))
    }

    /// Keeps the widest gap, which `class` leaves at `node`, to name it.
    pub fn note(&mut self, width: f64, node: usize, class: usize) {
        if width > self.widest.0 {
            self.widest = (width, node, class);
        }
    }

    /// Holds the run until the window has all of a trace of `length` times.
    pub fn await_trace(&mut self, node: usize, (drawn, length): (usize, usize)) {
        if self.window.share * (drawn as f64) < length as f64 && !self.unseen.is_unbounded {
            self.unseen.is_unbounded = true;
            let name = &self.process.names[node];
            let cause =
                format!("the trace at `{name}` has not been played through since the transient");
            self.unseen.causes.push(cause);
        }
    }

    /// Rare long gaps between arrivals make the flow seem greater than it is.
    fn look_at_sources(&mut self) {
        let process = self.process;
        // Per chain: the rate of its sources, and how much of that is in doubt.
        let mut chains = vec![(0.0, 0.0); process.state.classes];
        let mut widest = (0.0, 0);
        for source in &process.sources {
            let (mut gap, rate) = (self.gap, 1.0 / source.mean);
            gap.add_work(&Flow::new(source.class, rate, &source.sampler), source.mean, 1.0);
            let chain = &mut chains[process.chains[source.class]];
            *chain = (chain.0 + rate, chain.1 + rate * gap.width());
            widest = if gap.width() > widest.0 { (gap.width(), source.class) } else { widest };
            source.sampler.played().into_iter().for_each(|it| self.await_trace(source.node, it));
        }
        for (class, &chain) in process.chains.iter().enumerate() {
            self.doubt(None, Some(class)).flow = per(chains[chain].1, chains[chain].0);
        }
        if let Some((beat, first, second)) = process.beat
            && self.window.share * self.elapsed < beat
        {
            self.unseen.is_unbounded = true;
            self.unseen.causes.push(format!(
                "the regular arrivals of `{}` and `{}` drift against each other, and have not yet come full circle",
                process.class_names[first], process.class_names[second]
            ));
        }
        if widest.0 > 0.0 {
            let name = &process.class_names[widest.1];
            let cause = format!(
                "the run has seen too few of the rare, long gaps between arrivals of `{name}`"
            );
            self.unseen.causes.push(cause);
        }
    }

    /// Closed customers that are held up somewhere are missed everywhere else.
    fn look_at_classes(&mut self) {
        let (process, classes) = (self.process, self.process.state.classes);
        let mut held = vec![0.0; classes];
        for (at, class) in each_then_all(classes).enumerate() {
            let serving = self.of_system[at].1.width();
            let doubt = self.doubt(None, class);
            doubt.serving = serving;
            class.inspect(|&class| held[process.chains[class]] += serving + doubt.waiting);
        }
        let mut seldom = Vec::new();
        for (class, &chain) in process.chains.iter().enumerate() {
            let is_seldom = (process.state.system[class].cycles as f64) < SEVERAL;
            let owed = if is_seldom { self.rates.cycles[class] } else { 0.0 };
            let flow = per(held[chain], self.chain_customers[chain]).min(1.0);
            let doubt = self.doubt(None, Some(class));
            (doubt.owed, doubt.flow) = (owed, doubt.flow.max(flow));
            if owed > 0.0 {
                seldom.push(class);
                // Its customers' time is in the overall times, but may never be part of any cycle.
                self.doubt(None, None).waiting += self.mean_customers(None, Some(class));
            }
        }
        if let Some(&class) = seldom.first() {
            let (name, cycles) = (&process.class_names[class], process.state.system[class].cycles);
            self.unseen.causes.push(format!(
                "class `{name}` is rare or starved: {cycles} of its cycles have ended"
            ));
        }
        if let (width, node, class) = self.widest
            && width > 0.0
        {
            let whose = format!("`{}` at `{}`", process.class_names[class], process.names[node]);
            self.unseen.causes.push(if self.rates.overdue.get(node * classes + class).is_some_and(|&it| it > 0.0) {
                format!("the run has had fewer visits of {whose} than the routes lead to in the long run")
            } else {
                describe(&whose, width)
            });
        }
        for place in (0..process.names.len()).map(Some).chain([None]) {
            let (mut rate, mut in_doubt) = (0.0, 0.0);
            for class in (0..classes).map(Some) {
                let (own, flow) =
                    (self.observed(Throughput, place, class), self.doubt(None, class).flow);
                self.doubt(place, class).flow = flow;
                (rate, in_doubt) = (rate + own, in_doubt + own * flow);
            }
            self.doubt(place, None).flow = per(in_doubt, rate);
        }
    }

    /// The backlog of a stall goes on as a burst, and piles up again at later queues.
    fn spread_downstream(&mut self) {
        let (process, classes) = (self.process, self.process.state.classes);
        let spills =
            (0..process.sites.len()).map(|node| (self.doubt(Some(node), None).spill, node));
        let mut spills: Vec<_> = spills.filter(|spill| spill.0 > 0.0).collect();
        spills.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut reached = vec![0.0; process.sites.len()];
        for (spill, origin) in spills {
            let mut open = vec![origin];
            while let Some(node) = open.pop() {
                for (next, _) in (0..classes).flat_map(|class| process.next_steps(node, class)) {
                    if reached[next] == 0.0 {
                        reached[next] = spill;
                        open.push(next);
                    }
                }
            }
        }
        for (node, spill) in reached.into_iter().enumerate() {
            let queues =
                matches!(&process.sites[node], Site::Station(station) if !station.is_delay());
            for class in each_then_all(classes) {
                self.doubt(Some(node), class).spill = if queues { spill } else { 0.0 };
            }
        }
    }

    fn margin(&self, Label { kind, station: place, class }: Label) -> Margin {
        let doubt = self.doubts[self.index(place, class)];
        let site = place.and_then(|place| self.process.sites.get(place));
        let station = if let Some(Site::Station(station)) = site { Some(station) } else { None };
        // What waits at a fork or a join, or is in a region, may be held up at any station.
        let Doubt { serving, waiting, .. } =
            if station.is_some() { doubt } else { self.doubts[self.index(None, class)] };
        let blocked = self.doubts[self.index(None, class)].blocked;
        let waiting = waiting.max(blocked.min(station.map_or(0.0, |it| it.capacity())));
        let rate = || self.observed(Throughput, place, class);
        let is_closed = class.map_or(self.process.sources.is_empty(), |class| {
            self.process.references[class].is_some()
        });
        let of_cycle = if is_closed && place.is_none() { doubt.flow } else { doubt.spill };
        let (absolute, relative) = match kind {
            Throughput => (doubt.owed, doubt.flow),
            DropRate if self.process.drops_anywhere => (doubt.flow * rate(), 0.0),
            Utilization => (serving / station.map_or(1.0, |it| it.utilization_base()), doubt.flow),
            QueueLength => (serving + waiting, doubt.flow.max(doubt.spill)),
            ResponseTime => (per(serving + waiting, rate()), of_cycle),
            WaitingTime => (per(waiting, rate()), of_cycle),
            ResidenceTime => (per(serving + waiting, self.cycle_rate(class)), doubt.spill),
            _ => (0.0, 0.0),
        };
        Margin { absolute, relative }
    }
}
