//! Whole runs of model files, against closed forms.

mod clock;
mod coverage;
mod hazards;
mod rare;
mod slow;

use qnlab_model::{Measure, MeasureKind, ModelFile};
use qnlab_simulator::{Estimates, Settings, SimError};

fn settings(precision: f64, max_samples: u64) -> Settings {
    let mut settings = Settings::default();
    (settings.precision, settings.max_samples) = (precision, Some(max_samples));
    settings
}

/// Simulates a routed model in TOML.
fn try_run(model: &str, settings: &Settings) -> Result<Estimates, SimError> {
    let model = ModelFile::parse("model.toml", model.as_bytes()).unwrap().model;
    qnlab_simulator::simulate(model.as_routed().unwrap(), settings, &|_| ())
}

/// The same, where only the response time decides, at a `station` or of the system.
fn run_for_response(model: &str, station: Option<usize>, max_samples: u64) -> Estimates {
    let mut settings = settings(0.05, max_samples);
    settings.deciding = vec![(MeasureKind::ResponseTime, station)];
    try_run(model, &settings).unwrap()
}

fn run(model: &str, precision: f64, max_samples: u64) -> Estimates {
    try_run(model, &settings(precision, max_samples)).unwrap()
}

/// A measure of the system.
fn find(estimates: &Estimates, kind: MeasureKind, class: Option<usize>) -> Option<Measure> {
    find_at(estimates, (kind, None, class))
}

fn find_at(
    estimates: &Estimates,
    place: (MeasureKind, Option<usize>, Option<usize>),
) -> Option<Measure> {
    estimates.measures.iter().find(|it| (it.kind, it.station, it.class) == place).copied()
}

/// With one and a half half-widths, so that a sound interval seldom fails.
#[track_caller]
fn assert_covers(estimates: &Estimates, kind: MeasureKind, class: Option<usize>, exact: f64) {
    let found = find(estimates, kind, class).unwrap();
    assert!(
        (found.value - exact).abs() <= 1.5 * found.half_width.unwrap(),
        "{found:?}, not {exact}"
    );
}

#[track_caller]
fn assert_warns(estimates: &Estimates, words: &str) {
    assert!(estimates.warnings.iter().any(|it| it.contains(words)), "{:?}", estimates.warnings);
}

/// One open class `a` at one station `q`, first come, first served unless `keys` say otherwise.
fn single_queue(arrivals: &str, service: &str, keys: &str) -> String {
    let discipline = if keys.contains("discipline") { "" } else { "discipline = 'fcfs'," };
    format!(
        "class = [{{ name = 'a', {arrivals} }}]
         station = [{{ name = 'q', service = {service}, {discipline} to = 'sink', {keys} }}]"
    )
}
