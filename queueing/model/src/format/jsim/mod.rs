//! `.jsimg` and `.jsimw`, the model files of JSIM, the simulator of Java Modelling Tools (JMT).

mod conventions;
mod distribution;
mod flow;
mod fork_join;
mod formula;
mod load_dependent;
mod node;
mod parameter;
mod region;
mod routing;
mod station;
#[cfg(test)]
mod tests;
mod what_if;

use std::collections::{HashMap, HashSet};

use flow::Flow;

use super::ModelFile;
use crate::{
    InputError, Model, Setting, SweepKey,
    input::{
        Text, suggest,
        xml::{Element, Xml},
    },
    routed::{Cycle, RoutedClass, RoutedNetwork, Routing},
    validate::{Part, check_routed, check_size},
};

type Result<T> = std::result::Result<T, InputError>;

/// How JSIM runs and logs. None of it describes the network.
const RUN_CONTROLS: &[&str] = &[
    "name",
    "seed",
    "debug",
    "polling",
    "maxTime",
    "maxSamples",
    "minSamples",
    "maxEvents",
    "maxSimulated",
    "disableStatisticStop",
    "logPath",
    "logDelimiter",
    "logDecimalSeparator",
    "logReplaceMode",
];

/// The classes or the nodes, by name.
struct Names<'a> {
    noun: &'static str,
    in_order: Vec<&'a str>,
    positions: HashMap<&'a str, usize>,
}

impl<'a> Names<'a> {
    fn of(noun: &'static str, elements: &[Element<'a>]) -> Result<Self> {
        let mut names = Self { noun, in_order: Vec::new(), positions: HashMap::new() };
        for (index, element) in elements.iter().enumerate() {
            let name = element.attribute("name")?;
            if names.positions.insert(name, index).is_some() {
                return Err(element.error(format_args!("there is another {noun} `{name}`")));
            }
            names.in_order.push(name);
        }
        Ok(names)
    }

    fn len(&self) -> usize {
        self.in_order.len()
    }

    fn find(&self, place: Element, name: &str) -> Result<usize> {
        let found = self.positions.get(name).or_else(|| self.positions.get(name.trim()));
        found.copied().ok_or_else(|| {
            let hint = suggest(name, self.in_order.iter().copied());
            place.error(format_args!("there is no {} `{name}`; {hint}", self.noun))
        })
    }

    fn in_attribute(&self, element: Element, attribute: &str) -> Result<usize> {
        self.find(element, element.attribute(attribute)?)
    }

    fn in_value(&self, parameter: Element) -> Result<usize> {
        self.find(parameter, &parameter.child("value")?.text())
    }
}

/// What must be known of the whole network to read one node.
struct Layout<'a> {
    classes: Names<'a>,
    nodes: Names<'a>,
    is_closed: Vec<bool>,
    is_sink: Vec<bool>,
    /// Per node: those that it is connected to.
    links: Vec<Vec<usize>>,
}

impl Layout<'_> {
    /// The node that a parameter names, which must be connected if any customer goes that way.
    fn destination(&self, from: usize, parameter: Element, chance: f64) -> Result<usize> {
        let to = self.nodes.in_value(parameter)?;
        if chance > 0.0 && !self.links[from].contains(&to) {
            let (from, to) = (self.nodes.in_order[from], self.nodes.in_order[to]);
            return Err(parameter.error(format_args!("`{from}` has no connection to `{to}`")));
        }
        Ok(to)
    }
}

pub(super) fn read(text: &Text) -> Result<ModelFile> {
    let xml = Xml::parse(text)?;
    // Programs that drive JSIM write the simulation without the editor's archive around it.
    let (sim, drawing) = match xml.root("sim") {
        Ok(sim) => (sim, None),
        Err(_) => {
            let archive = xml.root("archive")?;
            archive.allow(&["name", "timestamp"], &["sim", "jmodel", "results", "solutions"])?;
            (archive.child("sim")?, archive.optional_child("jmodel")?)
        }
    };
    let parts = ["userClass", "node", "measure", "connection", "blockingRegion", "preload"];
    sim.allow(RUN_CONTROLS, &parts)?;
    let [classes, nodes, regions] =
        ["userClass", "node", "blockingRegion"].map(|name| named(sim, name).collect::<Vec<_>>());
    check_size(classes.len(), nodes.len() + regions.len()).map_err(|cause| sim.error(cause))?;
    let layout = read_layout(sim, &classes, &nodes)?;
    nodes.iter().try_for_each(|&element| node::refuse_petri_net(element))?;

    let mut warnings = Vec::new();
    let mut network = RoutedNetwork::default();
    let mut disabled = Vec::new();
    for &element in &classes {
        network.classes.push(read_class(element, &layout)?);
    }
    for (index, &element) in nodes.iter().enumerate() {
        let (node, classes) = node::read(element, index, &layout, &mut warnings)?;
        network.nodes.push(node);
        disabled.extend(classes.into_iter().map(|class| (index, class)));
    }
    for &element in &regions {
        network.regions.push(region::read(element, &layout)?);
    }
    if let Some(preload) = sim.optional_child("preload")? {
        check_preload(preload, &network, &layout, &mut warnings)?;
    }
    check_routed(&network).map_err(|error| {
        let place = match error.part {
            Part::Class(index) => classes.get(index),
            Part::Station(index) => nodes.iter().chain(&regions).nth(index),
            Part::Whole => None,
        };
        place.unwrap_or(&sim).error(error)
    })?;
    let sweep = match drawing.map(|found| found.optional_child("parametric")).transpose()? {
        Some(Some(element)) => what_if::read(element, &network, &layout, &mut warnings),
        _ => Ok(Vec::new()),
    };

    let first_case = sweep.iter().flatten().next().map_or(&[][..], Vec::as_slice);
    let flow = Flow::new(&network, &swept_populations(first_case, &network));
    for (node, difference) in conventions::differences(&flow) {
        warnings.push(nodes[node].error(difference).to_string());
    }
    let (visited, unvisited): (Vec<_>, Vec<_>) =
        disabled.into_iter().partition(|&(node, class)| flow.visitors[node].contains(&class));
    if let Some(&(node, class)) = visited.first() {
        let (name, class) = (layout.nodes.in_order[node], layout.classes.in_order[class]);
        let message = format_args!(
            "class `{class}` comes to `{name}`, where its service is disabled; as in JSIM, it takes \
             no time there"
        );
        warnings.push(nodes[node].error(message).to_string());
    }
    // A model's rows are found by its content, which must stay as it was stored.
    for (node, class) in unvisited {
        network.nodes[node].routing[class] = Routing::default();
    }
    Ok(ModelFile::swept(Model::Routed(network), warnings, sweep))
}

