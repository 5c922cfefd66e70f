//! Layered networks. Their indices are checked with the rest of the model.
//!
//! A file's variables stay behind: a job holds only the numbers that they stood for.

use qnlab_model::layered::{Call, Entry, LayeredNetwork, Phase, Processor, Task};

use super::station::{DISCIPLINES, decode_servers, encode_servers};
use crate::{WireError, v1};

/// An index too large for the message stays out of range.
fn index(index: usize) -> u32 {
    index.try_into().unwrap_or(u32::MAX)
}

impl From<&LayeredNetwork> for v1::LayeredNetwork {
    fn from(network: &LayeredNetwork) -> Self {
        let processors = network.processors.iter().map(|processor| v1::Processor {
            name: processor.name.clone(),
            servers: encode_servers(processor.servers),
            discipline: DISCIPLINES.encode(processor.discipline),
        });
        let tasks = network.tasks.iter().map(|task| v1::LayeredTask {
            name: task.name.clone(),
            processor: index(task.processor),
            threads: encode_servers(task.threads),
            think: task.think,
        });
        let entries = network.entries.iter().map(|entry| v1::TaskEntry {
            name: entry.name.clone(),
            task: index(entry.task),
            phases: entry.phases.iter().map(encode_phase).collect(),
            arrival_rate: entry.arrival_rate,
            forwards: (entry.forwards.iter())
                .map(|&(to, probability)| v1::Forwarding { entry: index(to), probability })
                .collect(),
        });
        Self {
            processors: processors.collect(),
            tasks: tasks.collect(),
            entries: entries.collect(),
        }
    }
}

fn encode_phase(phase: &Phase) -> v1::EntryPhase {
    let calls = phase.calls.iter().map(|&Call { entry, count, synchronous }| v1::EntryCall {
        entry: index(entry),
        count,
        synchronous,
    });
    v1::EntryPhase {
        demand: phase.demand,
        variability: phase.variability,
        think: phase.think,
        calls: calls.collect(),
        deterministic: phase.deterministic,
    }
}

pub(super) fn decode(wire: v1::LayeredNetwork) -> Result<LayeredNetwork, WireError> {
    let mut network = LayeredNetwork::default();
    for v1::Processor { name, servers, discipline } in wire.processors {
        let mut processor = Processor::new(name);
        processor.servers = decode_servers(servers);
        processor.discipline = DISCIPLINES.decode(discipline)?;
        network.processors.push(processor);
    }
    for v1::LayeredTask { name, processor, threads, think } in wire.tasks {
        let mut task = Task::new(name, processor as usize);
        task.threads = decode_servers(threads);
        task.think = think;
        network.tasks.push(task);
    }
    for v1::TaskEntry { name, task, phases, arrival_rate, forwards } in wire.entries {
        let mut entry = Entry::default();
        entry.name = name;
        entry.task = task as usize;
        entry.phases = phases.into_iter().map(decode_phase).collect();
        entry.arrival_rate = arrival_rate;
        entry.forwards = forwards.iter().map(|to| (to.entry as usize, to.probability)).collect();
        network.entries.push(entry);
    }
    Ok(network)
}

fn decode_phase(wire: v1::EntryPhase) -> Phase {
    let mut phase = Phase::default();
    phase.demand = wire.demand;
    phase.variability = wire.variability;
    phase.think = wire.think;
    phase.deterministic = wire.deterministic;
    for v1::EntryCall { entry, count, synchronous } in wire.calls {
        phase.calls.push(Call { entry: entry as usize, count, synchronous });
    }
    phase
}

#[cfg(test)]
mod tests {
    use qnlab_model::{Model, ModelFile};

    use super::*;

    fn model() -> Model {
        let text = "P 2 p a f i p b s m 2 -1 \
            T 3 t u r go -1 a z 2 m 5 t v n get -1 b m 3 t w i put -1 b -1 \
            E 3 y go get 2 -1 f go 1 -1 s get 1 2 -1 c get 4 0 -1 Z get 0 3 -1 z get put 0 0.5 -1 \
            F get put 0.25 -1 s put 6 -1 a put 0.125 -1";
        ModelFile::parse("m.lqn", text.as_bytes()).unwrap().model
    }

    #[test]
    fn a_layered_model_comes_back_the_same() {
        assert_eq!(Model::try_from(v1::Model::from(&model())).unwrap(), model());
    }

    #[test]
    fn a_bad_layered_model_is_refused() {
        let faults: [fn(&mut v1::LayeredNetwork); 7] = [
            |network| network.tasks[0].processor = 2,
            |network| network.entries[0].task = 3,
            |network| network.entries[0].phases.clear(),
            |network| network.entries[0].phases[0].calls[0].entry = 3,
            |network| network.entries[1].forwards[0].entry = u32::MAX,
            |network| network.entries[1].phases[1].demand = f64::NAN,
            |network| network.processors[1].discipline = v1::Discipline::Lcfs.into(),
        ];
        for fault in faults {
            let mut network = v1::LayeredNetwork::from(model().as_layered().unwrap());
            fault(&mut network);
            let wire = v1::Model { kind: Some(v1::model::Kind::Layered(network)) };
            assert!(matches!(Model::try_from(wire), Err(WireError::InvalidModel(_))));
        }
    }
}
