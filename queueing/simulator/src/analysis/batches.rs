//! Every measure's history in fixed memory: when the batches run out, neighbours are merged.

use crate::process::Ratio;

pub(super) const MOST_BATCHES: usize = 400;

pub(super) struct Batches {
    /// Per measure: its whole batches.
    whole: Vec<Vec<Ratio>>,
    /// Per measure: the batch that is being filled.
    open: Vec<Ratio>,
    count: usize,
    events_each: u64,
    events_open: u64,
}

fn plus(a: Ratio, b: &Ratio) -> Ratio {
    Ratio { numerator: a.numerator + b.numerator, denominator: a.denominator + b.denominator }
}

impl Batches {
    pub fn new(measures: usize, events_each: u64) -> Self {
        let whole = (0..measures).map(|_| Vec::with_capacity(MOST_BATCHES)).collect();
        Self {
            whole,
            open: vec![Ratio::default(); measures],
            count: 0,
            events_each,
            events_open: 0,
        }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The events that the estimates come from.
    pub fn events(&self) -> u64 {
        if self.count > 0 { self.count as u64 * self.events_each } else { self.events_open }
    }

    /// The events that the open batch still lacks.
    pub fn events_to_go(&self) -> u64 {
        self.events_each - self.events_open
    }

    /// Adds a slice, and returns whether it completed a batch.
    pub fn add(&mut self, events: u64, ratios: &[Ratio]) -> bool {
        if self.count == MOST_BATCHES {
            self.merge_pairs();
        }
        self.open.iter_mut().zip(ratios).for_each(|(open, ratio)| *open = plus(*open, ratio));
        self.events_open += events;
        if self.events_open < self.events_each {
            return false;
        }
        for (whole, open) in self.whole.iter_mut().zip(&mut self.open) {
            whole.push(std::mem::take(open));
        }
        (self.count, self.events_open) = (self.count + 1, 0);
        true
    }

    fn merge_pairs(&mut self) {
        self.count /= 2;
        self.events_each *= 2;
        for whole in &mut self.whole {
            for pair in 0..self.count {
                whole[pair] = plus(whole[2 * pair], &whole[2 * pair + 1]);
            }
            whole.truncate(self.count);
        }
    }

    pub fn drop_first_half(&mut self) {
        let half = self.count / 2;
        self.whole.iter_mut().for_each(|whole| drop(whole.drain(..half)));
        self.count -= half;
    }

    /// The open batch counts only while there is no whole one.
    pub fn total(&self, measure: usize) -> Ratio {
        let whole = self.whole[measure].iter().copied();
        whole.reduce(|sum, batch| plus(sum, &batch)).unwrap_or(self.open[measure])
    }

    /// The ratio of the sums, if anything has been observed.
    pub fn mean(&self, measure: usize) -> Option<f64> {
        let total = self.total(measure);
        Some(total.numerator / total.denominator).filter(|mean| mean.is_finite())
    }

    /// (y − r x) / x̄ for each batch y / x, where r is the ratio of the sums. To first order, the error of
    /// r is that of this series' mean. Empty if the measure has no value.
    pub fn residuals(&self, measure: usize) -> Vec<f64> {
        let Some(mean) = self.mean(measure) else { return Vec::new() };
        let usual = self.total(measure).denominator / self.count as f64;
        let residual = |batch: &Ratio| (batch.numerator - mean * batch.denominator) / usual;
        self.whole[measure].iter().map(residual).collect()
    }
}
