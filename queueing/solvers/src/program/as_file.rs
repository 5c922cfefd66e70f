//! A model as a file for a program that wraps another tool, and its named measures back.
//!
//! The program answers about the file. A `.qn` or `.jmva` file has the model's throughputs and queue lengths,
//! but may have other visits and more stations, and so other times. Only those two are then taken from it.

use std::iter;

use qnlab_model::{
    Measure,
    MeasureKind::{QueueLength, Throughput},
    Model, ModelFile, Network, Solution,
};

use super::reply::{Fields, mistake};
use crate::contract::SolveError;

pub(super) struct AsFile {
    /// The names in the file.
    stations: Vec<String>,
    classes: Vec<String>,
    /// The model's station for each of the file's but a last that holds the think times. None if the file
    /// holds the model as it is.
    origins: Option<Vec<usize>>,
}

impl AsFile {
    pub fn write(model: &Model, format: &str) -> Result<(String, Self), SolveError> {
        let refuse = |cause: &dyn ToString| SolveError::unsupported(cause.to_string());
        let converted = match format {
            "jmva" => model.to_jmva(),
            "qn" => model.to_qn(),
            "lqn" => model.to_lqn(),
            _ if model.as_layered().is_some() => {
                return Err(refuse(&"a layered model has no TOML form"));
            }
            _ => return Ok((model.to_toml(), Self::with_names_of(model))),
        };
        let text = converted.map_err(|error| refuse(&error))?.text;
        let read_back = ModelFile::parse(&format!("model.{format}"), text.as_bytes());
        let mut file = Self::with_names_of(&read_back.map_err(|error| refuse(&error))?.model);
        if let Some(Network { stations, .. }) = model.as_network() {
            let copies = |k: usize| if format == "jmva" { stations[k].copies as usize } else { 1 };
            file.origins =
                Some((0..stations.len()).flat_map(|k| iter::repeat_n(k, copies(k))).collect());
        }
        if format == "jmva" {
            let mut names =
                iter::successors(Some("Think".to_owned()), |name| Some(format!("{name}_")));
            let taken = Self::with_names_of(model).stations;
            file.stations.extend(names.find(|name| !taken.contains(name)));
        }
        Ok((text, file))
    }

    fn with_names_of(model: &Model) -> Self {
        Self {
            stations: (0..).map_while(|at| model.station_name(at)).map(Into::into).collect(),
            classes: (0..).map_while(|at| model.class_name(at)).map(Into::into).collect(),
            origins: None,
        }
    }

    pub fn solution(&self, model: &Model, fields: &Fields) -> Result<Solution, SolveError> {
        let mut solution = Solution::default();
        solution.extra = fields.measures(&self.stations, &self.classes)?;
        if solution.extra.is_empty() {
            return Err(mistake("`measures` is empty".into()));
        }
        if let Some(origins) = &self.origins {
            solution.extra = of_the_model(solution.extra, origins);
        }
        if solution.extra.is_empty() {
            return Err(mistake(
                "`measures` has no `throughput` of the system, and no `queue_length` of a station"
                    .into(),
            ));
        }
        if let Some(network) = model.as_network() {
            fill_lists(network, model, &mut solution);
        }
        Ok(solution)
    }
}

/// The system's throughputs, and each station's queue lengths as the mean of its copies'.
fn of_the_model(measures: Vec<Measure>, origins: &[usize]) -> Vec<Measure> {
    let (mut kept, mut queues) = (Vec::new(), Vec::new());
    for mut measure in measures {
        match (measure.kind, measure.station.map(|at| origins.get(at))) {
            (Throughput, None) => kept.push(measure),
            (QueueLength, Some(Some(&origin))) => {
                measure.station = Some(origin);
                queues.push(measure);
            }
            _ => {}
        }
    }
    queues.sort_by_key(|it| (it.station, it.class));
    for copies in queues.chunk_by(|a, b| (a.station, a.class) == (b.station, b.class)) {
        let (mut mean, count) = (copies[0], copies.len() as f64);
        mean.value = copies.iter().map(|it| it.value).sum::<f64>() / count;
        mean.half_width = copies.iter().map(|it| Some(it.half_width? / count)).sum();
        kept.push(mean);
    }
    kept
}

/// Lets every other measure follow, if the named ones include each throughput and each queue length.
fn fill_lists(network: &Network, model: &Model, solution: &mut Solution) {
    let classes = || 0..network.classes.len();
    let lists = {
        let given = solution.indexed(model);
        let throughput = classes().map(|r| given(Throughput, None, Some(r)));
        let cells = (0..network.stations.len()).flat_map(|k| classes().map(move |r| (k, r)));
        let queue_length = cells.map(|(k, r)| {
            let unvisited = network.stations[k].demand[r].is_zero().then_some(0.0);
            given(QueueLength, Some(k), Some(r)).or(unvisited)
        });
        throughput.collect::<Option<_>>().zip(queue_length.collect::<Option<_>>())
    };
    if let Some(lists) = lists {
        (solution.throughput, solution.queue_length) = lists;
    }
}
