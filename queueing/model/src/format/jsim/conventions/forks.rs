//! Forks whose tasks may not all be made, or not all meet again.

use std::collections::{BTreeSet, HashSet};

use super::{Flow, Nodes, nodes_of_steps};
use crate::{
    routed::{Branch, Fork, Join, NodeKind, WhenFull},
    validate::paths::Step,
};

/// The deepest nesting that is followed. A loop through a fork with no join would never end.
const MAX_DEPTH: usize = 8;
/// The most steps that one search follows, since every fork may lead through the whole network.
const MAX_STEPS: usize = 1_000_000;

/// Where the tasks of one branch can end.
#[derive(Default)]
struct Ends {
    /// Each join, with the task's class there.
    joins: BTreeSet<(usize, usize)>,
    at_sink: bool,
    dropped: bool,
    /// Whether they can get outside the fork's region before that.
    leave_region: bool,
}

/// What a fork does with the customers of one class.
struct Split<'a> {
    node: usize,
    class: usize,
    fork: &'a Fork,
    branches: Vec<(&'a Branch, Ends)>,
}

pub(super) fn without_tasks(flow: &Flow) -> Nodes {
    nodes_of_steps(flow, |step| match flow.kind(step.node) {
        NodeKind::Fork(fork) if fork.combinations[step.class].is_empty() => {
            fork.branches[step.class].iter().all(|branch| fewest_tasks(branch) == 0)
        }
        _ => false,
    })
}

pub(super) fn unmet_joins(flow: &Flow) -> Nodes {
    let mut unmet = Nodes::new();
    for split in splits(flow) {
        let ends = split.branches.iter().flat_map(|(_, ends)| &ends.joins);
        let joins: Nodes = ends.map(|&(join, _)| join).collect();
        unmet.extend(joins.into_iter().filter(|&join| !split.always_meets(flow, join)));
    }
    unmet
}

pub(super) fn never_joined(flow: &Flow) -> Nodes {
    forks_where(flow, |Split { branches, .. }| {
        branches.iter().any(|(_, ends)| ends.at_sink)
            && branches.iter().all(|(branch, ends)| ends.at_sink || fewest_tasks(branch) == 0)
    })
}

pub(super) fn spilling_from_a_region(flow: &Flow) -> Nodes {
    forks_where(flow, |split| {
        is_limited(flow, split.node, split.class)
            && split.branches.iter().any(|(_, ends)| ends.leave_region)
    })
}

fn forks_where(flow: &Flow, shows: impl Fn(&Split) -> bool) -> Nodes {
    splits(flow).filter(shows).map(|split| split.node).collect()
}

/// Whether a node is in a region that can be full for a class.
fn is_limited(flow: &Flow, node: usize, class: usize) -> bool {
    let region = flow.region_of[node].map(|region| &flow.network.regions[region]);
    region.is_some_and(|region| region.capacity.or(region.class_capacity[class]).is_some())
}

fn task_counts(branch: &Branch) -> impl Iterator<Item = u64> {
    branch.tasks.iter().map(|&(count, _)| count.into())
}

fn fewest_tasks(branch: &Branch) -> u64 {
    task_counts(branch).min().filter(|_| branch.probability >= 1.0).unwrap_or(0)
}

fn splits<'a>(flow: &'a Flow) -> impl Iterator<Item = Split<'a>> {
    let mut budget = MAX_STEPS;
    flow.steps.iter().filter(|step| step.leaving).filter_map(
        move |&Step { node, class, .. }| {
            let NodeKind::Fork(fork) = flow.kind(node) else { return None };
            let mut branches = Vec::new();
            for branch in fork.branches[class].iter().filter(|way| task_counts(way).any(|n| n > 0))
            {
                let first = Step { node: branch.node, class, leaving: false };
                branches.push((branch, follow(flow, node, first, &mut budget)?));
            }
            Some(Split { node, class, fork, branches })
        },
    )
}

/// Follows a task from its first step. It keeps the classes that it had at the forks that it is inside.
fn follow(flow: &Flow, fork: usize, first: Step, budget: &mut usize) -> Option<Ends> {
    let (mut ends, mut seen) = (Ends::default(), HashSet::new());
    let mut pending = vec![(fork, first, Vec::new())];
    while let Some((from, mut step, mut nesting)) = pending.pop() {
        *budget = budget.checked_sub(1)?;
        let region = flow.region_of[step.node];
        ends.leave_region |= region != flow.region_of[fork];
        let turned_away = region != flow.region_of[from]
            && is_limited(flow, step.node, step.class)
            && region.is_some_and(|region| flow.network.regions[region].drops[step.class]);
        // What is lost inside a nested fork is that fork's to report.
        if nesting.is_empty() {
            ends.dropped |= turned_away || flow.when_full(step) == Some(WhenFull::Drop);
            ends.at_sink |= *flow.kind(step.node) == NodeKind::Sink;
        }
        if nesting.len() > MAX_DEPTH || !seen.insert((step, nesting.clone())) {
            continue;
        }
        match flow.kind(step.node) {
            NodeKind::Fork(_) if step.leaving => nesting.push(step.class),
            NodeKind::Join(_) if !step.leaving => match nesting.pop() {
                Some(class) => step.class = class,
                None => {
                    ends.joins.insert((step.node, step.class));
                    continue;
                }
            },
            _ => {}
        }
        pending.extend(flow.after(step).into_iter().map(|next| (step.node, next, nesting.clone())));
    }
    Some(ends)
}

impl Split<'_> {
    /// Whether the join gets what it waits for, from every customer that has any task.
    fn always_meets(&self, flow: &Flow, join: usize) -> bool {
        let NodeKind::Join(rules) = flow.kind(join) else { return true };
        match &rules[self.class] {
            Join::All => self.branches.iter().all(|(_, ends)| ends.surely_at(join, None)),
            &Join::Quorum(tasks) => self.fewest_arrivals(join, None) >= tasks.into(),
            Join::Guard(tasks) => (tasks.iter().enumerate()).all(|(class, &tasks)| {
                tasks == 0 || self.fewest_arrivals(join, Some(class)) >= tasks.into()
            }),
        }
    }

    /// The fewest tasks that reach a join, in one class or in any, of a customer that has some.
    fn fewest_arrivals(&self, join: usize, class: Option<usize>) -> u64 {
        let sure = self.branches.iter().filter(|(_, ends)| ends.surely_at(join, class));
        let sure: Vec<_> = sure.map(|&(branch, _)| branch).collect();
        let unsure = self.branches.len() - sure.len();
        let combinations = &self.fork.combinations[self.class];
        if let Some(index) = combinations.iter().position(|&chance| chance > 0.0) {
            return (index + 1).saturating_sub(unsure) as u64;
        }
        match sure.iter().map(|branch| fewest_tasks(branch)).sum() {
            0 if unsure == 0 => {
                let counts = sure.iter().flat_map(|branch| task_counts(branch));
                counts.filter(|&count| count > 0).min().unwrap_or(0)
            }
            tasks => tasks,
        }
    }
}

impl Ends {
    fn surely_at(&self, join: usize, class: Option<usize>) -> bool {
        let is_it = |&(at, own): &(usize, usize)| at == join && class.is_none_or(|it| it == own);
        !self.at_sink && !self.dropped && !self.joins.is_empty() && self.joins.iter().all(is_it)
    }
}
