//! How a load is shared among classes.

use std::iter;

use super::equal_share;
use crate::draw::Draws;

pub(super) struct Mix {
    classes: usize,
    /// Where the whole is cut into shares, each from 0 to 1, in no order. None if the shares are equal.
    cuts: Option<Vec<f64>>,
}

impl Mix {
    pub fn equal(classes: usize) -> Self {
        Self { classes, cuts: None }
    }

    /// Uniform cuts make every mix as likely as any other.
    pub fn random(classes: usize, mut draws: Draws) -> Self {
        Self { classes, cuts: Some((1..classes).map(|_| draws.fraction()).collect()) }
    }

    pub fn shares(&self) -> Vec<f64> {
        let Some(cuts) = &self.cuts else { return vec![1.0; self.classes] };
        let mut ends = [cuts, &[0.0, 1.0][..]].concat();
        ends.sort_by(f64::total_cmp);
        ends.windows(2).map(|pair| pair[1] - pair[0]).collect()
    }

    /// No class is empty unless there are too few customers.
    pub fn split(&self, total: u64) -> Vec<u64> {
        let classes = self.classes as u64;
        let Some(cuts) = self.cuts.as_ref().filter(|_| (1..=total).contains(&classes)) else {
            return (0..classes).map(|class| equal_share(total, classes, class)).collect();
        };
        // With the customers in a row, each cut takes one of the gaps between them that are still free.
        let mut ends: Vec<u64> = Vec::with_capacity(self.classes);
        for (free, cut) in (1..total).rev().zip(cuts) {
            let (mut end, mut at) = (free.min(1 + (cut * free as f64) as u64), 0);
            while ends.get(at).is_some_and(|&taken| taken <= end) {
                (end, at) = (end + 1, at + 1);
            }
            ends.insert(at, end);
        }
        ends.push(total);
        iter::once(&0).chain(&ends).zip(&ends).map(|(start, end)| end - start).collect()
    }
}
