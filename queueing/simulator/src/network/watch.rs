//! Signs during a run that it has no steady state, or that its clock cannot follow it.

use super::{NetworkProcess, Site};
use crate::SimError;
use crate::clock::check_resolution;
use crate::trend::{Trends, outlasts};

/// How many customers and tasks there may be beyond the closed population.
const MAX_OPEN_CUSTOMERS: usize = 2_000_000;

#[derive(Default)]
pub(super) struct Watch {
    pub most_customers: usize,
    population: usize,
    /// The shortest mean time, and its node.
    finest: Option<(f64, usize)>,
    /// The longest time for which a stable queue may grow.
    pub longest: f64,
    pub events: u64,
    /// The count of events at the last check, and at the next.
    checked: u64,
    pub next_check: u64,
    /// The latest time that a check has seen, and the count of events when one first did.
    progress: (f64, u64),
    pub trends: Trends,
}

impl Watch {
    pub fn new(population: usize, places: usize, finest: Option<(f64, usize)>) -> Self {
        let trends = Trends::new(places, population);
        Self {
            most_customers: population + MAX_OPEN_CUSTOMERS,
            population,
            finest,
            trends,
            ..Self::default()
        }
    }
}

impl NetworkProcess {
    /// The order of the work that [`Self::check`] does.
    fn check_cost(&self) -> u64 {
        (self.state.tallies.len()
            + if self.may_deadlock { self.state.customers.in_use() } else { 0 }) as u64
    }

    /// Checks before a slice is reported, unless that would cost more than the events since the last check.
    pub(super) fn check_slice(&mut self, node: usize) -> Result<(), SimError> {
        let due = self.watch.events - self.watch.checked >= 4 * self.check_cost();
        if due { self.check(node) } else { Ok(()) }
    }

    /// `node` is where the last event was.
    pub(super) fn check(&mut self, node: usize) -> Result<(), SimError> {
        let (events, now) = (self.watch.events, self.state.elapsed());
        self.watch.checked = events;
        self.watch.next_check = events + (32 * self.check_cost()).max(8192);
        self.check_deadlock()?;
        if now > self.watch.progress.0 {
            self.watch.progress = (now, events);
        } else if events - self.watch.progress.1 > 2 * self.watch.most_customers as u64 {
            return Err(self.timeless(node));
        }
        if self.sources.is_empty() {
            return Ok(());
        }
        let mut trends = std::mem::take(&mut self.watch.trends);
        let overloaded = trends.note(events, |place| self.backlog(place));
        self.watch.trends = trends;
        let overloaded = overloaded.filter(|_| self.has_seen_it_all());
        overloaded.map_or(Ok(()), |place| Err(self.overloaded(place)))
    }

    /// Whether the run is too long for a growing queue to be the work of one long time, or of a trace's
    /// busy part.
    fn has_seen_it_all(&self) -> bool {
        let services = self.stations().flat_map(|(_, station)| {
            (0..self.state.classes).filter_map(|class| Some(station.times(class)?.0))
        });
        let samplers = self.sources.iter().map(|source| &source.sampler).chain(services);
        let mut traces = samplers.filter_map(|sampler| sampler.played());
        outlasts(self.state.elapsed(), self.watch.longest)
            && traces.all(|(drawn, length)| drawn == 0 || drawn >= 2 * length)
    }

    /// Makes the present the time 0, so that the clock can still measure the shortest times.
    #[cold]
    pub(super) fn set_clock_back(&mut self) -> Result<(), SimError> {
        let (now, state) = (self.state.now, &mut self.state);
        let times = state.tallies.len() + state.customers.records.len();
        if !state.origin.advance(now, self.watch.events, times) {
            let Some((mean, node)) = self.watch.finest else { return Ok(()) };
            return check_resolution(now, mean, &self.names[node]);
        }
        self.sites.iter_mut().filter_map(Site::station).for_each(|at| at.set_back(state));
        state.tallies.iter_mut().for_each(|tally| tally.present.set_back(now));
        state.system.iter_mut().for_each(|tally| tally.present.set_back(now));
        state.customers.records.iter_mut().for_each(|customer| customer.started -= now);
        state.calendar.set_back(now);
        state.now = 0.0;
        Ok(())
    }

    fn backlog(&self, place: usize) -> usize {
        match self.sites.get(place) {
            Some(Site::Station(station)) => station.backlog(),
            Some(Site::Fork(fork)) => fork.waiting.len(),
            Some(_) => 0,
            None => self.regions[place - self.sites.len()].outside.iter().map(|q| q.len()).sum(),
        }
    }

    fn overloaded(&self, place: usize) -> SimError {
        SimError::Unstable(format!(
            "`{}` is overloaded: its queue has grown to {} customers",
            self.names[place],
            self.backlog(place)
        ))
    }

    /// Why there is no room for the customers that `node` would add.
    pub(super) fn overflow(&self, node: usize) -> SimError {
        if let Err(deadlock) = self.check_deadlock() {
            return deadlock;
        }
        match (0..self.names.len()).max_by_key(|&place| self.backlog(place)) {
            Some(place)
                if self.backlog(place) > self.watch.population + MAX_OPEN_CUSTOMERS / 20
                    && self.has_seen_it_all() =>
            {
                self.overloaded(place)
            }
            _ => SimError::Unsupported(format!(
                "`{}` would bring the network to more than {} customers at once",
                self.names[node], self.watch.most_customers
            )),
        }
    }

    pub(super) fn timeless(&self, node: usize) -> SimError {
        let name = &self.names[node];
        SimError::Unsupported(format!("customers keep passing `{name}` without any time going by"))
    }

    /// Why no event is left.
    pub(super) fn standstill(&self) -> SimError {
        if let Err(deadlock) = self.check_deadlock() {
            return deadlock;
        }
        let occupied = (0..self.sites.len()).find(|&node| self.state.present_at(node) > 0.0);
        SimError::Unstable(match (occupied, self.last_drop) {
            (Some(node), _) => format!("service at `{}` never ends", self.names[node]),
            (_, Some(place)) => {
                format!("no customer is left: the last to be lost was at `{}`", self.names[place])
            }
            _ => "no customer is left in the network".to_owned(),
        })
    }
}
