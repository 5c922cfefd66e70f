//! The names of what can be swept.

use std::{fmt, str::FromStr};

use super::SettingError;
use crate::input::suggest;

/// A number of a model that can be set by name. Keys sort in the order in which they are applied.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum SweepKey {
    /// `$NAME`: a variable of a layered model's file. The name includes the `$`.
    Variable(String),
    /// `population`: the customers of all closed classes, which keep their mix.
    Population,
    /// `population.CLASS`: the customers of one class.
    ClassPopulation(String),
    /// `mix.CLASS`: one class's fraction of all customers.
    Mix(String),
    /// `think.CLASS`: a closed class's think time.
    Think(String),
    /// `arrival_rate.CLASS`: an open class's arrival rate.
    ArrivalRate(String),
    /// `demand.STATION.CLASS`: one demand.
    Demand {
        /// The station's name.
        station: String,
        /// The class's name.
        class: String,
    },
    /// `service.STATION.CLASS`: the mean work of one visit.
    Service {
        /// The station's name.
        station: String,
        /// The class's name.
        class: String,
    },
    /// `scale.STATION`: a factor on all of a station's demands.
    Scale(String),
    /// `servers.STATION`: a station's servers.
    Servers(String),
    /// `copies.STATION`: a station's identical copies.
    Copies(String),
    /// `capacity.NAME`: the most customers at a station, in a region, or between a fork and its join.
    Capacity(String),
}

/// Each key's first word, and what follows it.
const FORMS: [(&str, &str); 10] = [
    ("population", "CLASS"),
    ("mix", "CLASS"),
    ("think", "CLASS"),
    ("arrival_rate", "CLASS"),
    ("demand", "STATION.CLASS"),
    ("service", "STATION.CLASS"),
    ("scale", "STATION"),
    ("servers", "STATION"),
    ("copies", "STATION"),
    ("capacity", "STATION"),
];

impl FromStr for SweepKey {
    type Err = SettingError;

    fn from_str(text: &str) -> Result<Self, SettingError> {
        let (word, name) = text.split_once('.').unwrap_or((text, ""));
        let key = match word {
            _ if text.starts_with('$') => Some(Self::Variable(text.into())),
            _ if text == "population" => Some(Self::Population),
            _ if name.is_empty() => None,
            "population" => Some(Self::ClassPopulation(name.into())),
            "mix" => Some(Self::Mix(name.into())),
            "think" => Some(Self::Think(name.into())),
            "arrival_rate" => Some(Self::ArrivalRate(name.into())),
            "demand" => name.split_once('.').map(|(station, class)| Self::Demand {
                station: station.into(),
                class: class.into(),
            }),
            "service" => name.split_once('.').map(|(station, class)| Self::Service {
                station: station.into(),
                class: class.into(),
            }),
            "scale" => Some(Self::Scale(name.into())),
            "servers" => Some(Self::Servers(name.into())),
            "copies" => Some(Self::Copies(name.into())),
            "capacity" => Some(Self::Capacity(name.into())),
            _ => None,
        };
        key.ok_or_else(|| {
            let hint = match FORMS.iter().find(|(known, _)| *known == word) {
                Some((_, rest)) => format!("write `{word}.{rest}`"),
                None => suggest(word, FORMS.map(|(known, _)| known)),
            };
            SettingError::new(None, format!("unknown sweep key `{text}`; {hint}"))
        })
    }
}

impl fmt::Display for SweepKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Variable(name) => f.write_str(name),
            Self::Population => f.write_str("population"),
            Self::ClassPopulation(class) => write!(f, "population.{class}"),
            Self::Mix(class) => write!(f, "mix.{class}"),
            Self::Think(class) => write!(f, "think.{class}"),
            Self::ArrivalRate(class) => write!(f, "arrival_rate.{class}"),
            Self::Demand { station, class } => write!(f, "demand.{station}.{class}"),
            Self::Service { station, class } => write!(f, "service.{station}.{class}"),
            Self::Scale(station) => write!(f, "scale.{station}"),
            Self::Servers(station) => write!(f, "servers.{station}"),
            Self::Copies(station) => write!(f, "copies.{station}"),
            Self::Capacity(name) => write!(f, "capacity.{name}"),
        }
    }
}
