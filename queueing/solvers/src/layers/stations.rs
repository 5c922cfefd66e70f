//! The waits at one task or processor, given the rest of the model.
//!
//! A visit c waits for the work that it finds, less the part that its own threads hide:
//!
//! ```text
//! first come first served:  W_c = (κ / m) (Σ_d seen_cd X_d (W_d S_d + E[S_d²] / 2) + overtaking_c)
//! processor sharing:        W_c = (κ / m) S_c Σ_d seen_cd X_d (W_d + S_d)
//! ```
//!
//! With κ = 1 this is Bard-Schweitzer. Here κ is the factor that makes it agree with the multiserver
//! method on all callers merged into one class. A caller that is back soon finds a service near its
//! start, so the residual E[S²] / 2S moves towards S, as in D. Eager, D. Sorin and M. Vernon, "AMVA
//! techniques for high service time variability", SIGMETRICS 2000.

use super::{
    flows::Flows,
    graph::Graph,
    holders::Holders,
    streams::{Stream, Streams},
};
use crate::multiserver::{Method, rising_root};

/// More callers than this are as good as a Poisson stream.
const MOST_CALLERS: f64 = 1e7;
/// Unawaited work that fills this much of a station overloads it.
const FULL: f64 = 1.0 - 1e-9;
/// The load that stands in for an overload, which may yet pass, so that the iteration can go on.
const NEARLY_FULL: f64 = 0.99;
/// How far κ moves when callers spend all their time away in queues. It is fitted, not derived.
const QUEUED_WEIGHT: f64 = 0.25;

/// All the callers of a station as one class.
struct Merged {
    callers: f64,
    /// In units of the mean service.
    think: f64,
    /// The share of the requests that come from any one caller.
    own_share: f64,
    /// The share of a caller's cycle in which it has nothing at the station.
    absence: f64,
    /// The share of its time away that depends on other callers.
    queued: f64,
}

impl Merged {
    fn of(streams: &Streams, servers: f64) -> Self {
        let rate = streams.sum(|s| s.rate);
        let mean = |term: fn(&Stream) -> f64| streams.sum(|s| s.rate * term(s)) / rate;
        let (hold, later, wait) =
            (mean(|s| s.hold), mean(|s| s.service.later.mean), mean(|s| s.wait));
        // As many equal callers as would hide the same share of the load.
        let own_share = mean(|s| s.own_rate) / rate;
        let callers = (1.0 / own_share).clamp(1.0, MOST_CALLERS);
        let away = (callers / rate - wait - mean(|s| s.service.first.mean)).max(0.0);
        // A caller can leave a second phase at each server, and those count as further callers.
        let overtakes = later / (later + away).max(f64::MIN_POSITIVE);
        let further = if servers > 1.0 { overtakes * servers } else { 0.0 };
        let elsewhere = mean(|s| if s.own_rate > 0.0 { s.own_rate * s.away() } else { 0.0 });
        Self {
            callers: callers + further,
            think: (away - later).max(0.0) / hold * (1.0 + further / callers),
            own_share,
            absence: away / (away + wait + hold),
            queued: (1.0 - mean(|s| s.independent) / elsewhere.max(f64::MIN_POSITIVE)).max(0.0),
        }
    }
}

/// Space in which to solve one station after another.
pub(super) struct Submodel<'a> {
    graph: &'a Graph<'a>,
    method: Method,
    streams: Streams<'a>,
}

impl<'a> Submodel<'a> {
    pub fn new(graph: &'a Graph, method: Method) -> Self {
        Self { graph, method, streams: Streams::new(graph) }
    }

    /// Writes the station's new waits into `implied`, and says whether it can carry its load.
    pub fn solve(
        &mut self,
        index: usize,
        flows: &Flows,
        holders: &Holders,
        waits: &[f64],
        implied: &mut [f64],
    ) -> bool {
        let station = &self.graph.stations[index];
        let servers = station.servers;
        if servers.is_infinite() {
            return true;
        }
        self.streams.gather(index, flows, holders, waits);
        if self.streams.sum(|s| s.rate * s.hold) == 0.0 {
            station.visits.iter().for_each(|&visit| implied[visit] = 0.0);
            return true;
        }
        let open_load =
            self.streams.sum(|s| if s.own_rate == 0.0 { s.rate * s.hold } else { 0.0 }) / servers;
        if open_load >= FULL {
            for stream in self.streams.list.iter_mut().filter(|stream| stream.own_rate == 0.0) {
                stream.rate *= NEARLY_FULL / open_load;
            }
        }
        let gain = self.imply(servers, station.is_shared);
        let shift = self.settle(servers, gain);
        for stream in &self.streams.list {
            implied[stream.visit] = (stream.implied + shift * stream.stretch).max(0.0);
        }
        open_load < FULL
    }

