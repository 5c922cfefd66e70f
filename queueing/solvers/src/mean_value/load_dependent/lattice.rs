//! The sweep over all populations n ≤ N, each with a row of numbers made from the rows at n − e_r.
//!
//! The largest class varies slowest, and only one slice across it is kept: until a row is overwritten,
//! it is that of the population with one customer fewer in the largest class.

use crate::contract::{Context, Cost, SolveError, Status};

/// Numbers computed between reports of progress: some tens of milliseconds.
const REPORT_EVERY: usize = 1 << 22;

/// A class that has customers at the current population n.
pub(super) struct Arrival<'a, T> {
    pub class: usize,
    /// n_r.
    pub customers: f64,
    /// The row at n − e_r.
    pub finds: &'a [T],
}

/// A population other than the empty one.
pub(super) struct Point<'a, T> {
    customers: &'a [u64],
    strides: &'a [usize],
    rows: &'a [T],
    start: usize,
    width: usize,
}

impl<'a, T> Point<'a, T> {
    pub fn arrivals(&self) -> impl Iterator<Item = Arrival<'a, T>> {
        let present = self.customers.iter().enumerate().filter(|(_, customers)| **customers > 0);
        present.map(|(class, &customers)| {
            let finds = &self.rows[self.start - self.strides[class]..][..self.width];
            Arrival { class, customers: customers as f64, finds }
        })
    }

    /// The customers of all classes.
    pub fn customers(&self) -> usize {
        self.customers.iter().sum::<u64>() as usize
    }
}

pub(super) struct Lattice<'a> {
    pub population: &'a [u64],
}

impl Lattice<'_> {
    /// For `row`, the time of one class at one population and the size of a row, and `tables` more bytes.
    pub fn cost(&self, row: Cost, tables: f64) -> Cost {
        let seconds = self.size(0) * self.population.len() as f64 * row.seconds;
        Cost::new(seconds, (self.size(1) + 1.0) * row.bytes + tables)
    }

    /// The populations of the classes from `first` on.
    fn size(&self, first: usize) -> f64 {
        self.population.iter().skip(first).map(|&customers| customers as f64 + 1.0).product()
    }

    /// Starts from the `row` of the empty population, and has `step` fill in each other.
    pub fn sweep<T: Copy>(
        &self,
        context: &Context,
        mut row: Vec<T>,
        mut step: impl FnMut(&Point<T>, &mut [T]) -> Result<(), SolveError>,
    ) -> Result<(), SolveError> {
        let (population, width) = (self.population, row.len());
        let (mut strides, mut length) = (vec![0], width);
        for &customers in population.iter().skip(1) {
            strides.push(length);
            length *= customers as usize + 1;
        }
        let mut rows = with_room(length)?;
        rows.extend(row.iter().cycle().take(length));
        let mut customers = vec![0; population.len()];
        let (mut start, mut done, mut unreported) = (0, 0.0, 0);
        let fastest_first = (1..customers.len()).chain(0..customers.len().min(1));
        while let Some(class) = fastest_first.clone().find(|&r| customers[r] < population[r]) {
            let full = if class == 0 { 1..customers.len() } else { 1..class };
            customers[full].fill(0);
            customers[class] += 1;
            start = if class == 0 { 0 } else { start + width };
            step(
                &Point { customers: &customers, strides: &strides, rows: &rows, start, width },
                &mut row,
            )?;
            rows[start..][..width].copy_from_slice(&row);
            (done, unreported) = (done + 1.0, unreported + width);
            if unreported >= REPORT_EVERY {
                unreported = 0;
                (context.progress)(done / self.size(0));
            }
        }
        Ok(())
    }
}

/// An empty list that can take `length` items.
pub(super) fn with_room<T>(length: usize) -> Result<Vec<T>, SolveError> {
    let mut list = Vec::new();
    list.try_reserve_exact(length).map_err(|_| {
        SolveError::new(Status::OutOfMemory, "this machine cannot hold the populations")
    })?;
    Ok(list)
}