/// Per class: whether a what-if with this case changes its population.
fn swept_populations(case: &[Setting], network: &RoutedNetwork) -> Vec<bool> {
    let is_swept = |class: &RoutedClass| {
        case.iter().any(|setting| match &setting.key {
            SweepKey::Population => class.cycle.as_ref().is_some_and(|cycle| cycle.population > 0),
            SweepKey::ClassPopulation(name) => *name == class.name,
            _ => false,
        })
    };
    network.classes.iter().map(is_swept).collect()
}

fn named<'a>(parent: Element<'a>, name: &'a str) -> impl Iterator<Item = Element<'a>> {
    parent.children().filter(move |child| child.name() == name)
}

/// Keeps the first warning with each message, since a cause tends to repeat at every node.
fn warn(warnings: &mut Vec<String>, place: Element, message: &str) {
    if !warnings.iter().any(|known| known.ends_with(message)) {
        warnings.push(place.error(message).to_string());
    }
}

fn read_layout<'a>(
    sim: Element,
    classes: &[Element<'a>],
    nodes: &[Element<'a>],
) -> Result<Layout<'a>> {
    let is_closed = |class: &Element| class.optional_attribute("type") == Some("closed");
    let mut layout = Layout {
        classes: Names::of("class", classes)?,
        nodes: Names::of("node", nodes)?,
        is_closed: classes.iter().map(is_closed).collect(),
        is_sink: nodes.iter().map(|&element| node::is_sink(element)).collect(),
        links: vec![Vec::new(); nodes.len()],
    };
    let mut seen = HashSet::new();
    for connection in named(sim, "connection") {
        connection.allow(&["source", "target"], &[])?;
        let from = layout.nodes.in_attribute(connection, "source")?;
        let to = layout.nodes.in_attribute(connection, "target")?;
        if seen.insert((from, to)) {
            layout.links[from].push(to);
        }
        if seen.len() * classes.len() > Model::MAX_DEMANDS {
            return Err(connection.error("connections times classes may be at most a million"));
        }
    }
    Ok(layout)
}

fn read_class(element: Element, layout: &Layout) -> Result<RoutedClass> {
    // A soft deadline matters only to disciplines and measures that are not supported.
    let known = ["name", "type", "priority", "customers", "referenceSource", "softDeadline"];
    element.allow(&known, &[])?;
    let cycle = match element.attribute("type")? {
        "open" => None,
        "closed" => Some(Cycle {
            population: element.whole("customers", 0..=Model::MAX_POPULATION)?,
            reference: layout.nodes.in_attribute(element, "referenceSource")?,
            think: 0.into(),
        }),
        other => {
            return Err(element.error(format_args!("expected `open` or `closed`, found `{other}`")));
        }
    };
    let priority = match element.optional_attribute("priority") {
        Some(_) => element.whole("priority", 0..=u32::MAX.into())? as u32,
        None => 0,
    };
    Ok(RoutedClass { name: element.attribute("name")?.into(), priority, cycle })
}

/// JSIM's engine takes a closed population from where the customers start, so the two must agree.
fn check_preload(
    preload: Element,
    network: &RoutedNetwork,
    layout: &Layout,
    warnings: &mut Vec<String>,
) -> Result<()> {
    preload.allow(&[], &["stationPopulations"])?;
    let mut placed = vec![0_u64; network.classes.len()];
    for station in preload.children() {
        station.allow(&["stationName"], &["classPopulation"])?;
        let node = layout.nodes.in_attribute(station, "stationName")?;
        for entry in station.children() {
            entry.allow(&["refClass", "population"], &[])?;
            let class = layout.classes.in_attribute(entry, "refClass")?;
            let customers = entry.whole("population", 0..=Model::MAX_POPULATION)?;
            placed[class] = placed[class].saturating_add(customers);
            let start = network.classes[class].cycle.as_ref().map(|cycle| cycle.reference);
            if customers > 0 && start != Some(node) {
                let message = "this starting place is not used; a closed class starts at its \
                               reference station, and an open class starts empty";
                warn(warnings, entry, message);
            }
        }
    }
    for (class, placed) in network.classes.iter().zip(placed) {
        let customers = class.cycle.as_ref().map_or(placed, |cycle| cycle.population);
        if customers != placed {
            let name = &class.name;
            let cause =
                format_args!("places {placed} customers of class `{name}`, which has {customers}");
            return Err(preload.error(cause));
        }
    }
    Ok(())
}
