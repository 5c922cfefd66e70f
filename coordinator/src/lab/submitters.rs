//! Who has submitted under one name. The lab has no accounts, so each client says who it is.

use std::{
    path::Path,
    time::{SystemTime, UNIX_EPOCH},
};

use qnlab_proto::v1;
use serde::{Deserialize, Serialize};

use crate::experiment::Sources;

const MOST_REMEMBERED: usize = 8;

/// The latest submission of each who has made one, the last being in force.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Submitters(Vec<Submission>);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Submission {
    submitter: String,
    unix_time_s: u64,
    version: String,
}

impl Submitters {
    /// These, after one more submission.
    pub fn with(&self, submitter: String, sources: &Sources) -> Self {
        let others = self.0.iter().filter(|earlier| earlier.submitter != submitter);
        let mut all: Vec<_> = others.cloned().collect();
        let unix_time_s = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |it| it.as_secs());
        all.push(Submission { submitter, unix_time_s, version: version_of(sources) });
        Self(all.split_off(all.len().saturating_sub(MOST_REMEMBERED)))
    }

    /// Whose version is in force, and whose it has just taken the place of, if that was another's.
    pub fn takeover_from(&self, before: &Self) -> Option<(String, String)> {
        let (new, old) = (self.0.last()?, before.0.last()?);
        let name = |it: &Submission| name_of(&it.submitter).to_owned();
        (new.submitter != old.submitter && new.version != old.version)
            .then(|| (name(new), name(old)))
    }

    /// Whether these files are those of the latest submission, and not of the one `before`.
    pub fn has_taken_over(&self, before: &Self, sources: &Sources) -> bool {
        let version = version_of(sources);
        let is_of = |all: &Self| all.0.last().is_some_and(|latest| latest.version == version);
        is_of(self) && !is_of(before)
    }

    /// The latest first.
    pub fn to_wire(&self) -> Vec<v1::Submission> {
        let wire = |Submission { submitter, unix_time_s, version }| v1::Submission {
            submitter,
            unix_time_s,
            version,
        };
        self.0.iter().rev().cloned().map(wire).collect()
    }
}

/// A submitter as a person should read it. Clients of the first release do not say who they are.
pub fn name_of(submitter: &str) -> &str {
    if submitter.is_empty() { "an unnamed client" } else { submitter }
}

/// Stands for the contents of an experiment's files.
pub fn version_of(sources: &Sources) -> String {
    let mut hasher = blake3::Hasher::new();
    let models = sources.models.iter().flat_map(|(path, file)| [path.as_bytes(), file]);
    for bytes in [&sources.bytes[..]].into_iter().chain(models) {
        hasher.update(&(bytes.len() as u64).to_le_bytes()).update(bytes);
    }
    hasher.finalize().to_hex()[..16].into()
}

/// `USER@HOST:FOLDER` for an experiment file here. The folder tells apart people who share an account.
pub fn submitter_of(file: Option<&Path>) -> String {
    let named = ["USER", "LOGNAME"].into_iter().find_map(|name| std::env::var(name).ok());
    let user = named.unwrap_or_else(|| format!("uid{}", rustix::process::getuid().as_raw()));
    let folder = file
        .and_then(|file| file.canonicalize().ok()?.parent().map(|it| format!(":{}", it.display())));
    format!("{user}@{}{}", gethostname::gethostname().display(), folder.unwrap_or_default())
}
