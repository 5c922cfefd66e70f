//! `kind = "random-network"`: closed product-form networks with drawn demands.

use std::sync::Arc;

use qnlab_model::{Class, Model, Network, Station, input::Table};

use super::{
    Kind, KindReader, ReadResult, equal_share, numbered, per_class_cell, read_classes,
    read_positive_times,
};
use crate::{
    Case, CaseId, Loader,
    axis::{Axis, Cursor, product},
    draw::{Fingerprint, Time, Times},
    overlap::{Block, Side},
};

pub(super) const READER: KindReader = KindReader {
    name: "random-network",
    keys: &["classes", "queues", "population", "demand", "think"],
    read,
};

#[derive(Debug)]
struct RandomNetwork {
    classes: Axis,
    queues: Axis,
    population: Axis,
    demand: Times,
    think: Times,
    /// Of `queues`, `demand` and `think`.
    columns: [usize; 3],
}

struct Point {
    classes: u64,
    queues: u64,
    population: u64,
    demand: Time,
    think: Time,
}

fn read(table: &Table, loader: &mut Loader) -> ReadResult {
    let kind = RandomNetwork {
        classes: read_classes(table)?,
        queues: Axis::read_whole(&table.require("queues")?, 1..=Model::MAX_DEMANDS as u64)?,
        population: Axis::read_whole(&table.require("population")?, 0..=Model::MAX_POPULATION)?,
        demand: read_positive_times(table, "demand")?,
        think: table.optional("think", Times::read)?.unwrap_or_else(Times::zero),
        columns: ["queues", "demand", "think"].map(|key| loader.column(key)),
    };
    if kind.classes.max() * kind.queues.max() > Model::MAX_DEMANDS as f64 {
        let cause = format!("classes times queues may be at most {}", Model::MAX_DEMANDS);
        return Err(table.error_at("queues", cause));
    }
    Ok(Arc::new(kind))
}

impl RandomNetwork {
    fn point(&self, mut cursor: Cursor) -> Point {
        Point {
            population: self.population.pick_whole(&mut cursor),
            think: self.think.pick(&mut cursor),
            demand: self.demand.pick(&mut cursor),
            queues: self.queues.pick_whole(&mut cursor),
            classes: self.classes.pick_whole(&mut cursor),
        }
    }
}

impl Point {
    /// All but the population, so that a curve over populations shows one network.
    fn shape(&self, start: Fingerprint) -> Fingerprint {
        start.word(self.classes).word(self.queues).time(&self.demand).time(&self.think)
    }

    fn id(&self, start: Fingerprint) -> CaseId {
        self.shape(start).word(self.population).id()
    }
}

impl Kind for RandomNetwork {
    fn axes(&self) -> Vec<(String, u64)> {
        vec![
            ("classes".into(), self.classes.len()),
            ("queues".into(), self.queues.len()),
            ("demand".into(), self.demand.len()),
            ("think".into(), self.think.len()),
            ("population".into(), self.population.len()),
        ]
    }

    fn point_count(&self) -> u64 {
        let counts = [&self.classes, &self.queues, &self.population].map(Axis::len);
        product([product(counts), self.demand.len(), self.think.len()])
    }

    fn id(&self, start: Fingerprint, point: Cursor) -> CaseId {
        self.point(point).id(start)
    }

    fn case(&self, start: Fingerprint, point: Cursor, sample: u64) -> Case {
        let point = self.point(point);
        let mut draws = point.shape(start.clone()).draws();
        let classes: Vec<_> = (0..point.classes)
            .map(|class| {
                let customers = equal_share(point.population, point.classes, class);
                Class::closed(numbered('C', class), customers, draws.of(&point.think))
            })
            .collect();
        let stations = (0..point.queues)
            .map(|queue| {
                let demand = classes.iter().map(|_| draws.of(&point.demand)).collect();
                Station::new(numbered('S', queue), demand)
            })
            .collect();
        let think = per_class_cell(classes.iter().map(|class| &class.think));
        let cells = [point.queues.to_string(), point.demand.to_string(), think];
        Case {
            id: point.id(start),
            sample,
            model: Network::new(classes, stations).into(),
            parameters: self.columns.into_iter().zip(cells).collect(),
            traffic_column: None,
        }
    }

    fn blocks(&self, start: Fingerprint) -> Vec<Block<'_>> {
        let counts = [&self.classes, &self.queues, &self.population].map(Side::of_axis);
        let times = [&self.demand, &self.think].map(Side::of_times);
        vec![Block { family: start.id(), sides: counts.into_iter().chain(times).collect() }]
    }
}
