//! RECAL, the recursion by chain algorithm: the network is built up one customer at a time.
//!
//! g(Δ, n) is Π n_r! times the constant at population n with Δ_k more copies of each queue k:
//!
//! ```text
//! g(Δ, 0)       = 1
//! g(Δ, n + e_r) = Z_r g(Δ, n) + Σ_k (c_k + Δ_k) D_kr g(Δ + k, n)
//! ```
//!
//! The measures need the populations N − e_r − e_s, so the last two customers of each class are held back
//! and added in several orders. By then the levels are small.
//!
//! Cost: O(P C(N + P − 1, P)) time for N customers, where P counts the distinct queues, and one more if any
//! class thinks. Memory is one level of C(N + P − 2, P − 1) numbers, and copies of the last 2R levels.
//!
//! Source: A. E. Conway and N. D. Georganas's algorithm, as given in M. A. Makaronidis, "Efficient
//! Analysis of IT Sizing Models", MSc thesis, Imperial College London, 2010, eq. 5.3.2.

mod level;

use self::level::{Level, Place, compositions};
use super::{ACCEPTS, Algorithm, Arrival, Extended, Loads, REPORT_EVERY};
use crate::{
    contract::{Accuracy, Context, Cost, SolveError, Solver},
    normalising::ln_factorial,
};

pub(crate) static RECAL: Solver = Solver {
    name: "recal",
    summary: "exact normalising constant, one customer at a time; for many classes and few queues",
    accepts: ACCEPTS,
    accuracy: Accuracy::Exact,
    prepare: |request| Algorithm { cost, arrivals }.prepare(request),
    ..Solver::BASIC
};

/// Measured time for one term of the recurrence, with its share of the indexing.
const SECONDS_PER_TERM: f64 = 2e-9;
/// Measured time to set up a level, which is all there is to do with one queue.
const SECONDS_PER_LEVEL: f64 = 4e-8;

fn places(loads: &Loads) -> Vec<Place<'_>> {
    let thinks = loads.think.iter().any(|&think| think != Extended::ZERO);
    let delay = thinks.then_some(Place { demand: &loads.think, copies: None });
    let queues = loads.demand.iter().zip(&loads.copies);
    delay
        .into_iter()
        .chain(queues.map(|(demand, &copies)| Place { demand, copies: Some(copies) }))
        .collect()
}

/// The size of a recursion.
struct Size {
    /// The customers that an arrival sees: all but itself.
    others: u64,
    /// Those of them that are held back.
    held: u64,
    /// All the constants that are computed.
    constants: f64,
}

impl Size {
    fn of(population: &[u64], parts: usize) -> Self {
        let others =
            population.iter().fold(0u64, |sum, &customers| sum.saturating_add(customers)) - 1;
        let held = population.iter().map(|&customers| customers.min(2)).sum::<u64>() - 1;
        // Leaving out each class in turn costs about two passes over the held levels.
        let constants = compositions(others, parts + 1)
            + 2.0 * population.len() as f64 * compositions(held, parts + 1);
        Self { others, held, constants }
    }
}

fn cost(loads: &Loads) -> Cost {
    let parts = places(loads).len();
    let Size { others, held, constants } = Size::of(&loads.population, parts);
    Cost::new(
        constants * (parts + 1) as f64 * SECONDS_PER_TERM + others as f64 * SECONDS_PER_LEVEL,
        (compositions(others, parts) + 2.0 * compositions(held, parts))
            * size_of::<Extended>() as f64,
    )
}

fn arrivals(loads: &Loads, context: &Context) -> Result<Vec<Arrival>, SolveError> {
    let (population, places) = (&loads.population, places(loads));
    let (classes, parts) = (0..population.len(), places.len());
    let Size { others, constants, .. } = Size::of(population, parts);

    let (mut done, mut reported) = (0, 0);
    let mut add_customer = |level: &mut Level, class: usize| {
        done += level.add_customer(&places, class);
        if done - reported >= REPORT_EVERY {
            reported = done;
            (context.progress)((done as f64 / constants).min(1.0));
        }
    };
    let mut shared = Level::without_customers(others, parts)?;
    for class in classes.clone() {
        (2..population[class]).for_each(|_| add_customer(&mut shared, class));
    }

    let ln_factorials: f64 = population.iter().map(|&customers| ln_factorial(customers)).sum();
    let arrival = |arriving: usize| {
        let customers = |class: usize| population[class] - u64::from(class == arriving);
        let present: Vec<_> = classes.clone().filter(|&class| customers(class) > 0).collect();
        let mut level = shared.clone();
        for class in classes.clone().filter(|&class| class != arriving && population[class] > 1) {
            add_customer(&mut level, class);
        }
        let (mut g, mut queued) = (Extended::ONE, vec![Extended::ZERO; loads.demand.len()]);
        without_each(level, &present, &mut add_customer, &mut |mut level, class| {
            let with_queue = &level.constants()[parts - queued.len()..];
            for ((sum, demand), &constant) in queued.iter_mut().zip(&loads.demand).zip(with_queue) {
                *sum = *sum + demand[class] * constant * (customers(class) as f64).into();
            }
            level.add_customer(&places, class);
            g = level.constants()[0];
        });
        let ln_g = (g * (population[arriving] as f64).into()).ln() - ln_factorials;
        Arrival { ln_g, seen: queued.into_iter().map(|sum| sum / g).collect() }
    };
    Ok(classes.clone().map(arrival).collect())
}

/// For each of `classes`, visits the level that has a customer of all the others added. Halving the list
/// shares most of the additions.
fn without_each(
    level: Level,
    classes: &[usize],
    add_customer: &mut impl FnMut(&mut Level, usize),
    visit: &mut impl FnMut(Level, usize),
) {
    match *classes {
        [] => {}
        [class] => visit(level, class),
        _ => {
            let (left, right) = classes.split_at(classes.len() / 2);
            for (mut level, added, rest) in [(level.clone(), left, right), (level, right, left)] {
                added.iter().for_each(|&class| add_customer(&mut level, class));
                without_each(level, rest, add_customer, visit);
            }
        }
    }
}
