//! The order in which MVA visits the populations.
//!
//! Counting through them makes each wait for the division of the one before. But populations with the
//! same n_0 + n_1, a *diagonal* of the two largest classes, are independent. So a diagonal is laid out
//! along a row, in column N_1 − n_1, and is computed several lanes at a time. There is a block of rows, one
//! for each queue, for each population of the other classes. The population with one customer fewer is then
//!
//! - for class 0, in the same place, left by the last diagonal;
//! - for class 1, one column to the right, which the sweep along the row has not yet overwritten;
//! - for any other class, in the same column of an earlier block, from this diagonal.
//!
//! Lanes that stray outside the lattice compute finite values that reach no population inside it,
//! except times a throughput of zero.

use std::array;

use crate::{
    contract::{Context, Cost, SolveError, Status},
    reduce::Demands,
};

/// Populations between reports of progress: some tens of milliseconds.
const REPORT_EVERY: usize = 1 << 23;

/// Time for one class at one queue: in each population, and besides in each group of lanes.
const SECONDS_PER_TERM: f64 = 0.3e-9;
const SECONDS_PER_GROUP: f64 = 3e-9;

pub(super) fn cost(demands: &Demands, lanes: usize) -> Cost {
    let lattice: f64 = demands.population.iter().map(|customers| customers + 1.0).product();
    let terms = lattice * demands.demand.len() as f64;
    let seconds = terms * (SECONDS_PER_TERM + SECONDS_PER_GROUP / lanes as f64);
    Cost::new(seconds, sizes(demands, lanes).1 * size_of::<f64>() as f64)
}

/// The cells of a row and of a diagonal, as doubles, since they can overflow any integer.
fn sizes(demands: &Demands, lanes: usize) -> (f64, f64) {
    let row_size = demands.population.get(1).unwrap_or(&0.0) + 1.0 + lanes as f64;
    let blocks: f64 = demands.population.iter().skip(2).map(|customers| customers + 1.0).product();
    (row_size, blocks * demands.queues() as f64 * row_size)
}

/// Q_k(N − e_r), at `r * queues + k`. Wider vectors do the same operations, and give the same bits.
pub(super) fn seen_on_arrival<const LANES: usize>(
    demands: &Demands,
    context: &Context,
) -> Result<Vec<f64>, SolveError> {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[allow(unsafe_code, reason = "a vector kernel chosen at run time")]
        // SAFETY: the processor has AVX2, as was just checked.
        return unsafe { sweep_avx2::<LANES>(demands, context) };
    }
    sweep::<LANES>(demands, context)
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn sweep_avx2<const LANES: usize>(
    demands: &Demands,
    context: &Context,
) -> Result<Vec<f64>, SolveError> {
    sweep::<LANES>(demands, context)
}

/// Always inlined, like [`Front::advance`], so that it is compiled for its caller's vectors.
#[inline(always)]
pub(super) fn sweep<const LANES: usize>(
    demands: &Demands,
    context: &Context,
) -> Result<Vec<f64>, SolveError> {
    let population = &demands.population;
    let (first, second) = (population[0] as u64, population.get(1).map_or(0, |&n| n as u64));
    let lattice: f64 = population.iter().map(|customers| customers + 1.0).product();
    let mut front = Front::<LANES>::new(demands)?;
    let last_block = front.customers.len() - front.block_size;
    let (mut done, mut unreported) = (0.0, 0);
    for diagonal in 0..=u128::from(first) + u128::from(second) {
        let lowest = u128::from(second).saturating_sub(diagonal) as usize;
        let highest = (u128::from(second) - diagonal.saturating_sub(first.into())) as usize;
        let diagonal = diagonal as u64 as f64;
        for block in (0..=last_block).step_by(front.block_size) {
            front.enter(block);
            if block == last_block && diagonal == first as f64 + second as f64 {
                return Ok(front.seen_on_arrival());
            }
            for column in (lowest..highest + 1).step_by(LANES) {
                front.advance(block, diagonal, column);
            }
            unreported += highest - lowest + 1;
            if unreported >= REPORT_EVERY {
                done += std::mem::take(&mut unreported) as f64;
                (context.progress)(done / lattice);
            }
        }
    }
    unreachable!("the last block of the last diagonal returns")
}

