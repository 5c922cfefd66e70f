//! How a load is shared among classes.

use super::equal_share;
use crate::draw::Draws;

pub(super) struct Mix {
    classes: usize,
    /// From 0 to 1, with each class's share between two. None if the shares are equal.
    cuts: Option<Vec<f64>>,
}

impl Mix {
    pub fn equal(classes: usize) -> Self {
        Self { classes, cuts: None }
    }

    /// Sorted uniform cuts make every mix as likely as any other.
    pub fn random(classes: usize, mut draws: Draws) -> Self {
        let mut cuts = Vec::from_iter((1..classes).map(|_| draws.fraction()).chain([0.0, 1.0]));
        cuts.sort_by(f64::total_cmp);
        Self { classes, cuts: Some(cuts) }
    }

    pub fn shares(&self) -> Vec<f64> {
        let share =
            |class: usize| self.cuts.as_ref().map_or(1.0, |cuts| cuts[class + 1] - cuts[class]);
        (0..self.classes).map(share).collect()
    }

    /// No class is empty unless there are too few customers.
    pub fn split(&self, total: u64) -> Vec<u64> {
        let classes = self.classes as u64;
        let customers = |class: usize| match (&self.cuts, total.checked_sub(classes)) {
            (Some(cuts), Some(spare)) => {
                let up_to = |cut: f64| (cut * spare as f64).round() as u64;
                1 + up_to(cuts[class + 1]) - up_to(cuts[class])
            }
            _ => equal_share(total, classes, class as u64),
        };
        (0..self.classes).map(customers).collect()
    }
}