    /// Applies the module's equation once. Returns the mean wait that a unit of backlog causes.
    fn imply(&mut self, servers: f64, is_shared: bool) -> f64 {
        let merged = Merged::of(&self.streams, servers);
        let scale = self.kappa(&merged, servers) / servers;
        let steepness = self.steepness(merged.callers, servers, merged.think);
        let streams = &mut self.streams;
        let load = streams.sum(|s| s.rate * s.hold);
        streams.hide(|s| s.rate * s.hold);
        for s in &mut streams.list {
            s.own_load = s.hidden;
            let usual = if s.own_rate > 0.0 { s.own_load / s.own_rate } else { s.hold };
            let (fresh, random) = (s.hold * usual, s.service.whole().second_moment() / 2.0);
            s.residual = if is_shared { s.hold } else { fresh + merged.absence * (random - fresh) };
        }

        // Without the arriving caller's load, the others too would wait less. κ has the mean of that.
        let relief = |s: &Stream| 1.0 / (1.0 + steepness * s.own_load / load);
        let mean_relief = streams.sum(|s| s.rate * s.hold * relief(s)) / load;
        let backlog = streams.sum(|s| s.backlog(s.wait));
        streams.hide(|s| s.backlog(s.wait));
        for s in &mut streams.list {
            s.implied = scale * s.stretch * (backlog - s.hidden).max(0.0) * relief(s) / mean_relief;
            if s.elasticity > 0.0 {
                // A caller waits only while every server works for others, however often it comes.
                s.implied = s.implied.min((load - s.own_load).max(0.0) / servers / s.elasticity);
            }
        }
        streams.hide(|s| s.rate * s.overrun());
        for s in streams.list.iter_mut().filter(|s| s.own_rate > 0.0) {
            s.implied += scale * s.hidden / s.own_rate;
        }
        scale.min(1.0 / servers) * (1.0 - merged.own_share).max(0.0)
    }

    /// The multiserver methods take callers to be away at a delay. Bard-Schweitzer does better if they
    /// are in other queues, so κ then loses some of what it would be at one fast server.
    fn kappa(&self, merged: &Merged, servers: f64) -> f64 {
        let &Merged { callers, think, own_share, queued, .. } = merged;
        if own_share == 0.0 && servers == 1.0 {
            return 1.0;
        }
        let pooled = self.correction(callers, 1.0, think * servers);
        let own = if servers == 1.0 { pooled } else { self.correction(callers, servers, think) };
        own / pooled.powf(QUEUED_WEIGHT * queued)
    }

    /// κ, between its values for whole numbers of callers. The unit of time is the mean service.
    fn correction(&self, callers: f64, servers: f64, think: f64) -> f64 {
        let method = if servers == 1.0 { Method::BirthDeath } else { self.method };
        let at = |callers: f64| {
            if callers <= 1.0 {
                return if servers == 1.0 { 1.0 } else { 0.0 };
            }
            let wait = method.wait(callers, servers, think);
            servers * wait * (wait + 1.0 + think) / ((callers - 1.0) * (wait + 1.0))
        };
        let (whole, part) = (callers.floor(), callers.fract());
        if part == 0.0 { at(whole) } else { (1.0 - part) * at(whole) + part * at(whole + 1.0) }
    }

    /// How much faster than in proportion the merged class's wait grows with its load.
    fn steepness(&self, callers: f64, servers: f64, think: f64) -> f64 {
        const STEP: f64 = 1.02;
        if self.streams.list.len() == 1 {
            return 0.0;
        }
        let wait = |think| Method::BirthDeath.wait(callers.max(servers + 1.0), servers, think);
        let growth = wait(think) / wait((think + 1.0) * STEP - 1.0).max(f64::MIN_POSITIVE);
        (growth.ln() / STEP.ln() - 1.0).max(0.0)
    }

    /// Substitution creeps near saturation, so this finds the common shift of the implied waits at which
    /// it would come to rest. The shift is also enough to keep the load within the servers' capacity.
    fn settle(&self, servers: f64, gain: f64) -> f64 {
        let before = self.streams.sum(|s| s.backlog(s.wait));
        let unit = self.streams.sum(|s| s.rate * (s.hold + s.implied))
            / self.streams.sum(|s| s.rate * s.stretch);
        let slack = |shift: f64| {
            let (mut backlog, mut busy) = (0.0, 0.0);
            for s in &self.streams.list {
                let wait = (s.implied + shift * s.stretch).max(0.0);
                backlog += s.backlog(wait);
                busy += s.rate_at(wait) * s.hold;
            }
            // The margin lets a station be exactly full, as it is with one caller who never leaves.
            ((shift - gain * (backlog - before)) / unit).min(1.0 + 1e-12 - busy / servers)
        };
        let (mut near, mut step) = (0.0, unit);
        let is_short = slack(0.0) < 0.0;
        for _ in 0..40 {
            let far = if is_short { step } else { -step };
            if (slack(far) < 0.0) != is_short {
                return rising_root(far.min(near), far.max(near), 1e-14 * unit, slack);
            }
            (near, step) = (far, 4.0 * step);
        }
        near
    }
}
