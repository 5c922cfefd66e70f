//! Users' programs.

use qnlab_solvers::{Definition, Launch, Program};

use crate::{WireError, v1};

impl From<&Program> for v1::Program {
    fn from(program: &Program) -> Self {
        let (python, command) = match &program.launch {
            Launch::Python { file, function } => (format!("{file}:{function}"), Vec::new()),
            Launch::Command(words) => (String::new(), words.clone()),
            _ => Default::default(),
        };
        Self {
            digest: program.digest().into(),
            name: program.name.clone(),
            python,
            command,
            files: program.files.clone().into_iter().collect(),
            accepts: program.accepts.iter().cloned().collect(),
            format: program.format.clone(),
            exact: program.exact,
        }
    }
}

/// Gives only programs whose files stay within their folder.
impl TryFrom<v1::Program> for Program {
    type Error = WireError;

    fn try_from(wire: v1::Program) -> Result<Self, WireError> {
        let launch = Launch::python(&wire.python).unwrap_or(Launch::Command(wire.command));
        let mut definition = Definition::new(wire.name, launch);
        definition.files.extend(wire.files);
        definition.accepts.extend(wire.accepts);
        (definition.format, definition.exact) = (wire.format, wire.exact);
        Ok(Self::new(definition)?)
    }
}
