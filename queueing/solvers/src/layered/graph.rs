//! A layered network as stations and the visits that are made to them.

use std::ops::Range;

use qnlab_model::{
    Discipline, Servers,
    layered::{LayeredNetwork, Phase},
};

use crate::contract::{SolveError, Status};

pub(super) struct Graph<'a> {
    pub network: &'a LayeredNetwork,
    /// The tasks, and then the processors.
    pub stations: Vec<Station>,
    pub visits: Vec<Visit>,
    /// Per entry: the visits that it makes.
    pub made_by: Vec<Range<usize>>,
    /// Per entry: the visits that it serves.
    pub served_by: Vec<Vec<usize>>,
    /// Per task: its entries.
    pub entries_of: Vec<Vec<usize>>,
    /// The tasks, each before those that it calls.
    pub order: Vec<usize>,
}

pub(super) struct Station {
    pub servers: f64,
    pub is_shared: bool,
    pub visits: Vec<usize>,
}

/// A stream of requests for a thread or a core.
pub(super) struct Visit {
    pub kind: Kind,
    pub phase: usize,
    /// The entry that is served.
    pub to: usize,
    /// The number for each request to the entry that makes it; for an arrival, the rate.
    pub count: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Slice,
    Call,
    Send,
    Forward,
    Arrival,
}

impl Kind {
    /// Whether the thread that makes such a visit waits for it.
    pub fn holds_thread(self) -> bool {
        matches!(self, Self::Slice | Self::Call)
    }
}

/// The mean number of slices into which its calls cut a phase.
pub(super) fn slices(phase: &Phase) -> f64 {
    1.0 + phase.calls.iter().map(|call| call.count).sum::<f64>()
}

fn count(servers: Servers) -> f64 {
    match servers {
        Servers::Finite(servers) => servers.into(),
        Servers::Infinite => f64::INFINITY,
    }
}

impl<'a> Graph<'a> {
    pub fn of(network: &'a LayeredNetwork) -> Result<Self, SolveError> {
        let LayeredNetwork { tasks, processors, entries, .. } = network;
        let station =
            |servers, is_shared| Station { servers: count(servers), is_shared, visits: Vec::new() };
        let threads = tasks.iter().map(|task| station(task.threads, false));
        let cores = (processors.iter())
            .map(|at| station(at.servers, at.discipline == Discipline::ProcessorSharing));
        let mut graph = Self {
            network,
            stations: threads.chain(cores).collect(),
            visits: Vec::new(),
            made_by: Vec::new(),
            served_by: vec![Vec::new(); entries.len()],
            entries_of: vec![Vec::new(); tasks.len()],
            order: Vec::new(),
        };
        for (from, entry) in entries.iter().enumerate() {
            graph.entries_of[entry.task].push(from);
            graph.add(Visit { kind: Kind::Arrival, phase: 0, to: from, count: entry.arrival_rate });
            let first = graph.visits.len();
            for (phase, work) in entry.phases.iter().enumerate() {
                if work.demand > 0.0 {
                    graph.add(Visit { kind: Kind::Slice, phase, to: from, count: slices(work) });
                }
                for call in &work.calls {
                    let kind = if call.synchronous { Kind::Call } else { Kind::Send };
                    graph.add(Visit { kind, phase, to: call.entry, count: call.count });
                }
            }
            for &(to, count) in &entry.forwards {
                graph.add(Visit { kind: Kind::Forward, phase: 0, to, count });
            }
            graph.made_by.push(first..graph.visits.len());
        }
        graph.order = graph.callers_first();
        if graph.order.len() < tasks.len() {
            return Err(SolveError::unsupported("the tasks call each other in a cycle"));
        }
        Ok(graph)
    }

    fn add(&mut self, visit: Visit) {
        if visit.count > 0.0 {
            let station = self.station_of(&visit);
            self.stations[station].visits.push(self.visits.len());
            if visit.kind != Kind::Slice {
                self.served_by[visit.to].push(self.visits.len());
            }
            self.visits.push(visit);
        }
    }

    fn callers_first(&self) -> Vec<usize> {
        let is_request = |visit: &&Visit| !matches!(visit.kind, Kind::Slice | Kind::Arrival);
        let mut callers = vec![0_usize; self.entries_of.len()];
        for visit in self.visits.iter().filter(is_request) {
            callers[self.task_of(visit.to)] += 1;
        }
        let mut order: Vec<_> = (0..callers.len()).filter(|&task| callers[task] == 0).collect();
        let mut next = 0;
        while let Some(&task) = order.get(next) {
            next += 1;
            for &entry in &self.entries_of[task] {
                for visit in self.visits[self.made_by[entry].clone()].iter().filter(is_request) {
                    let called = self.task_of(visit.to);
                    callers[called] -= 1;
                    if callers[called] == 0 {
                        order.push(called);
                    }
                }
            }
        }
        order
    }

    /// The entries, each before those that it calls.
    pub fn entries_from_above(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.order.iter().flat_map(|&task| &self.entries_of[task]).copied()
    }

    pub fn task_of(&self, entry: usize) -> usize {
        self.network.entries[entry].task
    }

    pub fn is_reference(&self, task: usize) -> bool {
        self.network.tasks[task].think.is_some()
    }

    /// The station of the processor on which an entry runs.
    pub fn processor_of(&self, entry: usize) -> usize {
        self.network.tasks.len() + self.network.tasks[self.task_of(entry)].processor
    }

    pub fn station_of(&self, visit: &Visit) -> usize {
        if visit.kind == Kind::Slice { self.processor_of(visit.to) } else { self.task_of(visit.to) }
    }

    pub fn overload(&self, station: usize) -> SolveError {
        let name = match station.checked_sub(self.network.tasks.len()) {
            None => format!("task `{}`", self.network.tasks[station].name),
            Some(index) => format!("processor `{}`", self.network.processors[index].name),
        };
        let message = format!("{name} is overloaded by requests that nobody waits for");
        SolveError::new(Status::Unstable, message)
    }
}
