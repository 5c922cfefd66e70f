//! A program with options.

use std::{fmt, sync::Arc};

use serde_json::{Map, Value};

use super::definition::Program;

/// A program and the options that it is given. They are the program's own, so any name will do.
#[derive(Clone, Debug)]
pub struct ProgramCall {
    program: Arc<Program>,
    /// In the order written.
    options: Vec<(String, Value)>,
}

impl ProgramCall {
    /// With no options.
    pub fn new(program: Arc<Program>) -> Self {
        Self { program, options: Vec::new() }
    }

    /// With the options of [`options_json`](Self::options_json), if that is what the text is.
    pub fn with_json(program: Arc<Program>, options: &str) -> Option<Self> {
        let options: Map<_, _> = serde_json::from_str(options).ok()?;
        Some(Self { program, options: options.into_iter().collect() })
    }

    /// What is called.
    pub fn program(&self) -> &Arc<Program> {
        &self.program
    }

    /// The options as a JSON object, whatever the order in which they were set.
    pub fn options_json(&self) -> String {
        self.options().to_string()
    }

    /// The threads that an option called `threads` asks for, which are then kept free for it.
    pub fn threads(&self) -> Option<usize> {
        let (_, value) = self.options.iter().find(|(name, _)| name == "threads")?;
        value.as_u64().filter(|threads| (1..=1024).contains(threads)).map(|it| it as usize)
    }

    pub(super) fn options(&self) -> Value {
        let mut sorted = self.options.clone();
        sorted.sort_by(|a, b| a.0.cmp(&b.0));
        Value::Object(sorted.into_iter().collect())
    }

    /// The value is a number, a flag or a quoted string if it reads as one, and otherwise a string.
    pub(crate) fn set(&mut self, name: &str, text: &str) -> Result<(), &'static str> {
        if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c)) {
            return Err("may have only letters, digits, `-`, `_` and `.` in its name");
        }
        if self.options.iter().any(|(set, _)| set == name) {
            return Err("is set twice");
        }
        self.options.push((name.into(), value_of(text)));
        Ok(())
    }

    pub(crate) fn without(&self, option: &str) -> Self {
        let mut call = self.clone();
        call.options.retain(|(name, _)| name != option);
        call
    }

    /// Equal for calls that give the same answers.
    pub(crate) fn identity(&self) -> String {
        format!("{}#{}{}", self.program.name, self.program.digest(), self.options_json())
    }
}

fn value_of(text: &str) -> Value {
    let is_scalar = |value: &Value| value.is_number() || value.is_boolean() || value.is_string();
    // JSON has neither `+1` nor `.5`.
    let number = || {
        text.parse::<i64>().ok().map(Value::from).or_else(|| {
            text.parse::<f64>().ok().filter(|number| number.is_finite()).map(Value::from)
        })
    };
    serde_json::from_str(text).ok().filter(is_scalar).or_else(number).unwrap_or_else(|| text.into())
}

impl fmt::Display for ProgramCall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.program.name)?;
        for (index, (name, value)) in self.options.iter().enumerate() {
            write!(f, "{}{name}=", if index == 0 { ':' } else { ',' })?;
            let is_bare = |text: &str| {
                value_of(text) == *value && !text.contains(|c: char| c == ',' || c.is_control())
            };
            match value.as_str().filter(|text| is_bare(text)) {
                Some(text) => f.write_str(text)?,
                None => value.fmt(f)?,
            }
        }
        Ok(())
    }
}
