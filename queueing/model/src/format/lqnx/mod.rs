//! LQNS's XML format, `.lqnx`.

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, HashMap};

use super::{
    ModelFile,
    lqn::{pragma, quantum},
};
use crate::{
    Discipline, InputError, Servers,
    input::{
        Text, suggest,
        xml::{Element, Xml},
    },
    layered::{Call, Entry, LayeredError, LayeredNetwork, Part, Phase, Processor, Task},
};

/// Elements that change the model in ways that the solvers do not follow.
const REFUSED: &[(&str, &str)] = &[
    ("task-activities", "activity graphs"),
    ("entry-activity-graph", "activity graphs"),
    ("lqx", "LQX programs"),
    ("fan-in", "replication"),
    ("fan-out", "replication"),
    ("group", "processor groups"),
];

/// Attributes that are accepted only with the value that changes nothing.
const NEUTRAL: &[(&str, f64)] =
    &[("replication", 1.0), ("speed-factor", 1.0), ("priority", 0.0), ("queue-length", 0.0)];

/// Attributes that are notes for people, or results that a solver has saved.
const REMARKS: &[&str] = &["comment", "activity-graph", "loss-probability"];

/// The network so far, and the element that each of its parts came from.
#[derive(Default)]
struct Reader<'a> {
    network: LayeredNetwork,
    processors: Vec<Element<'a>>,
    tasks: Vec<Element<'a>>,
    entries: Vec<Element<'a>>,
    /// Each processor that has a quantum, and that quantum.
    quanta: Vec<(usize, f64)>,
}

pub(super) fn read(text: &Text) -> Result<ModelFile, InputError> {
    let xml = Xml::parse(text)?;
    let root = xml.root("lqn-model")?;
    allow(
        root,
        &["name", "description", "lqn-schema-version", "lqncore-schema-version", "xml-debug"],
        &["solver-params", "processor"],
    )?;
    let mut reader = Reader::default();
    for processor in named(root, "processor") {
        reader.processor(processor)?;
    }
    reader.link_entries()?;
    let mut warnings = obey_pragmas(root, &mut reader.network)?;
    reader.network.check().map_err(|error| reader.locate(root, &error).error(&error))?;
    warnings.extend(quantum::warning(&reader.network, &reader.quanta));
    let in_file = |warning| InputError::in_file(&text.file, warning).to_string();
    let warnings = warnings.into_iter().map(in_file).collect();
    Ok(ModelFile { warnings, ..ModelFile::plain(reader.network.into()) })
}

/// The attributes of `solver-params` only tune LQNS's iteration, but its pragmas may change the model.
fn obey_pragmas(root: Element, network: &mut LayeredNetwork) -> Result<Vec<String>, InputError> {
    let mut last_of_each = BTreeMap::new();
    for child in named(root, "solver-params").flat_map(Element::children) {
        if child.name() == "pragma" {
            last_of_each.insert(child.attribute("param")?.trim(), child);
        } else if !is_output(child) {
            return Err(child.error("only a `pragma` is supported in `solver-params`"));
        }
    }
    let mut warnings = Vec::new();
    for (name, element) in last_of_each {
        let value = element.optional_attribute("value").unwrap_or_default().trim();
        let obeyed = pragma::obey(network, &[], name, value);
        warnings.extend(obeyed.map_err(|cause| element.error(cause))?);
    }
    Ok(warnings)
}

impl<'a> Reader<'a> {
    fn processor(&mut self, element: Element<'a>) -> Result<(), InputError> {
        allow(element, &["name", "scheduling", "multiplicity", "quantum"], &["task"])?;
        let mut processor = Processor::new(element.attribute("name")?);
        processor.servers = multiplicity(element)?;
        match element.optional_attribute("scheduling").unwrap_or("fcfs") {
            "fcfs" => {}
            "ps" => processor.discipline = Discipline::ProcessorSharing,
            "inf" => processor.servers = Servers::Infinite,
            other => {
                return Err(element.error(format!(
                    "`{other}` scheduling is not supported; fcfs, ps and inf are"
                )));
            }
        }
        let quantum = element.optional_attribute("quantum").and_then(|text| text.parse().ok());
        self.quanta.extend(quantum.map(|quantum| (self.processors.len(), quantum)));
        self.network.processors.push(processor);
        self.processors.push(element);
        named(element, "task").try_for_each(|task| self.task(task))
    }

    fn task(&mut self, element: Element<'a>) -> Result<(), InputError> {
        allow(element, &["name", "scheduling", "multiplicity", "think-time"], &["entry"])?;
        let mut task = Task::new(element.attribute("name")?, self.processors.len() - 1);
        task.threads = multiplicity(element)?;
        let think = number(element, "think-time", 0.0)?;
        match element.optional_attribute("scheduling").unwrap_or("fcfs") {
            "ref" => task.think = Some(think),
            _ if think > 0.0 => {
                return Err(element.error("only a reference task has a `think-time`"));
            }
            "fcfs" => {}
            "inf" => task.threads = Servers::Infinite,
            other => {
                return Err(element.error(format!(
                    "`{other}` scheduling is not supported; ref, fcfs and inf are"
                )));
            }
        }
        self.network.tasks.push(task);
        self.tasks.push(element);
        for element in named(element, "entry") {
            allow(
                element,
                &["name", "type", "open-arrival-rate"],
                &["entry-phase-activities", "forwarding"],
            )?;
            let (name, arrival_rate) =
                (element.attribute("name")?.into(), number(element, "open-arrival-rate", 0.0)?);
            self.network.entries.push(Entry {
                name,
                task: self.tasks.len() - 1,
                arrival_rate,
                ..Entry::default()
            });
            self.entries.push(element);
        }
        Ok(())
    }

