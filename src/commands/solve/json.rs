//! `--format json`: an array with an object for each case and solver. An absent value is null.

use std::{
    collections::BTreeMap,
    io::{self, Write},
};

use qnlab_solvers::Fractions;
use serde::Serialize;

use super::{Answer, CaseName, Outcome, Printer};

pub struct JsonPrinter<W> {
    output: W,
    separator: &'static str,
}

#[derive(Serialize)]
pub struct Record<'a> {
    case: CaseName,
    settings: BTreeMap<String, f64>,
    solver: &'a str,
    status: &'static str,
    /// The solver's note, or why it has no answer.
    message: Option<&'a str>,
    solved_by: Option<&'a str>,
    exact: Option<bool>,
    iterations: Option<u64>,
    wall_s: f64,
    measures: Vec<MeasureRecord<'a>>,
}

#[derive(Serialize)]
struct MeasureRecord<'a> {
    measure: String,
    station: Option<&'a str>,
    class: Option<&'a str>,
    /// A number, or the text of a fraction.
    value: serde_json::Value,
    half_width: Option<f64>,
}

impl<'a> Record<'a> {
    pub fn of(outcome: &'a Outcome) -> Self {
        let (model, answer) = (outcome.model, outcome.result.as_ref().ok());
        let message = match &outcome.result {
            Ok(answer) => answer.note(),
            Err(error) => error.message.as_str(),
        };
        let record = |measure, station: Option<usize>, class: Option<usize>, value, half_width| {
            MeasureRecord {
                measure,
                station: station.and_then(|station| model.station_name(station)),
                class: class.and_then(|class| model.class_name(class)),
                value,
                half_width,
            }
        };
        let measures = match answer {
            Some(Answer::Doubles(solution)) => (solution.measures(model).iter())
                .map(|it| {
                    record(
                        it.kind.to_string(),
                        it.station,
                        it.class,
                        it.value.into(),
                        it.half_width,
                    )
                })
                .collect(),
            Some(Answer::Fractions(Fractions { values: fractions, .. })) => (fractions.iter())
                .map(|it| {
                    record(it.measure.into(), it.station, it.class, it.value.as_str().into(), None)
                })
                .collect(),
            None => Vec::new(),
        };
        let settings = outcome.settings.iter().map(|set| (set.key.to_string(), set.value.value()));
        Self {
            case: outcome.case,
            settings: settings.collect(),
            solver: &outcome.solver,
            status: outcome.status.name(),
            message: Some(message).filter(|message| !message.is_empty()),
            solved_by: answer.map(Answer::solved_by),
            exact: answer.map(Answer::is_exact),
            iterations: answer.and_then(Answer::iterations),
            wall_s: outcome.time.as_secs_f64(),
            measures,
        }
    }
}

impl<W: Write> JsonPrinter<W> {
    pub fn new(mut output: W) -> io::Result<Self> {
        write!(output, "[")?;
        Ok(Self { output, separator: "" })
    }
}

impl<W: Write> Printer for JsonPrinter<W> {
    fn print(&mut self, outcome: &Outcome) -> io::Result<()> {
        writeln!(self.output, "{}", std::mem::replace(&mut self.separator, ","))?;
        serde_json::to_writer_pretty(&mut self.output, &Record::of(outcome))?;
        self.output.flush()
    }

    fn finish(&mut self) -> io::Result<()> {
        writeln!(self.output, "\n]")?;
        self.output.flush()
    }
}
