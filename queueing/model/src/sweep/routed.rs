//! Settings on a routed network. A distribution changes its mean and keeps its shape.

use super::{Setting, SweepKey, cell_named, population::Shares, position, scaled, whole};
use crate::{
    Decimal, Model, RoutedNetwork, Servers,
    routed::{Cycle, Distribution, NodeKind, Service},
};

pub(super) fn apply(
    setting: &Setting,
    network: &mut RoutedNetwork,
    shares: &mut Shares,
) -> Result<(), String> {
    let value = &setting.value;
    let customers = || whole(value, 0..=Model::MAX_POPULATION);
    match &setting.key {
        SweepKey::Variable(_) => return Err(super::layered::NO_VARIABLES.into()),
        SweepKey::Population if network.classes.iter().all(|class| class.cycle.is_none()) => {
            return Err("the model has no closed class".into());
        }
        SweepKey::Population => shares.set_total(customers()?),
        SweepKey::ClassPopulation(name) => {
            shares.set_customers(closed_class(network, name)?.0, customers()?)
        }
        SweepKey::Mix(name) => shares.set_fraction(closed_class(network, name)?.0, value)?,
        SweepKey::Think(name) => closed_class(network, name)?.1.think = value.clone(),
        SweepKey::ArrivalRate(name) => set_arrival_rate(network, name, value.value())?,
        SweepKey::Service { station, class } => {
            let (node, class) = cell_named(station, class, |station, class| {
                Ok((node_named(network, station)?, class_named(network, class)?))
            })?;
            let time = &mut service_at(network, node)?.times[class];
            *time = with_mean(time.as_ref(), value)?;
        }
        SweepKey::Scale(name) => {
            for time in &mut service_at(network, node_named(network, name)?)?.times {
                *time = time.as_ref().map_or(Ok(None), |time| stretched(time, value))?;
            }
        }
        SweepKey::Servers(name) => {
            let servers = Servers::Finite(whole(value, 1..=u32::MAX.into())? as u32);
            service_at(network, node_named(network, name)?)?.servers = servers;
        }
        SweepKey::Demand { station, class } => {
            return Err(format!("the model is routed, so set `service.{station}.{class}`"));
        }
        SweepKey::Copies(_) => return Err("a routed model's stations have no copies".into()),
        SweepKey::Capacity(name) => {
            *capacity_of(network, name)? = Some(whole(value, 1..=Model::MAX_POPULATION)?);
        }
    }
    Ok(())
}

fn capacity_of<'a>(
    network: &'a mut RoutedNetwork,
    name: &str,
) -> Result<&'a mut Option<u64>, String> {
    let regions = network.regions.iter().map(|region| &*region.name);
    let names = network.nodes.iter().map(|node| &*node.name).chain(regions);
    let at = position("station or region", name, names)?;
    if let Some(region) = at.checked_sub(network.nodes.len()) {
        return Ok(&mut network.regions[region].capacity);
    }
    match &mut network.nodes[at].kind {
        NodeKind::Station(service) => Ok(&mut service.capacity),
        NodeKind::Fork(fork) => Ok(&mut fork.capacity),
        other => Err(format!("`{name}` is a {}, which has no capacity", other.noun())),
    }
}

fn class_named(network: &RoutedNetwork, name: &str) -> Result<usize, String> {
    position("class", name, network.classes.iter().map(|class| &*class.name))
}

fn node_named(network: &RoutedNetwork, name: &str) -> Result<usize, String> {
    position("station", name, network.nodes.iter().map(|node| &*node.name))
}

fn closed_class<'a>(
    network: &'a mut RoutedNetwork,
    name: &str,
) -> Result<(usize, &'a mut Cycle), String> {
    let class = class_named(network, name)?;
    let closed = network.classes[class].cycle.as_mut().map(|cycle| (class, cycle));
    closed.ok_or_else(|| format!("class `{name}` is open, and this key is for closed classes"))
}

fn service_at(network: &mut RoutedNetwork, node: usize) -> Result<&mut Service, String> {
    let node = &mut network.nodes[node];
    match &mut node.kind {
        NodeKind::Station(service) => Ok(service),
        other => Err(format!("`{}` is a {}, not a station", node.name, other.noun())),
    }
}

