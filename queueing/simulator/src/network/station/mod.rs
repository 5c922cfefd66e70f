//! A queue or a delay.
//!
//! Under every discipline the customers in service are in a [`Lane`], so speeds need no special case.
//! A blocked server is not busy: utilization counts only work.

mod rules;

use std::collections::VecDeque;

use qnlab_model::Servers;
use qnlab_model::routed::{RoutedClass, Service, WhenFull};

use super::Timer;
use super::lane::{Lane, share_by_weight};
use super::line::Line;
use super::pool::{Crowd, Pool};
use super::state::{Customer, Hold, Id, State};
use crate::SimError;
use crate::clock::Unit;
use crate::random::{Sampler, Stream};

struct Work {
    /// None if the class passes straight through.
    sampler: Option<Sampler>,
    second_phase: f64,
    lane: usize,
    /// Stands in for the servers at an exponential delay.
    pool: Option<Pool>,
}

impl Crowd {
    fn of(work: &[Work]) -> Option<Self> {
        let mut means = work.iter().filter_map(|work| match work.sampler.as_ref()? {
            &Sampler::Exponential { mean } if work.second_phase == 0.0 => Some(Some(mean)),
            _ => Some(None),
        });
        let mean = means.next()??;
        means.all(|other| other == Some(mean)).then_some(Self { mean, customers: Vec::new() })
    }
}

pub(super) struct Station {
    node: usize,
    timer: usize,
    stream: Stream,
    work: Vec<Work>,
    /// The heaviest first.
    lanes: Vec<Lane>,
    line: Option<Line>,
    /// Holds the customers in place of the one lane, which then only keeps the clocks.
    crowd: Option<Crowd>,
    speeds: Vec<f64>,
    servers: usize,
    serving: usize,
    /// Servers that hold a customer which has finished.
    held: usize,
    second_phases: usize,
    arrivals: u64,
    present: u64,
    capacity: u64,
    when_full: Vec<WhenFull>,
    /// Room that is promised to customers on their way in from `outside`.
    pub promised: u64,
    pub outside: VecDeque<(Id, Option<Hold>)>,
}

impl Station {
    pub fn new(
        node: usize,
        service: &Service,
        classes: &[RoutedClass],
        may_block: bool,
        unit: Unit,
        timers: &mut Vec<Timer>,
        stream: Stream,
    ) -> Result<Self, SimError> {
        let (servers, line) = match service.servers {
            Servers::Finite(count) => (count as usize, Line::new(service.discipline, classes)?),
            Servers::Infinite => (usize::MAX, None),
        };
        let weighted = line.is_none() && servers != usize::MAX;
        let weight =
            |class| service.weights.get(class).copied().filter(|_| weighted).unwrap_or(1.0);
        let mut weights: Vec<f64> = (0..classes.len()).map(weight).collect();
        weights.sort_by(|a, b| b.total_cmp(a));
        weights.dedup();

        let pooled = servers == usize::MAX && service.speeds.is_empty() && !may_block;
        let mut work = Vec::new();
        for (class, time) in service.times.iter().enumerate() {
            let second_phase = service.second_phase.get(class).map_or(0.0, |mean| mean.value());
            let second_phase = second_phase * unit.scale;
            let sampler = time.as_ref().map(Sampler::new).transpose()?;
            let sampler = sampler.map(|sampler| sampler.on_clock(unit));
            let sampler = sampler.or((second_phase > 0.0).then_some(Sampler::Constant(0.0)));
            let pool = match sampler {
                Some(Sampler::Exponential { mean }) if pooled && second_phase == 0.0 => {
                    Some(Pool::new(Timer::Delay { node, class }.add_to(timers), mean))
                }
                _ => None,
            };
            let lane = weights.partition_point(|&other| other > weight(class));
            work.push(Work { sampler, second_phase, lane, pool });
        }
        let even = weighted && weights.len() == 1 && service.speeds.is_empty();
        Ok(Self {
            crowd: Crowd::of(&work).filter(|_| even),
            node,
            timer: Timer::Service { node }.add_to(timers),
            stream,
            work,
            lanes: weights.into_iter().map(Lane::new).collect(),
            line,
            speeds: service.speeds.clone(),
            servers,
            serving: 0,
            held: 0,
            second_phases: 0,
            arrivals: 0,
            present: 0,
            capacity: service.capacity.unwrap_or(u64::MAX),
            when_full: service.when_full.clone(),
            promised: 0,
            outside: VecDeque::new(),
        })
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.present + self.promised >= self.capacity
    }

    /// Whether some service will end here without help from any other node.
    pub fn is_working(&self) -> bool {
        self.held < self.servers && self.present + self.second_phases as u64 > self.held as u64
    }

    /// The customers that depend on its servers, inside and outside.
    pub fn backlog(&self) -> usize {
        let inside = self.present as usize + self.second_phases;
        self.outside.len() + if self.is_delay() { 0 } else { inside }
    }

