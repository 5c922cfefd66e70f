//! Writes a routed network, with every node and route spelled out.

use std::fmt::Display;

use super::{
    super::{number::double, toml_keys::DISCIPLINES},
    nodes::WHEN_FULL,
    routes::POLICIES,
};
use crate::{
    Discipline, RoutedNetwork, Servers,
    routed::{
        Branch, Distribution, Fork, Join, Node, NodeKind, Policy, Region, RoutedClass, Routing,
        Service, Target,
    },
};

pub(in crate::format) fn write(network: &RoutedNetwork) -> String {
    let mut writer = Writer { network, text: String::new() };
    network.classes.iter().for_each(|class| writer.class(class));
    network.nodes.iter().for_each(|node| writer.node(node));
    network.regions.iter().for_each(|region| writer.region(region));
    writer.text
}

struct Writer<'a> {
    network: &'a RoutedNetwork,
    text: String,
}

impl Writer<'_> {
    fn begin(&mut self, table: &str, name: &str) {
        let gap = if self.text.is_empty() { "" } else { "\n" };
        self.text += &format!("{gap}[[{table}]]\nname = {}\n", quoted(name));
    }

    fn put(&mut self, key: &str, value: impl Display) {
        self.text += &format!("{key} = {value}\n");
    }

    fn put_some(&mut self, key: &str, value: Option<impl Display>) {
        value.into_iter().for_each(|value| self.put(key, value));
    }

    fn put_list<T>(&mut self, key: &str, items: &[T], show: impl Fn(&T) -> String) {
        self.put_some(key, (!items.is_empty()).then(|| list(items, show)));
    }

    /// A line `key.CLASS = value` for each class that has a value.
    fn put_by_class(&mut self, key: &str, values: impl IntoIterator<Item = Option<String>>) {
        for (class, value) in self.network.classes.iter().zip(values) {
            let is_bare = class.name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            let name = if is_bare { class.name.clone() } else { quoted(&class.name) };
            self.put_some(&format!("{key}.{name}"), value);
        }
    }

    fn node_name(&self, node: usize) -> String {
        quoted(&self.network.nodes[node].name)
    }

    fn class(&mut self, class: &RoutedClass) {
        self.begin("class", &class.name);
        if let Some(cycle) = &class.cycle {
            self.put("population", cycle.population);
            self.put("reference", self.node_name(cycle.reference));
            self.put_some("think", Some(&cycle.think).filter(|think| !think.is_zero()));
        } else {
            self.put("open", true);
        }
        self.put_some("priority", Some(class.priority).filter(|&priority| priority > 0));
    }

    fn node(&mut self, node: &Node) {
        self.begin(node.kind.noun(), &node.name);
        match &node.kind {
            NodeKind::Sink => return,
            NodeKind::Fork(fork) => return self.fork(fork),
            NodeKind::Router => {}
            NodeKind::Source(times) => self.put_list("interarrival", times, time),
            NodeKind::Station(service) => self.station(service),
            NodeKind::ClassSwitch(rows) => {
                self.put_by_class("become", rows.iter().map(|row| Some(list(row, double))));
            }
            NodeKind::Join(joins) => self.join(joins),
        }
        self.routing(&node.routing);
    }

    fn station(&mut self, service: &Service) {
        let Service {
            times,
            servers,
            discipline,
            speeds,
            weights,
            second_phase,
            capacity,
            when_full,
        } = service;
        self.put_list("service", times, time);
        match servers {
            Servers::Finite(1) => {}
            Servers::Finite(servers) => self.put("servers", servers),
            Servers::Infinite => self.put("servers", quoted("infinite")),
        }
        if *discipline != Discipline::default() {
            self.put("discipline", word(DISCIPLINES, discipline));
        }
        self.put_list("speeds", speeds, double);
        self.put_list("weights", weights, double);
        self.put_list("second_phase", second_phase, ToString::to_string);
        self.put_some("capacity", *capacity);
        self.put_list("when_full", when_full, |rule| word(WHEN_FULL, rule));
    }

    fn fork(&mut self, fork: &Fork) {
        let branch = |branch: &Branch| {
            let (node, probability) = (self.node_name(branch.node), double(&branch.probability));
            if branch.probability == 1.0 && branch.tasks == [(1, 1.0)] {
                return node;
            }
            let tasks =
                list(&branch.tasks, |(count, chance)| format!("[{count}, {}]", double(chance)));
            format!("{{ node = {node}, probability = {probability}, tasks = {tasks} }}")
        };
        self.routes(fork.branches.iter().map(|branches| list(branches, branch)).collect());
        let chances = |chances: &Vec<f64>| (!chances.is_empty()).then(|| list(chances, double));
        self.put_by_class("combinations", fork.combinations.iter().map(chances));
        self.put_some("capacity", fork.capacity);
    }

    fn join(&mut self, joins: &[Join]) {
        let quorum = |join: &Join| match join {
            Join::Quorum(tasks) => Some(tasks.to_string()),
            Join::All | Join::Guard(_) => None,
        };
        let guard = |join: &Join| match join {
            Join::Guard(tasks) => Some(list(tasks, ToString::to_string)),
            Join::All | Join::Quorum(_) => None,
        };
        self.put_by_class("quorum", joins.iter().map(quorum));
        self.put_by_class("guard", joins.iter().map(guard));
    }

    fn routing(&mut self, routing: &[Routing]) {
        let target = |target: &Target, class| {
            let (node, weight) = (self.node_name(target.node), double(&target.weight));
            if target.class != class {
                let class = quoted(&self.network.classes[target.class].name);
                format!("{{ node = {node}, weight = {weight}, class = {class} }}")
            } else if target.weight != 1.0 {
                format!("{{ node = {node}, weight = {weight} }}")
            } else {
                node
            }
        };
        let route = |(class, way): (usize, &Routing)| list(&way.targets, |to| target(to, class));
        self.routes(routing.iter().enumerate().map(route).collect());
        if routing.iter().any(|routing| routing.policy != Policy::default()) {
            self.put_list("routing", routing, |routing| word(POLICIES, &routing.policy));
        }
    }

    /// Always writes a key, since a file with no routes at all visits its stations in order.
    fn routes(&mut self, by_class: Vec<String>) {
        if by_class.windows(2).all(|pair| pair[0] == pair[1]) {
            self.put_some("to", by_class.first());
        } else {
            let routes = by_class.into_iter().map(|route| (route != "[]").then_some(route));
            self.put_by_class("route", routes);
        }
    }

    fn region(&mut self, region: &Region) {
        self.begin("region", &region.name);
        self.put("nodes", list(&region.nodes, |&node| self.node_name(node)));
        self.put_some("capacity", region.capacity);
        let limits = region.class_capacity.iter().map(|room| room.map(|room| room.to_string()));
        self.put_by_class("class_capacity", limits);
        self.put_by_class(
            "when_full",
            region.drops.iter().map(|drops| drops.then(|| quoted("drop"))),
        );
    }
}

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

