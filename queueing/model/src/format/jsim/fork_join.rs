//! `Fork` and `Join` sections.

use super::{
    Layout, Result,
    parameter::{
        Parameters, arguments, boolean, count, items, kind, limit, normalize, number, per_class,
        probability, signed, text, unsupported,
    },
    station::Queue,
    warn,
};
use crate::{
    input::xml::Element,
    routed::{Branch, Fork, Join, NodeKind},
};

pub(super) fn read_fork(
    queue: &Queue,
    section: Element,
    from: usize,
    layout: &Layout,
) -> Result<NodeKind> {
    let known = ["jobsPerLink", "block", "isSimplifiedFork", "ForkStrategy"];
    let parameters = Parameters::of(section, &known)?;
    let block = parameters.required("block")?;
    let capacity = limit(block, &text(block)?)?;
    queue.require_unlimited()?;
    if capacity.is_some() && kind(queue.order) != "TailStrategy" {
        return Err(unsupported("fork discipline", queue.order));
    }
    let every_link = |tasks| {
        let branch = |&node| Branch { node, probability: 1.0, tasks: vec![(tasks, 1.0)] };
        layout.links[from].iter().map(branch).collect::<Vec<_>>()
    };
    let is_simple = match parameters.optional("isSimplifiedFork") {
        Some(flag) => boolean(flag, &text(flag)?)?,
        None => parameters.optional("ForkStrategy").is_none(),
    };
    let ways = if is_simple {
        let tasks = count(parameters.required("jobsPerLink")?)?;
        vec![(every_link(tasks), Vec::new()); layout.classes.len()]
    } else {
        let read = |_, strategy| match kind(strategy) {
            "ProbabilitiesFork" => Ok((read_branches(strategy, from, layout)?, Vec::new())),
            "CombFork" => {
                Ok((every_link(1), read_combinations(strategy, layout.links[from].len())?))
            }
            _ => Err(unsupported("fork strategy", strategy)),
        };
        per_class(parameters.required("ForkStrategy")?, &layout.classes, read)?
    };
    let (branches, combinations) = ways.into_iter().unzip();
    Ok(NodeKind::Fork(Fork { branches, combinations, capacity }))
}

fn read_branches(strategy: Element, from: usize, layout: &Layout) -> Result<Vec<Branch>> {
    let [paths] = arguments(strategy)?;
    let mut branches = Vec::new();
    for path in items(paths)? {
        let [link, tasks] = arguments(path)?;
        let [station, chance] = arguments(link)?;
        let probability = probability(chance)?;
        let node = layout.destination(from, station, probability)?;
        if probability > 0.0 {
            branches.push(Branch { node, probability, tasks: read_counts(tasks)? });
        }
    }
    Ok(branches)
}

fn read_combinations(strategy: Element, links: usize) -> Result<Vec<f64>> {
    let [entries] = arguments(strategy)?;
    let mut chances = vec![0.0; links];
    for (taken, chance) in read_counts(entries)? {
        let slot = (taken as usize).checked_sub(1).and_then(|index| chances.get_mut(index));
        *slot.ok_or_else(|| {
            entries.error(format_args!("cannot take {taken} of the fork's {links} branches"))
        })? += chance;
    }
    Ok(chances)
}

/// Each count that may be drawn, and its chance.
fn read_counts(array: Element) -> Result<Vec<(u32, f64)>> {
    let mut counts = Vec::new();
    for entry in items(array)? {
        let [value, chance] = arguments(entry)?;
        counts.push((count(value)?, number(chance)?));
    }
    counts.retain(|&(_, chance)| chance > 0.0);
    normalize(counts.iter_mut().map(|(_, chance)| chance));
    Ok(counts)
}

pub(super) fn read_join(
    section: Element,
    layout: &Layout,
    warnings: &mut Vec<String>,
) -> Result<NodeKind> {
    let Some(strategies) = Parameters::of(section, &["JoinStrategy"])?.optional("JoinStrategy")
    else {
        return Ok(NodeKind::Join(vec![Join::All; layout.classes.len()]));
    };
    let read = |_, strategy| match kind(strategy) {
        "NormalJoin" => {
            if items(strategy)?.into_iter().any(|tasks| signed(tasks).is_ok_and(|n| n > 0.0)) {
                let message = "a standard join waits for all tasks, here and in JSIM's editor; \
                               JSIM's engine, run on this file, takes its number as a quorum";
                warn(warnings, strategy, message);
            }
            Ok(Join::All)
        }
        "PartialJoin" => {
            let [required] = arguments(strategy)?;
            Ok(if signed(required)? == -1.0 { Join::All } else { Join::Quorum(count(required)?) })
        }
        "GuardJoin" => read_guard(strategy, layout),
        _ => Err(unsupported("join strategy", strategy)),
    };
    per_class(strategies, &layout.classes, read).map(NodeKind::Join)
}

fn read_guard(strategy: Element, layout: &Layout) -> Result<Join> {
    let [classes, numbers] = arguments(strategy)?;
    let (classes, numbers) = (items(classes)?, items(numbers)?);
    if classes.len() != numbers.len() {
        return Err(strategy.error("needs as many numbers as classes"));
    }
    let mut required = vec![0; layout.classes.len()];
    for (class, tasks) in classes.into_iter().zip(numbers) {
        required[layout.classes.in_value(class)?] = count(tasks)?;
    }
    Ok(Join::Guard(required))
}
