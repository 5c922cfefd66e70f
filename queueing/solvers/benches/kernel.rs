//! Prints, as JSON, how `gmom` on the stress case compares with a bare loop of the same kernel.
//!
//! A *multiply-add* is a product of two residues, for one prime. A *term* is a multiply-add, or an
//! addition that stands for one whose coefficient has been scaled to a sign. `gmom` is timed on one
//! thread from the start of the solve to its last residue, so planning, the search for primes, setting up
//! and all reductions take time but count for nothing. The bare loop takes the longest dot products that
//! the kernel allows, from the first-level cache. Each time is the least of several.
//!
//! The rates are per second: `bare` and `gmom_multiply_adds` in multiply-adds, `gmom` in terms.

use std::{
    hint::black_box,
    sync::OnceLock,
    time::{Duration, Instant},
};

use qnlab_model::{Class, Model, Network, Station};
use qnlab_residue::{Kernel, Lanes, MAX_TERMS, Prime, Recursion, Unlucky};
use qnlab_solvers::{Context, SolverSpec, best_kernel, gmom_operations};

const REPEATS: usize = 5;
const DOT_PRODUCTS: usize = 1 << 22;

struct BareLoop;

impl Recursion for BareLoop {
    #[inline(always)]
    fn run<L: Lanes>(&self, lanes: &L, _: &mut Unlucky) -> Vec<L::Value> {
        let factors = vec![(lanes.integer(&3.into()), lanes.integer(&5.into())); MAX_TERMS];
        let mut results = vec![lanes.zero(); 16];
        for at in 0..DOT_PRODUCTS {
            let mut sum = lanes.empty_sum();
            for (a, b) in black_box(factors.as_slice()) {
                sum = lanes.mul_add(sum, *a, *b);
            }
            black_box(&mut results)[at % 16] = lanes.reduce(sum);
        }
        results
    }
}

/// Chugh 2012, table 5.3.
fn stress_case() -> Network {
    let demands: [[u32; 7]; 5] = [
        [64, 77, 93, 27, 19, 60, 8],
        [68, 70, 14, 22, 32, 2, 64],
        [28, 2, 68, 34, 22, 47, 81],
        [35, 97, 69, 15, 82, 83, 10],
        [10, 85, 88, 71, 62, 79, 98],
    ];
    let class = |(r, customers)| Class::closed(format!("C{r}"), customers, 0u32.into());
    let station =
        |(k, row): (u32, [u32; 7])| Station::new(format!("S{k}"), row.map(Into::into).to_vec());
    let classes = (1..).zip([10_000, 5000, 1000, 500, 100, 50, 10]).map(class);
    Network::new(classes.collect(), (1..).zip(demands).map(station).collect())
}

/// The time to the last residue, and to the solution.
fn time_gmom(model: &Model) -> (Duration, Duration) {
    let solver: SolverSpec = "gmom:threads=1".parse().expect("gmom is a solver");
    let (start, last_residue) = (Instant::now(), OnceLock::new());
    let progress = |done: f64| {
        if done >= 1.0 {
            last_residue.get_or_init(|| start.elapsed());
        }
    };
    let mut context = Context::default();
    context.progress = &progress;
    solver.solve(model, &context).expect("gmom solves the stress case");
    (*last_residue.get().expect("progress reaches one"), start.elapsed())
}

fn main() {
    let kernel =
        Kernel::ALL.into_iter().find(|it| it.name() == best_kernel()).expect("a known kernel");
    let primes: Vec<_> = Prime::sequence().take(kernel.width()).collect();
    let count = gmom_operations(&stress_case()).expect("gmom solves the stress case");
    let [mut bare, mut recursion, mut whole] = [f64::INFINITY; 3];
    for _ in 0..REPEATS {
        let start = Instant::now();
        black_box(kernel.residues(&BareLoop, &primes));
        bare = bare.min(start.elapsed().as_secs_f64());
        let times = time_gmom(&stress_case().into());
        (recursion, whole) =
            (recursion.min(times.0.as_secs_f64()), whole.min(times.1.as_secs_f64()));
    }
    let bare_rate = (DOT_PRODUCTS * MAX_TERMS * kernel.width()) as f64 / bare;
    let rate = |per_prime: u64| per_prime as f64 * count.primes as f64 / recursion;
    let terms = count.products + count.additions;
    let figures = [
        ("primes", count.primes as f64),
        ("multiply_adds_per_prime", count.products as f64),
        ("terms_per_prime", terms as f64),
        ("recursion_seconds", recursion),
        ("solve_seconds", whole),
        ("bare", bare_rate),
        ("gmom_multiply_adds", rate(count.products)),
        ("gmom", rate(terms)),
        ("multiply_adds_over_bare", rate(count.products) / bare_rate),
        ("terms_over_bare", rate(terms) / bare_rate),
    ];
    let fields = figures.map(|(name, value)| format!("\"{name}\": {value}"));
    println!("{{\"kernel\": \"{}\", {}}}", kernel.name(), fields.join(", "));
}
