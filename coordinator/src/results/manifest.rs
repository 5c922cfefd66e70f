//! `manifest.json`: what produced a results folder.

use std::{
    collections::BTreeMap,
    io::{self, Write},
};

use serde_json::json;

use crate::{analysis::Summary, experiment::Experiment};

/// The version of the results folder's layout and of this file.
const FORMAT_VERSION: u32 = 2;

pub fn write(mut output: impl Write, experiment: &Experiment, summary: &Summary) -> io::Result<()> {
    let hosts = summary.hosts();
    let hosts = hosts.iter().map(|(host, processor, kernel)| json!({ "host": host, "processor": processor, "kernel": kernel }));
    let builds: Vec<_> = summary.builds().names().collect();
    let models = experiment
        .sources()
        .models
        .iter()
        .map(|(path, bytes)| (path, blake3::hash(bytes).to_string()));
    let manifest = json!({
        "format": FORMAT_VERSION,
        "version": env!("CARGO_PKG_VERSION"),
        "solver_builds": builds,
        "name": experiment.name,
        "seed": experiment.seed,
        "time_limit_s": experiment.limits.time.map(|time| time.as_secs_f64()),
        "memory_limit_bytes": experiment.limits.memory,
        "min_time_s": experiment.min_time.as_secs_f64(),
        "cases": experiment.case_count(),
        "jobs": experiment.job_count(),
        "rows": summary.counts().total(),
        "hosts": hosts.collect::<Vec<_>>(),
        "model_blake3": models.collect::<BTreeMap<_, _>>(),
    });
    writeln!(output, "{manifest:#}")
}
