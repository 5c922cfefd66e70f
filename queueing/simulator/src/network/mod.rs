//! The simulation of a routed network.
//!
//! Each station, exponential delay, pause and source has one timer, so an event costs
//! O(log nodes + log customers in service). The features are those of Bertoli, Casale and Serazzi, An overview of
//! the JMT queueing network simulator, Politecnico di Milano.

mod build;
mod deadlock;
mod fork;
mod forking;
mod hazards;
mod lane;
mod line;
mod load;
mod measures;
mod pool;
mod queues;
mod rates;
mod reach;
mod region;
mod routing;
mod services;
mod state;
mod station;
#[cfg(test)]
mod tests;
mod travel;
mod unseen;
mod watch;

use std::collections::{BTreeSet, VecDeque};

use qnlab_model::routed::Join;

use self::fork::{Family, Splitter};
use self::forking::Forking;
use self::hazards::Starvation;
use self::pool::Pool;
use self::region::{Gate, Pass};
use self::routing::Route;
use self::state::{Arena, Hold, State};
use self::station::Station;
use self::travel::{Move, Step};
use self::watch::Watch;
use crate::SimError;
use crate::clock::Unit;
use crate::process::{Label, Process, Ratio};
use crate::random::{Choice, Sampler, Stream};
use crate::unseen::{Unseen, Window};

/// What a timer of the calendar stands for.
#[derive(Clone, Copy)]
enum Timer {
    Service { node: usize },
    Delay { node: usize, class: usize },
    Think { node: usize, class: usize },
    Arrival { source: usize },
}

impl Timer {
    /// Lists it, and returns its number.
    fn add_to(self, timers: &mut Vec<Self>) -> usize {
        timers.push(self);
        timers.len() - 1
    }
}

/// A node during a run. To a customer, a source is a router.
enum Site {
    Station(Box<Station>),
    Router,
    ClassSwitch(Vec<Choice>),
    Fork(Box<Splitter>),
    Join(Vec<Join>),
    Sink,
}

impl Site {
    #[inline]
    fn station(&mut self) -> Option<&mut Station> {
        if let Self::Station(station) = self { Some(station) } else { None }
    }
}

/// The arrivals of one class at one node.
struct Source {
    node: usize,
    class: usize,
    /// The mean time between them, and unless they are left to chance, the time after which they repeat.
    mean: f64,
    period: Option<f64>,
    sampler: Sampler,
    stream: Stream,
}

/// A routed network that is being simulated.
pub(crate) struct NetworkProcess {
    state: State,
    timers: Vec<Timer>,
    sites: Vec<Site>,
    /// By node, then class.
    routes: Vec<Route>,
    sources: Vec<Source>,
    /// For routing and pauses. Each station and source has its own.
    stream: Stream,
    /// Per class: the node that ends its cycle, and the customers that pause after it.
    references: Vec<Option<usize>>,
    thinking: Vec<Option<Pool>>,
    regions: Vec<Gate>,
    region_of: Vec<Option<usize>>,
    passes: Arena<Pass>,
    families: Arena<Family>,

    /// Within one event: the customers still to move, the server that the moving one keeps, and a fork's draw.
    moves: VecDeque<Move>,
    hold: Option<Hold>,
    branches: Vec<(usize, u32)>,

    may_block: bool,
    may_deadlock: bool,
    drops_anywhere: bool,
    /// Until the closed customers are placed, none is dropped: it waits for room instead.
    started: bool,
    last_drop: Option<usize>,
    watch: Watch,

    forking: Forking,
    /// Per node: among how many a customer may choose it for having the shortest queue.
    alternatives: Vec<f64>,
    /// By node, then class: the flow that nothing can keep away. That of a closed class is per cycle.
    least_rates: Vec<f64>,
    /// The longest time that two regular sources take to come back into step, and their classes.
    beat: Option<(f64, usize, usize)>,
    starvation: Starvation,
    warnings: Vec<String>,

