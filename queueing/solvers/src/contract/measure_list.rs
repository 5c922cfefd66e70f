//! The `measures` option, as in `response_time+throughput@disk`.

use qnlab_model::{
    MeasureKind::{self, *},
    Model, nearest_name,
};

use super::{SolveError, same_name};

pub(crate) const KINDS: [MeasureKind; 8] = [
    Throughput,
    QueueLength,
    ResponseTime,
    WaitingTime,
    ResidenceTime,
    Utilization,
    DropRate,
    ServiceTime,
];

/// Each measure with its station's name, if the text is well formed.
fn parse(text: &str) -> Option<Vec<(MeasureKind, Option<&str>)>> {
    let terms = text.split('+').map(|term| {
        let (name, station) =
            term.split_once('@').map_or((term, None), |(name, at)| (name, Some(at.trim())));
        let kind = KINDS.into_iter().find(|kind| same_name(kind.name(), name.trim()))?;
        // A comma would end the option when the solver is written out and read back.
        station
            .is_none_or(|name| !name.is_empty() && !name.contains(','))
            .then_some((kind, station))
    });
    terms.collect()
}

/// The text in its one spelling, if it is well formed.
pub(crate) fn canonical(text: &str) -> Option<String> {
    let terms = parse(text)?.into_iter().map(|(kind, station)| match station {
        Some(station) => format!("{kind}@{station}"),
        None => kind.to_string(),
    });
    Some(terms.collect::<Vec<_>>().join("+"))
}

/// Each measure with its station's index.
pub(crate) fn resolve(
    text: &str,
    model: &Model,
) -> Result<Vec<(MeasureKind, Option<usize>)>, SolveError> {
    let names = || (0..).map_while(|station| model.station_name(station));
    let find = |name: &str| {
        names().position(|known| known == name).ok_or_else(|| {
            let hint = nearest_name(name, names()).map(|near| format!("; did you mean `{near}`?"));
            let hint = hint.unwrap_or_default();
            SolveError::unsupported(format!("`measures` names `{name}`, which is no station{hint}"))
        })
    };
    let terms = parse(text).expect("the option was checked when it was set");
    terms.into_iter().map(|(kind, station)| Ok((kind, station.map(find).transpose()?))).collect()
}
