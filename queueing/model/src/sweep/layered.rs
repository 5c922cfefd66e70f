//! The sweep keys of a layered network.

use std::collections::HashMap;

use super::{Setting, SweepKey, cell_named, position, scaled};
use crate::{Decimal, LayeredNetwork, layered::variable::Place};

/// The key that set each number, since a number that two keys set would belie one of their columns.
pub(super) type Claims<'a> = HashMap<Place, &'a SweepKey>;

pub(super) fn apply<'a>(
    setting: &'a Setting,
    network: &mut LayeredNetwork,
    claims: &mut Claims<'a>,
) -> Result<(), String> {
    let value = &setting.value;
    let one = |place| vec![(place, value.clone())];
    let changes = match &setting.key {
        SweepKey::Variable(_) if network.variables.is_empty() => return Err(NO_VARIABLES.into()),
        SweepKey::Variable(name) => {
            let variables = &network.variables;
            let at = position("variable", name, variables.iter().map(|known| &*known.name))?;
            variables[at].places.iter().flat_map(|&place| one(place)).collect()
        }
        SweepKey::Population => {
            let mut tasks =
                (0..network.tasks.len()).filter(|&at| network.tasks[at].think.is_some());
            match (tasks.next(), tasks.next()) {
                (Some(only), None) => one(Place::Threads(only)),
                _ => return Err("needs exactly one reference task; write `population.TASK`".into()),
            }
        }
        SweepKey::ClassPopulation(name) => one(Place::Threads(reference_task(network, name)?)),
        SweepKey::Think(name) => one(Place::Think(reference_task(network, name)?)),
        SweepKey::ArrivalRate(name) => one(Place::ArrivalRate(entry_named(network, name)?)),
        SweepKey::Servers(name) => match station_named(network, name)? {
            Station::Processor(at) => one(Place::Cores(at)),
            Station::Task(at) if network.tasks[at].think.is_none() => one(Place::Threads(at)),
            Station::Task(_) => {
                return Err(format!("`{name}` is a reference task; write `population.{name}`"));
            }
        },
        SweepKey::Demand { station, class } => demands(network, station, class, value)?,
        SweepKey::Scale(name) => return scale(network, name, value),
        SweepKey::Mix(_)
        | SweepKey::Service { .. }
        | SweepKey::Copies(_)
        | SweepKey::Capacity(_) => {
            let keys = "`$VARIABLE`, population, think, arrival_rate, servers, demand and scale";
            return Err(format!("is not a key of a layered model, which has {keys}"));
        }
    };
    changes.into_iter().try_for_each(|(place, value)| match claims.insert(place, &setting.key) {
        Some(other) => Err(format!("sets a number that `{other}` sets too; keep one of them")),
        None => network.set(place, &value),
    })
}

pub(super) const NO_VARIABLES: &str = "the model has no variables";

/// Shares a total among an entry's phases in their present proportions, or else gives it to the first.
fn demands(
    network: &LayeredNetwork,
    task: &str,
    entry: &str,
    total: &Decimal,
) -> Result<Vec<(Place, Decimal)>, String> {
    let (_, entry) = cell_named(task, entry, |task, entry| {
        let found = (task_named(network, task)?, entry_named(network, entry)?);
        let offered = network.entries[found.1].task == found.0;
        offered.then_some(found).ok_or_else(|| format!("task `{task}` has no entry `{entry}`"))
    })?;
    let phases = &network.entries[entry].phases;
    let before: f64 = phases.iter().map(|phase| phase.demand).sum();
    if !before.is_finite() {
        return Err("the entry's demands are too large to add".into());
    }
    let share =
        |at: usize| if before > 0.0 { phases[at].demand / before } else { (at == 0).into() };
    (0..phases.len())
        .map(|phase| {
            let demand = Decimal::try_from(total.value() * share(phase));
            Ok((Place::Demand { entry, phase }, demand.map_err(|cause| cause.to_string())?))
        })
        .collect()
}

fn scale(network: &mut LayeredNetwork, name: &str, factor: &Decimal) -> Result<(), String> {
    let station = station_named(network, name)?;
    let entries = network.entries.iter_mut().filter(|entry| match station {
        Station::Task(task) => entry.task == task,
        Station::Processor(processor) => network.tasks[entry.task].processor == processor,
    });
    for phase in entries.flat_map(|entry| &mut entry.phases) {
        let demand = Decimal::try_from(phase.demand).and_then(|demand| scaled(&demand, factor));
        phase.demand = demand.map_err(|cause| cause.to_string())?.value();
    }
    Ok(())
}

#[derive(Clone, Copy)]
enum Station {
    Task(usize),
    Processor(usize),
}

fn station_named(network: &LayeredNetwork, name: &str) -> Result<Station, String> {
    let tasks = network.tasks.iter().map(|task| &*task.name);
    let processors = network.processors.iter().map(|processor| &*processor.name);
    let at = position("task or processor", name, tasks.chain(processors))?;
    Ok(at.checked_sub(network.tasks.len()).map_or(Station::Task(at), Station::Processor))
}

fn task_named(network: &LayeredNetwork, name: &str) -> Result<usize, String> {
    position("task", name, network.tasks.iter().map(|task| &*task.name))
}

fn entry_named(network: &LayeredNetwork, name: &str) -> Result<usize, String> {
    position("entry", name, network.entries.iter().map(|entry| &*entry.name))
}

fn reference_task(network: &LayeredNetwork, name: &str) -> Result<usize, String> {
    let task = task_named(network, name)?;
    let reference = network.tasks[task].think.map(|_| task);
    reference.ok_or_else(|| format!("task `{name}` is not a reference task, which this key is for"))
}
