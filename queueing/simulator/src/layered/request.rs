//! A request's life: it gets a thread, and runs its phases as slices with calls between them.

use super::measures::Times;
use super::{Id, LayeredProcess};
use crate::SimError;

/// What a request does next.
#[derive(Clone, Copy, Default)]
pub(super) enum Step {
    /// It has been given a thread.
    #[default]
    Start,
    Phase,
    Slice,
    Call,
}

/// A request to an entry, or a customer of a reference task.
#[derive(Clone, Copy, Default)]
pub(super) struct Request {
    pub entry: usize,
    /// The request that waits for its answer.
    caller: Option<Id>,
    step: Step,
    phase: u8,
    calls_made: u64,
    /// When it came, and once it has a thread, when it got that.
    since: f64,
    /// When its present slice would end if it had a core to itself.
    undelayed_end: f64,
    times: Times,
}

impl Request {
    /// Makes `now` the time 0.
    pub fn set_back(&mut self, now: f64) {
        self.since -= now;
        self.undelayed_end -= now;
    }
}

impl LayeredProcess<'_> {
    /// Gives a new request a thread, or a place in the queue for one.
    #[inline]
    pub(super) fn send(&mut self, entry: usize, caller: Option<Id>) -> Result<(), SimError> {
        let request = Request { entry, caller, since: self.now, ..Request::default() };
        let id = if let Some(id) = self.unused.pop() {
            self.requests[id as usize] = request;
            id
        } else if self.requests.len() < self.watch.most_requests {
            self.requests.push(request);
            (self.requests.len() - 1) as Id
        } else {
            return Err(self.overflow(entry));
        };
        let pool = &mut self.pools[self.plans[entry].task];
        if pool.think.is_some() {
            self.rest(id);
        } else if pool.idle > 0 {
            pool.idle -= 1;
            self.ready.push_back(id);
        } else {
            pool.waiting.push_back(id);
        }
        Ok(())
    }

    /// Takes one step, which takes no time. Says whether the request can go straight on.
    #[inline]
    pub(super) fn step(&mut self, id: Id) -> Result<bool, SimError> {
        let request = &mut self.requests[id as usize];
        let plan = &mut self.plans[request.entry];
        let phase = &mut plan.phases[usize::from(request.phase)];
        match request.step {
            Step::Start => {
                if self.pools[plan.task].think.is_none() {
                    request.times.wait = self.now - request.since;
                }
                (request.step, request.since) = (Step::Phase, self.now);
                self.busy_threads[request.entry].change(self.now, 1.0);
                Ok(true)
            }
            Step::Phase => {
                (request.step, request.calls_made) = (Step::Slice, 0);
                let think = phase.think;
                Ok(!self.pause(id, think))
            }
            Step::Slice => {
                request.step = Step::Call;
                let Some(slice) = &mut phase.slice else { return Ok(true) };
                let work = slice.draw(&mut self.stream);
                request.times.demand += work;
                request.undelayed_end = self.now + work;
                let host = &mut self.hosts[plan.processor];
                host.advance(self.now);
                if host.admit(id, work) {
                    self.in_service[request.entry].change(host.work_clock, 1.0);
                    self.calendar.set(plan.processor, host.reschedule());
                }
                Ok(false)
            }
            Step::Call => {
                let Some(call) = phase.next_call(request.calls_made, &mut self.stream) else {
                    return self.end_phase(id);
                };
                request.step = Step::Slice;
                request.calls_made += 1;
                self.send(call.entry, call.synchronous.then_some(id))?;
                Ok(!call.synchronous)
            }
        }
    }

    #[inline]
    pub(super) fn end_slice(&mut self, processor: usize) {
        let host = &mut self.hosts[processor];
        host.advance(self.now);
        let (id, next) = host.finish();
        self.calendar.set(processor, host.reschedule());
        if let Some(next) = next {
            self.in_service[self.requests[next as usize].entry].change(host.work_clock, 1.0);
        }
        let request = &mut self.requests[id as usize];
        self.in_service[request.entry].change(host.work_clock, -1.0);
        let delay = self.now - request.undelayed_end;
        // Less than this is rounding, and would show as a wait where there is none.
        if delay > 16.0 * f64::EPSILON * (self.now + self.origin.latest) {
            request.times.delay += delay;
        }
        self.ready.push_back(id);
    }

    /// Says whether the request can go straight on to another phase.
    fn end_phase(&mut self, id: Id) -> Result<bool, SimError> {
        let request = &mut self.requests[id as usize];
        let plan = &self.plans[request.entry];
        if request.phase == 0 {
            request.times.first_phase = self.now - request.since;
        }
        request.phase += 1;
        request.step = Step::Phase;
        let goes_on = usize::from(request.phase) < plan.phases.len();
        let caller = request.caller.take();
        if let Some(caller) = caller {
            let Times { wait, delay, stalled, .. } = request.times;
            self.requests[caller as usize].times.stalled += wait + delay + stalled;
            match plan.forward(&mut self.stream) {
                Some(entry) => self.send(entry, Some(caller))?,
                None => self.ready.push_back(caller),
            }
        }
        if !goes_on {
            self.finish(id);
            return Ok(false);
        }
        // The answered caller and the second phase may want the same processor, and neither has a claim to
        // be first. A fair coin is also what gives the exact values of LQNS's Petri net solver.
        let gives_way = caller.is_some() && self.stream.below(2) == 0;
        if gives_way {
            self.ready.push_back(id);
        }
        Ok(!gives_way)
    }

    fn finish(&mut self, id: Id) {
        let request = &mut self.requests[id as usize];
        let entry = request.entry;
        request.times.held = self.now - request.since;
        self.tallies[entry].finished += 1.0;
        self.tallies[entry].times.add(&request.times);
        self.busy_threads[entry].change(self.now, -1.0);
        let pool = &mut self.pools[self.plans[entry].task];
        if pool.think.is_some() {
            *request = Request { entry, ..Request::default() };
            return self.rest(id);
        }
        self.unused.push(id);
        match pool.waiting.pop_front() {
            Some(next) => self.ready.push_back(next),
            None => pool.idle += 1,
        }
    }

    /// Starts a customer's next cycle, after any pause.
    fn rest(&mut self, id: Id) {
        let task = self.plans[self.requests[id as usize].entry].task;
        if !self.pause(id, self.pools[task].think.unwrap_or(0.0)) {
            self.ready.push_back(id);
        }
    }

    /// Starts an exponential pause, and says whether there is one.
    #[inline]
    fn pause(&mut self, id: Id, mean: f64) -> bool {
        if mean > 0.0 {
            self.pauses.advance(self.now);
            self.pauses.add(id, mean * self.stream.exponential());
            self.calendar.set(self.hosts.len(), self.pauses.next_finish());
        }
        mean > 0.0
    }

    pub(super) fn end_pause(&mut self) {
        self.pauses.advance(self.now);
        self.ready.extend(self.pauses.finish());
        self.calendar.set(self.hosts.len(), self.pauses.next_finish());
    }
}
