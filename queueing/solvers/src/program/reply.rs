//! A program's line of JSON. Nothing in it is trusted, and each complaint says what to mend.

use std::{collections::HashMap, time::Duration};

use qnlab_model::{Measure, MeasureKind, Solution, input::suggest};
use serde_json::{Map, Value};

use crate::contract::{SolveError, Status, measure_list::KINDS};

/// A line with any of these is meant as a reply.
const MARKS: [&str; 4] = ["throughput", "queue_length", "measures", "status"];
/// Text from a program goes into a cell of the results.
const MAX_TEXT_CHARS: usize = 1000;

/// What a program has said of one model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reply {
    /// The answer, or why there is none.
    pub result: Result<Solution, SolveError>,
    /// The time that it took by its own clock, if it says.
    pub wall: Option<Duration>,
    /// Likewise its processor time.
    pub cpu: Option<Duration>,
}

/// The reply in a line of a program's output, after whatever was printed before it. Other lines have none.
pub fn reply_in(line: &str) -> Option<&str> {
    let opens = |(at, _): &(usize, &str)| line[at + 1..].trim_start().starts_with('"');
    let object = &line[line.match_indices('{').find(opens)?.0..];
    let has_key = |key: &&str| {
        let quoted = format!("\"{key}\"");
        object.split(&quoted).skip(1).any(|rest| rest.trim_start().starts_with(':'))
    };
    MARKS.iter().any(has_key).then_some(object)
}

pub(super) fn mistake(cause: String) -> SolveError {
    SolveError::new(Status::Failed, format!("in the program's reply, {cause}"))
}

impl Reply {
    pub(super) fn read(
        line: &str,
        answer: impl FnOnce(&Fields) -> Result<Solution, SolveError>,
    ) -> Self {
        let read = || {
            let fields = Fields::parse(line)?;
            let (wall, cpu) = (fields.time("seconds")?, fields.time("cpu_seconds")?);
            Ok(Self { result: fields.result(answer), wall, cpu })
        };
        read().unwrap_or_else(|error| Self { result: Err(error), wall: None, cpu: None })
    }
}

/// The keys of a reply. One whose value is null is absent.
pub(super) struct Fields(Map<String, Value>);

impl Fields {
    fn parse(line: &str) -> Result<Self, SolveError> {
        let mut fields: Map<_, _> = serde_json::from_str(line).or_else(|error| {
            // Python and C print these, though JSON has no word for them.
            let words = ["-Infinity", "Infinity", "-nan", "-inf", "NaN", "nan", "Inf", "inf"];
            let nulled =
                words.iter().fold(line.to_owned(), |line, word| line.replace(word, "null"));
            serde_json::from_str(&nulled).map_err(|_| {
                mistake(format!("the JSON is broken ({error}): {}", shortened(line, 200)))
            })
        })?;
        fields.retain(|key, value| !value.is_null() || MARKS[..2].contains(&key.as_str()));
        Ok(Self(fields))
    }

    fn result(
        &self,
        answer: impl FnOnce(&Self) -> Result<Solution, SolveError>,
    ) -> Result<Solution, SolveError> {
        let allowed = [
            Status::Ok,
            Status::Unsupported,
            Status::NotConverged,
            Status::Unstable,
            Status::Failed,
        ];
        let status = match self.text("status")? {
            "" => Status::Ok,
            word => *allowed.iter().find(|status| status.name() == word).ok_or_else(|| {
                mistake(format!(
                    "`status` is `{word}`; {}",
                    suggest(word, allowed.map(Status::name))
                ))
            })?,
        };
        if status == Status::Ok {
            return answer(self);
        }
        let message = Some(self.text("message")?)
            .filter(|it| !it.is_empty())
            .unwrap_or("the program gave no reason");
        let mut error = SolveError::new(status, message);
        if status == Status::NotConverged {
            error.estimates = answer(self).ok().map(|mut estimates| {
                estimates.exact = false;
                Box::new(estimates)
            });
        }
        Err(error)
    }

    /// Empty if it is absent.
    pub fn text(&self, key: &str) -> Result<&str, SolveError> {
        match self.0.get(key) {
            None => Ok(""),
            Some(Value::String(text)) => Ok(shortened(text, MAX_TEXT_CHARS)),
            Some(other) => Err(expected(key, "a string", other)),
        }
    }

    pub fn iterations(&self) -> Result<Option<u64>, SolveError> {
        let count = |value: &Value| {
            let whole = value.as_f64().filter(|it| it.fract() == 0.0 && (0.0..1e19).contains(it));
            whole.map(|it| it as u64).ok_or_else(|| expected("iterations", "a whole number", value))
        };
        self.0.get("iterations").map(count).transpose()
    }

    fn time(&self, key: &str) -> Result<Option<Duration>, SolveError> {
        let time = |value: &Value| {
            let time = value.as_f64().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
            time.ok_or_else(|| expected(key, "a number of seconds", value))
        };
        self.0.get(key).map(time).transpose()
    }

    fn required(&self, key: &str) -> Result<&Value, SolveError> {
        self.0.get(key).ok_or_else(|| {
            // The loop around a Python function adds these.
            let own = self
                .0
                .keys()
                .filter(|key| !["status", "seconds", "cpu_seconds"].contains(&key.as_str()));
            let keys: Vec<_> = own.take(10).map(|key| shortened(key, 40)).collect();
            let others = if keys.is_empty() {
                String::new()
            } else {
                format!(", but only `{}`", keys.join("`, `"))
            };
            mistake(format!("there is no `{key}`{others}"))
        })
    }

