//! The keys and values that plain and routed TOML files share.

use crate::{Discipline, InputError, Servers, input::Node};

pub(super) const CLASS_KEYS: &[&str] = &["name", "population", "arrival_rate", "think"];

pub(super) const STATION_KEYS: &[&str] = &[
    "name",
    "demand",
    "service",
    "visits",
    "servers",
    "copies",
    "discipline",
    "speeds",
    "second_phase",
];

pub(super) const DISCIPLINES: &[(&str, Discipline)] = &[
    ("ps", Discipline::ProcessorSharing),
    ("fcfs", Discipline::Fcfs),
    ("lcfs", Discipline::Lcfs),
    ("lcfs-preemptive", Discipline::LcfsPreemptive),
    ("random", Discipline::Random),
    ("priority", Discipline::PriorityFcfs),
    ("priority-lcfs", Discipline::PriorityLcfs),
    ("priority-preemptive", Discipline::PriorityPreemptive),
];

pub(super) fn read_servers(node: &Node) -> Result<Servers, InputError> {
    match node.as_str() {
        Some(word) if word.parse::<u64>().is_err() => {
            node.choice(&[("infinite", Servers::Infinite)])
        }
        _ => read_count(node).map(Servers::Finite),
    }
}

pub(super) fn read_speeds(node: &Node) -> Result<Vec<f64>, InputError> {
    let speeds = node.as_list().filter(|speeds| !speeds.is_empty());
    let speeds = speeds.ok_or_else(|| node.expected("a list of one or more speeds"))?;
    speeds.iter().map(|speed| Ok(speed.number()?.value())).collect()
}

pub(super) fn read_count(node: &Node) -> Result<u32, InputError> {
    Ok(node.whole(1..=u32::MAX.into())? as u32)
}
