//! The waits at one task or processor: each stream's follows from what it [finds](super::arrival) there.

use super::{
    arrival::Arrival,
    graph::Station,
    interlock::Interlock,
    rivals::{Mix, Rivals},
    streams::Stream,
};
use crate::multiserver::{Method, rising_root};

/// A load this far below the station's is an error of rounding.
const NO_LOAD: f64 = 1e-13;
/// E[S²] / 2 of a constant service, which is the least that there is.
const CONSTANT: f64 = 0.5;

pub(super) struct Server<'a> {
    streams: &'a [Stream],
    servers: f64,
    is_shared: bool,
    /// The mean of all its services.
    mean_service: f64,
    method: Method,
}

impl<'a> Server<'a> {
    pub fn new(station: &Station, streams: &'a [Stream], method: Method) -> Self {
        let sum = |term: fn(&Stream) -> f64| streams.iter().map(term).sum::<f64>();
        let mean_service = sum(|stream| stream.rate * stream.hold) / sum(|stream| stream.rate);
        let Station { servers, is_shared, .. } = *station;
        Self { streams, servers, is_shared, mean_service, method }
    }

    /// Writes the wait of each stream's visit.
    pub fn solve(&self, interlock: &mut Interlock, waits: &mut [f64]) {
        let amounts = |stream| Rivals::amounts(stream, self.promptness(stream), self.size(stream));
        let amounts: Vec<_> = self.streams.iter().map(amounts).collect();
        let visits = self.streams.iter().map(|stream| stream.visit);
        let sums = interlock.sum(visits.zip(amounts.iter().copied()));
        let (all, mix) = (Rivals::from(sums.total), Mix::of(&amounts));
        // How much the mean wait grows for each unit of work at the station.
        let mut gain = 0.0;
        for stream in self.streams {
            let mut rivals = mix.confine(sums.others(stream.visit));
            let own_work = (all.work - rivals.work).max(0.0);
            if self.servers > 1.0 && stream.caller.later_load > 0.0 {
                rivals.add_later_phases(stream);
            }
            waits[stream.visit] = stream.caller.overtaking;
            if rivals.load > NO_LOAD * all.load {
                let arrival = self.arrival(stream, own_work, &rivals);
                let ahead = arrival.ahead(self.method);
                let wait = self.wait(stream, &rivals, &arrival, ahead);
                waits[stream.visit] += wait.min(self.longest_wait(stream, &arrival));
                let seen =
                    (rivals.work / all.work).min(1.0) / (1.0 + arrival.relief(ahead).max(0.0));
                gain += stream.rate * stream.hold / all.load * seen / self.servers;
            }
        }
        self.settle(gain, waits);
    }

    /// What a request adds to the queue: its work or, at a shared station, just one job.
    fn size(&self, stream: &Stream) -> f64 {
        if self.is_shared { 1.0 } else { stream.hold }
    }

    fn arrival(&self, stream: &Stream, own_work: f64, rivals: &Rivals) -> Arrival {
        let (size, variability) = if self.is_shared {
            (1.0, 1.0)
        } else {
            let size = rivals.load / rivals.rate;
            (size, (rivals.residual / rivals.load / size).max(CONSTANT))
        };
        let (presence, freedom) = (rivals.mean_presence(), rivals.mean_freedom());
        // The share of the rivals' time away that the caller spends crowding its like.
        let (crowded, away) = (1.0 - stream.caller.freedom, 1.0 - presence * freedom);
        let crowded = crowded / away.max(crowded).max(f64::MIN_POSITIVE);
        Arrival {
            servers: self.servers,
            load: rivals.load,
            waiting: rivals.backlog / size,
            // Prompt callers take turns, as if they shared the server, where variability does not matter.
            residual: variability + rivals.prompt / rivals.load * (1.0 - variability),
            variability,
            presence,
            freedom,
            own_load: stream.caller.load,
            own_crowding: crowded * (own_work / rivals.work).min(1.0),
        }
    }