/// One diagonal of the lattice.
struct Front<'a, const LANES: usize> {
    demands: &'a Demands<'a>,
    /// Q_k(n), by block, queue and column. Each row ends in spare cells, for lanes that run past it.
    customers: Vec<f64>,
    row_size: usize,
    block_size: usize,
    classes: Vec<ClassState<LANES>>,
}

#[derive(Clone, Copy)]
struct ClassState<const LANES: usize> {
    /// n_r in the current block, for the classes after the first two.
    count: f64,
    /// Where column 0 of the first row is for n − e_r.
    source: usize,
    /// X_r in the current lanes.
    throughput: [f64; LANES],
}

impl<'a, const LANES: usize> Front<'a, LANES> {
    /// For a model whose [`cost`] has been allowed.
    fn new(demands: &'a Demands) -> Result<Self, SolveError> {
        let (row_size, cells) = sizes(demands, LANES);
        let mut customers = Vec::new();
        customers.try_reserve_exact(cells as usize).map_err(|_| {
            SolveError::new(Status::OutOfMemory, "this machine cannot hold the populations")
        })?;
        customers.resize(cells as usize, 0.0);
        let row_size = row_size as usize;
        let class = ClassState { count: 0.0, source: 0, throughput: [0.0; LANES] };
        let classes = vec![class; demands.classes()];
        Ok(Self { demands, customers, row_size, block_size: demands.queues() * row_size, classes })
    }

    /// Moves to the block that starts at this cell: the first, or the one after the current one.
    fn enter(&mut self, block: usize) {
        let (mut stride, mut carry) = (self.block_size, true);
        for (r, (class, &population)) in
            self.classes.iter_mut().zip(&self.demands.population).enumerate()
        {
            if r < 2 {
                class.source = block + r;
                continue;
            }
            if carry {
                carry = block == 0 || class.count == population;
                class.count = if carry { 0.0 } else { class.count + 1.0 };
            }
            // A class with no customers has no throughput, so any source will do.
            class.source = block - if class.count > 0.0 { stride } else { 0 };
            stride *= population as usize + 1;
        }
    }

    /// Brings the lanes that start at `column` from the last diagonal to this one.
    #[inline(always)]
    fn advance(&mut self, block: usize, diagonal: f64, column: usize) {
        let (demands, queues) = (self.demands, self.demands.queues());
        let lanes = |customers: &[f64], start: usize| -> [f64; LANES] {
            customers[start..start + LANES].try_into().expect("the range has this length")
        };
        let leading =
            demands.population.get(1).map_or(0.0, |customers| customers - column as i64 as f64);
        let second: [f64; LANES] = array::from_fn(|lane| positive(leading - lane as f64));
        for (r, class) in self.classes.iter_mut().enumerate() {
            let mut cycle = [demands.bare_cycle[r]; LANES];
            for (k, demand) in demands.total_demand[r * queues..][..queues].iter().enumerate() {
                let seen = lanes(&self.customers, class.source + k * self.row_size + column);
                cycle = array::from_fn(|lane| cycle[lane] + demand * seen[lane]);
            }
            let count = match r {
                0 => array::from_fn(|lane| diagonal - second[lane]),
                1 => second,
                _ => [class.count; LANES],
            };
            class.throughput = array::from_fn(|lane| count[lane] / cycle[lane]);
        }
        for k in 0..queues {
            let offset = k * self.row_size + column;
            let mut customers = [0.0; LANES];
            for (r, class) in self.classes.iter().enumerate() {
                let demand = demands.demand[r * queues + k];
                let seen = lanes(&self.customers, class.source + offset);
                customers = array::from_fn(|lane| {
                    customers[lane] + class.throughput[lane] * (demand * (1.0 + seen[lane]))
                });
            }
            self.customers[block + offset..][..LANES].copy_from_slice(&customers);
        }
    }

    /// What each class finds at each queue, in column 0 of the current block.
    fn seen_on_arrival(&self) -> Vec<f64> {
        let rows = |source: usize| {
            (0..self.demands.queues()).map(move |k| self.customers[source + k * self.row_size])
        };
        self.classes.iter().flat_map(|class| rows(class.source)).collect()
    }
}

/// Unlike `f64::max`, this is one vector instruction.
fn positive(value: f64) -> f64 {
    if value > 0.0 { value } else { 0.0 }
}