    pub fn per_class(&self, key: &str, classes: usize) -> Result<Vec<f64>, SolveError> {
        numbers(self.required(key)?, classes, &|| key.into())
    }

    /// Station by station.
    pub fn per_cell(
        &self,
        key: &str,
        stations: usize,
        classes: usize,
    ) -> Result<Vec<f64>, SolveError> {
        let rows = items(self.required(key)?);
        // Octave and MATLAB write a matrix of one row as a flat list.
        if stations == 1 && !rows.iter().any(Value::is_array) {
            return self.per_class(key, classes);
        }
        if rows.len() != stations {
            return Err(mistake(format!(
                "`{key}` has length {}, and must be a list for each of the {stations} stations, with a number for each of the {classes} classes",
                rows.len()
            )));
        }
        let rows = rows
            .iter()
            .enumerate()
            .map(|(k, row)| numbers(row, classes, &|| format!("{key}[{k}]")));
        Ok(rows.collect::<Result<Vec<_>, _>>()?.concat())
    }

    /// Its `measures`, whose stations and classes have these names.
    pub fn measures(
        &self,
        stations: &[String],
        classes: &[String],
    ) -> Result<Vec<Measure>, SolveError> {
        let (stations, classes) = (Names::of("station", stations), Names::of("class", classes));
        let kinds = KINDS.into_iter().chain([MeasureKind::QueueLengthVariance, MeasureKind::LogG]);
        let mut places = HashMap::new();
        let read = |(index, item): (usize, &Value)| {
            let place = |key: &str| format!("measures[{index}].{key}");
            let name = item["measure"]
                .as_str()
                .ok_or_else(|| expected(&place("measure"), "a name", &item["measure"]))?;
            let kind = kinds.clone().find(|kind| kind.name() == name).ok_or_else(|| {
                let hint = suggest(name, kinds.clone().map(MeasureKind::name));
                mistake(format!("`{}` is `{}`; {hint}", place("measure"), shortened(name, 40)))
            })?;
            let value = match item["value"].as_f64() {
                Some(value) if kind == MeasureKind::LogG => value,
                _ => number(&item["value"], || place("value"))?,
            };
            let (station, class) = (stations.find(item, &place)?, classes.find(item, &place)?);
            let mut measure = Measure::new(kind, station, class, value);
            if !item["half_width"].is_null() {
                measure.half_width = Some(number(&item["half_width"], || place("half_width"))?);
            }
            match places.insert((kind, station, class), index) {
                Some(first) => {
                    Err(mistake(format!("`measures[{index}]` repeats `measures[{first}]`")))
                }
                None => Ok(measure),
            }
        };
        items(self.required("measures")?).iter().enumerate().map(read).collect()
    }
}

/// The index of each station or class.
struct Names<'a> {
    key: &'static str,
    names: Vec<&'a str>,
    indices: HashMap<&'a str, Option<usize>>,
}

impl<'a> Names<'a> {
    fn of(key: &'static str, names: &'a [String]) -> Self {
        let (names, mut indices) =
            (Vec::from_iter(names.iter().map(String::as_str)), HashMap::new());
        for (index, &name) in names.iter().enumerate() {
            // A task and a processor may share a name, which then names neither.
            indices.entry(name).and_modify(|known| *known = None).or_insert(Some(index));
        }
        Self { key, names, indices }
    }

    fn find(
        &self,
        item: &Value,
        place: &dyn Fn(&str) -> String,
    ) -> Result<Option<usize>, SolveError> {
        let name = match &item[self.key] {
            Value::Null => return Ok(None),
            Value::String(name) if name.is_empty() => return Ok(None),
            Value::String(name) => shortened(name, MAX_TEXT_CHARS),
            other => return Err(expected(&place(self.key), "a name", other)),
        };
        let fault = match self.indices.get(name) {
            Some(&Some(index)) => return Ok(Some(index)),
            Some(None) => "which two of the file's stations are called".into(),
            None => format!("which the file lacks; {}", suggest(name, self.names.iter().copied())),
        };
        Err(mistake(format!("`{}` is `{name}`, {fault}", place(self.key))))
    }
}

/// Octave and MATLAB write a list of one as its item.
fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

fn numbers(
    value: &Value,
    classes: usize,
    place: &dyn Fn() -> String,
) -> Result<Vec<f64>, SolveError> {
    let items = items(value);
    if items.len() != classes {
        let (place, length) = (place(), items.len());
        return Err(mistake(format!(
            "`{place}` has length {length}, and must have a number for each of the {classes} classes"
        )));
    }
    items.iter().enumerate().map(|(r, item)| number(item, || format!("{}[{r}]", place()))).collect()
}

fn number(value: &Value, place: impl Fn() -> String) -> Result<f64, SolveError> {
    match value.as_f64() {
        // The sum turns −0 into 0.
        Some(number) if number >= 0.0 => Ok(number + 0.0),
        Some(number) => Err(mistake(format!("`{}` is negative ({number:e})", place()))),
        None if value.is_null() => {
            Err(mistake(format!("`{}` is NaN, infinite or missing", place())))
        }
        None => Err(expected(&place(), "a number", value)),
    }
}

fn expected(place: &str, wanted: &str, found: &Value) -> SolveError {
    mistake(format!("`{place}` must be {wanted}, not {}", shortened(&found.to_string(), 60)))
}

fn shortened(text: &str, most_chars: usize) -> &str {
    text.char_indices().nth(most_chars).map_or(text, |(at, _)| &text[..at])
}
