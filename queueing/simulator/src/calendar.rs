//! The future events: a set of timers, each of which is off or due at one time.
//!
//! A tournament tree (Knuth, The Art of Computer Programming, volume 3, section 5.4.1) holds in each node
//! the earlier of its two children. Setting a timer costs log2(timers) comparisons and no branch.

use std::hint::select_unpredictable;

const OFF: u64 = f64::INFINITY.to_bits();

/// Timers numbered from 0. Of those due at the same time, the lowest number is first.
pub(crate) struct Calendar {
    /// The bits of a time, which order as times that are not negative do, and its timer. The root is at 1,
    /// and the timers are in the second half.
    tree: Vec<(u64, usize)>,
}

impl Calendar {
    /// A calendar of `timers` timers, all off.
    pub fn new(timers: usize) -> Self {
        Self { tree: vec![(OFF, 0); 2 * timers.next_power_of_two()] }
    }

    /// Makes `timer` due at `time`, which is not negative. Infinity turns it off.
    #[inline]
    pub fn set(&mut self, mut timer: usize, time: f64) {
        let tree = &mut self.tree[..];
        let mut at = tree.len() / 2 + timer;
        let mut time = time.to_bits();
        tree[at] = (time, timer);
        while at > 1 {
            let (other_time, other) = tree[at ^ 1];
            // The left child wins a tie.
            let loses = other_time < time + (at & 1) as u64;
            time = select_unpredictable(loses, other_time, time);
            timer = select_unpredictable(loses, other, timer);
            at /= 2;
            tree[at] = (time, timer);
        }
    }

    /// Makes `now`, which no timer precedes, the time 0.
    pub fn set_back(&mut self, now: f64) {
        // Subtraction keeps the order, so every winner stays one.
        for (time, _) in &mut self.tree {
            *time = (f64::from_bits(*time) - now).to_bits();
        }
    }

    /// The time and number of the timer that is due first. It stays due until it is set again.
    #[inline]
    pub fn earliest(&self) -> Option<(f64, usize)> {
        let (time, timer) = self.tree[1];
        (time < OFF).then(|| (f64::from_bits(time), timer))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Streams;

    #[test]
    fn agrees_with_a_scan_of_the_timers() {
        let mut stream = Streams::new(1).stream();
        for timers in 1..20 {
            let (mut calendar, mut due) = (Calendar::new(timers), vec![f64::INFINITY; timers]);
            for _ in 0..500 {
                let timer = stream.below(timers);
                due[timer] = [0.0, 0.5, 3.0, f64::INFINITY][stream.below(4)];
                calendar.set(timer, due[timer]);
                let set = due.iter().copied().zip(0..).filter(|(time, _)| time.is_finite());
                assert_eq!(calendar.earliest(), set.min_by(|a, b| a.0.total_cmp(&b.0)));
            }
        }
    }
}
