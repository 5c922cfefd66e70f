//! The queues that the long services of one station would build up: in it, and before any limit on its room.

use super::services::Presence;
use super::station::Station;
use super::unseen::{Gated, Survey};
use super::{NetworkProcess, Site};
use crate::unseen::{Flow, Queue, Stall, per};

/// The doubt about the mean number of customers that wait: of each class that is present, and of all.
pub(super) struct Backlog {
    pub of_each: Vec<f64>,
    pub of_all: f64,
}

impl NetworkProcess {
    /// The region and the fork that limit the customers at `node`, each as its place and capacity.
    pub(super) fn gates_of(&self, node: usize) -> impl Iterator<Item = (usize, f64)> {
        let region =
            self.region_of[node].map(|at| (self.sites.len() + at, self.regions[at].capacity));
        region.into_iter().chain(self.forking.gates[node]).filter(|gate| gate.1.is_finite())
    }

    /// The most customers that can be at the station at `node`.
    fn room_at(&self, node: usize, station: &Station) -> f64 {
        self.gates_of(node).fold(station.capacity(), |least, gate| least.min(gate.1))
    }

    /// Whether open customers come to `node` whatever the network's state, and each cycle has to wait for them.
    fn is_unavoidable(&self, node: usize) -> bool {
        let classes = self.state.classes;
        let is_open = |class: usize| self.references[class].is_none();
        !self.forking.has_quorum
            && (0..classes)
                .any(|class| is_open(class) && self.least_rates[node * classes + class] > 0.0)
    }
}

