//! The normalising constants of a subnetwork at every population n ≤ N.

use super::super::{Extended, table};
use crate::contract::SolveError;

/// The populations, in rows along the first class. A list by class follows this order of classes.
pub(super) struct Populations {
    /// N, largest first; never empty.
    pub jobs: Vec<usize>,
}

/// The populations that differ only in the first class.
struct Row {
    start: usize,
    /// For each other class: its jobs, and how far back the row with one of them fewer lies.
    others: Vec<(usize, usize)>,
}

impl Populations {
    pub fn total(&self) -> usize {
        self.jobs.iter().sum()
    }

    fn width(&self) -> usize {
        self.jobs[0] + 1
    }

    fn count(&self) -> usize {
        self.jobs.iter().map(|jobs| jobs + 1).product()
    }

    fn for_each_row(&self, descending: bool, mut visit: impl FnMut(&Row)) {
        let rows = self.count() / self.width();
        let mut row = Row { start: 0, others: Vec::new() };
        for step in 0..rows {
            row.start = self.width() * if descending { rows - 1 - step } else { step };
            row.others.clear();
            let mut stride = self.width();
            for jobs in &self.jobs[1..] {
                row.others.push((row.start / stride % (jobs + 1), stride));
                stride *= jobs + 1;
            }
            visit(&row);
        }
    }

    /// Visits each row, with its product Π_r time_r^n_r / n_r! split into the first class's and the rest.
    fn for_each_product(
        &self,
        time: &[Extended],
        mut visit: impl FnMut(&Row, &[Extended], Extended),
    ) -> Result<(), SolveError> {
        let mut powers = Vec::new();
        for (&jobs, &time) in self.jobs.iter().zip(time) {
            let mut power = table(jobs + 1, Extended::ONE)?;
            for n in 1..=jobs {
                power[n] = power[n - 1] * time / (n as f64).into();
            }
            powers.push(power);
        }
        self.for_each_row(false, |row| {
            let others = row.others.iter().zip(&powers[1..]);
            let rest = others.fold(Extended::ONE, |rest, (&(jobs, _), power)| rest * power[jobs]);
            visit(row, &powers[0], rest);
        });
        Ok(())
    }

    /// The constants of a lone delay.
    pub fn delay(&self, think: &[Extended]) -> Result<Vec<Extended>, SolveError> {
        let mut g = table(self.count(), Extended::ZERO)?;
        self.for_each_product(think, |row, first, rest| {
            for (g, &first) in g[row.start..].iter_mut().zip(first) {
                *g = first * rest;
            }
        })?;
        Ok(g)
    }

    /// The constants `g` with a station added, by Horner's rule in x = Σ_r demand_r z_r.
    ///
    /// The station's factor has the coefficients `factor`, and then falls by `spare` at each step.
    /// `passed` is called after each pass over the populations.
    pub fn convolve(
        &self,
        g: &[Extended],
        demand: &[Extended],
        factor: &[Extended],
        spare: f64,
        passed: impl Fn(),
    ) -> Result<Vec<Extended>, SolveError> {
        let mut sum = table(g.len(), Extended::ZERO)?;
        let slowed: Vec<_> = demand.iter().map(|&demand| demand / spare.into()).collect();
        let mut steps = Vec::new();
        for (pass, &coefficient) in factor.iter().rev().enumerate() {
            // Upwards a pass reads its own results, which sums the geometric tail. Downwards it
            // reads those of the pass before, which multiplies them by x.
            let (descending, demand) =
                if pass == 0 { (false, &slowed[..]) } else { (true, demand) };
            self.for_each_row(descending, |row| {
                steps.clear();
                let present =
                    row.others.iter().zip(&demand[1..]).filter(|((jobs, _), _)| *jobs > 0);
                steps.extend(present.map(|(&(_, stride), &demand)| (demand, stride)));
                for step in 0..self.width() {
                    let jobs = if descending { self.jobs[0] - step } else { step };
                    let at = row.start + jobs;
                    let before = if jobs > 0 { sum[at - 1] } else { Extended::ZERO };
                    let others = steps.iter().map(|&(demand, stride)| (demand, sum[at - stride]));
                    sum[at] = Extended::dot(
                        [(coefficient, g[at]), (demand[0], before)].into_iter().chain(others),
                    );
                }
            });
            passed();
        }
        Ok(sum)
    }

    /// For a station outside the subnetwork `g`, and each number c of closed jobs at it,
    ///
    /// ```text
    /// u(c) = Σ_{|n| = c} g(N − n) Π_r demand_r^n_r / n_r!
    /// ```
    ///
    /// then for each class r the same at N − e_r, times demand_r.
    pub fn shares(
        &self,
        g: &[Extended],
        demand: &[Extended],
    ) -> Result<(Vec<Extended>, Vec<Vec<Extended>>), SolveError> {
        let mut whole = table(self.total() + 1, Extended::ZERO)?;
        let one_fewer = self.jobs.iter().map(|_| table(self.total(), Extended::ZERO));
        let mut one_fewer = one_fewer.collect::<Result<Vec<_>, _>>()?;
        self.for_each_product(demand, |row, first, rest| {
            let others = || row.others.iter().map(|&(jobs, _)| jobs);
            let other_jobs: usize = others().sum();
            for (jobs, &first) in first.iter().enumerate() {
                let term = first * rest * g[g.len() - 1 - row.start - jobs];
                let c = other_jobs + jobs;
                whole[c] = whole[c] + term;
                for (shares, jobs) in one_fewer.iter_mut().zip([jobs].into_iter().chain(others())) {
                    if jobs > 0 {
                        shares[c - 1] = shares[c - 1] + term * (jobs as f64).into();
                    }
                }
            }
        })?;
        Ok((whole, one_fewer))
    }
}
