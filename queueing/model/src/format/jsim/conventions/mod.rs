//! Where JSIM's rules differ from qnlab's, and the nodes of a network at which that can show.
//!
//! JSIM's rules are those of the engine of JMT 1.2.1.

mod blocking;
mod forks;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use super::flow::Flow;
use crate::{
    Discipline, Servers,
    routed::{Distribution, Policy, Service},
    validate::paths::Step,
};

type Nodes = BTreeSet<usize>;

/// A search for nodes, and what to say of them.
type Convention = (fn(&Flow) -> Nodes, &'static str);

const CONVENTIONS: &[Convention] = &[
    (
        queues_without_service,
        "a class with no service time waits its turn in JSIM; here it passes without queueing",
    ),
    (
        preempts_one_of_several,
        "an arrival preempts the customer that started last in JSIM; here the one that came first",
    ),
    (
        |flow| routes_by(flow, &[Policy::FastestService, Policy::ShortestResponseTime]),
        "routing by fastest service or shortest response time prefers an empty station in later \
         versions of JSIM; here it compares only times",
    ),
    (
        |flow| routes_by(flow, &[Policy::LeastUtilization]),
        "routing by least utilisation compares the stations at that instant in later versions of \
         JSIM; here it compares their means so far",
    ),
    (
        switches_in_a_region,
        "a customer that changes class inside a region frees a place of its new class in JSIM; here it \
         frees the place that it took",
    ),
    (
        blocking::keeps_customers_outside,
        "customers that wait or are blocked outside the full station count in its queue length and \
         response time in JSIM; here they do not, and a blocked customer counts where it was served",
    ),
    (
        blocking::sources,
        "blocking stalls the source in JSIM; here arrivals go on, and wait outside the full station",
    ),
    (
        blocking::shared_servers,
        "processor sharing is never blocked in JSIM; here a blocked customer keeps a server from the others",
    ),
    (
        blocking::relays,
        "blocking does not pass back through a node that takes no time in JSIM; here it holds the \
         server before that node",
    ),
    (
        blocking::single_files,
        "a blocked customer holds up those behind it, wherever they are bound, in JSIM; here they go on",
    ),
    (
        forks::without_tasks,
        "a customer that draws no task is dropped in JSIM; here it goes on from its join",
    ),
    (
        forks::unmet_joins,
        "a customer waits for ever in JSIM if too few of its tasks reach this join; here it goes on when \
         the last has come or gone, or is dropped if one was dropped",
    ),
    (
        forks::never_joined,
        "a customer whose tasks all end at sinks never leaves the system in JSIM; here it leaves with the last",
    ),
    (
        forks::spilling_from_a_region,
        "each task that is routed out of the fork's region frees a place in JSIM; here the customer \
         keeps one place until its last task has left",
    ),
];

/// Each difference that can show, with the first node where it can.
pub(super) fn differences(flow: &Flow) -> Vec<(usize, String)> {
    const MAX_NAMED: usize = 10;
    let describe = |(find, rule): &Convention| {
        let nodes = find(flow);
        let name = |&node: &usize| format!("`{}`", flow.network.nodes[node].name);
        let mut names = nodes.iter().take(MAX_NAMED).map(name).collect::<Vec<_>>().join(", ");
        if nodes.len() > MAX_NAMED {
            names += &format!(" and {} more", nodes.len() - MAX_NAMED);
        }
        Some((*nodes.first()?, format!("at {names}, {rule}, so results may differ")))
    };
    CONVENTIONS.iter().filter_map(describe).collect()
}

fn nodes_of_steps(flow: &Flow, shows: impl Fn(Step) -> bool) -> Nodes {
    flow.steps.iter().filter(|&&step| shows(step)).map(|step| step.node).collect()
}

/// Those that pass a test, of the stations where a customer can find every server busy.
fn crowded_stations(flow: &Flow, shows: impl Fn(&Service, &[usize]) -> bool) -> Nodes {
    let is_found = |&node: &usize| {
        let Some(service) = flow.station(node) else { return false };
        let Servers::Finite(servers) = service.servers else { return false };
        flow.can_exceed(node, servers.into())
            && service.capacity.is_none_or(|capacity| capacity > servers.into())
            && shows(service, &flow.visitors[node])
    };
    (0..flow.visitors.len()).filter(is_found).collect()
}

fn queues_without_service(flow: &Flow) -> Nodes {
    crowded_stations(flow, |service, visitors| {
        let priority = |&class: &usize| flow.network.classes[class].priority;
        let time = |class: usize| service.times[class].as_ref();
        let idle = visitors.iter().filter(|&&class| time(class).is_none());
        let working = visitors.iter().filter(|&&class| time(class).is_some_and(|t| t.takes_time()));
        match (service.discipline, idle.map(priority).min(), working.map(priority).max()) {
            (Discipline::ProcessorSharing | Discipline::LcfsPreemptive, ..) => false,
            (Discipline::PriorityPreemptive, Some(idle), Some(working)) => idle <= working,
            (_, idle, working) => idle.is_some() && working.is_some(),
        }
    })
}

fn preempts_one_of_several(flow: &Flow) -> Nodes {
    crowded_stations(flow, |service, visitors| {
        let mut times = visitors.iter().flat_map(|&class| &service.times[class]);
        // Among customers with one exponential time, the choice changes no mean.
        let alike = times.next().is_none_or(|first| {
            matches!(first, Distribution::Exponential { .. }) && times.all(|time| time == first)
        });
        service.discipline == Discipline::LcfsPreemptive
            && service.servers != Servers::Finite(1)
            && !alike
    })
}

fn routes_by(flow: &Flow, policies: &[Policy]) -> Nodes {
    nodes_of_steps(flow, |step| {
        let routing = flow.network.nodes[step.node].routing.get(step.class);
        step.leaving
            && routing.is_some_and(|way| policies.contains(&way.policy) && way.targets.len() > 1)
    })
}

fn switches_in_a_region(flow: &Flow) -> Nodes {
    nodes_of_steps(flow, |step| {
        let Some(region) = flow.region_of[step.node] else { return false };
        let limits = &flow.network.regions[region].class_capacity;
        flow.after(step).iter().any(|next| {
            next.class != step.class
                && flow.region_of[next.node] == Some(region)
                && limits[step.class].or(limits[next.class]).is_some()
        })
    })
}
