//! The rare, long services of one station, and the waits that they would cause.

use super::station::Station;
use super::unseen::Survey;
use super::{NetworkProcess, Site};
use crate::random::Mode;
use crate::unseen::{Flow, LONG, Queue, SEVERAL, longest, per};

/// What a class does at the station, in mean numbers of jobs.
struct Presence {
    flow: Flow,
    busy: f64,
    waiting: f64,
}

impl NetworkProcess {
    /// The services of `class` at `station`, at its final speed.
    fn services(station: &Station, class: usize, rate: f64) -> Option<Flow> {
        let (sampler, second_phase) = station.times(class)?;
        let mut flow = Flow::new(class, rate, sampler);
        flow.modes.extend((second_phase > 0.0).then_some(Mode::exponential(1.0, second_phase)));
        flow.modes.iter_mut().for_each(|mode| mode.mean /= station.final_speed());
        Some(flow)
    }

    /// The most open jobs that can wait for the station at `node`, which does not drop them all.
    fn most_waiting(&self, node: usize) -> f64 {
        let classes = self.state.classes;
        let is_certain =
            self.certain_rates[node * classes..][..classes].iter().any(|&rate| rate > 0.0);
        match &self.sites[node] {
            // It blocks the stations before it, whose own buffers then drop what comes.
            Site::Station(station) if !is_certain && self.may_block && self.drops_anywhere => {
                station.capacity() * self.sites.len() as f64
            }
            _ => f64::INFINITY,
        }
    }

    /// The longest time for which a queue may well grow, and yet be stable.
    pub(super) fn longest_time(&self) -> f64 {
        let gaps =
            self.sources.iter().map(|source| (longest(&source.sampler.modes()), source.mean));
        let gaps = gaps.filter(|&(longest, mean)| longest > LONG * mean).map(|gap| gap.0);
        let queues = self.stations().filter(|(_, station)| !station.is_delay());
        let services = queues.flat_map(|(_, station)| {
            (0..self.state.classes).filter_map(|class| Self::services(station, class, 1.0))
        });
        gaps.chain(services.map(|flow| longest(&flow.modes))).fold(0.0, f64::max)
    }
}

