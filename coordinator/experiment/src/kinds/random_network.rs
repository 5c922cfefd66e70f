//! `kind = "random-network"`: networks with drawn sizes and demands.

use std::sync::Arc;

use qnlab_model::{
    Class, Decimal, Discipline, InputError, Load, Model, Network, Servers, Station,
    input::{Node, Table},
};

use super::{
    CLASSES, Kind, KindReader, ReadResult, mix::Mix, numbered, per_class_cell, read_positive_times,
    target_load::Workload,
};
use crate::{
    Case, CaseId, Loader,
    axis::{Axis, Cursor},
    draw::Fingerprint,
    overlap::{Block, Side},
    times::{Time, Times},
};

pub(super) const READER: KindReader = KindReader {
    name: "random-network",
    keys: &[
        "classes",
        "queues",
        "population",
        "utilization",
        "mix",
        "demand",
        "zero_demand",
        "think",
        "servers",
        "discipline",
        "open_classes",
        "open_utilization",
    ],
    read,
};

/// Far enough below the most customers of a model for any likely draw to reach its target.
const MAX_THINKING: f64 = 1e12;

/// These have a column only in a group that sets them.
const EXTRAS: [&str; 6] =
    ["servers", "zero_demand", "open_classes", "open_utilization", "utilization", "mix"];

#[derive(Debug)]
struct RandomNetwork {
    classes: Times,
    queues: Times,
    demand: Times,
    think: Times,
    servers: Times,
    zero_demand: Axis,
    open_classes: Times,
    open_utilization: Axis,
    /// 0 in a group that gives its `population`, which is 0 in one that gives this.
    utilization: Axis,
    population: Times,
    has_random_mix: bool,
    discipline: Discipline,
    /// Of `queues`, `demand` and `think`.
    columns: [usize; 3],
    extra_columns: [Option<usize>; EXTRAS.len()],
}

struct Point {
    classes: Time,
    queues: Time,
    demand: Time,
    think: Time,
    servers: Time,
    zero_demand: Decimal,
    open_classes: Time,
    open_utilization: Decimal,
    utilization: Decimal,
    population: Time,
}

fn read(table: &Table, loader: &mut Loader) -> ReadResult {
    let counts = |key, allowed, default| {
        let given = table.optional(key, |node| Times::read_counts(node, allowed))?;
        Ok::<_, InputError>(given.unwrap_or_else(|| Times::single(default)))
    };
    let kind = RandomNetwork {
        classes: counts("classes", CLASSES, 1)?,
        queues: Times::read_counts(&table.require("queues")?, 1..=Model::MAX_DEMANDS as u64)?,
        population: counts("population", 0..=Model::MAX_POPULATION, 0)?,
        demand: read_positive_times(table, "demand")?,
        think: table.optional("think", Times::read)?.unwrap_or_else(Times::zero),
        servers: counts("servers", 1..=u32::MAX.into(), 1)?,
        open_classes: counts("open_classes", 0..=*CLASSES.end(), 0)?,
        zero_demand: read_fractions(table, "zero_demand", 0.0)?,
        open_utilization: read_fractions(table, "open_utilization", 1e-6)?,
        utilization: read_fractions(table, "utilization", 1e-6)?,
        has_random_mix: read_word(table, "mix", &[("equal", false), ("random", true)])?,
        discipline: read_word(
            table,
            "discipline",
            &[("ps", Discipline::ProcessorSharing), ("fcfs", Discipline::Fcfs)],
        )?,
        columns: ["queues", "demand", "think"].map(|key| loader.column(key)),
        extra_columns: EXTRAS.map(|key| table.get(key).map(|_| loader.column(key))),
    };
    if kind.classes.max() * kind.queues.max() > Model::MAX_DEMANDS as f64 {
        let cause = format!("classes times queues may be at most {}", Model::MAX_DEMANDS);
        return Err(table.error_at("queues", cause));
    }
    if ["open_classes", "open_utilization"].iter().any(|key| table.get(key).is_some()) {
        table.require("open_classes").and(table.require("open_utilization"))?;
    }
    let all_are_open =
        kind.open_classes.telling_times().all(|it| it.bounds().0 >= kind.classes.max());
    if !all_are_open {
        table.either("population", "utilization")?;
    } else if let Some(node) = table.get("population").or(table.get("utilization")) {
        return Err(node.error("is for closed classes, and `open_classes` leaves none"));
    }
    if table.get("utilization").is_some() {
        kind.check_target().map_err(|cause| table.error_at("utilization", cause))?;
    }
    Ok(Arc::new(kind))
}

