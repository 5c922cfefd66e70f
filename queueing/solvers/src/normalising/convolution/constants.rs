//! The normalising constants of a subnetwork at every population n ≤ N.

use super::super::{Extended, table};
use crate::contract::SolveError;

/// The populations, in rows along the first class. A list by class follows this order of classes.
pub(super) struct Populations {
    /// N, largest first; never empty.
    pub customers: Vec<usize>,
}

/// The populations that differ only in the first class.
struct Row {
    start: usize,
    /// For each other class: its customers, and how far back the row with one of them fewer lies.
    others: Vec<(usize, usize)>,
}

impl Populations {
    pub fn total(&self) -> usize {
        self.customers.iter().sum()
    }

    fn width(&self) -> usize {
        self.customers[0] + 1
    }

    fn count(&self) -> usize {
        self.customers.iter().map(|customers| customers + 1).product()
    }

    fn for_each_row(&self, descending: bool, mut visit: impl FnMut(&Row)) {
        let rows = self.count() / self.width();
        let mut row = Row { start: 0, others: Vec::new() };
        for step in 0..rows {
            row.start = self.width() * if descending { rows - 1 - step } else { step };
            row.others.clear();
            let mut stride = self.width();
            for customers in &self.customers[1..] {
                row.others.push((row.start / stride % (customers + 1), stride));
                stride *= customers + 1;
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
        for (&customers, &time) in self.customers.iter().zip(time) {
            let mut power = table(customers + 1, Extended::ONE)?;
            for n in 1..=customers {
                power[n] = power[n - 1] * time / (n as f64).into();
            }
            powers.push(power);
        }
        self.for_each_row(false, |row| {
            let others = row.others.iter().zip(&powers[1..]);
            let rest = others
                .fold(Extended::ONE, |rest, (&(customers, _), power)| rest * power[customers]);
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
                let present = row
                    .others
                    .iter()
                    .zip(&demand[1..])
                    .filter(|((customers, _), _)| *customers > 0);
                steps.extend(present.map(|(&(_, stride), &demand)| (demand, stride)));
                for step in 0..self.width() {
                    let customers = if descending { self.customers[0] - step } else { step };
                    let at = row.start + customers;
                    let before = if customers > 0 { sum[at - 1] } else { Extended::ZERO };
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

    /// For a station outside the subnetwork `g`, and each number c of closed customers at it,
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
        let one_fewer = self.customers.iter().map(|_| table(self.total(), Extended::ZERO));
        let mut one_fewer = one_fewer.collect::<Result<Vec<_>, _>>()?;
        self.for_each_product(demand, |row, first, rest| {
            let others = || row.others.iter().map(|&(customers, _)| customers);
            let other_customers: usize = others().sum();
            for (customers, &first) in first.iter().enumerate() {
                let term = first * rest * g[g.len() - 1 - row.start - customers];
                let c = other_customers + customers;
                whole[c] = whole[c] + term;
                for (shares, customers) in
                    one_fewer.iter_mut().zip([customers].into_iter().chain(others()))
                {
                    if customers > 0 {
                        shares[c - 1] = shares[c - 1] + term * (customers as f64).into();
                    }
                }
            }
        })?;
        Ok((whole, one_fewer))
    }
}
