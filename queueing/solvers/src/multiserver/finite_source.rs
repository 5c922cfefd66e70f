//! One queue with equal callers, whose service need not be exponential nor their time away a pure delay.
//!
//! The unit of time is the mean service. With n of the N callers present, the other M = N − n come back
//! at rate λ(n), as they would from a network of balanced queues and a delay. Service is generalised
//! exponential: it takes no time with probability 1 − τ, where 1 / τ = E[S²] / 2. The balance of the flows
//! between n and n + 1 is then
//!
//! ```text
//! λ(n) = M / (alone + crowding (M − 1))
//! p(n) λ(n) = p(n + 1) (n + 1)                           while n + 1 < m
//! p(n) τ λ(n) = p(n + 1) (τ m + (1 − τ) λ(n + 1))        where n + 1 = m
//! p(n) λ(n) = p(n + 1) (τ m + (1 − τ) λ(n + 1))          above that
//! ```
//!
//! With τ = 1 and no crowding this is M/M/m//N. For less variable service τ is above 1, which is no
//! distribution, but still gives the Pollaczek-Khinchine wait as N grows.
//!
//! Cost: a few standard deviations of n, and O(1) once the servers are saturated.
//!
//! Source: the generalised exponential is that of D. Kouvatsos, "Entropy maximisation and queueing network
//! models", Annals of Operations Research 48, 1994.

use super::{
    distribution::{is_out_of_reach, split},
    merged::{Method, rising_root},
};

/// Stands in for no time away, at which the rate of return would be infinite.
const INSTANT: f64 = 1e-12;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct FiniteSource {
    /// N, which need not be whole.
    pub callers: f64,
    pub servers: f64,
    /// E[S²] / 2.
    pub residual: f64,
    /// The mean time away.
    pub think: f64,
    /// The time away of a caller when no other is away.
    pub alone: f64,
    /// What each other caller that is away adds to it; at most `alone`.
    pub crowding: f64,
    /// Set if the callers only stand in for Poisson arrivals of this load, which is below m.
    pub open_load: Option<f64>,
}

impl FiniteSource {
    /// M/M/m//N.
    pub fn plain(callers: f64, servers: f64, think: f64) -> Self {
        Self {
            callers,
            servers,
            residual: 1.0,
            think,
            alone: think,
            crowding: 0.0,
            open_load: None,
        }
    }

    /// The mean wait. An approximate `method` makes the same relative error as it does in M/M/m//N.
    pub fn wait(self, method: Method) -> f64 {
        let at = |callers: f64| {
            let exact = match self.open_load {
                Some(load) => self.residual * erlang_wait(load, self.servers),
                None => Self { callers, ..self }.wait_of_whole_callers(),
            };
            if method == Method::BirthDeath || self.servers == 1.0 {
                return exact;
            }
            let plain = |method: Method| method.wait(callers, self.servers, self.think);
            plain(method) * (exact + INSTANT) / (plain(Method::BirthDeath) + INSTANT)
        };
        let (whole, part) = (self.callers.floor(), self.callers.fract());
        if part == 0.0 { at(whole) } else { (1.0 - part) * at(whole) + part * at(whole + 1.0) }
    }

    fn wait_of_whole_callers(self) -> f64 {
        let Self { callers, servers, residual, crowding, .. } = self;
        if callers <= servers {
            return 0.0;
        }
        if let Some(wait) = self.saturated_wait() {
            return wait;
        }
        let (alone, tau) = (self.alone.max(INSTANT), 1.0 / residual);
        let returns = |present: f64| {
            let away = callers - present;
            away / (alone + crowding * (away - 1.0).max(0.0))
        };
        let balance = rising_root(0.0, callers, 0.5, |n| n.min(servers) - returns(n));
        let present = split(
            callers,
            (balance + 0.5).ceil().min(callers),
            servers,
            |n| if n < servers { tau * returns(n) } else { returns(n) },
            |n| {
                if n < servers {
                    tau * n
                } else {
                    (tau * servers + (1.0 - tau) * returns(n)).max(0.0)
                }
            },
        );
        present.beyond / present.within
    }

