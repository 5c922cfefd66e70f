//! Small random model files, which can be written in any unit of time.

use std::fmt::Write;

use qnlab_model::{MeasureKind::*, Model, ModelFile};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::{seeded, try_solve_model};

/// A factor on every time: 1 or 3, times a power of ten.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit(pub u32, pub i32);

impl Unit {
    pub const ONE: Self = Self(1, 0);
    pub const OTHERS: [Self; 5] = [Self(1, -9), Self(1, -3), Self(3, 0), Self(1, 6), Self(1, 9)];

    pub fn factor(self) -> f64 {
        f64::from(self.0) * 10f64.powi(self.1)
    }
}

pub fn parsed(text: &str) -> Model {
    let file = ModelFile::parse("model.toml", text.as_bytes());
    file.unwrap_or_else(|error| panic!("{error} in\n{text}")).model
}

/// By turns a plain product-form network, two routed ones, and one queue outside product form.
pub fn random_file(seed: u64, unit: Unit) -> String {
    let mut rng = seeded(seed);
    let classes = rng.random_range(1..=3);
    let open = match seed % 4 {
        3 => 0,
        _ => [0, 0, 1, classes][rng.random_range(0..4)],
    };
    let mut file = File { rng, unit, classes, open, text: String::new() };
    match seed % 4 {
        0 => file.plain(),
        3 => file.one_queue(),
        _ => file.routed(),
    }
    file.text
}

struct File {
    rng: ChaCha8Rng,
    unit: Unit,
    classes: usize,
    /// The first this many classes are open.
    open: usize,
    text: String,
}

impl File {
    fn line(&mut self, line: impl AsRef<str>) {
        writeln!(self.text, "{}", line.as_ref()).unwrap();
    }

    fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.random_range(0..choices.len())]
    }

    fn time(&mut self) -> String {
        format!("{}e{}", self.rng.random_range(2..=20) * self.unit.0, self.unit.1 - 1)
    }

    fn per_class(&mut self, mut value: impl FnMut(&mut Self) -> String) -> String {
        format!("[{}]", (0..self.classes).map(|_| value(self)).collect::<Vec<_>>().join(", "))
    }

    fn class(&mut self, class: usize, thinks: bool) {
        self.line(format!("[[class]]\nname = 'c{class}'"));
        if class < self.open {
            let rate = self.one_of(&[3, 6]) / self.unit.0;
            return self.line(format!("arrival_rate = {rate}e{}", -2 - self.unit.1));
        }
        let (customers, think) = (self.rng.random_range(1..=3), self.time());
        self.line(format!(
            "population = {customers}\nthink = {}",
            if thinks { &think } else { "0" }
        ));
    }

    /// Any station that keeps the product form.
    fn station(&mut self, number: usize, is_routed: bool) {
        let speeds = self.one_of(&["speeds = [1, 0.6, 2.5]", "speeds = [0.7, 2.4, 3]"]);
        let servers = self.one_of(&["", "", "servers = 2", "servers = 'infinite'", speeds, speeds]);
        let disciplines = ["ps", "fcfs", "ps", "lcfs", "random", "lcfs-preemptive"];
        let discipline = self.one_of(&disciplines[..if is_routed { 6 } else { 2 }]);
        let may_differ =
            discipline == "ps" || discipline == "lcfs-preemptive" && servers != "servers = 2";
        let service = match may_differ {
            true => {
                self.per_class(|file| match (file.time(), is_routed && file.rng.random_bool(0.4)) {
                    (mean, true) => format!("{{ erlang = {{ phases = 3, mean = {mean} }} }}"),
                    (mean, false) => mean,
                })
            }
            false => self.time(),
        };
        self.line(format!("[[station]]\nname = 'n{number}'\nservice = {service}\n{servers}"));
        if !servers.contains("infinite") {
            self.line(format!("discipline = '{discipline}'"));
        }
    }

    fn visits(&mut self, choices: &[f64]) {
        let visits = self.per_class(|file| file.one_of(choices).to_string());
        self.line(format!("visits = {visits}"));
    }

    fn plain(&mut self) {
        for class in 0..self.classes {
            let thinks = self.rng.random_bool(0.5);
            self.class(class, thinks);
        }
        for number in 0..self.rng.random_range(1..=3) {
            self.station(number, false);
            self.visits(&[1.0, 0.4, 2.5, 0.0][..if number == 0 { 3 } else { 4 }]);
            let copies = self.one_of(&[1, 1, 2]);
            self.line(format!("copies = {copies}"));
        }
    }

    fn one_queue(&mut self) {
        self.classes = self.classes.min(2);
        (0..self.classes).for_each(|class| self.class(class, true));
        let (service, servers) = (self.per_class(Self::time), self.one_of(&[1, 1, 2]));
        self.line(format!("[[station]]\nname = 'q'\ndiscipline = 'fcfs'\nservers = {servers}"));
        self.line(format!("service = {service}"));
        self.visits(&[1.0, 0.4, 2.5]);
        if self.classes == 1 {
            let second_phase = self.time();
            self.line(format!("second_phase = {second_phase}"));
        }
        let (service, copies) = (self.per_class(Self::time), self.one_of(&[1, 2]));
        self.line(format!("[[station]]\nname = 'd'\nservers = 'infinite'\ncopies = {copies}"));
        self.line(format!("service = {service}"));
        self.visits(&[1.0, 0.2, 0.0]);
    }

    /// A ring of stations and perhaps a switch, with short cuts on which customers may change class.
    fn routed(&mut self) {
        let (stations, switches) = (self.rng.random_range(2..=3), self.rng.random_bool(0.7));
        let nodes = stations + usize::from(switches && self.rng.random_bool(0.5));
        for class in 0..self.classes {
            let (thinks, start) = (self.rng.random_bool(0.5), self.rng.random_range(0..nodes));
            self.class(class, thinks);
            let key = if class < self.open { "to" } else { "reference" };
            self.line(format!("{key} = 'n{start}'"));
        }
        for node in 0..nodes {
            if node < stations {
                self.station(node, true);
            } else {
                self.line(format!("[[switch]]\nname = 'n{node}'"));
            }
            for class in 0..self.classes {
                let is_open = class < self.open;
                let kin = if is_open { 0..self.open } else { self.open..self.classes };
                let other = if switches { self.rng.random_range(kin) } else { class };
                if node == stations && other == class {
                    self.line(format!("become.c{class} = 'c{class}'"));
                } else if node == stations {
                    self.line(format!("become.c{class} = {{ c{class} = 0.25, c{other} = 0.75 }}"));
                }
                let next = match node + 1 {
                    next if next == nodes && is_open => "sink".into(),
                    next => format!("n{}", next % nodes),
                };
                let (cut, weight) = (self.rng.random_range(0..stations), self.one_of(&[1, 3]));
                self.line(format!(
                    "route.c{class} = [{{ node = '{next}', weight = {weight} }}, \
                     {{ node = 'n{cut}', class = 'c{other}', weight = 1 }}]"
                ));
            }
        }
    }
}

/// Checks the status and every measure of a model that can be written in any unit. True if it has an answer.
pub fn assert_same_in_any_unit(solver: &str, name: &str, model: impl Fn(Unit) -> Model) -> bool {
    let answer = |unit| {
        let model = model(unit);
        let solution = try_solve_model(solver, &model).map_err(|error| error.status);
        solution.map(|solution| (solution.exact, solution.measures(&model)))
    };
    let expected = answer(Unit::ONE);
    for unit in Unit::OTHERS {
        let (found, place) = (answer(unit), format!("{solver} on {name} in {unit:?}"));
        let shape =
            |answer: &Result<(bool, Vec<_>), _>| answer.clone().map(|it| (it.0, it.1.len()));
        assert_eq!(shape(&found), shape(&expected), "{place}");
        let (Ok((_, found)), Ok((_, expected))) = (found, &expected) else { continue };
        for (found, expected) in found.iter().zip(expected) {
            let value = match found.kind {
                Throughput => found.value * unit.factor(),
                ResponseTime | WaitingTime | ResidenceTime | ServiceTime => {
                    found.value / unit.factor()
                }
                LogG => found.value - model(unit).population() as f64 * unit.factor().ln(),
                _ => found.value,
            };
            // Times are about 1 in the first unit, and a wait is good only to a share of them.
            let allowed = 1e-6 * expected.value.abs() + 1e-7;
            assert!((value - expected.value).abs() <= allowed, "{place}: {value} for {expected:?}");
        }
    }
    expected.is_ok()
}
