use qnlab_model::MeasureKind::{DropRate, ResponseTime, Throughput, WaitingTime};
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::{clock::Unit, process::Label};

/// M/M/1 with unit service, by Lindley's recursion. An event is a customer.
struct Lindley {
    labels: [Label; 4],
    load: f64,
    wait: f64,
    random: Xoshiro256PlusPlus,
}

impl Process for Lindley {
    fn labels(&self) -> &[Label] {
        &self.labels
    }

    fn unit(&self) -> Unit {
        Unit::new([].into_iter())
    }

    fn run_slice(&mut self, events: u64, ratios: &mut [Ratio]) -> Result<u64, SimError> {
        let (mut waits, mut work, mut time) = (0.0, 0.0, 0.0);
        for _ in 0..events {
            let service: f64 = self.random.sample(Exp1);
            let gap = self.random.sample::<f64, _>(Exp1) / self.load;
            (waits, work, time) = (waits + self.wait, work + service, time + gap);
            self.wait = (self.wait + service - gap).max(0.0);
        }
        let customers = events as f64;
        let sums = [(waits + work, customers), (waits, customers), (customers, time), (0.0, time)];
        ratios.copy_from_slice(
            &sums.map(|(numerator, denominator)| Ratio { numerator, denominator }),
        );
        Ok(events)
    }
}

fn run(load: f64, first_wait: f64, settings: &Settings) -> Estimates {
    let labels = [ResponseTime, WaitingTime, Throughput, DropRate].map(|kind| Label {
        kind,
        station: None,
        class: None,
    });
    let random = Xoshiro256PlusPlus::seed_from_u64(settings.seed);
    analyse(&mut Lindley { labels, load, wait: first_wait, random }, 0, settings, &|_| ()).unwrap()
}

#[test]
fn intervals_cover_from_an_empty_start_and_from_a_long_backlog() {
    for (load, first_wait, precision) in [(0.5, 0.0, 0.03), (0.9, 0.0, 0.1), (0.5, 2e4, 0.03)] {
        let covers = |&seed: &u64| {
            let settings =
                Settings { seed, precision, max_samples: Some(10_000_000), ..Settings::default() };
            let response = run(load, first_wait, &settings).measures[0];
            assert!(response.half_width.unwrap() <= precision * response.value);
            (response.value - 1.0 / (1.0 - load)).abs() <= response.half_width.unwrap()
        };
        let covered = (0..400).filter(covers).count();
        println!("load {load}, first wait {first_wait}: {covered} of 400");
        assert!((360..=396).contains(&covered));
    }
}

#[test]
fn a_tiny_wait_holds_up_a_run_only_if_it_is_named() {
    let mut settings = Settings { max_samples: Some(500_000), ..Settings::default() };
    let estimates = run(1e-3, 0.0, &settings);
    assert_eq!((estimates.limit, estimates.shortfall), (None, None));
    settings.deciding = vec![(WaitingTime, None)];
    let estimates = run(1e-3, 0.0, &settings);
    assert_eq!((estimates.limit, estimates.samples), (Some(Limit::Samples), 500_000));
    assert_eq!(estimates.shortfall, Some(Shortfall::Wide(estimates.measures[1])));
}

#[test]
fn a_growing_queue_never_leaves_its_transient() {
    let settings = Settings { precision: 0.5, max_samples: Some(500_000), ..Settings::default() };
    assert_eq!(run(1.1, 0.0, &settings).shortfall, Some(Shortfall::Transient));
}

#[test]
fn a_run_of_any_length_has_estimates() {
    for samples in [1, 31, 32, 33, 1000, 12_800, 12_801, 200_000] {
        let (precision, max_samples) = (0.1, Some(samples));
        let settings = Settings { precision, max_samples, auto_stop: false, ..Settings::default() };
        let estimates = run(0.5, 0.0, &settings);
        assert_eq!((estimates.samples, estimates.measures.len()), (samples, 4));
        assert!(samples > 1000 || estimates.shortfall.is_some());
        assert!(samples < 200_000 || estimates.shortfall.is_none());
    }
}
