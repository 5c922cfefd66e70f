//! `kind = "multiserver"`: M/M/m//N queues, with one class or several.

use std::sync::Arc;

use bigdecimal::BigDecimal;
use qnlab_model::{
    Class, Decimal, Discipline, InputError, Model, Network, Servers, Station, input::Table,
};

use super::{
    CLASSES, Kind, KindReader, ReadResult, equal_share, numbered, per_class_cell,
    read_positive_times,
};
use crate::{
    Case, CaseId, Loader,
    axis::{Axis, Cursor, exact},
    draw::{Draws, Fingerprint},
    overlap::{Block, Side},
    times::{Time, Times},
    traffic::traffic_cell,
};

pub(super) const READER: KindReader = KindReader {
    name: "multiserver",
    keys: &["classes", "servers", "traffic", "population", "service", "think", "second_phase"],
    read,
};

/// The most customers that `traffic` may give one class. A service time that would give more is drawn again.
const MAX_CLASS_CUSTOMERS: f64 = 1e12;

#[derive(Debug)]
struct Multiserver {
    classes: Axis,
    servers: Axis,
    /// Traffic ratios if there is a `target_column`, else total populations.
    load: Axis,
    service: Times,
    think: Times,
    second_phase: Times,
    second_phase_column: Option<usize>,
    target_column: Option<usize>,
    /// Of `servers`, `traffic`, `service` and `think`.
    columns: [usize; 4],
}

struct Point {
    classes: u64,
    servers: u64,
    load: Load,
    service: Time,
    think: Time,
    /// None in place of 0, so that such a case is the one that has no such key.
    second_phase: Option<Time>,
}

enum Load {
    Traffic(Decimal),
    Population(u64),
}

fn read(table: &Table, loader: &mut Loader) -> ReadResult {
    let (load_key, load) = table.either("traffic", "population")?;
    let by_traffic = load_key == "traffic";
    let servers_column = loader.column("servers");
    let target_column = by_traffic.then(|| loader.column("traffic_target"));
    let [traffic, service, think] = ["traffic", "service", "think"].map(|key| loader.column(key));
    let second_phase = table.optional("second_phase", Times::read)?;
    let kind = Multiserver {
        classes: table
            .optional("classes", |node| Axis::read_whole(node, CLASSES))?
            .unwrap_or_else(|| Axis::single(1)),
        servers: Axis::read_whole(&table.require("servers")?, 1..=u32::MAX.into())?,
        load: match by_traffic {
            true => Axis::read(&load)?,
            false => Axis::read_whole(&load, 0..=Model::MAX_POPULATION)?,
        },
        service: read_positive_times(table, "service")?,
        think: Times::read(&table.require("think")?)?,
        second_phase_column: second_phase.is_some().then(|| loader.column("second_phase")),
        second_phase: second_phase.unwrap_or_else(Times::zero),
        target_column,
        columns: [servers_column, traffic, service, think],
    };
    if by_traffic {
        kind.check_traffic(table)?;
    }
    Ok(Arc::new(kind))
}

impl Multiserver {
    fn check_traffic(&self, table: &Table) -> Result<(), InputError> {
        let [least, most] = self.load.extremes();
        if least.is_zero() {
            return Err(table.error_at("traffic", "must be above 0"));
        }
        if self.think.has_zero() {
            let cause =
                "must be above 0 with `traffic`, or there are no customers; or give `population`";
            return Err(table.error_at("think", cause));
        }
        // If the middle service time keeps within the limit, so do at least half of all draws.
        let think = self.think.max();
        let service =
            self.service.telling_times().map(|time| time.median()).fold(f64::INFINITY, f64::min);
        let customers = rough_customers(most.value(), think, self.servers.max(), service);
        if customers > MAX_CLASS_CUSTOMERS {
            let cause =
                format!("gives a class up to {customers:.1e} customers, and the limit is 10^12");
            return Err(table.error_at("traffic", cause));
        }
        Ok(())
    }

    fn point(&self, mut cursor: Cursor) -> Point {
        Point {
            second_phase: Some(self.second_phase.pick(&mut cursor))
                .filter(|time| time.bounds().1 > 0.0),
            think: self.think.pick(&mut cursor),
            service: self.service.pick(&mut cursor),
            load: match self.target_column {
                Some(_) => Load::Traffic(self.load.pick(&mut cursor)),
                None => Load::Population(self.load.pick_whole(&mut cursor)),
            },
            servers: self.servers.pick_whole(&mut cursor),
            classes: self.classes.pick_whole(&mut cursor),
        }
    }