    /// Phases are read once every entry is known, since a call may name a later one.
    fn link_entries(&mut self) -> Result<(), InputError> {
        let names = self
            .entries
            .iter()
            .map(|element| element.optional_attribute("name").unwrap_or_default());
        let indices: HashMap<_, _> = names.clone().zip(0..).collect();
        let target = |call: Element| {
            let name = call.attribute("dest")?;
            indices.get(name).copied().ok_or_else(|| {
                call.error(format!("unknown entry `{name}`; {}", suggest(name, names.clone())))
            })
        };
        for (entry, &element) in self.network.entries.iter_mut().zip(&self.entries) {
            for forwarding in named(element, "forwarding") {
                allow(forwarding, &["dest", "prob"], &[])?;
                entry.forwards.push((target(forwarding)?, required(forwarding, "prob")?));
            }
            let activities = element.child("entry-phase-activities")?;
            allow(activities, &[], &["activity"])?;
            let mut phases: [Option<Phase>; 3] = Default::default();
            for activity in named(activities, "activity") {
                if phases[activity.whole("phase", 1..=3)? as usize - 1]
                    .replace(phase(activity, &target)?)
                    .is_some()
                {
                    return Err(activity.error("this phase is given twice"));
                }
            }
            let count = 1 + phases.iter().rposition(Option::is_some).unwrap_or(0);
            entry.phases = phases.into_iter().take(count).map(Option::unwrap_or_default).collect();
        }
        Ok(())
    }

    fn locate(&self, root: Element<'a>, error: &LayeredError) -> Element<'a> {
        match error.part {
            Part::Processor(index) => self.processors[index],
            Part::Task(index) => self.tasks[index],
            Part::Entry(index) => self.entries[index],
            Part::Whole => root,
        }
    }
}

fn phase(
    activity: Element,
    target: &dyn Fn(Element) -> Result<usize, InputError>,
) -> Result<Phase, InputError> {
    let attributes = [
        "name",
        "phase",
        "host-demand-mean",
        "host-demand-cvsq",
        "think-time",
        "call-order",
        "max-service-time",
    ];
    allow(activity, &attributes, &["synch-call", "asynch-call"])?;
    let deterministic = match activity.optional_attribute("call-order").unwrap_or("STOCHASTIC") {
        order if order.eq_ignore_ascii_case("STOCHASTIC") => false,
        order if order.eq_ignore_ascii_case("DETERMINISTIC") => true,
        other => return Err(activity.error(format!("unknown call order `{other}`"))),
    };
    let calls =
        activity.children().filter(|child| child.name().ends_with("synch-call")).map(|call| {
            allow(call, &["dest", "calls-mean"], &[])?;
            Ok(Call {
                entry: target(call)?,
                count: required(call, "calls-mean")?,
                synchronous: call.name() == "synch-call",
            })
        });
    Ok(Phase {
        demand: number(activity, "host-demand-mean", 0.0)?,
        variability: number(activity, "host-demand-cvsq", 1.0)?,
        think: number(activity, "think-time", 0.0)?,
        calls: calls.collect::<Result<_, InputError>>()?,
        deterministic,
    })
}

/// Refuses what is not listed, by the feature's name where it has one. A solver's saved results are passed over.
fn allow(element: Element, attributes: &[&str], children: &[&str]) -> Result<(), InputError> {
    let mut children = children.to_vec();
    for child in element.children() {
        if let Some((_, feature)) = REFUSED.iter().find(|(name, _)| *name == child.name()) {
            return Err(child.error(format!("there is no support for {feature}")));
        }
        if is_output(child) && !children.contains(&child.name()) {
            children.push(child.name());
        }
    }
    for &(name, neutral) in NEUTRAL {
        if number(element, name, neutral)? != neutral {
            return Err(
                element.error(format!("there is no support for `{name}` other than {neutral}"))
            );
        }
    }
    let mut attributes = attributes.to_vec();
    attributes.extend(NEUTRAL.iter().map(|(name, _)| name).chain(REMARKS));
    element.allow(&attributes, &children)
}

/// A solver's saved result, or a request for one.
fn is_output(element: Element) -> bool {
    element.name().starts_with("result-") || element.name() == "service-time-distribution"
}

fn named<'a>(parent: Element<'a>, name: &'static str) -> impl Iterator<Item = Element<'a>> {
    parent.children().filter(move |child| child.name() == name)
}

fn multiplicity(element: Element) -> Result<Servers, InputError> {
    match element.optional_attribute("multiplicity") {
        None => Ok(Servers::Finite(1)),
        Some(written) if written.eq_ignore_ascii_case("inf") => Ok(Servers::Infinite),
        Some(_) => Ok(Servers::Finite(element.whole("multiplicity", 1..=u32::MAX.into())? as u32)),
    }
}

fn number(element: Element, name: &str, default: f64) -> Result<f64, InputError> {
    element.optional_attribute(name).map_or(Ok(default), |_| required(element, name))
}

fn required(element: Element, name: &str) -> Result<f64, InputError> {
    match element.attribute(name)? {
        written if written.trim_start().starts_with('$') => Err(element
            .error(format!("`{written}` is set by an LQX program, for which there is no support"))),
        written => Ok(element.number(written)?.value()),
    }
}
