//! A `Router` section: where each class goes next.

use super::{
    Layout, Result,
    parameter::{Parameters, arguments, items, kind, normalize, number, per_class, unsupported},
    warn,
};
use crate::{
    input::xml::Element,
    routed::{Policy, Routing, Target},
};

pub(super) fn read(
    section: Element,
    from: usize,
    layout: &Layout,
    warnings: &mut Vec<String>,
) -> Result<Vec<Routing>> {
    let strategies = Parameters::of(section, &["RoutingStrategy"])?.required("RoutingStrategy")?;
    per_class(strategies, &layout.classes, |class, strategy| {
        let mut routing = read_strategy(strategy, from, class, layout)?;
        // JSIM's other rules never let a closed class choose a sink.
        let leaves =
            |target: &Target| layout.is_closed[target.class] && layout.is_sink[target.node];
        if routing.policy == Policy::Probabilities
            && routing.targets.iter().any(|target| target.weight > 0.0 && leaves(target))
        {
            let message = "a closed class has a probability of going to a sink, which JSIM's \
                           engine obeys; here it is left out, and the others are scaled up";
            warn(warnings, strategy, message);
        }
        routing.targets.retain(|target| target.weight > 0.0 && !leaves(target));
        Ok(routing)
    })
}

fn read_strategy(strategy: Element, from: usize, class: usize, layout: &Layout) -> Result<Routing> {
    let policy = match kind(strategy) {
        "DisabledRoutingStrategy" => return Ok(Routing::default()),
        "EmpiricalStrategy" => {
            return by_probabilities(strategy, |entry| {
                let [station, chance] = arguments(entry)?;
                let weight = number(chance)?;
                Ok(vec![Target { node: layout.destination(from, station, weight)?, class, weight }])
            });
        }
        "ClassSwitchRoutingStrategy" => {
            return by_probabilities(strategy, |entry| switching_targets(entry, from, layout));
        }
        "RandomStrategy" => Policy::Random,
        "RoundRobinStrategy" => Policy::RoundRobin,
        "ShortestQueueLengthRoutingStrategy" => Policy::ShortestQueue,
        "ShortestResponseTimeRoutingStrategy" => Policy::ShortestResponseTime,
        "LeastUtilizationRoutingStrategy" => Policy::LeastUtilization,
        "FastestServiceRoutingStrategy" => Policy::FastestService,
        _ => return Err(unsupported("routing strategy", strategy)),
    };
    arguments::<0>(strategy)?;
    let targets = layout.links[from].iter().map(|&node| Target { node, class, weight: 1.0 });
    Ok(Routing { policy, targets: targets.collect() })
}

fn by_probabilities(
    strategy: Element,
    read_entry: impl Fn(Element) -> Result<Vec<Target>>,
) -> Result<Routing> {
    let [entries] = arguments(strategy)?;
    let mut targets = Vec::new();
    for entry in items(entries)? {
        targets.extend(read_entry(entry)?);
    }
    Ok(Routing { policy: Policy::Probabilities, targets })
}

/// One next node, with the chance of each class that a customer may have on its way there.
fn switching_targets(entry: Element, from: usize, layout: &Layout) -> Result<Vec<Target>> {
    let [station, chance, classes] = arguments(entry)?;
    let chance = number(chance)?;
    let node = layout.destination(from, station, chance)?;
    let mut targets = Vec::new();
    for switch in items(classes)? {
        let [class, weight] = arguments(switch)?;
        targets.push(Target {
            node,
            class: layout.classes.in_value(class)?,
            weight: number(weight)?,
        });
    }
    if chance > 0.0 && targets.iter().all(|target| target.weight == 0.0) {
        return Err(classes.error("needs a class with a probability above zero"));
    }
    normalize(targets.iter_mut().map(|target| &mut target.weight));
    targets.iter_mut().for_each(|target| target.weight *= chance);
    Ok(targets)
}
