//! The waits at one task or processor: each stream's is that of the queue of its [rivals](super::rivals).

use super::{
    graph::Station,
    interlock::Interlock,
    rivals::{Mix, Rivals},
    streams::Stream,
};
use crate::multiserver::{Method, rising_root};

/// A load this far below the station's is an error of rounding.
const NO_LOAD: f64 = 1e-13;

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
        Self {
            streams,
            servers: station.servers,
            is_shared: station.is_shared,
            mean_service,
            method,
        }
    }

    /// Writes the wait of each stream's visit.
    pub fn solve(&self, interlock: &mut Interlock, waits: &mut [f64]) {
        let amounts = |stream: &Stream| {
            let work = if self.is_shared { 1.0 } else { stream.hold };
            Rivals::amounts(stream, self.promptness(stream), work)
        };
        let amounts: Vec<_> = self.streams.iter().map(amounts).collect();
        let visits = self.streams.iter().map(|stream| stream.visit);
        let sums = interlock.sum(visits.zip(amounts.iter().copied()));
        let (all, mix) = (Rivals::from(sums.total), Mix::of(&amounts));
        let is_poisson = |stream: &Stream| {
            let is_held = sums.holders(stream.visit).next().is_some();
            self.servers == 1.0 && !is_held && (self.is_shared || !stream.comes_in_bursts())
        };
        let average_queue = self.average_queue(is_poisson);
        for stream in self.streams {
            if is_poisson(stream) {
                waits[stream.visit] =
                    average_queue * if self.is_shared { stream.hold } else { 1.0 };
                continue;
            }
            let mut rivals = mix.confine(sums.others(stream.visit));
            let own_work = (all.work - rivals.work).max(0.0);
            if self.servers > 1.0 && stream.caller.later_load > 0.0 {
                rivals.add_later_phases(stream);
            }
            waits[stream.visit] = stream.caller.overtaking;
            if rivals.load > NO_LOAD * all.load {
                // A caller waits only while every server works for others, however often it comes.
                let longest = rivals.load / self.servers / self.elasticity(stream);
                waits[stream.visit] += self.wait(stream, own_work, &rivals).min(longest);
            }
        }
        self.keep_within_capacity(waits);
    }

    /// The mean work at a single server, or the mean jobs if it is shared. Poisson arrivals find just that,
    /// so they need no merged class; their own waits are part of it.
    fn average_queue(&self, is_poisson: impl Fn(&Stream) -> bool) -> f64 {
        let (mut queue, mut poisson_load) = (0.0, 0.0);
        for stream @ &Stream { rate, wait, hold, service, .. } in self.streams {
            let (size, served) = if self.is_shared {
                (1.0, hold)
            } else {
                (hold, service.whole().second_moment() / 2.0)
            };
            queue += rate * served;
            if is_poisson(stream) {
                poisson_load += rate * hold;
            } else {
                queue += rate * wait * size;
            }
        }
        queue / (1.0 - poisson_load)
    }

    fn wait(&self, stream: &Stream, own_work: f64, rivals: &Rivals) -> f64 {
        if self.is_shared {
            return stream.hold
                * rivals.queue(stream, own_work, 1.0, self.servers).wait(self.method);
        }
        // Callers that are back promptly take turns, as if they shared the server. So they cause less
        // waiting by the variance of their service, and suffer less from that of others.
        let unit = rivals.load / rivals.rate;
        let excess = (rivals.residual / rivals.load / unit - 1.0).max(-0.5);
        let (prompt, rivals_prompt) = (self.promptness(stream), rivals.prompt / rivals.load);
        let mut queue = rivals.queue(stream, own_work, unit, self.servers);
        queue.residual += (1.0 - rivals_prompt) * excess;
        let ahead = self.servers * queue.wait(self.method);

        // That is for a caller like its rivals. A prompt one finds what came in during its last visit,
        // which grows with its own wait and service.
        let busy = ahead / (1.0 + ahead);
        let refill = prompt * busy * (1.0 - rivals.elasticity());
        let own = stream.previous_hold() / unit;
        let unlike = (rivals_prompt - prompt) * busy * excess + refill * (own - 1.0);
        (ahead + unlike / (1.0 - refill)).max(0.0) * unit / self.servers
    }

    /// The chance that a stream's caller is back before the queue that it left has turned over.
    fn promptness(&self, stream: &Stream) -> f64 {
        stream.back_within(stream.wait + self.mean_service)
    }

    /// The relative loss of a stream's rate for each unit of time added to its wait.
    fn elasticity(&self, stream: &Stream) -> f64 {
        let caller = &stream.caller;
        let visits = if self.is_shared { caller.load / stream.hold } else { caller.rate };
        visits.min(1.0 / (stream.wait + stream.service.first.mean))
    }

    /// Each stream has merged its rivals in its own way, so together they may ask a little too much of a
    /// full station. This lengthens all their waits alike until they do not.
    fn keep_within_capacity(&self, waits: &mut [f64]) {
        let stretch =
            |stream: &Stream| if self.is_shared { stream.hold } else { self.mean_service };
        let slack = |shift: f64| {
            let busy = self.streams.iter().map(|stream| {
                let longer = waits[stream.visit] + shift * stretch(stream) - stream.wait;
                stream.rate * stream.hold / (1.0 + self.elasticity(stream) * longer).max(1e-12)
            });
            // The margin lets a station be exactly full, as it is with one caller who never leaves.
            1.0 + 1e-12 - busy.sum::<f64>() / self.servers
        };
        if slack(0.0) >= 0.0 {
            return;
        }
        let mut bounds = (0..40).map(|power| 4.0_f64.powi(power));
        let Some(enough) = bounds.find(|&shift| slack(shift) >= 0.0) else { return };
        let shift = rising_root(0.0, enough, 1e-14, slack);
        self.streams.iter().for_each(|stream| waits[stream.visit] += shift * stretch(stream));
    }
}
