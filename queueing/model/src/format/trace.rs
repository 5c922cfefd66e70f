//! Trace files: times with white space between them.

use std::{collections::HashMap, sync::Arc};

use super::ModelFile;
use crate::{InputError, Model, input::Text, routed::Distribution};

impl ModelFile {
    /// Fills in the traces of the model in the file called `name`.
    ///
    /// `read` gives the bytes at a path relative to the model's folder. Where it fails, it is asked
    /// for the bare file name, since a model from another machine holds that machine's paths.
    pub fn load_traces(
        &mut self,
        name: &str,
        mut read: impl FnMut(&str) -> Result<Vec<u8>, InputError>,
    ) -> Result<(), InputError> {
        let Model::Routed(network) = &mut self.model else { return Ok(()) };
        let mut loaded: HashMap<String, Arc<[f64]>> = HashMap::new();
        let mut total = 0;
        for time in network.nodes.iter_mut().flat_map(|node| node.times_mut()).flatten() {
            let Distribution::Trace { file, times } = time else { continue };
            if !times.is_empty() {
                continue;
            }
            if !loaded.contains_key(file) {
                let path = file.replace('\\', "/");
                let bytes = read(&path).or_else(|error| {
                    let bare = path.rsplit_once('/').and_then(|(_, bare)| read(bare).ok());
                    let bare =
                        bare.ok_or_else(|| InputError::in_file(name, format!("trace {error}")))?;
                    self.warnings.push(format!(
                        "{name}: the trace `{file}` was read from the model's own folder instead"
                    ));
                    Ok(bare)
                })?;
                loaded.insert(file.clone(), parse(&Text::decode(file, &bytes)?)?);
            }
            *times = loaded[file].clone();
            total += times.len();
            if total > crate::validate::MAX_ENTRIES {
                return Err(InputError::in_file(name, crate::validate::TOO_MANY_ENTRIES));
            }
        }
        self.model.validate().map_err(|error| InputError::in_file(name, error))
    }
}

impl Model {
    /// Forgets which files its traces came from, so that its text holds their times and can stand anywhere.
    pub fn embed_traces(&mut self) {
        let Self::Routed(network) = self else { return };
        for time in network.nodes.iter_mut().flat_map(|node| node.times_mut()).flatten() {
            if let Distribution::Trace { file, .. } = time {
                file.clear();
            }
        }
    }
}

fn parse(text: &Text) -> Result<Arc<[f64]>, InputError> {
    let mut times = Vec::new();
    for (line, content) in text.lines() {
        for word in content.split('#').next().unwrap_or_default().split_whitespace() {
            let time = word.parse().ok().filter(|time| (0.0..f64::INFINITY).contains(time));
            times.push(time.ok_or_else(|| {
                let word: String = word.chars().take(40).collect();
                let cause = format!("expected a finite time that is not negative, found `{word}`");
                InputError::at(&text.file, line, "", cause)
            })?);
        }
    }
    if times.is_empty() {
        return Err(InputError::in_file(&text.file, "the trace has no times"));
    }
    Ok(times.into())
}
