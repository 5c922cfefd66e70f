//! Forks and joins.
//!
//! A customer that gets no task goes straight on from its join. One that cannot be joined because a task was
//! dropped is dropped, and one whose tasks all end at sinks departs with the last. A customer's demand is that of
//! the task that releases it, so that work done in parallel does not make its waiting time negative.

use std::collections::VecDeque;

use qnlab_model::routed::{Branch, Fork, Join};

use super::state::{Customer, Id};
use super::travel::{Fate, Step};
use super::{NetworkProcess, Site};
use crate::SimError;
use crate::random::{Choice, Stream};

/// How the customers of one class are split.
struct Plan {
    /// Each with its choice of a number of tasks.
    branches: Vec<(Branch, Choice)>,
    combination: Option<Choice>,
}

pub(super) struct Splitter {
    plans: Vec<Plan>,
    room: u64,
    pub waiting: VecDeque<Id>,
    /// Per class: a join at which its tasks meet.
    pub joins: Vec<Option<usize>>,
}

impl Splitter {
    pub fn new(fork: &Fork, classes: usize) -> Self {
        let plan = |class: usize| {
            let branches = fork.branches.get(class).into_iter().flatten();
            let counts = |branch: &Branch| Choice::new(branch.tasks.iter().map(|tasks| tasks.1));
            let chances = fork.combinations.get(class).filter(|chances| !chances.is_empty());
            Plan {
                branches: branches.map(|branch| (branch.clone(), counts(branch))).collect(),
                combination: chances.map(|chances| Choice::new(chances.iter().copied())),
            }
        };
        Self {
            plans: (0..classes).map(plan).collect(),
            room: fork.capacity.unwrap_or(u64::MAX),
            waiting: VecDeque::new(),
            joins: vec![None; classes],
        }
    }

    /// Each branch's node, and the mean number of tasks that a customer of `class` sends there.
    pub fn mean_tasks(&self, class: usize) -> impl Iterator<Item = (usize, f64)> {
        let Plan { branches, combination } = &self.plans[class];
        let taken = combination.as_ref().map(|choice| choice.mean(|index| (index + 1) as f64));
        branches.iter().map(move |(branch, counts)| {
            let chance = taken.map_or(branch.probability, |taken| taken / branches.len() as f64);
            (branch.node, chance.min(1.0) * counts.mean(|index| tasks_of(branch, index).into()))
        })
    }

    /// Each branch's node with each number of tasks that a customer of `class` may send there, and its chance.
    pub fn batches(&self, class: usize) -> impl Iterator<Item = (usize, f64, f64)> {
        self.plans[class].branches.iter().flat_map(|(branch, counts)| {
            let batch = |(at, chance)| {
                (branch.node, tasks_of(branch, at).into(), branch.probability * chance)
            };
            counts.chances().map(batch)
        })
    }

    /// The most customers between it and its join, if none is there now.
    pub fn capacity(&self) -> f64 {
        if self.room == u64::MAX { f64::INFINITY } else { self.room as f64 }
    }

    /// Draws the branches that a customer takes, each with its number of tasks.
    fn draw(&self, class: usize, stream: &mut Stream, taken: &mut Vec<(usize, u32)>) {
        let Plan { branches, combination } = &self.plans[class];
        let mut wanted = combination.as_ref().map(|choice| choice.draw(stream) + 1);
        taken.clear();
        for (index, (branch, counts)) in branches.iter().enumerate() {
            let take = match wanted {
                Some(wanted) => stream.below(branches.len() - index) < wanted,
                None => branch.probability >= 1.0 || stream.uniform() < branch.probability,
            };
            if take {
                wanted = wanted.map(|wanted| wanted - 1);
                taken.push((branch.node, tasks_of(branch, counts.draw(stream))));
            }
        }
    }
}

fn tasks_of(branch: &Branch, index: usize) -> u32 {
    branch.tasks.get(index).map_or(1, |tasks| tasks.0)
}

/// The tasks of one customer from one fork.
#[derive(Default)]
pub(super) struct Family {
    /// None once it has gone on.
    pub customer: Option<Id>,
    pub fork: usize,
    /// The tasks still under way.
    abroad: usize,
    dropped: bool,
    /// The join and class of each task that waits, and how many there are of each class.
    waiting: Vec<(usize, usize)>,
    by_class: Vec<u32>,
}

impl NetworkProcess {
    pub(super) fn queue_at_fork(&mut self, customer: Id, node: usize) -> Result<(), SimError> {
        let Site::Fork(fork) = &mut self.sites[node] else { return Ok(()) };
        self.state.count_in(node, self.state.class_of(customer));
        if fork.room == 0 {
            fork.waiting.push_back(customer);
            return Ok(());
        }
        fork.room -= 1;
        self.split(customer, node)
    }

