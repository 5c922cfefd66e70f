//! Tallies by the value of a parameter, in bounded memory however many values it takes.

use std::{borrow::Cow, collections::BTreeMap};

use crate::experiment::{Case, Experiment};

/// A parameter with more values than this is shown in ranges.
const MOST_VALUES: usize = 200;

/// A column of `results.csv` that describes the case.
#[derive(Clone, Copy)]
pub enum Parameter {
    Sample,
    Classes,
    Stations,
    Population,
    Column(usize),
}

impl Parameter {
    pub fn named(name: &str, experiment: &Experiment) -> Option<Self> {
        Some(match name {
            "sample" => Self::Sample,
            "classes" => Self::Classes,
            "stations" => Self::Stations,
            "population" => Self::Population,
            _ => Self::Column(experiment.parameter_columns.iter().position(|it| it == name)?),
        })
    }

    pub fn of(self, case: &Case) -> Option<Cow<'_, str>> {
        let count = match self {
            Self::Sample => case.sample,
            Self::Classes => case.model.class_count() as u64,
            Self::Stations => case.model.station_count(),
            Self::Population => case.model.population(),
            Self::Column(index) => {
                let cell = case.parameters.iter().find(|(at, _)| *at == index);
                return cell.map(|(_, value)| value.as_str().into());
            }
        };
        Some(count.to_string().into())
    }
}

/// Keeps a tally per value and one per range, since it is not known beforehand which will be shown.
#[derive(Default)]
pub struct Breakdown<T> {
    /// With the order of arrival. It stops growing once there are too many.
    values: BTreeMap<String, (usize, T)>,
    /// By the power of ten and the leading digit.
    ranges: BTreeMap<(i32, u8), T>,
    /// The values that are not positive numbers.
    others: Option<T>,
}

impl<T: Default> Breakdown<T> {
    pub fn add(&mut self, value: &str, mut add: impl FnMut(&mut T)) {
        let arrived = self.values.len();
        if arrived <= MOST_VALUES {
            add(&mut self.values.entry(value.into()).or_insert_with(|| (arrived, T::default())).1);
        }
        match range_of(value) {
            Some(range) => add(self.ranges.entry(range).or_default()),
            None => add(self.others.get_or_insert_default()),
        }
    }

    /// Numbers in rising order, then text in the order of the experiment file.
    pub fn lines(&self) -> Vec<(String, &T)> {
        if self.values.len() > MOST_VALUES {
            let ranges = self.ranges.iter().map(|(&(power, digit), tally)| {
                let end = |digit| format!("{digit}e{power}").parse().unwrap_or(f64::NAN);
                (format!("[{}, {})", end(digit), end(digit + 1)), tally)
            });
            return ranges.chain(self.others.iter().map(|tally| ("other".into(), tally))).collect();
        }
        let number = |value: &str| value.parse().unwrap_or(f64::INFINITY);
        let mut values = Vec::from_iter(&self.values);
        values.sort_by(|(a, (first, _)), (b, (second, _))| {
            number(a).total_cmp(&number(b)).then(first.cmp(second))
        });
        values.into_iter().map(|(value, (_, tally))| (value.clone(), tally)).collect()
    }
}

/// Goes by the decimal digits, because dividing would put 0.3 below 3 × 0.1.
fn range_of(value: &str) -> Option<(i32, u8)> {
    let number = value.parse().ok().filter(|number: &f64| number.is_normal() && *number > 0.0)?;
    let text = format!("{number:e}");
    Some((text.split_once('e')?.1.parse().ok()?, text.as_bytes()[0] - b'0'))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(values: impl IntoIterator<Item = String>) -> Vec<String> {
        let mut breakdown = Breakdown::<u32>::default();
        values.into_iter().for_each(|value| breakdown.add(&value, |count| *count += 1));
        breakdown.lines().iter().map(|(value, count)| format!("{value}: {count}")).collect()
    }

    #[test]
    fn few_values_are_listed_in_order() {
        let values = ["z", "10", "a", "9", "10"].map(String::from);
        assert_eq!(lines(values), ["9: 1", "10: 2", "z: 1", "a: 1"]);
    }

    #[test]
    fn many_values_are_pooled_in_ranges() {
        let values = (100..=300).map(|n| format!("0.{n}")).chain(["1;2".into()]);
        assert_eq!(
            lines(values),
            ["[0.1, 0.2): 100", "[0.2, 0.3): 100", "[0.3, 0.4): 1", "other: 1"]
        );
    }
}
