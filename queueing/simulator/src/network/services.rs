//! The rare, long services of one station, and the doubt that they leave about its measures.

use super::NetworkProcess;
use super::station::Station;
use super::unseen::Survey;
use crate::random::Mode;
use crate::unseen::{Flow, Gap, LONG, longest, per};

/// What a class does at the station.
pub(super) struct Presence {
    pub flow: Flow,
    /// The rate of each batch of tasks, and its size.
    pub batches: Vec<(f64, f64)>,
    /// In mean numbers of customers: those in service and those that wait, and the service of visits that the
    /// traffic equations promise but the run has not had.
    pub busy: f64,
    pub waiting: f64,
    overdue: f64,
}

impl Presence {
    fn add_work(&self, gap: &mut Gap, usual: f64, stretch: f64) {
        gap.add_work(&self.flow, usual, stretch);
        gap.add_batches(&self.flow, &self.batches);
        gap.add_missing(self.flow.owner, self.overdue * stretch);
    }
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
        let (busy, waiting) = (sum(&|it| it.busy), sum(&|it| it.waiting));
        let queue = self.queue(node, station, &present);
        for (place, capacity) in self.process.gates_of(node) {
            let gated = self.gates.entry(place).or_default();
            gated.flows.extend(present.iter().map(|it| it.flow.clone()));
            (gated.capacity, gated.customers) = (capacity, gated.customers + busy + waiting);
            gated.room = gated.room.max(queue.room);
            gated.is_unavoidable |= queue.is_unavoidable;
        }
        // Where customers share a server, or are preempted, a long one also waits for long.
        let stretch = if station.interrupts() { 1.0 + per(waiting, busy) } else { 1.0 };
        let mut work = self.gap;
        let mut own = Vec::new();
        for presence in &present {
            let mut gap = self.gap;
            presence.add_work(&mut gap, per(presence.busy, presence.flow.rate), 1.0);
            own.push(gap.width());
            presence.add_work(&mut work, per(busy, queue.arrivals), 1.0);
            for at in [presence.flow.owner, classes] {
                let (usual, gap) = &mut self.of_system[at];
                presence.add_work(gap, *usual, stretch);
            }
        }
        self.note(work.width(), node, work.culprit());

        let [inside, anywhere] = self.backlogs(node, station, &present, queue);
        let flows: Vec<_> =
            present.iter().map(|it| self.doubt(None, Some(it.flow.owner)).flow).collect();
        let load_in_doubt: f64 = present.iter().zip(&flows).map(|(it, flow)| it.busy * flow).sum();
        let lost = per(work.width(), queue.servers) + per(inside.of_all, queue.room + 1.0);
        let blocks = self.process.may_block && station.capacity().is_finite();
        let mut all_crowded = 0.0;
        for (at, presence) in present.iter().enumerate() {
            let class = presence.flow.owner;
            // More work makes the usual waits longer, and work that is overdue brings waits of its own.
            let others = (load_in_doubt - presence.busy * flows[at]).max(0.0);
            let crowded = presence.waiting * per(work.width() + others, busy) * queue.persistence
                + presence.overdue * (queue.persistence - 1.0);
            all_crowded += crowded;
            let doubt = self.doubt(Some(node), Some(class));
            doubt.serving = own[at];
            doubt.waiting = inside.of_each[at] + crowded + own[at] * (stretch - 1.0);
            let may_drop = self.process.may_drop(node, class);
            let system = self.doubt(None, Some(class));
            system.waiting += anywhere.of_each[at] + crowded;
            system.blocked += if blocks { anywhere.of_each[at] } else { 0.0 };
            system.flow += if may_drop { lost } else { 0.0 };
        }
        let system = self.doubt(None, None);
        system.waiting += anywhere.of_all + all_crowded;
        system.blocked += if blocks { anywhere.of_all } else { 0.0 };
        let doubt = self.doubt(Some(node), None);
        doubt.serving = work.width();
        doubt.waiting = inside.of_all + all_crowded + work.width() * (stretch - 1.0);
        doubt.spill =
            if queue.room.is_infinite() { per(anywhere.of_all, busy + waiting) } else { 0.0 };
    }

    fn presence(&mut self, node: usize, station: &Station, class: usize) -> Option<Presence> {
        if self.is_extinct[class] {
            return None;
        }
        let (process, state) = (self.process, &self.process.state);
        let at = node * state.classes + class;
        let seen = state.tallies[at].departures as f64 / self.elapsed;
        let overdue = self.rates.overdue[at];
        let owed = self.rates.arrivals[at].max(overdue);
        self.doubt(Some(node), Some(class)).owed = owed;
        self.doubt(Some(node), None).owed += owed;
        let rate = owed.max(seen + overdue);
        let flow = NetworkProcess::services(station, class, rate).filter(|_| rate > 0.0)?;
        if let Some(played) = station.times(class)?.0.played() {
            self.await_trace(node, played);
        }
        let batches = process.forking.batches.get(&at).into_iter().flatten();
        Some(Presence {
            overdue: flow.load() * overdue / rate,
            flow,
            batches: batches
                .map(|it| (self.rates.arrivals[it.fork] * it.chance, it.tasks))
                .collect(),
            busy: station.busy_time(class, state) / self.elapsed,
            waiting: station.waiting_area(class, state) / self.elapsed,
        })
    }
}