/// A lone 0 if the key is absent.
fn read_fractions(table: &Table, key: &str, least: f64) -> Result<Axis, InputError> {
    let read = |node: &Node| {
        let axis = Axis::read(node)?;
        match axis.extremes().iter().all(|end| (least..1.0).contains(&end.value())) {
            true => Ok(axis),
            false => Err(node.error(format_args!("must be at least {least}, and below 1"))),
        }
    };
    Ok(table.optional(key, read)?.unwrap_or_else(|| Axis::single(0)))
}

/// The first is the default.
fn read_word<T: Copy>(table: &Table, key: &str, words: &[(&str, T)]) -> Result<T, InputError> {
    Ok(table.optional(key, |node| node.choice(words))?.unwrap_or(words[0].1))
}

impl RandomNetwork {
    fn check_target(&self) -> Result<(), &'static str> {
        let demand =
            self.demand.telling_times().map(|it| it.median()).fold(f64::INFINITY, f64::min);
        if self.utilization.extremes()[0].value() <= self.open_utilization.max() {
            Err("counts the open classes too, and so must be above `open_utilization`")
        } else if self.think.max() * self.servers.max() / demand > MAX_THINKING {
            Err("would need over 10^12 customers, with such a long `think` beside `demand`")
        } else {
            Ok(())
        }
    }

    fn point(&self, mut cursor: Cursor) -> Point {
        Point {
            population: self.population.pick(&mut cursor),
            utilization: self.utilization.pick(&mut cursor),
            open_utilization: self.open_utilization.pick(&mut cursor),
            open_classes: self.open_classes.pick(&mut cursor),
            zero_demand: self.zero_demand.pick(&mut cursor),
            servers: self.servers.pick(&mut cursor),
            think: self.think.pick(&mut cursor),
            demand: self.demand.pick(&mut cursor),
            queues: self.queues.pick(&mut cursor),
            classes: self.classes.pick(&mut cursor),
        }
    }

    /// Adds what is not on an axis. Here and in an id, a key that has its default adds nothing.
    fn with_words(&self, print: Fingerprint) -> Fingerprint {
        let words =
            [(self.has_random_mix, "random mix"), (self.discipline == Discipline::Fcfs, "fcfs")];
        words
            .into_iter()
            .filter(|(is_set, _)| *is_set)
            .fold(print, |print, (_, word)| print.text(word))
    }

    fn id_of(&self, point: &Point, shape: Fingerprint) -> CaseId {
        let mut print = self.with_words(shape.count(&point.population));
        for (key, count, default) in
            [("servers", &point.servers, 1.0), ("open_classes", &point.open_classes, 0.0)]
        {
            if !matches!(count, Time::Fixed(number) if number.value() == default) {
                print = print.text(key).count(count);
            }
        }
        let fractions = [
            ("zero_demand", &point.zero_demand),
            ("open_utilization", &point.open_utilization),
            ("utilization", &point.utilization),
        ];
        let given = fractions.into_iter().filter(|(_, number)| !number.is_zero());
        given.fold(print, |print, (key, number)| print.text(key).number(number)).id()
    }

    /// With every class closed and empty.
    fn unloaded(&self, point: &Point, shape: &Fingerprint) -> Network {
        let mut draws = shape.draws();
        let classes: Vec<_> = (0..shape.draw_count("classes", &point.classes))
            .map(|class| Class::closed(numbered('C', class), 0, draws.of(&point.think)))
            .collect();
        let mut stations: Vec<_> = (0..shape.draw_count("queues", &point.queues))
            .map(|queue| {
                let demand = classes.iter().map(|_| draws.of(&point.demand)).collect();
                let mut station = Station::new(numbered('S', queue), demand);
                station.discipline = self.discipline;
                station
            })
            .collect();
        if point.servers.bounds() != (1.0, 1.0) {
            let mut draws = shape.draws_for("servers");
            stations
                .iter_mut()
                .for_each(|at| at.servers = Servers::Finite(draws.whole(&point.servers) as u32));
        }
        if !point.zero_demand.is_zero() {
            let mut draws = shape.draws_for("zero_demand");
            for class in 0..classes.len() {
                let kept = draws.below(stations.len() as u64) as usize;
                for (queue, station) in stations.iter_mut().enumerate() {
                    if draws.fraction() < point.zero_demand.value() && queue != kept {
                        station.demand[class] = Decimal::default();
                    }
                }
            }
        }
        Network::new(classes, stations)
    }

    /// Gives the first classes their customers, and opens the others. Returns how many are open.
    fn load(&self, network: &mut Network, point: &Point, shape: &Fingerprint) -> usize {
        let count = network.classes.len();
        let closed =
            count.saturating_sub(shape.draw_count("open_classes", &point.open_classes) as usize);
        let mix = |purpose, classes| match self.has_random_mix {
            true => Mix::random(classes, shape.draws_for(purpose)),
            false => Mix::equal(classes),
        };
        let mut taken = Vec::new();
        if closed < count {
            let open = workload(network, closed..count);
            let rates = open.arrival_rates(
                &mix("open mix", count - closed).shares(),
                point.open_utilization.value(),
            );
            taken = open.utilizations(&rates);
            for (class, rate) in network.classes[closed..].iter_mut().zip(rates) {
                (class.load, class.think) =
                    (Load::Open(rate.try_into().unwrap_or_default()), Decimal::default());
            }
        }
        let mix = mix("mix", closed);
        let population = if point.utilization.is_zero() || closed == 0 {
            shape.draw_count("population", &point.population)
        } else {
            taken.resize(network.stations.len(), 0.0);
            let think = Vec::from_iter(network.classes[..closed].iter().map(|it| it.think.value()));
            workload(network, 0..closed).population(
                &think,
                &taken,
                |total| mix.split(total),
                point.utilization.value(),
            )
        };
        for (class, customers) in network.classes.iter_mut().zip(mix.split(population)) {
            class.load = Load::Closed(customers);
        }
        count - closed
    }
}

