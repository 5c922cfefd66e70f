//! Follows every way that a customer can take through a routed network whose indices are valid.
//!
//! A search forwards from where customers start finds dead ends. One backwards from where time passes or customers
//! leave finds loops that would stop the clock. Both take time linear in the number of routes.

use super::{ModelError, blame_node};
use crate::{
    RoutedNetwork,
    routed::{NodeKind, Policy},
};

/// A customer of a class, as it enters or leaves a node.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Step {
    pub node: usize,
    pub class: usize,
    pub leaving: bool,
}

pub(super) fn check_paths(network: &RoutedNetwork) -> Result<(), ModelError> {
    let classes = &network.classes;
    let index = |step: Step| 2 * (step.node * classes.len() + step.class) + step.leaving as usize;
    let fault = |step: Step, fault: &str| {
        let fault = format!("{fault} class `{}`", classes[step.class].name);
        blame_node(network, step.node, ("to", fault))
    };
    let is_closed = |step: Step| classes[step.class].cycle.is_some();

    let mut pending = starts(network);
    let mut reached = Vec::new();
    let mut seen = vec![false; 2 * network.nodes.len() * classes.len()];
    let mut earlier = vec![Vec::new(); seen.len()];
    while let Some(step) = pending.pop() {
        if std::mem::replace(&mut seen[index(step)], true) {
            continue;
        }
        reached.push(step);
        if network.nodes[step.node].kind == NodeKind::Sink {
            if is_closed(step) {
                return Err(fault(step, "would take away the customers of the closed"));
            }
            continue;
        }
        let onward = next_steps(network, step);
        if onward.is_empty() {
            return Err(fault(step, "has no way on for"));
        }
        for next in onward {
            if is_closed(next) != is_closed(step) {
                return Err(fault(step, "switches between open and closed classes, from"));
            }
            earlier[index(next)].push(index(step));
            pending.push(next);
        }
    }

    let ends = reached.iter().filter(|&&step| ends_instant(network, step));
    let mut pending: Vec<_> = ends.map(|&step| index(step)).collect();
    let mut timeless = seen;
    while let Some(at) = pending.pop() {
        if std::mem::take(&mut timeless[at]) {
            pending.extend(&earlier[at]);
        }
    }
    match reached.into_iter().find(|&step| timeless[index(step)]) {
        Some(step) => Err(fault(step, "starts an endless loop that takes no time, for")),
        None => Ok(()),
    }
}

pub(crate) fn starts(network: &RoutedNetwork) -> Vec<Step> {
    let mut starts = Vec::new();
    for (class, definition) in network.classes.iter().enumerate() {
        if let Some(cycle) = definition.cycle.as_ref().filter(|cycle| cycle.population > 0) {
            starts.push(Step { node: cycle.reference, class, leaving: false });
        }
    }
    for (node, definition) in network.nodes.iter().enumerate() {
        if let NodeKind::Source(times) = &definition.kind {
            let arriving = (0..times.len()).filter(|&class| times[class].is_some());
            starts.extend(arriving.map(|class| Step { node, class, leaving: true }));
        }
    }
    starts
}

pub(crate) fn next_steps(network: &RoutedNetwork, step: Step) -> Vec<Step> {
    let (node, class) = (&network.nodes[step.node], step.class);
    let leave = |class| Step { class, leaving: true, ..step };
    let enter = |node, class| Step { node, class, leaving: false };
    match (&node.kind, step.leaving) {
        (NodeKind::ClassSwitch(rows), false) => {
            (0..rows.len()).filter(|&new| rows[class][new] > 0.0).map(leave).collect()
        }
        (_, false) => vec![leave(class)],
        (NodeKind::Fork(fork), true) => (fork.branches[class].iter())
            .filter(|branch| branch.probability > 0.0 || !fork.combinations[class].is_empty())
            .filter(|branch| branch.tasks.iter().any(|&(count, chance)| count > 0 && chance > 0.0))
            .map(|branch| enter(branch.node, class))
            .collect(),
        (_, true) => {
            let routing = &node.routing[class];
            (routing.targets.iter())
                .filter(|target| target.weight > 0.0 || routing.policy != Policy::Probabilities)
                .map(|target| enter(target.node, target.class))
                .collect()
        }
    }
}

/// Whether time passes at this step, or the customer is gone.
fn ends_instant(network: &RoutedNetwork, Step { node, class, leaving }: Step) -> bool {
    match &network.nodes[node].kind {
        _ if leaving => (network.classes[class].cycle.as_ref())
            .is_some_and(|cycle| cycle.reference == node && !cycle.think.is_zero()),
        NodeKind::Sink => true,
        NodeKind::Station(service) => {
            service.times[class].as_ref().is_some_and(|time| time.takes_time())
                || service.second_phase.get(class).is_some_and(|time| !time.is_zero())
        }
        _ => false,
    }
}
