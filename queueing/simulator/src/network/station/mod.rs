//! A queue or a delay.
//!
//! Under every discipline the jobs in service are in a [`Lane`], so speeds need no special case.
//! A blocked server is not busy: utilization counts only work.

mod rules;

use std::collections::VecDeque;

use qnlab_model::Servers;
use qnlab_model::routed::{RoutedClass, Service, WhenFull};

use super::Timer;
use super::lane::{Lane, share_by_weight};
use super::line::Line;
use super::pool::{Crowd, Pool};
use super::state::{Hold, Id, Job, State};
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
        means.all(|other| other == Some(mean)).then_some(Self { mean, jobs: Vec::new() })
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
    /// Holds the jobs in place of the one lane, which then only keeps the clocks.
    crowd: Option<Crowd>,
    speeds: Vec<f64>,
    servers: usize,
    serving: usize,
    /// Servers that hold a job which has finished.
    held: usize,
    second_phases: usize,
    arrivals: u64,
    present: u64,
    capacity: u64,
    when_full: Vec<WhenFull>,
    /// Room that is promised to jobs on their way in from `outside`.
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

    /// The jobs that depend on its servers, inside and outside.
    pub fn backlog(&self) -> usize {
        let inside = self.present as usize + self.second_phases;
        self.outside.len() + if self.is_delay() { 0 } else { inside }
    }

    /// The jobs inside that have not finished.
    pub fn jobs(&self) -> impl Iterator<Item = Id> {
        let serving = self.lanes.iter().flat_map(|lane| lane.server.jobs());
        let pooled = self.work.iter().flat_map(|work| &work.pool).flat_map(|pool| &pool.jobs);
        let crowd = self.crowd.iter().flat_map(|crowd| &crowd.jobs);
        serving.chain(pooled.chain(crowd).copied()).chain(self.line.iter().flat_map(Line::jobs))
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

    /// The time that jobs of `class` have waited so far. Sharing a server is waiting for part of the time.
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
            for &job in work.pool.iter().flat_map(|pool| &pool.jobs) {
                state.jobs[job].work -= now;
            }
        }
        for &job in self.crowd.iter().flat_map(|crowd| &crowd.jobs) {
            state.jobs[job].work -= self.lanes[0].effort;
        }
        self.lanes.iter_mut().for_each(Lane::set_back);
    }

    /// Takes `job` in. False if it needs no time here, and so has already left.
    #[inline]
    pub fn admit(&mut self, job: Id, state: &mut State) -> bool {
        let class = state.class_of(job);
        let work = &mut self.work[class];
        let Some(sampler) = &mut work.sampler else {
            state.tally(self.node, class).departures += 1;
            return false;
        };
        self.present += 1;
        state.count_in(self.node, class);
        if let Some(pool) = &mut work.pool {
            // Its time is known only when it leaves.
            state.jobs[job].work = state.now;
            pool.add(job, state, &mut self.stream);
            return true;
        }
        if let (Some(crowd), [lane]) = (&mut self.crowd, &mut self.lanes[..]) {
            lane.advance(state.now);
            state.jobs[job].work = lane.effort;
            crowd.jobs.push(job);
            self.serving += 1;
            self.count_serving(job, 1.0, state);
            self.schedule(state);
            return true;
        }
        let record = &mut state.jobs[job];
        record.work = sampler.draw(&mut self.stream);
        record.demand += record.work;
        self.arrivals += 1;
        record.turn = self.arrivals;

        if let Some(line) = &mut self.line
            && self.serving + self.held >= self.servers
        {
            let serving = self.lanes[0].server.jobs();
            match line.preemptive.then(|| line.victim(class, serving, state)).flatten() {
                Some(victim) => self.preempt(victim, state),
                None => {
                    line.push(job, class);
                    self.count_waiting(job, 1.0, state);
                    if !self.speeds.is_empty() {
                        self.advance(state.now);
                        self.schedule(state);
                    }
                    return true;
                }
            }
        }
        self.advance(state.now);
        self.start(job, state);
        self.schedule(state);
        true
    }

    /// Takes the job of `class` whose exponential delay ends now. It has then left.
    #[inline]
    pub fn end_delay(&mut self, class: usize, state: &mut State) -> Option<Id> {
        let job = self.work[class].pool.as_mut()?.take(state, &mut self.stream);
        let record = &mut state.jobs[job];
        record.demand += state.now - record.work;
        self.present -= 1;
        state.count_out(self.node, class);
        Some(job)
    }

    /// Takes the job whose service ends now, which holds its server until [`Self::vacate`]. None if what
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
        let job = match &mut self.crowd {
            Some(crowd) => {
                let job = crowd.jobs.swap_remove(self.stream.below(crowd.jobs.len()));
                state.jobs[job].demand += lane.effort - state.jobs[job].work;
                job
            }
            None => lane.server.finish()?,
        };
        self.serving -= 1;
        self.count_serving(job, -1.0, state);
        if state.jobs[job].second_phase {
            state.jobs.free(job);
            self.second_phases -= 1;
            self.start_next(state);
            self.schedule(state);
            return None;
        }
        self.held += 1;
        Some(job)
    }

    /// Lets a finished job of `class` go.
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
            let rest = Job { class: class as u32, second_phase: true, work, ..Job::default() };
            self.second_phases += 1;
            self.start(state.jobs.insert(rest), state);
        } else {
            self.start_next(state);
        }
        self.schedule(state);
    }

    fn preempt(&mut self, victim: Id, state: &mut State) {
        self.advance(state.now);
        if let (Some(line), Some(work)) = (&mut self.line, self.lanes[0].server.interrupt(victim)) {
            state.jobs[victim].work = work;
            line.push_preempted(victim, state.class_of(victim));
            self.serving -= 1;
            self.count_serving(victim, -1.0, state);
            self.count_waiting(victim, 1.0, state);
        }
    }

    #[inline(always)]
    fn start_next(&mut self, state: &mut State) {
        if let Some(job) = self.line.as_mut().and_then(|line| line.pop(&mut self.stream)) {
            self.count_waiting(job, -1.0, state);
            self.start(job, state);
        }
    }

    #[inline(always)]
    fn start(&mut self, job: Id, state: &mut State) {
        self.lane(state.class_of(job)).server.add(job, state.jobs[job].work);
        self.serving += 1;
        self.count_serving(job, 1.0, state);
    }

    #[inline(always)]
    fn count_serving(&mut self, job: Id, by: f64, state: &mut State) {
        let Job { class, second_phase, .. } = state.jobs[job];
        let (tally, shared) = (state.tally(self.node, class as usize), self.line.is_none());
        let lane = self.lane(class as usize);
        tally.serving.change(lane.effort, by);
        if shared && !second_phase {
            tally.waiting.change(lane.delay, by);
        }
    }

    #[inline]
    fn count_waiting(&self, job: Id, by: f64, state: &mut State) {
        let (class, now) = (state.class_of(job), state.now);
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

    /// Shares out the servers among the jobs in service, and sets the timer.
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

    /// Puts `busy` servers to work under weights or speeds, and returns when the first job will finish.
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