    /// Of the nodes, then the regions.
    names: Vec<String>,
    class_names: Vec<String>,
    /// Per class: a number that it shares with the classes that it switches to or from.
    chains: Vec<usize>,
    /// Per class: those that it switches to.
    switches: Vec<BTreeSet<usize>>,
    /// The classes in which a customer can end a cycle or depart.
    ends: Vec<usize>,
    labels: Vec<Label>,
    /// Per label: its totals at the end of the last slice.
    reported: Vec<Ratio>,
}

impl NetworkProcess {
    /// Runs the next event. Returns its node, and whether it was a service completion.
    #[inline]
    fn step(&mut self) -> Result<(usize, bool), SimError> {
        let Some((now, timer)) = self.state.calendar.earliest() else {
            return Err(self.standstill());
        };
        self.state.now = now;
        if now > self.state.origin.horizon {
            self.set_clock_back()?;
        }
        let (customer, node, step) = match self.timers[timer] {
            Timer::Service { node } => (self.end_service(node), node, Step::Leave),
            Timer::Delay { node, class } => {
                let station = self.sites[node].station();
                let customer =
                    station.and_then(|station| station.end_delay(class, &mut self.state));
                self.offer_room(node);
                (customer, node, Step::Leave)
            }
            Timer::Think { node, class } => (self.end_pause(class), node, Step::Route),
            Timer::Arrival { source } => {
                let Source { node, class, ref mut sampler, ref mut stream, .. } =
                    self.sources[source];
                self.state.calendar.set(timer, self.state.now + sampler.draw(stream));
                if self.state.customers.in_use() >= self.watch.most_customers {
                    return Err(self.overflow(node));
                }
                (Some(self.state.create(class)), node, Step::Route)
            }
        };
        let Some(customer) = customer else { return Ok((node, false)) };
        self.travel(customer, node, step)?;
        Ok((node, matches!(step, Step::Leave)))
    }

    #[inline]
    fn end_service(&mut self, node: usize) -> Option<state::Id> {
        let station = self.sites[node].station()?;
        let customer = station.finish(&mut self.state)?;
        let class = self.state.class_of(customer);
        if self.may_block {
            station.schedule(&mut self.state);
            let pass = self.share_pass(self.state.customers[customer].pass);
            self.hold = Some(Hold { node, class, pass });
        } else {
            station.vacate(class, &mut self.state);
            self.offer_room(node);
        }
        Some(customer)
    }

    fn end_pause(&mut self, class: usize) -> Option<state::Id> {
        let state = &mut self.state;
        let customer = self.thinking[class].as_mut()?.take(state, &mut self.stream);
        state.customers[customer].started = state.now;
        if state.customers[customer].family.is_none() {
            state.system[class].present.change(state.now, 1.0);
        }
        Some(customer)
    }
}

impl Process for NetworkProcess {
    fn labels(&self) -> &[Label] {
        &self.labels
    }

    fn unit(&self) -> Unit {
        self.state.unit
    }

    fn is_growing(&self) -> bool {
        self.watch.trends.is_growing() || self.is_starving_yet()
    }

    fn unseen(&self, window: Window) -> Unseen {
        self.survey(window)
    }

    fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }

    fn run_slice(&mut self, events: u64, ratios: &mut [Ratio]) -> Result<u64, SimError> {
        let (mut completions, mut last_node) = (0, 0);
        for _ in 0..events {
            let (node, completed) = self.step()?;
            completions += u64::from(completed);
            last_node = node;
            self.watch.events += 1;
            if self.watch.events >= self.watch.next_check {
                self.check(node)?;
            }
        }
        self.check_slice(last_node)?;
        for (index, ratio) in ratios.iter_mut().enumerate().take(self.labels.len()) {
            let total = self.total(self.labels[index]);
            let before = std::mem::replace(&mut self.reported[index], total);
            *ratio = Ratio {
                numerator: total.numerator - before.numerator,
                denominator: total.denominator - before.denominator,
            };
        }
        Ok(completions)
    }
}