    fn wait(&self, stream: &Stream, rivals: &Rivals, arrival: &Arrival, ahead: f64) -> f64 {
        if self.is_shared {
            return stream.hold * ahead / self.servers;
        }
        // `ahead` is for a caller as prompt as its rivals, and with their service. One that is less prompt
        // meets more of their variability.
        let (size, busy) = (rivals.load / rivals.rate, arrival.all_busy());
        let prompt = self.promptness(stream);
        let variable = (rivals.prompt / rivals.load - prompt) * busy * (arrival.variability - 1.0);
        // A prompt caller finds what came in during its last visit. Each unit by which that visit is longer
        // lets in `refill` more, which lengthens the next visit in turn.
        let refill = prompt * busy * (1.0 - arrival.presence * arrival.freedom);
        let longer = stream.previous_hold() / size - 1.0;
        let ahead = ahead + (variable + refill * longer) / (1.0 - refill).max(f64::EPSILON);
        ahead.max(0.0) * size / self.servers
    }

    /// At a single server a caller waits only while it works for others, however often it comes. The bound
    /// is lifted as they grow many, since it would turn a tiny error in their load into a large one in the wait.
    fn longest_wait(&self, stream: &Stream, arrival: &Arrival) -> f64 {
        if self.servers > 1.0 {
            return f64::INFINITY;
        }
        arrival.load * (arrival.load + arrival.waiting).max(1.0) / self.elasticity(stream)
    }

    /// The chance that a stream's caller is back before the queue that it left has turned over.
    fn promptness(&self, stream: &Stream) -> f64 {
        stream.back_within(stream.wait + self.mean_service)
    }

    /// The relative loss of a stream's rate for each unit of time added to its wait; 0 if it is open.
    fn elasticity(&self, stream: &Stream) -> f64 {
        let caller = &stream.caller;
        let visits = if self.is_shared { caller.load / stream.hold } else { caller.rate };
        visits.min(1.0 / (stream.wait + stream.service.first.mean))
    }

    /// Substitution creeps near saturation, so this adds to all the waits the shift at which it would come
    /// to rest. The shift is also enough to keep the load within the servers' capacity.
    fn settle(&self, gain: f64, waits: &mut [f64]) {
        let sum = |term: &dyn Fn(&Stream) -> f64| self.streams.iter().map(term).sum::<f64>();
        let stretch = |stream: &Stream| if self.is_shared { stream.hold } else { 1.0 };
        let shifted =
            |stream: &Stream, wait: f64, shift: f64| (wait + shift * stretch(stream)).max(0.0);
        let before = sum(&|at| at.rate * (at.wait + at.hold) * self.size(at));
        let unit =
            sum(&|at| at.rate * (at.hold + waits[at.visit])) / sum(&|at| at.rate * stretch(at));
        let slack = |shift: f64| {
            let (mut work, mut busy) = (0.0, 0.0);
            for stream in self.streams {
                let wait = shifted(stream, waits[stream.visit], shift);
                let slowing = 1.0 + self.elasticity(stream) * (wait - stream.wait);
                let rate = stream.rate / slowing.max(1e-12);
                work += rate * (wait + stream.hold) * self.size(stream);
                busy += rate * stream.hold;
            }
            // The margin lets a station be exactly full, as it is with one caller who never leaves.
            ((shift - gain * (work - before)) / unit).min(1.0 + 1e-12 - busy / self.servers)
        };
        let is_short = slack(0.0) < 0.0;
        let mut ends =
            (0..40).map(|power| 4.0_f64.powi(power) * if is_short { unit } else { -unit });
        let Some(end) = ends.find(|&end| (slack(end) < 0.0) != is_short) else { return };
        let shift = rising_root(end.min(0.0), end.max(0.0), 1e-14 * unit, slack);
        self.streams.iter().for_each(|at| waits[at.visit] = shifted(at, waits[at.visit], shift));
    }
}
