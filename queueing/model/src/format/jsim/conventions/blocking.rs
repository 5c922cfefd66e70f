//! The nodes that a full station holds up.

use std::collections::HashSet;

use super::{Flow, Nodes, nodes_of_steps};
use crate::{
    Discipline, Servers,
    routed::{NodeKind, WhenFull},
    validate::paths::Step,
};

pub(super) fn keeps_customers_outside(flow: &Flow) -> Nodes {
    nodes_of_steps(flow, |step| flow.when_full(step).is_some_and(|rule| rule != WhenFull::Drop))
}

/// Whether a customer can be blocked as it takes this step out of a node.
fn is_blocked(flow: &Flow, step: Step) -> bool {
    let blocks =
        |&next: &Step| next.node != step.node && flow.when_full(next) == Some(WhenFull::Block);
    step.leaving && flow.after(step).iter().any(blocks)
}

/// Whether the customer has used one of finitely many servers at this step's node.
fn has_a_server(flow: &Flow, step: Step) -> bool {
    flow.station(step.node).is_some_and(|service| {
        service.servers != Servers::Infinite && service.times[step.class].is_some()
    })
}

pub(super) fn sources(flow: &Flow) -> Nodes {
    nodes_of_steps(flow, |step| {
        matches!(flow.kind(step.node), NodeKind::Source(_)) && is_blocked(flow, step)
    })
}

pub(super) fn shared_servers(flow: &Flow) -> Nodes {
    nodes_of_steps(flow, |step| {
        flow.station(step.node).is_some_and(|at| at.discipline == Discipline::ProcessorSharing)
            && has_a_server(flow, step)
            && is_blocked(flow, step)
    })
}

/// Nodes that take no time, between a server and a station that blocks.
pub(super) fn relays(flow: &Flow) -> Nodes {
    let takes_no_time = |step: Step| match flow.kind(step.node) {
        NodeKind::Station(service) => service.times[step.class].is_none(),
        kind => matches!(kind, NodeKind::Router | NodeKind::ClassSwitch(_)),
    };
    let served = flow.steps.iter().filter(|&&step| step.leaving && has_a_server(flow, step));
    let mut pending: Vec<_> = served.flat_map(|&step| flow.after(step)).collect();
    let mut holding = HashSet::new();
    while let Some(step) = pending.pop() {
        if takes_no_time(step) && holding.insert(step) {
            pending.extend(flow.after(step));
        }
    }
    nodes_of_steps(flow, |step| holding.contains(&step) && is_blocked(flow, step))
}

/// JSIM's delays and routers send on one customer at a time.
pub(super) fn single_files(flow: &Flow) -> Nodes {
    let mut nodes = nodes_of_steps(flow, |step| {
        let is_delay = flow.station(step.node).is_some_and(|at| at.servers == Servers::Infinite);
        (is_delay || *flow.kind(step.node) == NodeKind::Router) && is_blocked(flow, step)
    });
    nodes.retain(|&node| {
        let leaving = flow.visitors[node].iter().map(|&class| Step { node, class, leaving: true });
        leaving.flat_map(|step| flow.after(step)).map(|next| next.node).collect::<Nodes>().len() > 1
    });
    nodes
}
