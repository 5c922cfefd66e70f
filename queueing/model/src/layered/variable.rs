//! The `$name`s of a file, and the numbers of the network that each stands for.

use super::LayeredNetwork;
use crate::{Decimal, Servers, decimal::whole};

/// A name for one or more numbers.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Variable {
    /// With its `$`.
    pub name: String,
    pub places: Vec<Place>,
}

/// A number of a network. Its first index is that of its processor, task or entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Place {
    Cores(usize),
    Threads(usize),
    Think(usize),
    ArrivalRate(usize),
    Forward { entry: usize, index: usize },
    Demand { entry: usize, phase: usize },
    Variability { entry: usize, phase: usize },
    Pause { entry: usize, phase: usize },
    Calls { entry: usize, phase: usize, index: usize },
}

impl LayeredNetwork {
    /// Whether a variable, named with its `$`, stands for something that must be a whole number.
    pub fn is_count(&self, variable: &str) -> bool {
        let counts = |place: &Place| match *place {
            Place::Cores(_) | Place::Threads(_) => true,
            Place::Calls { entry, phase, .. } => (self.entries.get(entry))
                .and_then(|entry| entry.phases.get(phase))
                .is_some_and(|phase| phase.deterministic),
            _ => false,
        };
        self.variables.iter().any(|known| known.name == variable && known.places.iter().any(counts))
    }

    pub(crate) fn set(&mut self, place: Place, value: &Decimal) -> Result<(), String> {
        let gone = "stands for a part that the model no longer has";
        let servers = match place {
            Place::Cores(at) => &mut self.processors.get_mut(at).ok_or(gone)?.servers,
            Place::Threads(at) => &mut self.tasks.get_mut(at).ok_or(gone)?.threads,
            _ => {
                *self.real_mut(place).ok_or(gone)? = value.value();
                return Ok(());
            }
        };
        *servers = Servers::Finite(whole(value, 1..=u32::MAX.into())? as u32);
        Ok(())
    }

    fn real_mut(&mut self, place: Place) -> Option<&mut f64> {
        let entries = &mut self.entries;
        Some(match place {
            Place::Cores(_) | Place::Threads(_) => return None,
            Place::Think(task) => self.tasks.get_mut(task)?.think.as_mut()?,
            Place::ArrivalRate(entry) => &mut entries.get_mut(entry)?.arrival_rate,
            Place::Forward { entry, index } => {
                &mut entries.get_mut(entry)?.forwards.get_mut(index)?.1
            }
            Place::Demand { entry, phase } => {
                &mut entries.get_mut(entry)?.phases.get_mut(phase)?.demand
            }
            Place::Variability { entry, phase } => {
                &mut entries.get_mut(entry)?.phases.get_mut(phase)?.variability
            }
            Place::Pause { entry, phase } => {
                &mut entries.get_mut(entry)?.phases.get_mut(phase)?.think
            }
            Place::Calls { entry, phase, index } => {
                &mut entries.get_mut(entry)?.phases.get_mut(phase)?.calls.get_mut(index)?.count
            }
        })
    }
}