    /// If no server is ever idle, callers leave at rate m, and Little's law says how many are away.
    fn saturated_wait(self) -> Option<f64> {
        let Self { callers, servers, residual, alone, crowding, .. } = self;
        let slack = 1.0 - servers * crowding;
        let away = servers * (alone + crowding * (residual - 1.0)) / slack;
        let waiting = callers - servers - away;
        // The number away varies like a Poisson count of groups of this size.
        let group = residual.max(1.0) / slack;
        (slack > 0.0 && is_out_of_reach(waiting / group, away / group)).then(|| waiting / servers)
    }
}

/// The wait in M/M/m.
fn erlang_wait(load: f64, servers: f64) -> f64 {
    let loss = split(servers, load.floor(), servers - 1.0, |_| load, |n| n).beyond;
    loss / (1.0 - load / servers * (1.0 - loss)) / (servers - load)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    fn wait(callers: f64, servers: f64, residual: f64, alone: f64, crowding: f64) -> f64 {
        FiniteSource { residual, crowding, ..FiniteSource::plain(callers, servers, alone) }
            .wait(Method::BirthDeath)
    }

    #[test]
    fn general_service_at_one_server_follows_takacs() {
        for (callers, residual, think) in [(2, 3.0, 1.0), (7, 1.5, 5.0), (40, 4.0, 30.0)] {
            // The transform of a service that takes no time, or else is exponential with this mean.
            let transform = |s: f64| 1.0 - 1.0 / residual + 1.0 / residual / (1.0 + s * residual);
            let (mut term, mut sum) = (1.0, 1.0);
            for k in 1..callers {
                let value = transform(f64::from(k) / think);
                term *= f64::from(callers - k) / f64::from(k) * (1.0 - value) / value;
                sum += term;
            }
            let callers = f64::from(callers);
            let busy = 1.0 - 1.0 / (1.0 + callers / think * sum);
            assert_close(
                wait(callers, 1.0, residual, think, 0.0),
                callers / busy - think - 1.0,
                1e-10,
            );
        }
    }

    #[test]
    fn callers_that_queue_elsewhere_wait_as_mean_value_analysis_says() {
        // The rest is two queues of this demand each. The last case never lets the server idle.
        for (callers, demand) in [(2, 1.0), (9, 0.7), (30, 1.5), (2000, 0.8)] {
            let (mut here, mut there, mut expected) = (0.0, 0.0, 0.0);
            for population in 1..=callers {
                expected = here;
                let throughput =
                    f64::from(population) / (1.0 + here + 2.0 * demand * (1.0 + there));
                (here, there) = (throughput * (1.0 + here), throughput * demand * (1.0 + there));
            }
            assert_close(wait(callers.into(), 1.0, 1.0, 2.0 * demand, demand), expected, 1e-10);
        }
    }

    #[test]
    fn the_saturated_shortcut_joins_the_sum_without_a_step() {
        let sources = (3..2000).map(|callers| FiniteSource {
            residual: 2.5,
            crowding: 0.2,
            ..FiniteSource::plain(callers.into(), 2.0, 4.0)
        });
        let first = sources.into_iter().find(|source| source.saturated_wait().is_some()).unwrap();
        let before = FiniteSource { callers: first.callers - 1.0, ..first };
        assert_close(first.wait_of_whole_callers() - before.wait_of_whole_callers(), 0.5, 1e-9);
    }

    #[test]
    fn countless_callers_wait_as_erlang_says() {
        // M/M/2 at ρ = 0.75 waits ρ² / (1 − ρ²).
        assert_close(erlang_wait(1.5, 2.0), 9.0 / 7.0, 1e-14);
        assert_close(wait(1e12, 2.0, 1.0, 1e12 / 1.5, 0.0), 9.0 / 7.0, 1e-9);
    }
}
