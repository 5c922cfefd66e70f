//! Which classes come to each node of a valid network, and how many customers can be there at once.

use std::collections::HashSet;

use crate::{
    routed::{NodeKind, RoutedNetwork, Service, WhenFull},
    validate::paths::{Step, next_steps, starts},
};

pub(super) struct Flow<'a> {
    pub network: &'a RoutedNetwork,
    /// Every step that some customer can take.
    pub steps: Vec<Step>,
    /// Per node: the classes that enter it.
    pub visitors: Vec<Vec<usize>>,
    /// Per node: the region that it is in.
    pub region_of: Vec<Option<usize>>,
    /// Per node: a bound on the customers that are there or wait to get in.
    most_customers: Vec<u64>,
}

impl<'a> Flow<'a> {
    /// The populations of the `swept` classes may be anything.
    pub fn new(network: &'a RoutedNetwork, swept: &[bool]) -> Self {
        let nodes = network.nodes.len();
        let mut flow = Self {
            network,
            steps: Vec::new(),
            visitors: vec![Vec::new(); nodes],
            region_of: vec![None; nodes],
            most_customers: Vec::new(),
        };
        let mut pending = starts(network);
        for (class, definition) in network.classes.iter().enumerate() {
            let cycle = definition.cycle.iter().filter(|_| swept[class]);
            pending.extend(cycle.map(|cycle| Step {
                node: cycle.reference,
                class,
                leaving: false,
            }));
        }
        let mut seen = HashSet::new();
        while let Some(step) = pending.pop() {
            if seen.insert(step) {
                flow.steps.push(step);
                flow.visitors[step.node].extend((!step.leaving).then_some(step.class));
                pending.extend(flow.after(step));
            }
        }
        for (index, region) in network.regions.iter().enumerate() {
            region.nodes.iter().for_each(|&node| flow.region_of[node] = Some(index));
        }
        flow.most_customers = flow.bounds(swept);
        flow
    }

    fn bounds(&self, swept: &[bool]) -> Vec<u64> {
        let RoutedNetwork { classes, nodes, regions } = self.network;
        let customers = |class: usize| match &classes[class].cycle {
            Some(cycle) if !swept[class] => cycle.population,
            _ => u64::MAX,
        };
        let closed = (0..classes.len()).filter(|&class| classes[class].cycle.is_some());
        let all_closed = closed.map(customers).fold(0, u64::saturating_add);
        let forks = nodes.iter().any(|node| matches!(node.kind, NodeKind::Fork(_)));
        let switches = (self.steps.iter())
            .any(|&step| self.after(step).iter().any(|next| next.class != step.class));
        let bound = |(visitors, region): (&Vec<usize>, &Option<usize>)| {
            let own = visitors.iter().map(|&class| customers(class)).fold(0, u64::saturating_add);
            let room = region.and_then(|region| regions[region].capacity).unwrap_or(u64::MAX);
            match (forks, switches) {
                (true, _) => u64::MAX,
                (_, true) => own.max(all_closed).min(room),
                _ => own.min(room),
            }
        };
        self.visitors.iter().zip(&self.region_of).map(bound).collect()
    }

    /// The steps that can follow one.
    pub fn after(&self, step: Step) -> Vec<Step> {
        match self.kind(step.node) {
            NodeKind::Sink => Vec::new(),
            _ => next_steps(self.network, step),
        }
    }

    pub fn kind(&self, node: usize) -> &'a NodeKind {
        &self.network.nodes[node].kind
    }

    pub fn station(&self, node: usize) -> Option<&'a Service> {
        match self.kind(node) {
            NodeKind::Station(service) => Some(service),
            _ => None,
        }
    }

    /// Whether more than this many customers can be at a node or wait to get in.
    pub fn can_exceed(&self, node: usize, customers: u64) -> bool {
        self.most_customers[node] > customers
    }

    /// What becomes of a customer that finds no room at this step, if that can happen.
    pub fn when_full(&self, step: Step) -> Option<WhenFull> {
        let service = self.station(step.node)?;
        (!step.leaving && self.can_exceed(step.node, service.capacity?))
            .then(|| service.when_full.get(step.class).copied().unwrap_or_default())
    }
}
