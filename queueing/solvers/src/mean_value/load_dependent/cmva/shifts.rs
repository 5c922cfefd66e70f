//! The *states* of CMVA: every way to shift the queues, in lexicographic order.
//!
//! Each copy of a load-dependent queue has its own shift. Copies are alike, so only the states in which
//! their shifts do not rise from one copy to the next are kept.

use crate::{
    contract::SolveError,
    mean_value::load_dependent::{lattice::with_room, queues::Queue},
};

/// In one state, one copy of a load-dependent queue, or all copies of a fixed-rate one.
pub(super) struct Slot {
    pub queue: usize,
    pub copies: f64,
    /// 1 / s(t).
    pub slowness: f64,
    /// t / s(t) − 1.
    pub lone_wait: f64,
    /// The state t⁺; never an earlier one.
    pub shifted_state: usize,
    /// This copy's slot in that state.
    pub shifted: usize,
}

pub(super) struct Shifts {
    /// State after state, the unshifted one first.
    pub slots: Vec<Slot>,
    /// The slots of one state.
    pub width: usize,
}

impl Shifts {
    /// A slot, and at most its own shift and its state's list and throughput.
    pub const BYTES_PER_SLOT: f64 = (size_of::<Slot>() + 5 * size_of::<usize>()) as f64;

    /// The number of slots, which can overflow any integer.
    pub fn size(queues: &[Queue]) -> f64 {
        let mut size: f64 = queues.iter().map(|queue| slots_of(queue) as f64).sum();
        for queue in queues {
            let (copies, steps) = (slots_of(queue), queue.plateau - 1);
            for chosen in 1..=copies.min(steps) {
                size *= 1.0 + copies.max(steps) as f64 / chosen as f64;
                if size.is_infinite() {
                    return size;
                }
            }
        }
        size
    }

    /// For queues whose [`size`](Self::size) has been admitted.
    pub fn of(queues: &[Queue]) -> Result<Self, SolveError> {
        let mut slots = with_room(Self::size(queues).round() as usize)?;
        let owners: Vec<_> =
            (0..queues.len()).flat_map(|k| std::iter::repeat_n(k, slots_of(&queues[k]))).collect();
        let width = owners.len();
        let leads = |shifts: &[usize], at: usize| {
            at == 0 || owners[at - 1] != owners[at] || shifts[at - 1] > shifts[at]
        };
        let can_rise = |shifts: &[usize], at: usize| {
            shifts[at] < queues[owners[at]].plateau && leads(shifts, at)
        };

        let mut shifts = vec![1; width];
        let mut states = vec![shifts.clone()];
        while let Some(at) = (0..width).rfind(|&at| can_rise(&shifts, at)) {
            shifts[at] += 1;
            shifts[at + 1..].fill(1);
            states.push(shifts.clone());
        }

        for (state, own) in states.iter().enumerate() {
            shifts.copy_from_slice(own);
            let (mut shifted_state, mut shifted) = (0, 0);
            for (at, &k) in owners.iter().enumerate() {
                let queue = &queues[k];
                // Shifting any of the copies that tie is shifting the first of them.
                if can_rise(own, at) {
                    shifts[at] += 1;
                    shifted_state = states.partition_point(|other| *other < shifts);
                    shifted = shifted_state * width + at;
                    shifts[at] -= 1;
                } else if own[at] == queue.plateau {
                    (shifted_state, shifted) = (state, state * width + at);
                }
                slots.push(Slot {
                    queue: k,
                    copies: queue.copies / slots_of(queue) as f64,
                    slowness: queue.speed(own[at]).recip(),
                    lone_wait: queue.among(own[at]).wait,
                    shifted_state,
                    shifted,
                });
            }
        }
        Ok(Self { slots, width })
    }
}

fn slots_of(queue: &Queue) -> usize {
    if queue.plateau == 1 { 1 } else { queue.station.copies as usize }
}
