//! The sweep over all populations n ≤ N that Convolution and LBANC share.
//!
//! Each population has a row of constants: the algorithm's own columns, then one for each queue,
//!
//! ```text
//! G(+k, n) = G(n) + Σ_r D_kr G(+k, n − e_r)
//! ```
//!
//! The largest class varies slowest, and only one slice across it is kept: until a constant is
//! overwritten, it is that of the population with one customer fewer in the largest class.

use super::{Arrival, Extended, Loads, REPORT_EVERY, table};
use crate::contract::{Context, Cost, SolveError};

/// Measured time for one term of a recurrence, with its share of the sweep.
const SECONDS_PER_TERM: f64 = 2.5e-9;

/// A class that has customers at the current population.
#[derive(Clone, Copy)]
struct Step {
    class: usize,
    /// How far back the row with one of its customers fewer lies.
    stride: usize,
}

/// One population n. A column must be read at n − e_r before it is set at n.
pub(super) struct Point<'a> {
    constants: &'a mut [Extended],
    row: usize,
    customers: &'a [u64],
    steps: &'a [Step],
}

impl Point<'_> {
    /// Some class r that has customers, 1 / n_r, and the row at n − e_r; none at the empty population.
    #[inline(always)]
    pub fn one_fewer(&self) -> Option<(usize, Extended, &[Extended])> {
        let &Step { class, stride } = self.steps.first()?;
        let share = (self.customers[class] as f64).recip();
        Some((class, share.into(), &self.constants[self.row - stride..]))
    }

    /// Σ_r demand_r column(n − e_r).
    #[inline(always)]
    pub fn carried(&self, column: usize, demand: &[Extended]) -> Extended {
        let at = self.row + column;
        Extended::dot(
            self.steps.iter().map(|by| (demand[by.class], self.constants[at - by.stride])),
        )
    }

    #[inline(always)]
    pub fn set(&mut self, column: usize, value: Extended) {
        self.constants[self.row + column] = value;
    }
}

pub(super) struct Lattice<'a> {
    pub loads: &'a Loads,
    /// The constants that the algorithm keeps for each population.
    pub own_columns: usize,
}

impl Lattice<'_> {
    /// For an algorithm that sums `own_terms` for its columns.
    pub fn cost(&self, own_terms: f64) -> Cost {
        let (classes, queues) =
            (self.loads.population.len() as f64, self.loads.demand.len() as f64);
        Cost::new(
            self.size(0) * (own_terms + queues * (classes + 1.0)) * SECONDS_PER_TERM,
            self.size(1) * (self.own_columns as f64 + queues) * size_of::<Extended>() as f64,
        )
    }

    /// The populations of the classes from `first` on.
    fn size(&self, first: usize) -> f64 {
        self.loads.population[first..].iter().map(|&customers| customers as f64 + 1.0).product()
    }

    /// Visits every population. `constant` sets the algorithm's own columns and returns G(n).
    pub fn sweep(
        &self,
        context: &Context,
        mut constant: impl FnMut(&mut Point) -> Extended,
    ) -> Result<Vec<Arrival>, SolveError> {
        let Loads { population, demand, .. } = self.loads;
        let width = self.own_columns + demand.len();
        let (mut strides, mut length) = (vec![0], width);
        for &customers in &population[1..] {
            strides.push(length);
            length *= customers as usize + 1;
        }
        let mut constants = table(length, Extended::ZERO)?;
        let mut arrivals: Vec<_> = population.iter().map(|_| Arrival::default()).collect();
        let (mut customers, mut steps) = (vec![0; population.len()], Vec::new());
        let mut missing: u128 = population.iter().map(|&customers| u128::from(customers)).sum();
        let (mut row, mut visited) = (0, 0usize);

        while missing > 0 {
            let mut point =
                Point { constants: &mut constants, row, customers: &customers, steps: &steps };
            let g = constant(&mut point);
            let queues = (self.own_columns..).zip(demand);
            if missing == 1 {
                let seen = queues.clone().map(|(column, at)| point.carried(column, at) / g);
                let class =
                    customers.iter().zip(population).take_while(|(n, all)| n == all).count();
                arrivals[class] = Arrival { ln_g: g.ln(), seen: seen.collect() };
            }
            for (column, at) in queues {
                point.set(column, g + point.carried(column, at));
            }

            let mut class = 1;
            while class < customers.len() && customers[class] == population[class] {
                missing += u128::from(std::mem::take(&mut customers[class]));
                class += 1;
            }
            (class, row) = if class == customers.len() { (0, 0) } else { (class, row + width) };
            customers[class] += 1;
            missing -= 1;
            if customers[class] == 1 || (class != 1 && customers.len() > 1) {
                steps.clear();
                let present = (0..customers.len()).filter(|&class| customers[class] > 0);
                steps.extend(present.map(|class| Step { class, stride: strides[class] }));
            }
            visited += 1;
            if visited.is_multiple_of(REPORT_EVERY) {
                (context.progress)(visited as f64 / self.size(0));
            }
        }
        Ok(arrivals)
    }
}