impl Survey<'_> {
    /// The station as a queue for its servers, with all the customers that could wait for them anywhere.
    pub(super) fn queue(&self, node: usize, station: &Station, present: &[Presence]) -> Queue {
        let process = self.process;
        let classes = || present.iter().map(|it| it.flow.owner);
        let places = process.room_at(node, station);
        let mut chains: Vec<_> = classes().map(|class| process.chains[class]).collect();
        chains.sort_unstable();
        chains.dedup();
        let is_open = |class: &usize| process.references[*class].is_none();
        let open = || classes().filter(is_open);
        let is_unavoidable = process.is_unavoidable(node);
        let customers = match open().next() {
            None if process.forking.forks.is_empty() => {
                chains.iter().map(|&it| self.chain_customers[it]).sum()
            }
            None => (process.state.customers.records.len() as f64)
                .max(self.chain_customers.iter().sum()),
            Some(_) if open().all(|class| process.may_drop(node, class)) => places,
            // It may block the stations before it, whose own buffers then drop what comes.
            Some(_) if !is_unavoidable && process.may_block && process.drops_anywhere => {
                station.capacity() * process.sites.len() as f64
            }
            Some(_) => f64::INFINITY,
        };
        let servers = station.server_count().min(station.capacity());
        let open = present.iter().filter(|it| is_open(&it.flow.owner));
        let open_load: f64 = open.map(|it| it.flow.load()).sum();
        let room = (customers - 1.0).max(0.0);
        Queue {
            servers,
            load: present.iter().map(|it| it.flow.load()).sum(),
            arrivals: present.iter().map(|it| it.flow.rate).sum(),
            room,
            is_unavoidable,
            persistence: (1.0 - open_load / servers).max(1e-3).recip().min(room + 1.0),
        }
    }

    /// What stalls leave in doubt inside the station, and inside and outside together.
    pub(super) fn backlogs(
        &mut self,
        node: usize,
        station: &Station,
        present: &[Presence],
        queue: Queue,
    ) -> [Backlog; 2] {
        let places = self.process.room_at(node, station);
        let mut room = queue.room.min(places - 1.0);
        if station.shares() {
            // Customers pile up beside a long one only until their weights together match its own.
            room = room.min((station.weight_ratio() - 1.0) * queue.persistence);
        }
        let mut inside = self.backlog(node, station, present, Queue { room, ..queue });
        self.add_thrashing(node, station, present, queue.room.min(places - 1.0), &mut inside);
        let mut outside = queue;
        if self.process.may_block {
            // What it has blocked must then get through the stations before it.
            let of_busiest = (1.0 - self.busiest).max(0.01).recip().min(queue.room + 1.0);
            outside.persistence = queue.persistence.max(of_busiest);
        }
        if station.shares() {
            (outside.servers, outside.load) =
                (station.capacity(), self.mean_customers(Some(node), None));
        }
        // Without a limit on its room, nobody waits outside.
        let present_outside = if places.is_finite() { present } else { &[] };
        let mut anywhere = self.backlog(node, station, present_outside, outside);
        anywhere.of_each.resize(present.len(), 0.0);
        anywhere.of_all = anywhere.of_all.max(inside.of_all);
        anywhere.of_each.iter_mut().zip(&inside.of_each).for_each(|(it, own)| *it = it.max(*own));
        [inside, anywhere]
    }

    fn backlog(
        &mut self,
        node: usize,
        station: &Station,
        present: &[Presence],
        queue: Queue,
    ) -> Backlog {
        let mut backlog = Backlog { of_each: vec![0.0; present.len()], of_all: 0.0 };
        if queue.servers.is_infinite() || queue.servers < 1.0 {
            return backlog;
        }
        let service = per(present.iter().map(|it| it.busy).sum(), queue.arrivals);
        let rank = |it: &Presence| station.preemption_rank(it.flow.owner);
        let mut ranks: Vec<_> = present.iter().map(rank).collect();
        ranks.sort_unstable();
        ranks.dedup();
        for level in ranks {
            let arrivals: f64 =
                present.iter().filter(|it| rank(it) == level).map(|it| it.flow.rate).sum();
            let ahead = present.iter().filter(|it| rank(it) <= level);
            let stalls = self.stalls(node, ahead, Queue { arrivals, ..queue });
            for (width, it) in
                backlog.of_each.iter_mut().zip(present).filter(|(_, it)| rank(it) == level)
            {
                let (mut gap, rate) = (self.gap, it.flow.rate);
                let usual = service.max(it.waiting / rate);
                gap.add_stalls_met(
                    &stalls,
                    rate / arrivals,
                    rate,
                    usual,
                    self.most_customers(it.flow.owner),
                );
                *width = gap.width();
            }
            let mut gap = self.gap;
            gap.add_stalls(&stalls);
            backlog.of_all += gap.width();
            self.note(gap.width(), node, gap.culprit());
        }
        backlog
    }

    /// A long service anywhere inside a region, or between a fork and its join, keeps room that other customers
    /// wait for, whichever stations they are bound for.
    pub(super) fn look_at_gate(&mut self, place: usize, gated: &Gated) {
        let (process, servers) = (self.process, gated.capacity);
        let classes = 0..process.state.classes;
        let rates: Vec<_> = classes.map(|class| self.throughput(place, class)).collect();
        let arrivals: f64 = rates.iter().sum();
        if arrivals == 0.0 || servers < 1.0 {
            return;
        }
        let is_region = place >= process.sites.len();
        let load = if is_region {
            self.mean_customers(Some(place), None)
        } else {
            gated.customers.min(servers)
        };
        let persistence = (1.0 - load / servers).max(0.01).recip().min(gated.room + 1.0);
        let Gated { room, is_unavoidable, .. } = *gated;
        let queue = Queue { servers, load, arrivals, room, is_unavoidable, persistence };
        let mut gap = self.gap;
        gap.add_stalls(&queue.stalls(gated.flows.iter()));
        self.doubt(None, None).waiting += gap.width();
        for (class, rate) in rates.into_iter().enumerate().filter(|it| it.1 > 0.0) {
            let most =
                if gap.width().is_finite() { f64::INFINITY } else { self.most_customers(class) };
            self.doubt(None, Some(class)).waiting += (gap.width() * rate / arrivals).min(most);
        }
        self.note(gap.width(), place, gap.culprit());
    }

    fn most_customers(&self, class: usize) -> f64 {
        let is_counted =
            self.process.references[class].is_some() && self.process.forking.forks.is_empty();
        if is_counted { self.chain_customers[self.process.chains[class]] } else { f64::INFINITY }
    }

    fn stalls<'a>(
        &self,
        node: usize,
        ahead: impl Iterator<Item = &'a Presence> + Clone,
        queue: Queue,
    ) -> Vec<Stall> {
        // Customers that choose the shortest of several queues are stalled only when all of those are.
        let pooled = self.process.alternatives[node];
        let flows = ahead.clone().filter(|_| queue.room > 0.0);
        let flows: Vec<_> =
            flows.map(|it| Flow { rate: pooled * it.flow.rate, ..it.flow.clone() }).collect();
        let pool = Queue { servers: pooled * queue.servers, load: pooled * queue.load, ..queue };
        let mut stalls = pool.stalls(flows.iter());
        for Presence { flow, batches, .. } in ahead {
            stalls.extend(batches.iter().map(|&(rate, tasks)| queue.batch(flow, rate, tasks)));
        }
        stalls
    }

    /// A station that slows down as it fills may have a second steady level, which a run seldom reaches. Its
    /// queue is taken for a birth-death chain, with closed customers coming as fast as the rest of the network
    /// could send them.
    fn add_thrashing(
        &mut self,
        node: usize,
        station: &Station,
        present: &[Presence],
        room: f64,
        backlog: &mut Backlog,
    ) {
        let (process, speeds) = (self.process, station.speeds());
        if speeds.is_sorted() {
            return;
        }
        let rate_of = |is_closed: bool| {
            let flows = present
                .iter()
                .filter(|it| process.references[it.flow.owner].is_some() == is_closed);
            flows.map(|it| it.flow.rate).sum::<f64>()
        };
        let (open, closed) = (rate_of(false), rate_of(true));
        let work = per(present.iter().map(|it| it.flow.load()).sum(), open + closed)
            * station.final_speed();
        let (customers, here) =
            (self.chain_customers.iter().sum::<f64>(), self.mean_customers(Some(node), None));
        let (mut away, mut busiest) = (customers - here, f64::MIN_POSITIVE);
        for (other, site) in process.sites.iter().enumerate().filter(|it| it.0 != node) {
            if matches!(site, Site::Station(station) if !station.is_delay()) {
                let (busy, waiting) = self.busy_and_waiting(other);
                (away, busiest) = (away - waiting, busiest.max(busy));
            }
        }
        let arrivals = |count: usize| {
            open + closed
                * ((customers - count as f64).max(0.0) / away.max(1e-3)).min(1.0 / busiest)
        };
        let most = (room + 1.0).min((speeds.len() + 10_000) as f64) as usize;
        let departures = |count: usize| speeds[count.min(speeds.len()) - 1] / work;
        let Some(other) = crate::thrashing::other_level(most, arrivals, departures, here) else {
            return;
        };
        let mut gap = self.gap;
        gap.add(0, other.switches, other.customers / other.switches, 2.0);
        backlog.of_all += gap.width();
        for (width, it) in backlog.of_each.iter_mut().zip(present) {
            *width += gap.width() * it.flow.rate / (open + closed);
        }
        if gap.width() > 0.01 * here {
            let name = &process.names[node];
            self.unseen.causes.push(format!(
                "`{name}` slows down as it fills, and the run has too seldom gone between its short and its long queues"
            ));
        }
    }
}
