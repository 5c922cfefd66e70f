//! How often intervals cover, on a seeded family of models with rare events and heavy tails.

use qnlab_model::MeasureKind::ResponseTime;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::*;

const PRECISION: f64 = 0.15;
const MAX_SAMPLES: u64 = 1_500_000;
const MODELS_OF_A_KIND: u64 = 30;

/// A model and its mean response time over all classes.
type Case = (String, f64);
type Kind = fn(&mut Random) -> Case;

fn log_uniform(random: &mut Random, low: f64, high: f64) -> f64 {
    low * (high / low).powf(random.random())
}

/// A time of mean 1, and with a small chance a long one that adds up to `most` to the second moment.
fn rare_time(random: &mut Random, most: f64) -> (f64, f64) {
    let chance = log_uniform(random, 1e-5, 1e-3);
    (chance, (log_uniform(random, 0.05, 1.0) * most / (2.0 * chance)).sqrt())
}

fn phases((chance, long): (f64, f64)) -> (String, f64, f64) {
    let rest = 1.0 - chance;
    let text = format!(
        "{{ hyperexponential = {{ probabilities = [{rest}, {chance}], means = [1, {long}] }} }}"
    );
    (text, rest + chance * long, 2.0 * (rest + chance * long * long))
}

/// Pollaczek and Khinchine's formula, for a service with these two moments.
fn mg1(random: &mut Random, (service, mean, square): (String, f64, f64)) -> Case {
    let load = random.random_range(0.2..0.7);
    let model = single_queue(&format!("arrival_rate = {}", load / mean), &service, "");
    (model, mean + load / mean * square / (2.0 * (1.0 - load)))
}

fn rare_phase(random: &mut Random) -> Case {
    let time = rare_time(random, 4.0);
    mg1(random, phases(time))
}

fn rare_route(random: &mut Random) -> Case {
    let (chance, long) = rare_time(random, 4.0);
    let (_, mean, square) = phases((chance, long));
    let (load, rest) = (random.random_range(0.2..0.7), 1.0 - chance);
    let model = format!(
        "class = [{{ name = 'a', arrival_rate = {}, to = 'r' }}, {{ name = 'b', open = true }}]
         router = [{{ name = 'r', to = [{{ node = 'q', weight = {rest} }}, {{ node = 'q', weight = {chance}, class = 'b' }}] }}]
         station = [{{ name = 'q', service = [1, {long}], discipline = 'fcfs', to = [{{ node = 'sink', class = 'a' }}] }}]",
        load / mean
    );
    (model, mean + load / mean * square / (2.0 * (1.0 - load)))
}

fn pareto_time(shape: f64) -> (String, f64, f64) {
    (
        format!("{{ pareto = {{ shape = {shape}, scale = 1 }} }}"),
        shape / (shape - 1.0),
        shape / (shape - 2.0),
    )
}

fn pareto(random: &mut Random) -> Case {
    let shape = random.random_range(2.1..3.0);
    mg1(random, pareto_time(shape))
}

fn lognormal(random: &mut Random) -> Case {
    let sigma: f64 = random.random_range(1.0..1.8);
    let text = format!("{{ lognormal = {{ mu = 0, sigma = {sigma} }} }}");
    mg1(random, (text, (sigma * sigma / 2.0).exp(), (2.0 * sigma * sigma).exp()))
}

/// Sharing depends on the mean alone.
fn shared_pareto(random: &mut Random) -> Case {
    let (service, mean, _) = pareto_time(random.random_range(1.2..1.8));
    let load = random.random_range(0.2..0.6);
    let model =
        single_queue(&format!("arrival_rate = {}", load / mean), &service, "discipline = 'ps'");
    (model, mean / (1.0 - load))
}

/// Takács's formula for M/G/1//N, from the Laplace transform of the service time.
fn closed(random: &mut Random) -> Case {
    let chance = log_uniform(random, 1e-5, 1e-3);
    let long = log_uniform(random, 0.01, 0.2) / chance;
    let (service, mean, _) = phases((chance, long));
    let (customers, think) = (random.random_range(2..8_u32), random.random_range(5.0..20.0));
    let (mut term, mut sum) = (1.0, 1.0);
    for count in 1..customers {
        let rate = f64::from(count) / think;
        let transform = (1.0 - chance) / (1.0 + rate) + chance / (1.0 + rate * long);
        term *= f64::from(customers - count) / f64::from(count) * (1.0 - transform) / transform;
        sum += term;
    }
    let busy = 1.0 - 1.0 / (1.0 + f64::from(customers) * mean / think * sum);
    let model = format!(
        "class = [{{ name = 'a', population = {customers}, think = {think} }}]
         station = [{{ name = 'q', service = {service}, discipline = 'fcfs' }}]"
    );
    (model, f64::from(customers) * mean / busy - think)
}

#[test]
fn intervals_cover_despite_rare_events_and_heavy_tails() {
    let kinds: [(&str, Kind); 6] = [
        ("rare phase", rare_phase),
        ("rare route", rare_route),
        ("Pareto", pareto),
        ("lognormal", lognormal),
        ("Pareto, shared", shared_pareto),
        ("rare phase, closed", closed),
    ];
    let mut settings = settings(PRECISION, MAX_SAMPLES);
    settings.deciding = vec![(ResponseTime, None)];
    // Of the runs that converged, then of the others: how many there were, and how many covered.
    let mut totals = [[0; 2]; 2];
    for (name, kind) in kinds {
        let mut counts = [[0; 2]; 2];
        for seed in 0..MODELS_OF_A_KIND {
            let (model, exact) = kind(&mut Random::seed_from_u64(seed));
            settings.seed = seed;
            let estimates = try_run(&model, &settings).unwrap();
            let found = find(&estimates, ResponseTime, None).unwrap();
            for count in [&mut counts, &mut totals] {
                let [runs, covered] = &mut count[usize::from(estimates.shortfall.is_some())];
                *runs += 1;
                *covered += u64::from((found.value - exact).abs() <= found.half_width.unwrap());
            }
        }
        println!("{name}: [runs, covered] if converged, and if not: {counts:?}");
    }
    let [[converged, covered], [others, others_covered]] = totals;
    assert!(converged >= others && 10 * covered >= 9 * converged, "{totals:?}");
    assert!(10 * others_covered >= 9 * others, "{totals:?}");
}