impl Survey<'_> {
    pub(super) fn look_at_station(&mut self, node: usize, station: &Station) {
        let classes = self.process.state.classes;
        let present: Vec<_> =
            (0..classes).filter_map(|class| self.presence(node, station, class)).collect();
        let sum = |part: &dyn Fn(&Presence) -> f64| present.iter().map(part).sum::<f64>();
        let (rate, busy, waiting) =
            (sum(&|it| it.flow.rate), sum(&|it| it.busy), sum(&|it| it.waiting));
        // Where jobs share a server, or are preempted, a long one also waits for long.
        let stretch = if station.interrupts() { 1.0 + per(waiting, busy) } else { 1.0 };
        let mut work = self.gap;
        let mut own = Vec::new();
        for Presence { flow, busy: own_busy, .. } in &present {
            let mut gap = self.gap;
            gap.add_work(flow, per(*own_busy, flow.rate), 1.0);
            own.push(gap.width());
            work.add_work(flow, per(busy, rate), 1.0);
            for at in [flow.owner, classes] {
                let (usual, gap) = &mut self.of_system[at];
                gap.add_work(flow, *usual, stretch);
            }
        }

        let queue = self.queue(node, station, &present);
        let (stalls, all_stalled) = self.stalls(node, station, &present, queue);
        let flows: Vec<_> =
            present.iter().map(|it| self.doubt(None, Some(it.flow.owner)).flow).collect();
        let load_in_doubt: f64 = present.iter().zip(&flows).map(|(it, flow)| it.busy * flow).sum();
        let lost = work.width() / queue.servers;
        let mut all_waiting = all_stalled;
        for (at, presence) in present.iter().enumerate() {
            let class = presence.flow.owner;
            let others = (load_in_doubt - presence.busy * flows[at]).max(0.0);
            let crowded = presence.waiting * per(work.width() + others, busy) * queue.persistence;
            let waiting = stalls[at] + crowded;
            all_waiting += crowded;
            let doubt = self.doubt(Some(node), Some(class));
            (doubt.serving, doubt.waiting) = (own[at], waiting + own[at] * (stretch - 1.0));
            let may_drop = self.process.may_drop(node, class);
            let system = self.doubt(None, Some(class));
            system.waiting += waiting;
            system.flow += if may_drop { lost } else { 0.0 };
        }
        self.doubt(None, None).waiting += all_waiting;
        let doubt = self.doubt(Some(node), None);
        (doubt.serving, doubt.waiting) =
            (work.width(), all_waiting + work.width() * (stretch - 1.0));
        doubt.spill = if queue.room.is_infinite() { per(all_stalled, busy + waiting) } else { 0.0 };
        if work.width() > self.widest.0 {
            self.widest = (work.width(), node, work.culprit());
        }
    }

    fn presence(&mut self, node: usize, station: &Station, class: usize) -> Option<Presence> {
        let state = &self.process.state;
        let seen = state.tallies_at(node)[class].departures as f64;
        let owed = self.rates.arrivals[node * state.classes + class];
        self.doubt(Some(node), Some(class)).owed = owed;
        self.doubt(Some(node), None).owed += owed;
        let rate = owed.max(seen / self.elapsed);
        let mut flow = NetworkProcess::services(station, class, rate).filter(|_| rate > 0.0)?;
        // Visits that are long overdue come many at a time, as in a loop that is rarely entered.
        let overdue = owed * self.elapsed / (seen + 1.0);
        if overdue > SEVERAL {
            for mode in &mut flow.modes {
                (mode.chance, mode.mean) = (mode.chance / overdue, mode.mean * overdue);
            }
        }
        let batches = self.batches(node, class, &flow);
        flow.modes.extend(batches);
        if let Some(played) = station.times(class)?.0.played() {
            self.await_trace(node, played);
        }
        let busy = station.busy_time(class, state) / self.elapsed;
        Some(Presence { flow, busy, waiting: station.waiting_area(class, state) / self.elapsed })
    }

    /// A fork that sends many tasks at once is as good as one long job.
    fn batches(&self, node: usize, class: usize, flow: &Flow) -> Vec<Mode> {
        let process = self.process;
        let mut modes = Vec::new();
        for &at in &process.forks {
            let Site::Fork(fork) = &process.sites[at] else { continue };
            let rate = self.rates.arrivals[at * process.state.classes + class];
            for (tasks, chance) in fork.batches(class, node).filter(|batch| batch.0 > LONG) {
                let mean = tasks * flow.load() / flow.rate;
                modes.push(Mode { chance: rate * chance / flow.rate, mean, variability: 0.0 });
            }
        }
        modes
    }

    /// The station as a queue for its servers, or for the room that jobs wait outside for.
    fn queue(&self, node: usize, station: &Station, present: &[Presence]) -> Queue {
        let process = self.process;
        let classes = || present.iter().map(|it| it.flow.owner);
        let gate = process.region_of[node].map(|region| &process.regions[region]);
        let places = station.capacity().min(gate.map_or(f64::INFINITY, |gate| gate.capacity));
        let mut chains: Vec<_> = classes().map(|class| process.chains[class]).collect();
        chains.sort_unstable();
        chains.dedup();
        let is_open = |class: &usize| process.references[*class].is_none();
        let open = || classes().filter(is_open);
        let jobs = match open().next() {
            None if process.forks.is_empty() => chains.iter().map(|&it| self.chain_jobs[it]).sum(),
            None => (process.state.jobs.records.len() as f64).max(self.chain_jobs.iter().sum()),
            Some(_) if open().any(|class| !process.may_drop(node, class)) => {
                process.most_waiting(node)
            }
            Some(_) => places,
        };
        let servers = station.server_count().min(places);
        let open_load: f64 =
            present.iter().filter(|it| is_open(&it.flow.owner)).map(|it| it.flow.load()).sum();
        let room = if servers.is_finite() { (jobs - 1.0).max(0.0) } else { 0.0 };
        Queue {
            servers,
            load: present.iter().map(|it| it.flow.load()).sum(),
            arrivals: present.iter().map(|it| it.flow.rate).sum(),
            room,
            persistence: (1.0 - open_load / servers).max(1e-3).recip().min(room + 1.0),
        }
    }

    /// The doubt about waiting jobs that stalls leave: for each class that is `present`, and for all.
    fn stalls(
        &mut self,
        node: usize,
        station: &Station,
        present: &[Presence],
        mut queue: Queue,
    ) -> (Vec<f64>, f64) {
        let process = self.process;
        let (mut of_each, mut of_all) = (vec![0.0; present.len()], 0.0);
        let service = per(present.iter().map(|it| it.busy).sum(), queue.arrivals);
        if station.shares() {
            // Then no job waits for a server, but some may for room.
            let region = process.region_of[node];
            let gate = region.map_or(f64::INFINITY, |region| process.regions[region].capacity);
            queue.servers = gate.min(station.capacity());
            let place = region
                .filter(|_| gate == queue.servers)
                .map_or(node, |at| process.sites.len() + at);
            queue.load = self.mean_jobs(Some(place), None);
        }
        if queue.servers.is_infinite() || queue.servers < 1.0 {
            return (of_each, of_all);
        }
        // Jobs that choose the shortest of several queues are stalled only when all of those are.
        let pooled = process.alternatives[node];
        (queue.servers, queue.load) = (pooled * queue.servers, pooled * queue.load);
        let rank = |it: &Presence| station.preemption_rank(it.flow.owner);
        let mut ranks: Vec<_> = present.iter().map(rank).collect();
        ranks.sort_unstable();
        ranks.dedup();
        for level in ranks {
            let arrivals: f64 =
                present.iter().filter(|it| rank(it) == level).map(|it| it.flow.rate).sum();
            let ahead = present.iter().filter(|it| rank(it) <= level);
            let ahead: Vec<_> =
                ahead.map(|it| Flow { rate: pooled * it.flow.rate, ..it.flow.clone() }).collect();
            let stalls = Queue { arrivals, ..queue }.stalls(ahead.iter());
            for (width, it) in of_each.iter_mut().zip(present).filter(|(_, it)| rank(it) == level) {
                let (mut gap, rate) = (self.gap, it.flow.rate);
                gap.add_stalls_met(&stalls, rate / arrivals, rate, service.max(it.waiting / rate));
                *width = gap.width();
            }
            let mut gap = self.gap;
            gap.add_stalls(&stalls);
            of_all += gap.width();
            if gap.width() > self.widest.0 {
                self.widest = (gap.width(), node, gap.culprit());
            }
        }
        (of_each, of_all)
    }
}