    /// The customers inside that have not finished.
    pub fn customers(&self) -> impl Iterator<Item = Id> {
        let serving = self.lanes.iter().flat_map(|lane| lane.server.customers());
        let pooled = self.work.iter().flat_map(|work| &work.pool).flat_map(|pool| &pool.customers);
        let crowd = self.crowd.iter().flat_map(|crowd| &crowd.customers);
        serving
            .chain(pooled.chain(crowd).copied())
            .chain(self.line.iter().flat_map(Line::customers))
    }

    /// The server time that `class` has had so far.
    pub fn busy_time(&self, class: usize, state: &State) -> f64 {
        let (work, tally) = (&self.work[class], &state.tallies_at(self.node)[class]);
        if work.pool.is_some() {
            return tally.present.area(state.now);
        }
        let lane = &self.lanes[work.lane];
        tally.serving.area(lane.effort_at(state.now))
    }

    /// The integral so far of the utilization by `class`.
    pub fn utilization_area(&self, class: usize, state: &State) -> f64 {
        self.busy_time(class, state) / self.utilization_base()
    }

    /// The time that customers of `class` have waited so far. Sharing a server is waiting for part of the time.
    pub fn waiting_area(&self, class: usize, state: &State) -> f64 {
        let tally = &state.tallies_at(self.node)[class];
        if self.line.is_some() {
            return tally.waiting.area(state.now);
        }
        let lane = &self.lanes[self.work[class].lane];
        // Speeds that outrun the demand give no wait rather than a negative one.
        tally.waiting.area(lane.delay_at(state.now)).max(0.0)
    }

    /// Makes the present the time 0 of all its clocks.
    pub fn set_back(&mut self, state: &mut State) {
        let now = state.now;
        self.advance(now);
        for (class, work) in self.work.iter().enumerate() {
            let (lane, tally) = (&self.lanes[work.lane], state.tally(self.node, class));
            tally.serving.set_back(lane.effort);
            tally.waiting.set_back(if self.line.is_some() { now } else { lane.delay });
            for &customer in work.pool.iter().flat_map(|pool| &pool.customers) {
                state.customers[customer].work -= now;
            }
        }
        for &customer in self.crowd.iter().flat_map(|crowd| &crowd.customers) {
            state.customers[customer].work -= self.lanes[0].effort;
        }
        self.lanes.iter_mut().for_each(Lane::set_back);
    }

    /// Takes `customer` in. False if it needs no time here, and so has already left.
    #[inline]
    pub fn admit(&mut self, customer: Id, state: &mut State) -> bool {
        let class = state.class_of(customer);
        let work = &mut self.work[class];
        let Some(sampler) = &mut work.sampler else {
            state.tally(self.node, class).departures += 1;
            return false;
        };
        self.present += 1;
        state.count_in(self.node, class);
        if let Some(pool) = &mut work.pool {
            // Its time is known only when it leaves.
            state.customers[customer].work = state.now;
            pool.add(customer, state, &mut self.stream);
            return true;
        }
        if let (Some(crowd), [lane]) = (&mut self.crowd, &mut self.lanes[..]) {
            lane.advance(state.now);
            state.customers[customer].work = lane.effort;
            crowd.customers.push(customer);
            self.serving += 1;
            self.count_serving(customer, 1.0, state);
            self.schedule(state);
            return true;
        }
        let record = &mut state.customers[customer];
        record.work = sampler.draw(&mut self.stream);
        record.demand += record.work;
        self.arrivals += 1;
        record.turn = self.arrivals;

        if let Some(line) = &mut self.line
            && self.serving + self.held >= self.servers
        {
            let serving = self.lanes[0].server.customers();
            match line.preemptive.then(|| line.victim(class, serving, state)).flatten() {
                Some(victim) => self.preempt(victim, state),
                None => {
                    line.push(customer, class);
                    self.count_waiting(customer, 1.0, state);
                    if !self.speeds.is_empty() {
                        self.advance(state.now);
                        self.schedule(state);
                    }
                    return true;
                }
            }
        }
        self.advance(state.now);
        self.start(customer, state);
        self.schedule(state);
        true
    }

    /// Takes the customer of `class` whose exponential delay ends now. It has then left.
    #[inline]
    pub fn end_delay(&mut self, class: usize, state: &mut State) -> Option<Id> {
        let customer = self.work[class].pool.as_mut()?.take(state, &mut self.stream);
        let record = &mut state.customers[customer];
        record.demand += state.now - record.work;
        self.present -= 1;
        state.count_out(self.node, class);
        Some(customer)
    }

