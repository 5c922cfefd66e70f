//! The models on which `layers` can be relied on.

use qnlab_model::{
    Model,
    layered::{Entry, LayeredNetwork},
};

use super::{flows::Flows, graph::Graph};

/// Whether nothing ever waits, or one reference task's customers wait only in one stream at one M/M/m queue.
pub(crate) fn is_close_on(network: &LayeredNetwork) -> bool {
    let is_awaited = |entry: &Entry| {
        matches!(&entry.phases[..], [phase] if phase.calls.iter().all(|call| call.synchronous))
            && entry.arrival_rate == 0.0
    };
    let Ok(graph) = Graph::of(network) else { return false };
    if !network.entries.iter().all(is_awaited) {
        return false;
    }
    // All work is done for a customer who waits, so each is at a station at most once at a time.
    let groups: Vec<_> =
        (0..network.entries.len()).filter_map(|it| network.customers(it)).collect();
    let customers = groups.iter().sum::<u64>() as f64;
    let mut most_present = vec![customers; network.tasks.len()];
    most_present.resize(graph.stations.len(), 0.0);
    for (task, threads) in network.tasks.iter().zip(&graph.stations) {
        let on_processor = &mut most_present[network.tasks.len() + task.processor];
        *on_processor = customers.min(*on_processor + threads.servers);
    }
    let mut queues = (graph.stations.iter().zip(most_present))
        .filter(|(station, most)| station.servers < *most && !station.visits.is_empty());
    let Some((queue, _)) = queues.next() else { return true };
    let [visit] = queue.visits[..] else { return false };
    groups.len() == 1
        && queues.next().is_none()
        && is_one_exponential_slice(&network.entries[graph.visits[visit].to])
}

fn is_one_exponential_slice(entry: &Entry) -> bool {
    let phase = &entry.phases[0];
    phase.variability == 1.0
        && phase.think == 0.0
        && phase.calls.is_empty()
        && entry.forwards.is_empty()
}

/// Whether `layers` could call this model overloaded in error. It cannot where arrivals from outside fill
/// a station even if nothing waits.
pub(crate) fn may_misjudge_overload(model: &Model) -> bool {
    let check = |network| {
        let graph = Graph::of(network)?;
        Flows::new(&graph)?.check_open_load(&graph)
    };
    model.as_layered().is_some_and(|network| check(network).is_ok())
}
