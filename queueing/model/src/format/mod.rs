//! Model files, with one module for each format.

mod convert;
mod detect;
mod jmva;
mod jsim;
mod lqn;
mod lqnx;
mod qn;
mod qn_writer;
mod routed_toml;
#[cfg(test)]
mod tests;
mod toml;
mod toml_writer;
mod trace;

use std::{collections::HashSet, path::Path};

pub use convert::{ConvertError, Converted};

use crate::{
    InputError, Model, Setting, SweepKey,
    input::{Text, read_bytes, xml::undo_declared_encoding},
};

/// What a model file holds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ModelFile {
    /// The model, which is valid once its traces are loaded.
    pub model: Model,
    /// What the user should know about how the file was read. Each names the file.
    pub warnings: Vec<String>,
    /// The settings of each case of a sweep that the file stores; empty if it stores none.
    pub stored_sweep: Vec<Vec<Setting>>,
}

impl ModelFile {
    /// Reads a file in the format that its extension or its content shows, and the traces that it names.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        let name = path.display().to_string();
        let mut file = Self::parse(&name, &read_bytes(path)?)?;
        let folder = path.parent().unwrap_or(path);
        file.load_traces(&name, |trace| read_bytes(&folder.join(trace)))?;
        Ok(file)
    }

    /// Reads the bytes of a file called `name`, in the format that its extension or its content
    /// shows. Its traces are left for [`load_traces`](Self::load_traces).
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self, InputError> {
        let read = detect::reader(name)?;
        let text = Text::decode(name, &undo_declared_encoding(name, bytes)?)?;
        let mut file = read(&text)?;
        if let Model::Layered(network) = &mut file.model {
            network.tell_processors_from_tasks();
            network.check().map_err(|cause| InputError::in_file(name, cause))?;
        }
        file.warnings.extend(text.warning());
        Ok(file)
    }

    /// The cases of the stored sweep that remain when these keys are set: a variable that is set loses
    /// its list. There is always a case, if only one with no settings.
    pub fn cases_beside(&self, keys: &[&SweepKey]) -> Vec<Vec<Setting>> {
        let stays = |set: &&Setting| {
            !(matches!(set.key, SweepKey::Variable(_)) && keys.contains(&&set.key))
        };
        let Some(first) = self.stored_sweep.first() else { return vec![Vec::new()] };
        if first.iter().all(|set| stays(&set)) {
            return self.stored_sweep.clone();
        }
        let mut seen = HashSet::new();
        (self.stored_sweep.iter())
            .map(|case| case.iter().filter(stays).cloned().collect::<Vec<_>>())
            .filter(|case| seen.insert(case.iter().map(Setting::to_string).collect::<Vec<_>>()))
            .collect()
    }

    fn plain(model: Model) -> Self {
        Self { model, warnings: Vec::new(), stored_sweep: Vec::new() }
    }
}