fn list<T>(items: &[T], show: impl Fn(&T) -> String) -> String {
    format!("[{}]", items.iter().map(show).collect::<Vec<_>>().join(", "))
}

fn word<T: PartialEq>(words: &[(&str, T)], meaning: &T) -> String {
    quoted(words.iter().find(|(_, known)| known == meaning).map_or("", |(word, _)| word))
}

fn time(time: &Option<Distribution>) -> String {
    let Some(time) = time else { return "0".into() };
    let pair = |a, first: &f64, b, second: &f64| {
        format!("{{ {a} = {}, {b} = {} }}", double(first), double(second))
    };
    let lists = |a, b, pairs: &[(f64, f64)]| {
        let (first, second) = (list(pairs, |at| double(&at.0)), list(pairs, |at| double(&at.1)));
        format!("{{ {a} = {first}, {b} = {second} }}")
    };
    let (family, parameters) = match time {
        Distribution::Exponential { mean } if !mean.is_zero() => return mean.to_string(),
        Distribution::Exponential { mean } => ("exponential", mean.to_string()),
        Distribution::Deterministic { value } => ("deterministic", double(value)),
        Distribution::Uniform { min, max } => ("uniform", pair("min", min, "max", max)),
        Distribution::Erlang { phases, mean } => {
            ("erlang", pair("phases", &f64::from(*phases), "mean", mean))
        }
        Distribution::Hyperexponential { branches } => {
            ("hyperexponential", lists("probabilities", "means", branches))
        }
        Distribution::Coxian { phases } => ("coxian", lists("means", "onward", phases)),
        Distribution::Gamma { shape, scale } => ("gamma", pair("shape", shape, "scale", scale)),
        Distribution::Normal { mean, deviation } => {
            ("normal", pair("mean", mean, "deviation", deviation))
        }
        Distribution::Lognormal { mu, sigma } => ("lognormal", pair("mu", mu, "sigma", sigma)),
        Distribution::Weibull { shape, scale } => ("weibull", pair("shape", shape, "scale", scale)),
        Distribution::Pareto { shape, scale } => ("pareto", pair("shape", shape, "scale", scale)),
        Distribution::Trace { file, times } if file.is_empty() => ("trace", list(times, double)),
        Distribution::Trace { file, .. } => ("trace", quoted(file)),
    };
    format!("{{ {family} = {parameters} }}")
}