/// Several sources keep their proportions. A class with no arrivals gets Poisson ones.
fn set_arrival_rate(network: &mut RoutedNetwork, name: &str, rate: f64) -> Result<(), String> {
    let class = class_named(network, name)?;
    if network.classes[class].cycle.is_some() {
        return Err(format!("class `{name}` is closed, so it has no arrival rate"));
    }
    let mut sources: Vec<_> = (network.nodes.iter_mut())
        .filter(|node| matches!(node.kind, NodeKind::Source(_)))
        .filter(|node| !node.routing[class].targets.is_empty())
        .map(|node| &mut node.times_mut()[class])
        .collect();
    if sources.iter().all(|time| time.is_none()) {
        let [only] = &mut sources[..] else {
            return Err(format!("class `{name}` has no one source to arrive at"));
        };
        **only = Some(Distribution::Exponential { mean: 1.into() });
    }
    sources.retain(|time| time.is_some());
    let means = sources.iter().flat_map(|time| time.as_ref()).map(usable_mean);
    let means: Vec<_> = means.collect::<Result<_, _>>()?;
    for (time, own) in sources.into_iter().zip(&means) {
        let mean = means.iter().map(|other| own / other).sum::<f64>() / rate;
        // Arrivals too rare for a double are none, so every rate between two that work also works.
        *time = match Decimal::try_from(mean).map(|mean| with_mean(time.as_ref(), &mean)) {
            Ok(Ok(None)) => return Err("the rate is too high for a double".into()),
            Ok(Ok(changed)) => changed,
            Ok(Err(_)) | Err(_) => None,
        };
    }
    Ok(())
}

fn usable_mean(time: &Distribution) -> Result<f64, String> {
    let mean = Some(time.mean()).filter(|mean| mean.is_finite());
    mean.ok_or_else(|| "the distribution has no finite mean to change".into())
}

/// A time that had no shape, having no length, becomes exponential.
fn with_mean(time: Option<&Distribution>, mean: &Decimal) -> Result<Option<Distribution>, String> {
    Ok(Some(match time.filter(|time| time.takes_time()) {
        _ if mean.is_zero() => return Ok(None),
        None | Some(Distribution::Exponential { .. }) => {
            Distribution::Exponential { mean: mean.clone() }
        }
        Some(Distribution::Deterministic { .. }) => {
            Distribution::Deterministic { value: mean.value() }
        }
        Some(other) => {
            let factor = Decimal::try_from(mean.value() / usable_mean(other)?);
            return stretched(other, &factor.map_err(|cause| cause.to_string())?);
        }
    }))
}

/// The distribution of `factor` times the time. One that shrinks to nothing is no time.
fn stretched(time: &Distribution, factor: &Decimal) -> Result<Option<Distribution>, String> {
    let (mut time, by) = (time.clone(), factor.value());
    match &mut time {
        Distribution::Exponential { mean } => {
            *mean = scaled(mean, factor).map_err(|cause| cause.to_string())?;
        }
        Distribution::Deterministic { value: scale }
        | Distribution::Erlang { mean: scale, .. }
        | Distribution::Gamma { scale, .. }
        | Distribution::Weibull { scale, .. }
        | Distribution::Pareto { scale, .. } => *scale *= by,
        Distribution::Uniform { min: a, max: b }
        | Distribution::Normal { mean: a, deviation: b } => {
            (*a, *b) = (*a * by, *b * by);
        }
        Distribution::Hyperexponential { branches } => {
            branches.iter_mut().for_each(|(_, mean)| *mean *= by);
        }
        Distribution::Coxian { phases } => phases.iter_mut().for_each(|(mean, _)| *mean *= by),
        Distribution::Lognormal { mu, .. } => *mu += libm::log(by),
        Distribution::Trace { times, .. } if by == 1.0 || times.is_empty() => {}
        Distribution::Trace { file, times } => {
            // These are no longer the file's times, and a written model must not say that they are.
            file.clear();
            *times = times.iter().map(|time| time * by).collect();
        }
    }
    match time.check() {
        Ok(()) => Ok(time.takes_time().then_some(time)),
        Err(_) if by < 1.0 => Ok(None),
        Err(needs) => Err(format!("the distribution needs {needs}")),
    }
}
