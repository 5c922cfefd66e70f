//! Queueing models, their solutions and their file formats.
//!
//! Nothing here solves a model or touches the network.

mod decimal;
mod derived;
mod format;
pub mod input;
pub mod layered;
mod measure;
mod names;
mod network;
pub mod routed;
mod solution;
mod sweep;
mod validate;

pub use decimal::{Decimal, DecimalError};
pub use format::{ConvertError, Converted, ModelFile};
pub use input::InputError;
pub use layered::LayeredNetwork;
pub use measure::{Measure, MeasureKind};
pub use names::nearest_name;
pub use network::{Class, Discipline, Load, Network, Servers, Station};
pub use routed::RoutedNetwork;
pub use solution::Solution;
pub use sweep::{Setting, SettingError, SweepKey};
pub use validate::ModelError;

/// Anything that a solver can be asked to solve.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Model {
    /// Classes of customers that move between stations.
    Network(Network),
    /// Nodes, and the routes between them.
    Routed(RoutedNetwork),
    /// Tasks that run on processors and call each other.
    Layered(LayeredNetwork),
}

impl Model {
    /// The model as a plain queueing network, if it is one.
    pub fn as_network(&self) -> Option<&Network> {
        match self {
            Self::Network(network) => Some(network),
            _ => None,
        }
    }

    /// The model as a network with explicit routing, if it is one.
    pub fn as_routed(&self) -> Option<&RoutedNetwork> {
        match self {
            Self::Routed(network) => Some(network),
            _ => None,
        }
    }

    /// The model as a layered network, if it is one.
    pub fn as_layered(&self) -> Option<&LayeredNetwork> {
        match self {
            Self::Layered(network) => Some(network),
            _ => None,
        }
    }

    /// The number of classes; when layered, of entries.
    pub fn class_count(&self) -> usize {
        match self {
            Self::Network(network) => network.classes.len(),
            Self::Routed(network) => network.classes.len(),
            Self::Layered(network) => network.entries.len(),
        }
    }

    /// The number of queues and delays, with all their copies; when layered, of tasks and processors.
    pub fn station_count(&self) -> u64 {
        match self {
            Self::Network(network) => network.stations.iter().map(|at| u64::from(at.copies)).sum(),
            Self::Routed(network) => {
                let is_station =
                    |node: &routed::Node| matches!(node.kind, routed::NodeKind::Station(_));
                network.nodes.iter().map(|node| u64::from(is_station(node))).sum()
            }
            Self::Layered(network) => (network.tasks.len() + network.processors.len()) as u64,
        }
    }

    /// The customers that start in a class, if it is closed.
    pub fn class_population(&self, class: usize) -> Option<u64> {
        match self {
            Self::Network(network) => network.classes.get(class)?.population(),
            Self::Routed(network) => Some(network.classes.get(class)?.cycle.as_ref()?.population),
            Self::Layered(network) => network.customers(class),
        }
    }

    /// The customers of all closed classes.
    pub fn population(&self) -> u64 {
        let closed = (0..self.class_count()).filter_map(|class| self.class_population(class));
        closed.fold(0, u64::saturating_add)
    }

    /// The name of the station that a [`Measure`] refers to: when routed, a node or then a region;
    /// when layered, a task or then a processor.
    pub fn station_name(&self, station: usize) -> Option<&str> {
        match self {
            Self::Network(network) => Some(&network.stations.get(station)?.name),
            Self::Routed(network) => match station.checked_sub(network.nodes.len()) {
                None => Some(&network.nodes[station].name),
                Some(region) => Some(&network.regions.get(region)?.name),
            },
            Self::Layered(network) => match station.checked_sub(network.tasks.len()) {
                None => Some(&network.tasks[station].name),
                Some(processor) => Some(&network.processors.get(processor)?.name),
            },
        }
    }

    /// The name of the class that a [`Measure`] refers to.
    pub fn class_name(&self, class: usize) -> Option<&str> {
        match self {
            Self::Network(network) => Some(&network.classes.get(class)?.name),
            Self::Routed(network) => Some(&network.classes.get(class)?.name),
            Self::Layered(network) => Some(&network.entries.get(class)?.name),
        }
    }
}

impl From<Network> for Model {
    fn from(network: Network) -> Self {
        Self::Network(network)
    }
}

impl From<LayeredNetwork> for Model {
    fn from(network: LayeredNetwork) -> Self {
        Self::Layered(network)
    }
}

impl From<RoutedNetwork> for Model {
    fn from(network: RoutedNetwork) -> Self {
        Self::Routed(network)
    }
}