fn servers_of(station: &Station) -> u32 {
    if let Servers::Finite(servers) = station.servers { servers } else { 1 }
}

fn workload(network: &Network, classes: std::ops::Range<usize>) -> Workload {
    let servers = Vec::from_iter(network.stations.iter().map(|at| f64::from(servers_of(at))));
    let of_class = |class: usize| {
        network.stations.iter().zip(&servers).map(|(at, m)| at.demand[class].value() / m).collect()
    };
    Workload { per_server: classes.map(of_class).collect(), servers }
}

impl Point {
    /// What the draws come from. A curve along any other axis shows one network.
    fn shape(&self, start: Fingerprint) -> Fingerprint {
        start.count(&self.classes).count(&self.queues).time(&self.demand).time(&self.think)
    }

    /// The cell of one of the [`EXTRAS`].
    fn cell(&self, key: &str, network: &Network, open_classes: usize) -> String {
        let joined = |counts: &mut dyn Iterator<Item = u64>| {
            Vec::from_iter(counts.map(|it| it.to_string())).join(";")
        };
        match key {
            "servers" if matches!(self.servers, Time::Fixed(_)) => self.servers.to_string(),
            "servers" => joined(&mut network.stations.iter().map(|at| servers_of(at).into())),
            "zero_demand" => self.zero_demand.to_string(),
            "open_classes" => open_classes.to_string(),
            "open_utilization" => self.open_utilization.to_string(),
            "utilization" => self.utilization.to_string(),
            _ => joined(&mut network.classes.iter().filter_map(Class::population)),
        }
    }
}

impl Kind for RandomNetwork {
    fn axes(&self) -> Vec<(String, u64)> {
        let axes = [
            ("classes", self.classes.len()),
            ("queues", self.queues.len()),
            ("demand", self.demand.len()),
            ("think", self.think.len()),
            ("servers", self.servers.len()),
            ("zero_demand", self.zero_demand.len()),
            ("open_classes", self.open_classes.len()),
            ("open_utilization", self.open_utilization.len()),
            ("utilization", self.utilization.len()),
            ("population", self.population.len()),
        ];
        let is_unset = |key| {
            EXTRAS.iter().zip(self.extra_columns).any(|(&extra, at)| extra == key && at.is_none())
        };
        axes.into_iter()
            .filter(|&(key, _)| !is_unset(key))
            .map(|(key, len)| (key.into(), len))
            .collect()
    }

    fn id(&self, start: Fingerprint, point: Cursor) -> CaseId {
        let point = self.point(point);
        self.id_of(&point, point.shape(start))
    }

    fn case(&self, start: Fingerprint, point: Cursor, sample: u64) -> Case {
        let point = self.point(point);
        let shape = point.shape(start);
        let mut network = self.unloaded(&point, &shape);
        let open_classes = self.load(&mut network, &point, &shape);
        let think = per_class_cell(network.classes.iter().map(|class| &class.think));
        let cells = [network.stations.len().to_string(), point.demand.to_string(), think];
        let extras = EXTRAS.iter().zip(self.extra_columns);
        let extras =
            extras.filter_map(|(key, at)| Some((at?, point.cell(key, &network, open_classes))));
        Case {
            id: self.id_of(&point, shape),
            sample,
            parameters: self.columns.into_iter().zip(cells).chain(extras).collect(),
            model: network.into(),
            traffic_column: None,
        }
    }

    fn blocks(&self, start: Fingerprint) -> Vec<Block<'_>> {
        let Self { classes, queues, population, demand, think, servers, open_classes, .. } = self;
        let times =
            [classes, queues, population, demand, think, servers, open_classes].map(Side::of_times);
        let fractions =
            [&self.zero_demand, &self.open_utilization, &self.utilization].map(Side::of_axis);
        vec![Block {
            family: self.with_words(start).id(),
            sides: times.into_iter().chain(fractions).collect(),
        }]
    }
}
