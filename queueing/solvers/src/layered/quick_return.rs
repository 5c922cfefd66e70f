//! The first-come-first-served wait of a caller that is often back as soon as it has left.
//!
//! Such a *prompt* visit, which has probability p, finds only what came in during the visit before. That
//! lasted W + S, with the caller's own wait and service. So a caller with short services waits less than one
//! with long ones, much as if the server were shared:
//!
//! ```text
//! W = (1 − p) first + p usual x / (1 − q + q x)        x = (W + S) / (usual + residual)
//! ```
//!
//! Here `usual` is the wait of a caller like its rivals, and `first` that of a visit at a random time. Rivals
//! that are present for a share q of their time can each come in only once, so the second term levels off.
//! With equal exponential services W = usual, whatever p is. The unit of time is the rivals' mean service.

use super::arrival::{Arrival, Found};

pub(super) struct QuickReturn {
    usual: f64,
    first: f64,
    /// usual + residual, but no more comes in during it than the rivals' load allows.
    usual_stay: f64,
    presence: f64,
    /// The share of a server's time that the rivals leave it.
    idle: f64,
}

impl QuickReturn {
    /// `prompt` is the share of the rivals' load that is prompt itself.
    pub fn new(arrival: &Arrival, found: &Found, prompt: f64) -> Self {
        let &Arrival { servers, load, waiting, residual, variability, presence, .. } = arrival;
        let &Found { ahead, all_busy, .. } = found;
        // Their promptness spares them some of their variability. A visit at a random time meets it all.
        let spared = prompt * all_busy * (variability - 1.0);
        // Where many are present, 1 − load is mostly the error of the load, so it is taken to be smaller.
        let present = (load + waiting / variability.max(1.0)) / servers;
        Self {
            usual: ahead / servers,
            first: (ahead + spared).max(ahead / 2.0) / servers,
            usual_stay: (ahead / servers + residual).max(ahead / load),
            presence,
            idle: (1.0 - load / servers).max(0.0).powf(present.max(1.0)),
        }
    }

    /// W, for a caller that is `prompt` and whose previous visit took `service`.
    pub fn wait(&self, prompt: f64, service: f64) -> f64 {
        self.mean_wait(prompt, service).min(self.busy_period_wait(prompt, service))
    }

    /// The module's equation, which is a quadratic in the stay W + S.
    fn mean_wait(&self, prompt: f64, service: f64) -> f64 {
        let &Self { usual, first, usual_stay, presence, .. } = self;
        let (at_random, scale) = ((1.0 - prompt) * first, (1.0 - presence) * usual_stay);
        let least = service + at_random;
        let linear = scale - presence * least - prompt * usual;
        let root = (linear * linear + 4.0 * presence * scale * least).sqrt();
        // Each form is free of cancellation where it is used.
        let stay = if linear > 0.0 {
            2.0 * scale * least / (linear + root)
        } else {
            (root - linear) / (2.0 * presence)
        };
        at_random + prompt * usual * stay / (scale + presence * stay).max(f64::MIN_POSITIVE)
    }

    /// Few rivals soon all leave, which a mean cannot show. Short visits in a row then wait, all together, no
    /// more than the rest of the rivals' busy period, and any busy periods that start while they are served.
    fn busy_period_wait(&self, prompt: f64, service: f64) -> f64 {
        let fresh = (1.0 - prompt) * (1.0 - self.presence);
        let ends = fresh + prompt * self.idle;
        if ends > 0.0 {
            (fresh * self.first + prompt * (1.0 - self.idle) * service) / ends
        } else {
            f64::INFINITY
        }
    }
}