    fn cells(&self, point: &Point, network: &Network) -> Vec<(usize, String)> {
        let [servers, traffic, service, think] = self.columns;
        let (classes, demand) = (&network.classes, &network.stations[0].demand);
        let no_wait = classes.iter().zip(demand).map(|(class, service)| {
            class.population().unwrap_or(0) as f64 / (class.think.value() + service.value())
        });
        let mut cells = Vec::with_capacity(5);
        cells.push((servers, point.servers.to_string()));
        if let (Some(column), Load::Traffic(target)) = (self.target_column, &point.load) {
            cells.push((column, target.to_string()));
        }
        cells.extend([
            (traffic, traffic_cell(network, no_wait).unwrap_or_default()),
            (service, per_class_cell(demand.iter())),
            (think, per_class_cell(classes.iter().map(|class| &class.think))),
        ]);
        if let Some(column) = self.second_phase_column {
            let none = vec![Decimal::default(); classes.len()];
            let times = &network.stations[0].second_phase;
            cells.push((
                column,
                per_class_cell(if times.is_empty() { &none } else { times }.iter()),
            ));
        }
        cells
    }
}

impl Kind for Multiserver {
    fn axes(&self) -> Vec<(String, u64)> {
        let load = if self.target_column.is_some() { "traffic_target" } else { "population" };
        vec![
            ("classes".into(), self.classes.len()),
            ("servers".into(), self.servers.len()),
            (load.into(), self.load.len()),
            ("service".into(), self.service.len()),
            ("think".into(), self.think.len()),
            ("second_phase".into(), self.second_phase.len()),
        ]
    }

    fn id(&self, start: Fingerprint, point: Cursor) -> CaseId {
        self.point(point).fingerprint(start).id()
    }

    fn case(&self, start: Fingerprint, point: Cursor, sample: u64) -> Case {
        let point = self.point(point);
        let fingerprint = point.fingerprint(start);
        let mut draws = fingerprint.draws();
        let (classes, demand) = (0..point.classes).map(|at| point.class(at, &mut draws)).unzip();
        let mut station = Station::new("S1", demand);
        station.servers = Servers::Finite(point.servers as u32);
        station.discipline = Discipline::Fcfs;
        if let Some(time) = &point.second_phase {
            station.second_phase = (0..point.classes).map(|_| draws.of(time)).collect();
        }
        let network = Network::new(classes, vec![station]);
        Case {
            id: fingerprint.id(),
            sample,
            parameters: self.cells(&point, &network),
            model: network.into(),
            traffic_column: Some(self.columns[1]),
        }
    }

    fn blocks(&self, start: Fingerprint) -> Vec<Block<'_>> {
        let counts = [&self.classes, &self.servers, &self.load].map(Side::of_axis);
        let times = [&self.service, &self.think, &self.second_phase].map(Side::of_times);
        let family = start.word(self.target_column.is_some().into()).id();
        vec![Block { family, sides: [counts, times].concat().into() }]
    }
}

impl Point {
    fn fingerprint(&self, start: Fingerprint) -> Fingerprint {
        let start = start.word(self.classes).word(self.servers);
        let loaded = match &self.load {
            Load::Traffic(traffic) => start.text("traffic").number(traffic),
            Load::Population(customers) => start.text("population").word(*customers),
        };
        let timed = loaded.time(&self.service).time(&self.think);
        match &self.second_phase {
            Some(time) => timed.text("second_phase").time(time),
            None => timed,
        }
    }

    /// Draws a class and its service time.
    fn class(&self, index: u64, draws: &mut Draws) -> (Class, Decimal) {
        let think = draws.of(&self.think);
        loop {
            let service = draws.of(&self.service);
            let customers = match &self.load {
                Load::Traffic(traffic) => customers_for(traffic, &think, self.servers, &service),
                Load::Population(total) => Some(equal_share(*total, self.classes, index)),
            };
            if let Some(customers) = customers {
                return (Class::closed(numbered('C', index), customers, think), service);
            }
        }
    }
}

fn rough_customers(traffic: f64, think: f64, servers: f64, service: f64) -> f64 {
    traffic * think * servers / service
}

/// N = ⌈T Z m / S⌉ of the decimals themselves, unless it is over the limit.
fn customers_for(
    traffic: &Decimal,
    think: &Decimal,
    servers: u64,
    service: &Decimal,
) -> Option<u64> {
    let rough = rough_customers(traffic.value(), think.value(), servers as f64, service.value());
    if rough > MAX_CLASS_CUSTOMERS {
        return None;
    }
    // Six roundings move the quotient by under 10^-15 of itself, which matters only beside an integer.
    let nearest = rough.round();
    if (rough - nearest).abs() > 1e-14 * rough {
        return Some(rough.ceil() as u64);
    }
    let nearest = nearest as u64;
    let asked = exact(traffic) * exact(think) * BigDecimal::from(servers);
    Some(nearest + u64::from(asked > exact(service) * BigDecimal::from(nearest)))
}
