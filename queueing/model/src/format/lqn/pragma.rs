//! LQNS's pragmas, which mean the same in its text and in its XML.

use crate::{Discipline, LayeredNetwork, Servers, layered::variable::Place, nearest_name};

/// These tune LQNS's solvers or their output, or bear only on features that are refused.
const FOR_SOLVERS: &str = "bcmp block-period convergence-value cycles default-output \
    disjoint-customers force-multiserver hvfcfs initial-delay initial-loops interlocking \
    iteration-limit layering max-blocks mol-underrelaxation multiserver mva mva-underrelaxation \
    nice overtaking precision prune queue-size quorum-delayed-calls quorum-distribution \
    quorum-idle-time quorum-reply replication reschedule-on-async-send run-time \
    save-marginal-probabilities seed seed-value severity-level spex-comment spex-convergence \
    spex-header spex-iteration-limit spex-underrelaxation stop-on-bogus-utilization \
    stop-on-message-loss tau threads underrelaxation variance";
const FOR_THE_MODEL: &str =
    "force-infinite force-random-queueing processor-scheduling scheduling-model task-scheduling";

const SINGLE: Servers = Servers::Finite(1);

/// Changes the network as a pragma says, or says why it cannot. Returns a warning if the pragma is
/// not about the model. `variables` are the numbers that a sweep may change later.
pub(in crate::format) fn obey(
    network: &mut LayeredNetwork,
    variables: &[Place],
    name: &str,
    value: &str,
) -> Result<Option<String>, String> {
    let refusal = |condition| {
        format!("pragma `{name}={value:.40}` changes the model, and is not supported{condition}")
    };
    let by_variable = " where a multiplicity is a variable";
    let queues_for_a_core = (network.processors.iter())
        .any(|at| at.discipline == Discipline::Fcfs && at.servers != Servers::Infinite);
    match (name, value) {
        ("processor-scheduling", "default" | "no-cfs")
        | ("task-scheduling", "default" | "fcfs" | "hol")
        | ("force-infinite", "none" | "")
        | ("force-random-queueing", "false" | "no" | "f" | "n")
        | ("scheduling-model", "default" | "custom") => {}
        // A task keeps its processor from one slice to the next, which matters only to a queue.
        ("scheduling-model", "default-natural" | "custom-natural") if !queues_for_a_core => {}
        // No task has a priority, so scheduling by priority is first come first served.
        ("processor-scheduling", "fcfs" | "hol" | "pri" | "ps" | "inf") => {
            if variables.iter().any(|place| matches!(place, Place::Cores(_))) {
                return Err(refusal(by_variable));
            }
            for processor in network.processors.iter_mut().filter(|at| at.servers == SINGLE) {
                match value {
                    "inf" => processor.servers = Servers::Infinite,
                    "ps" => processor.discipline = Discipline::ProcessorSharing,
                    _ => processor.discipline = Discipline::Fcfs,
                }
            }
        }
        ("task-scheduling", "inf") => {
            let serves = |task: usize| network.tasks[task].think.is_none();
            if variables.iter().any(|&place| matches!(place, Place::Threads(at) if serves(at))) {
                return Err(refusal(by_variable));
            }
            let tasks = network.tasks.iter_mut();
            for task in tasks.filter(|task| task.think.is_none() && task.threads == SINGLE) {
                task.threads = Servers::Infinite;
            }
        }
        _ if FOR_THE_MODEL.split(' ').any(|known| known == name) => return Err(refusal("")),
        _ => return Ok(Some(unused(name))),
    }
    Ok(None)
}

fn unused(name: &str) -> String {
    if FOR_SOLVERS.split(' ').any(|known| known == name) {
        return format!("pragma `{name}` is for LQNS; here only a solver's options tune it");
    }
    let nearest = nearest_name(name, FOR_THE_MODEL.split(' ').chain(FOR_SOLVERS.split(' ')));
    let hint = nearest.map(|known| format!("; did you mean `{known}`?")).unwrap_or_default();
    format!("pragma `{name:.40}` is unknown to LQNS 6, and has no effect there or here{hint}")
}
