//! Which measures decide when a run stops, and how narrow their intervals must be.

use std::collections::HashMap;

use qnlab_model::MeasureKind::{
    self, DropRate, QueueLength, ResidenceTime, ResponseTime, Throughput, WaitingTime,
};

use super::{Settings, batches::Batches};
use crate::{SimError, process::Label, unseen::Unseen};

/// A station's measure that is below this share of the system's is judged against that share.
const NEGLIGIBLE: f64 = 0.05;

/// The half-width that one measure must reach.
pub(super) struct Target {
    pub index: usize,
    pub half_width: f64,
    /// How much of it is taken by what the run has not seen.
    pub margin: f64,
}

pub(super) struct Targets<'a> {
    pub labels: &'a [Label],
    settings: &'a Settings,
    deciding: Vec<usize>,
    index_of: HashMap<(MeasureKind, Option<usize>, Option<usize>), usize>,
}

impl<'a> Targets<'a> {
    pub fn new(labels: &'a [Label], settings: &'a Settings) -> Result<Self, SimError> {
        let all = || 0..labels.len();
        let mut deciding = if settings.deciding.is_empty() { all().collect() } else { Vec::new() };
        for &(kind, station) in &settings.deciding {
            let of_kind = || all().filter(|&index| labels[index].kind == kind);
            let mut named: Vec<_> = of_kind().filter(|&at| labels[at].station == station).collect();
            if named.is_empty() && station.is_none() {
                named.extend(of_kind());
            }
            if named.is_empty() {
                let place = if station.is_some() { "that station" } else { "this model" };
                return Err(SimError::Unsupported(format!(
                    "`measures` names `{kind}`, which {place} does not have"
                )));
            }
            deciding.extend(named);
        }
        let keys = labels.iter().map(|label| (label.kind, label.station, label.class));
        Ok(Self { labels, settings, deciding, index_of: keys.zip(0..).collect() })
    }

    /// The targets by the present estimates. A measure that has no value, or no finite one, has none.
    pub fn at(&self, batches: &Batches, unseen: &Unseen) -> Vec<Target> {
        let means: Vec<_> = (0..self.labels.len()).map(|index| batches.mean(index)).collect();
        let target = |&index: &usize| {
            let own = means[index]?.abs();
            let is_named = !self.settings.deciding.is_empty();
            let scale = if is_named { own } else { self.scale(self.labels[index], own, &means) };
            let margin = Some(unseen.margin(index, own)).filter(|margin| margin.is_finite())?;
            // What has never happened at a station matters only by its effect on the system.
            let is_moot = !is_named && scale == 0.0 && self.labels[index].station.is_some();
            let margin = if is_moot { 0.0 } else { margin };
            Some(Target { index, half_width: self.settings.precision * scale, margin })
        };
        self.deciding.iter().filter_map(target).collect()
    }

    pub fn decides(&self, index: usize) -> bool {
        self.deciding.contains(&index)
    }

    /// What a measure's error is held against when the user has named none.
    fn scale(&self, label: Label, own: f64, means: &[Option<f64>]) -> f64 {
        let mean = |kind, station, class| {
            means[*self.index_of.get(&(kind, station, class))?].filter(|&mean| mean > 0.0)
        };
        let here = |kind| mean(kind, label.station, label.class).unwrap_or(0.0);
        // A class that customers only switch into has no cycles of its own.
        let of_system =
            |kind| mean(kind, None, label.class).or_else(|| mean(kind, None, None)).unwrap_or(0.0);
        let scale = match label.kind {
            WaitingTime => own.max(here(ResponseTime)),
            DropRate => own + here(Throughput),
            _ => own,
        };
        if label.station.is_none() {
            return scale;
        }
        let floor = match label.kind {
            Throughput | DropRate => return scale.max(NEGLIGIBLE * of_system(Throughput)),
            QueueLength => of_system(QueueLength),
            ResponseTime | WaitingTime | ResidenceTime => of_system(ResponseTime),
            _ => 0.0,
        };
        // What is seldom visited is seldom observed, and matters as little.
        let rarity = mean(Throughput, label.station, label.class)
            .map_or(1.0, |visits| NEGLIGIBLE * of_system(Throughput) / visits);
        (scale * rarity.max(1.0)).max(NEGLIGIBLE * floor)
    }
}
