//! One model, as a program is asked about it.

use std::path::{Path, PathBuf};

use qnlab_model::{Class, Load, MeasureKind, Model, Network, Solution};
use serde_json::Map;

use super::{
    arrays::Arrays,
    as_file::AsFile,
    call::ProgramCall,
    reply::{Fields, Reply, mistake},
};
use crate::{
    contract::{Scope, SolveError, checked},
    reduce::Form,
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
    shown: Shown,
}

enum Shown {
    Arrays(Arrays),
    File(AsFile),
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
        let (shown, file) = if let Some(format) = &program.format {
            let path = folder.join(format!("model.{format}"));
            request.insert("file".into(), path.to_string_lossy().into());
            request.insert("format".into(), format.as_str().into());
            let (text, as_file) = AsFile::write(model, format)?;
            (Shown::File(as_file), Some((path, text)))
        } else {
            let arrays = Arrays::of(form.model(), &program.accepts)?;
            arrays.describe(network_of(&form), &program.accepts, &mut request);
            (Shown::Arrays(arrays), None)
        };
        request.insert("protocol".into(), PROTOCOL.into());
        request.insert("options".into(), self.options());
        request.insert("seed".into(), seed.into());
        let line = serde_json::Value::Object(request).to_string() + "\n";
        Ok(Question { line, file, call: self, form, shown })
    }
}

fn network_of<'a>(form: &'a Form) -> &'a Network {
    form.model().as_network().expect("only a plain network has arrays")
}

impl Question<'_> {
    /// What a line that [`reply_in`](super::reply_in) has found means. Any fault in it is `failed`.
    pub fn read(&self, reply: &str) -> Reply {
        Reply::read(reply, |fields| {
            let mut solution = match &self.shown {
                Shown::Arrays(arrays) => self.in_arrays(fields, arrays)?,
                Shown::File(file) => file.solution(self.form.model(), fields)?,
            };
            solution.exact = self.call.program().exact;
            solution.solved_by = self.call.program().name.clone().into();
            solution.iterations = fields.iterations()?;
            let notes = [fields.text("note")?, fields.text("message")?, &solution.note]
                .into_iter()
                .filter(|it| !it.is_empty());
            solution.note = notes.collect::<Vec<_>>().join("; ");
            checked(self.form.lift(solution))
        })
    }

    fn in_arrays(&self, fields: &Fields, arrays: &Arrays) -> Result<Solution, SolveError> {
        let (network, classes) = (network_of(&self.form), arrays.classes.len());
        let throughput = fields.per_class("throughput", classes)?;
        let queue_length = fields.per_cell("queue_length", arrays.stations.len(), classes)?;
        if let Some(class) = throughput.iter().position(|&it| it == 0.0) {
            return Err(mistake(format!(
                "`throughput[{class}]` is 0, but the class has customers"
            )));
        }
        let mut solution = arrays.solution(network, &throughput, &queue_length);
        solution.note = miscount(self.form.model(), &solution).unwrap_or_default();
        Ok(solution)
    }
}

/// Queue lengths by class and then station have the right shape in a square model, but lose customers.
fn miscount(model: &Model, solution: &Solution) -> Option<String> {
    let is_off = |found: f64, right: f64| right > 0.0 && (found - right).abs() > MISCOUNT * right;
    let mut classes = model.as_network()?.classes.iter().zip(&solution.throughput).enumerate();
    classes.find_map(|(r, (Class { name, load, think, .. }, &throughput))| match *load {
        Load::Open(ref rate) => is_off(throughput, rate.value()).then(|| format!("the throughput of `{name}` is {throughput}, but its arrival rate is {rate}")),
        Load::Closed(population) => {
            let present = solution.measure(model, MeasureKind::QueueLength, None, Some(r))?;
            let counted = present + throughput * think.value();
            is_off(counted, population as f64).then(|| format!(
                "the answer accounts for {counted:.3} of the {population} customers of `{name}`; check `throughput`, and that `queue_length` is by station, then class"
            ))
        }
    })
}
