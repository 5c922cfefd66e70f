//! Service whose mean is a formula in the number of customers present, as times and a table of speeds.

use super::{
    Result, distribution, formula,
    parameter::{arguments, count, items, kind, text, unsupported},
};
use crate::{input::xml::Element, routed::Distribution};

/// The longest table. It bounds the work that a few lines of a file can ask for.
const MAX_CUSTOMERS: u64 = 10_000;
/// How far, relatively, two classes' speeds may differ by rounding.
const SAME_WITHIN: f64 = 1e-9;

pub(super) fn is_strategy(strategy: Element) -> bool {
    kind(strategy) == "LoadDependentStrategy"
}

/// Each class's time when it is alone, and the speeds, which all classes must share.
pub(super) fn read(
    strategies: &[Element],
    capacity: Option<u64>,
) -> Result<(Vec<Option<Distribution>>, Vec<f64>)> {
    let mut times = Vec::new();
    let mut shared: Option<Vec<f64>> = None;
    for &strategy in strategies {
        let (time, speeds) = if is_strategy(strategy) {
            read_class(strategy, capacity).map(|(time, speeds)| (Some(time), speeds))?
        } else {
            (distribution::of_strategy(strategy)?, vec![1.0])
        };
        if time.is_some() && !same(shared.get_or_insert_with(|| speeds.clone()), &speeds) {
            let cause = "load-dependent service that differs between classes by more than a \
                         factor is not supported";
            return Err(strategy.error(cause));
        }
        times.push(time);
    }
    Ok((times, shared.unwrap_or_default()))
}

fn same(a: &[f64], b: &[f64]) -> bool {
    let at = |speeds: &[f64], index: usize| speeds[index.min(speeds.len() - 1)];
    (0..a.len().max(b.len())).all(|index| (at(a, index) / at(b, index) - 1.0).abs() <= SAME_WITHIN)
}

fn read_class(strategy: Element, capacity: Option<u64>) -> Result<(Distribution, Vec<f64>)> {
    let [array] = arguments(strategy)?;
    let mut ranges = Vec::new();
    for range in items(array)? {
        let [from, family, _, mean] = arguments(range)?;
        ranges.push((u64::from(count(from)?), family, mean, text(mean)?));
    }
    ranges.sort_by_key(|&(from, ..)| from);
    let (Some(&(0 | 1, family, ..)), Some((last, _, mean, written))) =
        (ranges.first(), ranges.last())
    else {
        return Err(array.error("needs a range that starts at 1 customer"));
    };
    if let Some(&(_, other, ..)) = ranges.iter().find(|range| kind(range.1) != kind(family)) {
        return Err(other.error("ranges with different distributions are not supported"));
    }
    let endless = "a last range whose mean depends on `n` is supported only with a finite `size`; \
                   add a range with a constant mean";
    let length =
        if written.contains('n') { capacity.ok_or_else(|| mean.error(endless))? } else { *last };
    if length > MAX_CUSTOMERS {
        return Err(array.error(format_args!("may depend on at most {MAX_CUSTOMERS} customers")));
    }
    let mean_with = |customers: u64| {
        let (_, _, mean, written) =
            &ranges[ranges.partition_point(|range| range.0 <= customers) - 1];
        let value =
            formula::evaluate(written, customers as f64).filter(|v| v.is_normal() && *v > 0.0);
        value.ok_or_else(|| {
            mean.error(format_args!(
                "`{written}` gives no mean above zero for n = {customers}; a formula may have numbers, \
                 `n`, `+ - * / ^` and brackets"
            ))
        })
    };
    let alone = mean_with(1)?;
    let speeds = (1..=length.max(1)).map(|customers| Ok(alone / mean_with(customers)?));
    let time = match kind(family) {
        "Exponential" => distribution::exponential(family, alone)?,
        "DeterministicDistr" | "ConstantDistr" => Distribution::Deterministic { value: alone },
        _ => return Err(unsupported("load-dependent distribution", family)),
    };
    Ok((time, speeds.collect::<Result<_>>()?))
}
