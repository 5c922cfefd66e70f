//! What a network's forks mean for the stations between them and their joins.

use std::collections::BTreeMap;

use qnlab_model::routed::Join;

use super::reach::Reach;
use super::{NetworkProcess, Site};
use crate::unseen::LONG;

/// Bounds the work, in nodes times classes, on a network with very many branches.
const MOST_WORK: usize = 20_000_000;

/// Many tasks of one customer that come to one station.
pub(super) struct Batch {
    /// The node and class of the fork, as one index.
    pub fork: usize,
    pub chance: f64,
    pub tasks: f64,
}

#[derive(Default)]
pub(super) struct Forking {
    pub forks: Vec<usize>,
    /// Whether some join does not wait for every task.
    pub has_quorum: bool,
    /// Per node: of the forks whose tasks come there, the one of least capacity, and that capacity.
    pub gates: Vec<Option<(usize, f64)>>,
    /// By node, then class.
    pub batches: BTreeMap<usize, Vec<Batch>>,
}

impl NetworkProcess {
    pub(super) fn trace_forks(&self, reach: &Reach) -> Forking {
        let classes = self.state.classes;
        let is_partial = |site: &Site| matches!(site, Site::Join(rules) if rules.iter().any(|it| *it != Join::All));
        let mut forking = Forking {
            forks: (0..self.sites.len())
                .filter(|&at| matches!(self.sites[at], Site::Fork(_)))
                .collect(),
            has_quorum: self.sites.iter().any(is_partial),
            gates: vec![None; self.sites.len()],
            batches: BTreeMap::new(),
        };
        let mut work = 0;
        for &(node, class) in &reach.arrives {
            let Site::Fork(fork) = &self.sites[node] else { continue };
            // A customer's mean tasks, and then each number that a branch only sometimes gets.
            let usual = (1.0, fork.mean_tasks(class).collect());
            let unusual = fork.batches(class).filter(|&(_, _, chance)| chance < 0.5);
            let unusual = unusual.map(|(next, tasks, chance)| (chance, vec![(next, tasks)]));
            for (chance, branches) in [usual].into_iter().chain(unusual) {
                work += self.routes.len();
                if work > MOST_WORK {
                    return forking;
                }
                let visits = self.visits_of_tasks(node, class, &branches);
                for (at, tasks) in visits.into_iter().enumerate().filter(|it| it.1 > 0.0) {
                    let gate = &mut forking.gates[at / classes];
                    if gate.is_none_or(|(_, least)| fork.capacity() < least) {
                        *gate = Some((node, fork.capacity()));
                    }
                    if tasks > LONG && tasks.is_finite() {
                        let batch = Batch { fork: node * classes + class, chance, tasks };
                        forking.batches.entry(at).or_default().push(batch);
                    }
                }
            }
        }
        forking
    }
}