    pub(super) fn split(&mut self, customer: Id, node: usize) -> Result<(), SimError> {
        let Site::Fork(fork) = &self.sites[node] else { return Ok(()) };
        let class = self.state.class_of(customer);
        self.state.count_out(node, class);
        fork.draw(class, &mut self.stream, &mut self.branches);
        let tasks = self.branches.iter().map(|branch| branch.1 as usize).sum::<usize>();
        if tasks == 0 {
            match fork.joins[class] {
                Some(join) => self.resume(customer, join),
                None => self.end(customer, Fate::Departed),
            }
            self.free_fork(node);
            return Ok(());
        }
        if self.state.customers.in_use() + tasks > self.watch.most_customers {
            return Err(self.overflow(node));
        }
        let id = self.families.claim();
        let family = &mut self.families[id];
        (family.customer, family.fork, family.abroad, family.dropped) =
            (Some(customer), node, tasks, false);
        family.by_class.clear();
        family.by_class.resize(self.state.classes, 0);
        let parent = self.state.customers[customer];
        for branch in 0..self.branches.len() {
            let (target, tasks) = self.branches[branch];
            for _ in 0..tasks {
                let pass = self.share_pass(parent.pass);
                let task =
                    self.state.customers.insert(Customer { family: Some(id), pass, ..parent });
                self.set_going(task, target, Step::Arrive);
            }
        }
        self.leave_region(customer);
        Ok(())
    }

    pub(super) fn join(&mut self, task: Id, node: usize) -> Option<Step> {
        let record = self.state.customers[task];
        let class = record.class as usize;
        let Some(id) = record.family else {
            let tally = self.state.tally(node, class);
            tally.departures += 1;
            tally.joined += 1;
            return Some(Step::Leave);
        };
        let family = &mut self.families[id];
        family.abroad -= 1;
        if let (Some(customer), Site::Join(rules)) = (family.customer, &self.sites[node]) {
            self.state.count_in(node, class);
            family.waiting.push((node, class));
            family.by_class[class] += 1;
            let enough = match rules.get(self.state.class_of(customer)) {
                Some(&Join::Quorum(tasks)) => family.waiting.len() >= tasks as usize,
                Some(Join::Guard(tasks)) => {
                    family.by_class.iter().zip(tasks).all(|(come, needed)| come >= needed)
                }
                _ => false,
            };
            let last = family.abroad == 0;
            if enough || last {
                let lost = !enough && family.dropped;
                self.dissolve(id, customer, &record);
                self.state.customers[customer].pass = self.state.customers[task].pass.take();
                if lost { self.end(customer, Fate::Dropped) } else { self.resume(customer, node) }
            }
        }
        if self.families[id].abroad == 0 {
            self.families.free(id);
        }
        self.leave_region(task);
        self.state.customers.free(task);
        None
    }

    /// Notes that a task will never reach a join. Returns its customer if that ends with it.
    pub(super) fn lose_task(&mut self, id: Id, task: &Customer, fate: Fate) -> Option<(Id, Fate)> {
        let family = &mut self.families[id];
        family.abroad -= 1;
        family.dropped |= fate == Fate::Dropped;
        if family.abroad > 0 {
            return None;
        }
        let (customer, dropped, met) =
            (family.customer, family.dropped, family.waiting.last().copied());
        self.families.free(id);
        let customer = customer?;
        self.dissolve(id, customer, task);
        match met {
            _ if dropped => Some((customer, Fate::Dropped)),
            Some((join, _)) => {
                self.resume(customer, join);
                None
            }
            None => Some((customer, Fate::Departed)),
        }
    }

    /// Ends the wait of a family's customer, which takes over the cycle of its `last` task.
    fn dissolve(&mut self, id: Id, customer: Id, last: &Customer) {
        let family = &mut self.families[id];
        family.customer = None;
        for (join, class) in family.waiting.drain(..) {
            self.state.count_out(join, class);
        }
        let customer = &mut self.state.customers[customer];
        (customer.started, customer.demand) = (last.started, last.demand);
        self.free_fork(self.families[id].fork);
    }

    fn resume(&mut self, customer: Id, join: usize) {
        let class = self.state.class_of(customer);
        self.state.tally(join, class).joined += 1;
        self.set_going(customer, join, Step::Leave);
    }

    fn free_fork(&mut self, node: usize) {
        if let Site::Fork(fork) = &mut self.sites[node] {
            match fork.waiting.pop_front() {
                Some(customer) => self.set_going(customer, node, Step::Split),
                None => fork.room += 1,
            }
        }
    }
}
