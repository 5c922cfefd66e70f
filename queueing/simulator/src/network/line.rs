//! The customers that wait at a station, and the order in which they are served.

use std::cmp::Reverse;
use std::collections::VecDeque;

use qnlab_model::Discipline;
use qnlab_model::routed::RoutedClass;

use super::state::{Id, State};
use crate::SimError;
use crate::random::Stream;

#[derive(Clone, Copy, PartialEq)]
enum Order {
    First,
    Last,
    Random,
}

pub(super) struct Line {
    order: Order,
    pub preemptive: bool,
    /// Per class: its queue. The most urgent is 0.
    pub ranks: Vec<usize>,
    queues: Vec<VecDeque<Id>>,
}

impl Line {
    /// None under processor sharing, where no customer waits.
    pub fn new(discipline: Discipline, classes: &[RoutedClass]) -> Result<Option<Self>, SimError> {
        let (order, by_priority, preemptive) = match discipline {
            Discipline::ProcessorSharing => return Ok(None),
            Discipline::Fcfs => (Order::First, false, false),
            Discipline::Lcfs => (Order::Last, false, false),
            Discipline::LcfsPreemptive => (Order::Last, false, true),
            Discipline::Random => (Order::Random, false, false),
            Discipline::PriorityFcfs => (Order::First, true, false),
            Discipline::PriorityLcfs => (Order::Last, true, false),
            Discipline::PriorityPreemptive => (Order::First, true, true),
            other => return Err(SimError::Unsupported(format!("cannot simulate {other:?}"))),
        };
        let urgency = |class: &RoutedClass| Reverse(if by_priority { class.priority } else { 0 });
        let mut levels: Vec<_> = classes.iter().map(urgency).collect();
        levels.sort_unstable();
        levels.dedup();
        let rank = |class| levels.partition_point(|&level| level < urgency(class));
        let ranks = classes.iter().map(rank).collect();
        Ok(Some(Self { order, preemptive, ranks, queues: vec![VecDeque::new(); levels.len()] }))
    }

    /// Whether the latest customer always takes a server at once.
    pub fn serves_newcomers(&self) -> bool {
        self.preemptive && self.order == Order::Last
    }

    pub fn customers(&self) -> impl Iterator<Item = Id> {
        self.queues.iter().flatten().copied()
    }

    #[inline]
    pub fn push(&mut self, customer: Id, class: usize) {
        self.queues[self.ranks[class]].push_back(customer);
    }

    /// Puts a preempted customer where it is the next of its rank.
    pub fn push_preempted(&mut self, customer: Id, class: usize) {
        let queue = &mut self.queues[self.ranks[class]];
        if self.order == Order::First {
            queue.push_front(customer)
        } else {
            queue.push_back(customer)
        }
    }

    #[inline]
    pub fn pop(&mut self, stream: &mut Stream) -> Option<Id> {
        let queue = self.queues.iter_mut().find(|queue| !queue.is_empty())?;
        match self.order {
            Order::First => queue.pop_front(),
            Order::Last => queue.pop_back(),
            Order::Random => queue.swap_remove_back(stream.below(queue.len())),
        }
    }

    /// Which of the customers in service, if any, gives way to a new customer of `class`.
    pub fn victim(
        &self,
        class: usize,
        serving: impl Iterator<Item = Id>,
        state: &State,
    ) -> Option<Id> {
        // A second phase keeps its server, or unfinished ones could pile up without limit.
        let serving = serving.filter(|&customer| !state.customers[customer].second_phase);
        if self.order == Order::Last {
            return serving.min_by_key(|&customer| state.customers[customer].turn);
        }
        let rank = |customer| self.ranks[state.class_of(customer)];
        serving
            .filter(|&customer| rank(customer) > self.ranks[class])
            .max_by_key(|&customer| (rank(customer), state.customers[customer].turn))
    }
}
