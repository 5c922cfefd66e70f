//! Conditional mean value analysis: exact, with no state probabilities to go negative.
//!
//! A queue with shift t works at s(t), s(t + 1), … with 1, 2, … customers. With t the shifts of all queues,
//! t⁺ the same with queue k's one greater, and ρ_k(n, t) the ratio of normalising constants
//! G(n, t⁺) / G(n, t):
//!
//! ```text
//! R_rk(n, t) = D_rk / s_k(t_k) ρ_k(n − e_r, t) (1 + Q_k(n − e_r, t⁺))
//! X_r(n, t)  = n_r / (Z_r + Σ_k R_rk(n, t))         Q_k(n, t) = Σ_r X_r(n, t) R_rk(n, t)
//! ρ_k(n, t)  = ρ_k(n − e_r, t) X_r(n, t) / X_r(n, t⁺), for any class r that has customers
//! ```
//!
//! The answer is at (N, 1). A shift changes nothing beyond the plateau P, where t⁺ = t, ρ = 1 and the
//! first line is that of MVA; so shifts stop there, not at N.
//!
//! Cost: O(R K T Π (N_r + 1)) time, where T = Π_k C(P_k + c_k − 1, c_k) for c_k copies. Memory is
//! O(K T) for each population of the classes other than the largest.
//!
//! Source: G. Casale, "A note on stable flow-equivalent aggregation in closed networks", Queueing
//! Systems 60, 2008, for one class and one such queue. Its D(n, t) is D / s(t) ρ(n − 1, t).

mod shifts;

use qnlab_model::Solution;

use self::shifts::{Shifts, Slot};
use super::{
    ACCEPTS,
    lattice::with_room,
    queues::{Queues, Visit},
};
use crate::contract::{Accuracy, Context, Cost, Prepared, Request, SolveError, Solver};

pub(crate) static CMVA: Solver = Solver {
    name: "cmva",
    summary: "conditional mean value analysis, exact and stable with load-dependent queues",
    accepts: ACCEPTS,
    accuracy: Accuracy::Exact,
    prepare,
    ..Solver::BASIC
};

/// Time for one class at one slot in one population.
const SECONDS_PER_TERM: f64 = 8e-9;

/// What is known of one [`Slot`] at one population.
#[derive(Clone, Copy)]
struct Means {
    /// Q.
    customers: f64,
    /// ρ.
    ratio: f64,
    /// The probability that the queue is not empty.
    occupied: f64,
    /// [`Visit::wait`] of one more customer: the mean of j / s(j) − 1, where j is the customers here plus t.
    wait: f64,
}

fn prepare(request: Request) -> Result<Prepared, SolveError> {
    let network = Queues::reduced(request.model)?;
    let size = Shifts::size(&network.queues);
    let row = Cost::new(size * SECONDS_PER_TERM, size * size_of::<Means>() as f64);
    let cost = network.lattice().cost(row, size * Shifts::BYTES_PER_SLOT);
    Ok(Prepared::new(cost, move || solve(&network, request.context)))
}

fn solve(network: &Queues, context: &Context) -> Result<Solution, SolveError> {
    let queues = &network.queues;
    let mut visits = network.visits();
    if visits.is_empty() {
        return Ok(network.exact_solution(&visits, &[]));
    }
    let Shifts { slots, width } = Shifts::of(queues)?;

    let mut empty = with_room(slots.len())?;
    let unloaded =
        |slot: &Slot| Means { customers: 0.0, ratio: 1.0, occupied: 0.0, wait: slot.lone_wait };
    empty.extend(slots.iter().map(unloaded));
    let mut throughputs = vec![0.0; slots.len() / width];
    let mut serving = vec![0.0; visits.len()];
    network.lattice().sweep(context, empty, |point, row| {
        for (order, arrival) in point.arrivals().enumerate() {
            let (r, found) = (arrival.class, arrival.finds);
            let service = |at: usize| slots[at].slowness * found[at].ratio;
            let residence = |at: usize| service(at) * (1.0 + found[slots[at].shifted].customers);
            // Backwards, so that X(n, t⁺) is known before it is needed.
            for state in (0..throughputs.len()).rev() {
                let here = state * width..(state + 1) * width;
                let demand = |at: usize| queues[slots[at].queue].demand[r];
                let times = here.clone().map(|at| slots[at].copies * demand(at) * residence(at));
                let throughput = arrival.customers / (network.think[r] + times.sum::<f64>());
                throughputs[state] = throughput;
                for at in here {
                    let (slot, means) = (&slots[at], &mut row[at]);
                    if order == 0 {
                        let ratio =
                            found[at].ratio * (throughput / throughputs[slot.shifted_state]);
                        *means = Means { customers: 0.0, ratio, occupied: 0.0, wait: 0.0 };
                    }
                    let occupied = throughput * demand(at) * service(at);
                    means.occupied += occupied;
                    means.customers += occupied * (1.0 + found[slot.shifted].customers);
                    means.wait += occupied * found[slot.shifted].wait;
                }
            }
            for (at, slot) in slots[..width].iter().enumerate() {
                let wait = if queues[slot.queue].station.has_speeds_and_a_line() {
                    service(at) * found[slot.shifted].customers
                } else {
                    found[at].wait
                };
                let cell = r * queues.len() + slot.queue;
                (visits[cell], serving[cell]) =
                    (Visit { residence: residence(at), wait }, service(at));
            }
        }
        for (at, (slot, means)) in slots.iter().zip(row).enumerate() {
            // The one subtraction feeds only the wait, and is multiplied by 0 at a multiserver.
            means.wait = if slot.shifted == at {
                slot.lone_wait + means.customers * slot.slowness
            } else {
                means.wait + slot.lone_wait * (1.0 - means.occupied)
            };
        }
        Ok(())
    })?;
    Ok(network.exact_solution(&visits, &serving))
}