    /// Takes the customer whose service ends now, which holds its server until [`Self::vacate`]. None if what
    /// ends is a second phase.
    #[inline]
    pub fn finish(&mut self, state: &mut State) -> Option<Id> {
        self.advance(state.now);
        let lane = match &mut self.lanes[..] {
            [only] => only,
            lanes => lanes
                .iter_mut()
                .min_by(|a, b| a.server.next_finish().total_cmp(&b.server.next_finish()))?,
        };
        let customer = match &mut self.crowd {
            Some(crowd) => {
                let customer =
                    crowd.customers.swap_remove(self.stream.below(crowd.customers.len()));
                state.customers[customer].demand += lane.effort - state.customers[customer].work;
                customer
            }
            None => lane.server.finish()?,
        };
        self.serving -= 1;
        self.count_serving(customer, -1.0, state);
        if state.customers[customer].second_phase {
            state.customers.free(customer);
            self.second_phases -= 1;
            self.start_next(state);
            self.schedule(state);
            return None;
        }
        self.held += 1;
        Some(customer)
    }

    /// Lets a finished customer of `class` go.
    #[inline]
    pub fn vacate(&mut self, class: usize, state: &mut State) {
        if self.lanes[0].server.elapsed(state.now) > 0.0 {
            self.advance(state.now);
        }
        self.held -= 1;
        self.present -= 1;
        state.count_out(self.node, class);
        let mean = self.work[class].second_phase;
        if mean > 0.0 {
            let work = mean * self.stream.exponential();
            let rest =
                Customer { class: class as u32, second_phase: true, work, ..Customer::default() };
            self.second_phases += 1;
            self.start(state.customers.insert(rest), state);
        } else {
            self.start_next(state);
        }
        self.schedule(state);
    }

    fn preempt(&mut self, victim: Id, state: &mut State) {
        self.advance(state.now);
        if let (Some(line), Some(work)) = (&mut self.line, self.lanes[0].server.interrupt(victim)) {
            state.customers[victim].work = work;
            line.push_preempted(victim, state.class_of(victim));
            self.serving -= 1;
            self.count_serving(victim, -1.0, state);
            self.count_waiting(victim, 1.0, state);
        }
    }

    #[inline(always)]
    fn start_next(&mut self, state: &mut State) {
        if let Some(customer) = self.line.as_mut().and_then(|line| line.pop(&mut self.stream)) {
            self.count_waiting(customer, -1.0, state);
            self.start(customer, state);
        }
    }

    #[inline(always)]
    fn start(&mut self, customer: Id, state: &mut State) {
        self.lane(state.class_of(customer)).server.add(customer, state.customers[customer].work);
        self.serving += 1;
        self.count_serving(customer, 1.0, state);
    }

    #[inline(always)]
    fn count_serving(&mut self, customer: Id, by: f64, state: &mut State) {
        let Customer { class, second_phase, .. } = state.customers[customer];
        let (tally, shared) = (state.tally(self.node, class as usize), self.line.is_none());
        let lane = self.lane(class as usize);
        tally.serving.change(lane.effort, by);
        if shared && !second_phase {
            tally.waiting.change(lane.delay, by);
        }
    }

    #[inline]
    fn count_waiting(&self, customer: Id, by: f64, state: &mut State) {
        let (class, now) = (state.class_of(customer), state.now);
        state.tally(self.node, class).waiting.change(now, by);
    }

    #[inline(always)]
    fn lane(&mut self, class: usize) -> &mut Lane {
        match &mut self.lanes[..] {
            [only] => only,
            lanes => &mut lanes[self.work[class].lane],
        }
    }

    #[inline(always)]
    fn advance(&mut self, now: f64) {
        match &mut self.lanes[..] {
            [only] => only.advance(now),
            lanes => lanes.iter_mut().for_each(|lane| lane.advance(now)),
        }
    }

    /// Shares out the servers among the customers in service, and sets the timer.
    #[inline(always)]
    pub fn schedule(&mut self, state: &mut State) {
        let busy = self.serving.min(self.servers.saturating_sub(self.held));
        let due = match &mut self.lanes[..] {
            [lane] if self.speeds.is_empty() => {
                lane.serve_equally(busy as u32, self.serving as u32)
            }
            _ => self.share_unevenly(busy),
        };
        let due = match &self.crowd {
            Some(crowd) if busy > 0 => {
                state.now + self.stream.exponential() * (crowd.mean / f64::from(busy as u32))
            }
            _ => due,
        };
        state.calendar.set(self.timer, due);
    }

    /// Puts `busy` servers to work under weights or speeds, and returns when the first customer will finish.
    #[inline(never)]
    fn share_unevenly(&mut self, busy: usize) -> f64 {
        let (speed, scale) = match self.speeds.len() {
            0 => (1.0, 1.0),
            known => {
                let speed = self.speeds[(self.present as usize).clamp(1, known) - 1];
                (speed / (busy + self.held).max(1) as f64, 1.0 / busy.max(1) as f64)
            }
        };
        share_by_weight(&mut self.lanes, self.serving, busy as f64, speed, scale)
    }
}
