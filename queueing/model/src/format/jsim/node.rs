//! A node, whose kind follows from its input, service and output sections.

use super::{
    Layout, Result, distribution, fork_join, named,
    parameter::{Parameters, kind, normalize, number, per_class},
    routing,
    station::{self, Queue},
    warn,
};
use crate::{
    input::xml::Element,
    routed::{Node, NodeKind},
};

const SERVERS: &[&str] = &["Server", "PSServer", "PreemptiveServer", "Delay"];
const PETRI_NET: &[&str] = &["Storage", "Linkage", "Enabling", "Timing", "Firing"];

fn class_name(section: Element<'_>) -> &str {
    section.optional_attribute("className").unwrap_or_default()
}

pub(super) fn is_sink(node: Element) -> bool {
    named(node, "section").any(|section| class_name(section) == "JobSink")
}

pub(super) fn refuse_petri_net(node: Element) -> Result<()> {
    let Some(section) =
        named(node, "section").find(|&found| PETRI_NET.contains(&class_name(found)))
    else {
        return Ok(());
    };
    let name = class_name(section);
    Err(section.error(format_args!("`{name}` is part of a Petri net, which is not supported")))
}

/// The node, and the classes whose service there is disabled.
pub(super) fn read(
    element: Element,
    index: usize,
    layout: &Layout,
    warnings: &mut Vec<String>,
) -> Result<(Node, Vec<usize>)> {
    // Deadlines and quanta matter only to disciplines that are refused.
    let children = ["section", "classSoftDeadlines", "quantumSize", "quantumSwitchoverTime"];
    element.allow(&["name"], &children)?;
    let name = element.attribute("name")?;
    let sections: Vec<_> = named(element, "section").collect();
    let kinds: Vec<_> = sections.iter().map(|&section| class_name(section)).collect();
    let mut disabled = Vec::new();
    let kind = match kinds[..] {
        ["JobSink"] => Parameters::of(sections[0], &[]).map(|_| NodeKind::Sink)?,
        ["RandomSource", "ServiceTunnel", "Router"] => read_source(sections[0], layout)?,
        ["Join", "ServiceTunnel", "Router"] => fork_join::read_join(sections[0], layout, warnings)?,
        ["Queue", "ServiceTunnel", "Fork"] => {
            fork_join::read_fork(&Queue::read(sections[0], layout)?, sections[2], index, layout)?
        }
        ["Queue", server, "Router"] if SERVERS.contains(&server) => {
            let queue = Queue::read(sections[0], layout)?;
            let service;
            (service, disabled) = station::read(queue, sections[1], layout, warnings)?;
            NodeKind::Station(service)
        }
        ["Queue", middle @ ("ServiceTunnel" | "LogTunnel" | "ClassSwitch"), "Router"] => {
            Queue::read(sections[0], layout)?.require_unlimited()?;
            if middle == "LogTunnel" {
                warn(warnings, sections[1], "a logger passes customers on, and writes no log");
            }
            match middle {
                "ClassSwitch" => read_class_switch(sections[1], layout)?,
                _ => NodeKind::Router,
            }
        }
        _ => {
            let kinds = kinds.join("`, `");
            let cause = format_args!("`{name}` has the sections `{kinds}`, which is not supported");
            return Err(element.error(cause));
        }
    };
    if kinds.get(1) == Some(&"ServiceTunnel") {
        Parameters::of(sections[1], &[])?;
    }
    let mut node = Node::new(name, kind);
    if kinds.get(2) == Some(&"Router") {
        node.routing = routing::read(sections[2], index, layout, warnings)?;
    }
    Ok((node, disabled))
}

fn read_source(section: Element, layout: &Layout) -> Result<NodeKind> {
    let times = Parameters::of(section, &["ServiceStrategy"])?.required("ServiceStrategy")?;
    let read = |_, strategy| match kind(strategy) {
        "ZeroServiceTimeStrategy" => Err(strategy.error("arrivals need time between them")),
        _ => distribution::of_strategy(strategy),
    };
    per_class(times, &layout.classes, read).map(NodeKind::Source)
}

fn read_class_switch(section: Element, layout: &Layout) -> Result<NodeKind> {
    let matrix = Parameters::of(section, &["matrix"])?.required("matrix")?;
    let read_row = |_, row| {
        let mut chances = per_class(row, &layout.classes, |_, cell| number(cell))?;
        normalize(&mut chances);
        Ok(chances)
    };
    per_class(matrix, &layout.classes, read_row).map(NodeKind::ClassSwitch)
}
