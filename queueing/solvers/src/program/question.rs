//! One model, as a program is asked about it.

use std::path::{Path, PathBuf};

use qnlab_model::{MeasureKind, Model, ModelFile, Network, Solution};
use serde_json::Map;

use super::{
    arrays::Arrays,
    call::ProgramCall,
    reply::{Fields, Reply, mistake},
};
use crate::{
    contract::{Scope, SolveError, checked},
    reduce::{Form, closed},
};

const PROTOCOL: u32 = 1;

/// A class whose customers are further than this from its population gets a note.
const MISCOUNT: f64 = 0.01;

/// A request, and the way from its reply back to the model.
pub struct Question<'a> {
    /// One JSON object and a line break.
    pub line: String,
    /// The file that the request names, and the text to put in it first.
    pub file: Option<(PathBuf, String)>,
    call: &'a ProgramCall,
    form: Form<'a>,
    /// None if the model is given as a file.
    arrays: Option<Arrays>,
}

impl ProgramCall {
    /// What to ask the program about a valid model, or why it is not to be asked. A model's file goes in
    /// `folder`.
    pub fn ask<'a>(
        &'a self,
        model: &'a Model,
        seed: u64,
        folder: &Path,
    ) -> Result<Question<'a>, SolveError> {
        let program = self.program();
        let scope = if program.format.is_some() { Scope::AsWritten } else { Scope::Plain };
        let (form, mut request) = (Form::of(model, scope)?, Map::new());
        let (mut arrays, mut file) = (None, None);
        if let Some(format) = &program.format {
            let path = folder.join(format!("model.{format}"));
            request.insert("file".into(), path.to_string_lossy().into());
            request.insert("format".into(), format.as_str().into());
            file = Some((path, text_of(model, format)?));
        } else {
            let arrays = arrays.insert(Arrays::of(form.model(), &program.accepts)?);
            arrays.describe(network_of(&form), &program.accepts, &mut request);
        }
        request.insert("protocol".into(), PROTOCOL.into());
        request.insert("options".into(), self.options());
        request.insert("seed".into(), seed.into());
        let line = serde_json::Value::Object(request).to_string() + "\n";
        Ok(Question { line, file, call: self, form, arrays })
    }
}

fn network_of<'a>(form: &'a Form) -> &'a Network {
    form.model().as_network().expect("only a plain network has arrays")
}

fn text_of(model: &Model, format: &str) -> Result<String, SolveError> {
    let converted = match format {
        "jmva" => model.to_jmva(),
        "qn" => model.to_qn(),
        "lqn" => model.to_lqn(),
        _ if model.as_layered().is_some() => {
            return Err(SolveError::unsupported("a layered model has no TOML form"));
        }
        _ => return Ok(model.to_toml()),
    };
    converted.map(|it| it.text).map_err(|error| SolveError::unsupported(error.to_string()))
}

impl Question<'_> {
    /// What a line that [`reply_in`](super::reply_in) has found means. Any fault in it is `failed`.
    pub fn read(&self, reply: &str) -> Reply {
        Reply::read(reply, |fields| {
            let mut solution = match &self.arrays {
                Some(arrays) => self.in_arrays(fields, arrays)?,
                None => self.by_name(fields)?,
            };
            solution.solved_by = self.call.program().name.clone().into();
            solution.iterations = fields.iterations()?;
            let notes =
                [fields.text("note")?, &solution.note].into_iter().filter(|it| !it.is_empty());
            solution.note = notes.collect::<Vec<_>>().join("; ");
            checked(self.form.lift(solution))
        })
    }

    fn in_arrays(&self, fields: &Fields, arrays: &Arrays) -> Result<Solution, SolveError> {
        let (network, classes) = (network_of(&self.form), arrays.classes.len());
        let throughput = fields.per_class("throughput", classes)?;
        let queue_length = fields.per_cell("queue_length", arrays.stations.len(), classes)?;
        let mut solution = arrays.solution(network, &throughput, &queue_length);
        // No reply has the time in such a line, which is therefore estimated.
        let has_lines = network.stations.iter().any(|at| at.has_speeds_and_a_line());
        if has_lines {
            closed::estimate_waits(network, &mut solution);
        }
        solution.exact = self.call.program().exact && !has_lines;
        solution.note = miscount(self.form.model(), &solution).unwrap_or_default();
        Ok(solution)
    }

    fn by_name(&self, fields: &Fields) -> Result<Solution, SolveError> {
        let (model, mut solution) = (self.form.model(), Solution::default());
        let respelled = self.respelled();
        solution.extra = fields.measures(respelled.as_ref().unwrap_or(model))?;
        if solution.extra.is_empty() {
            return Err(mistake("`measures` is empty".into()));
        }
        if let Some(network) = model.as_network() {
            fill_lists(network, model, &mut solution);
        }
        solution.exact = self.call.program().exact;
        Ok(solution)
    }

    /// A `.lqn` file may spell the names of the model's parts in its own way, but keeps their order.
    fn respelled(&self) -> Option<Model> {
        let (path, text) =
            self.file.as_ref().filter(|_| self.form.model().as_layered().is_some())?;
        Some(ModelFile::parse(&path.to_string_lossy(), text.as_bytes()).ok()?.model)
    }
}

/// Lets every other measure follow, if the named ones include each throughput and each queue length.
fn fill_lists(network: &Network, model: &Model, solution: &mut Solution) {
    let classes = || 0..network.classes.len();
    let lists = {
        let given = solution.indexed(model);
        let throughput = classes().map(|r| given(MeasureKind::Throughput, None, Some(r)));
        let cells = (0..network.stations.len()).flat_map(|k| classes().map(move |r| (k, r)));
        let queue_length = cells.map(|(k, r)| {
            let unvisited = network.stations[k].demand[r].is_zero().then_some(0.0);
            given(MeasureKind::QueueLength, Some(k), Some(r)).or(unvisited)
        });
        throughput.collect::<Option<_>>().zip(queue_length.collect::<Option<_>>())
    };
    if let Some(lists) = lists {
        (solution.throughput, solution.queue_length) = lists;
    }
}

/// Queue lengths by class and then station have the right shape in a square model, but lose customers.
fn miscount(model: &Model, solution: &Solution) -> Option<String> {
    model.as_network()?.classes.iter().enumerate().find_map(|(r, class)| {
        let population = class.population().filter(|&it| it > 0)? as f64;
        let present = solution.measure(model, MeasureKind::QueueLength, None, Some(r))?;
        let counted = present + solution.throughput[r] * class.think.value();
        ((counted - population).abs() > MISCOUNT * population).then(|| {
            format!(
                "the answer accounts for {counted:.3} of the {population} customers of `{}`; is `queue_length` by station, then class?",
                class.name
            )
        })
    })
}
