//! Reads where customers go from a node: `to` for all classes, and `route.CLASS` for one.

use super::names::{Scope, count, real};
use crate::{
    InputError,
    input::{Node, Table},
    routed::{Branch, Policy, Routing, Target},
};

pub(super) const POLICIES: &[(&str, Policy)] = &[
    ("probabilities", Policy::Probabilities),
    ("random", Policy::Random),
    ("round-robin", Policy::RoundRobin),
    ("shortest-queue", Policy::ShortestQueue),
    ("shortest-response-time", Policy::ShortestResponseTime),
    ("least-utilization", Policy::LeastUtilization),
    ("fastest-service", Policy::FastestService),
];

/// A way out of a node, with the table that it was written as, if any.
struct Way<'a> {
    node: usize,
    share: f64,
    details: Option<Table<'a>>,
}

/// Reads a name, a table of shares by name, or a list of names and tables that may have these keys.
fn read_ways<'a>(
    value: &Node<'a>,
    [share_key, other_key]: [&str; 2],
    scope: &Scope,
) -> Result<Vec<Way<'a>>, InputError> {
    if let Some(shares) = value.as_table() {
        let way = |(name, share): (&str, Node)| {
            if scope.classes.contains(name) && !scope.nodes.contains(name) {
                return Err(share.error(format_args!("for one class, write `route.{name}`")));
            }
            Ok(Way { node: scope.nodes.index(name, &share)?, share: real(&share)?, details: None })
        };
        return shares.entries().map(way).collect();
    }
    let way = |item: &Node<'a>| {
        let Some(table) = item.as_table() else {
            return Ok(Way { node: scope.nodes.read(item)?, share: 1.0, details: None });
        };
        table.allow_only(&["node", share_key, other_key])?;
        let node = scope.nodes.read(&table.require("node")?)?;
        let share = table.optional(share_key, real)?.unwrap_or(1.0);
        Ok(Way { node, share, details: Some(table) })
    };
    value.items().iter().map(way).collect()
}

/// What `read` makes of each class's own route, or else of `to`.
fn per_class<T>(
    table: &Table,
    scope: &Scope,
    read: impl Fn(&Node, usize) -> Result<Vec<T>, InputError>,
) -> Result<Vec<Vec<T>>, InputError> {
    let mut routes = vec![table.get("to"); scope.class_count()];
    for (class, route) in scope.by_class(table.get("route"))? {
        routes[class] = Some(route);
    }
    let read = |(route, class): (Option<Node>, _)| match route {
        Some(route) => read(&route, class),
        None => Ok(Vec::new()),
    };
    routes.into_iter().zip(0..).map(read).collect()
}

pub(super) fn read_targets(
    value: &Node,
    class: usize,
    scope: &Scope,
) -> Result<Vec<Target>, InputError> {
    let target = |way: Way| {
        scope.spend(1).map_err(|cause| value.error(cause))?;
        let new_class = way.details.and_then(|table| table.get("class"));
        let class = new_class.map_or(Ok(class), |name| scope.classes.read(&name))?;
        Ok(Target { node: way.node, class, weight: way.share })
    };
    read_ways(value, ["weight", "class"], scope)?.into_iter().map(target).collect()
}

pub(super) fn read_routing(table: &Table, scope: &Scope) -> Result<Vec<Routing>, InputError> {
    let targets = per_class(table, scope, |value, class| read_targets(value, class, scope))?;
    let policies = table.optional("routing", |value| {
        scope.per_class(value, Policy::default(), |word| word.choice(POLICIES))
    })?;
    let policies = policies.unwrap_or_else(|| vec![Policy::default(); targets.len()]);
    Ok(policies
        .into_iter()
        .zip(targets)
        .map(|(policy, targets)| Routing { policy, targets })
        .collect())
}

pub(super) fn read_branches(table: &Table, scope: &Scope) -> Result<Vec<Vec<Branch>>, InputError> {
    per_class(table, scope, |value, _| {
        let branch = |way: Way| {
            let tasks = way.details.and_then(|table| table.get("tasks"));
            let tasks = tasks.as_ref().map_or(Ok(vec![(1, 1.0)]), read_tasks)?;
            scope.spend(tasks.len().max(1)).map_err(|cause| value.error(cause))?;
            Ok(Branch { node: way.node, probability: way.share, tasks })
        };
        read_ways(value, ["probability", "tasks"], scope)?.into_iter().map(branch).collect()
    })
}

fn read_tasks(value: &Node) -> Result<Vec<(u32, f64)>, InputError> {
    let Some(items) = value.as_list() else { return Ok(vec![(count(value)?, 1.0)]) };
    let pair = |item: &Node| match item.as_list().as_deref() {
        Some([tasks, chance]) => Ok((count(tasks)?, real(chance)?)),
        _ => Err(item.expected("`[count, probability]`")),
    };
    items.iter().map(pair).collect()
}
