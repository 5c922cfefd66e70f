//! Brings an experiment's rows from a coordinator to a results folder, for `submit` and `collect`.

use std::{
    fs,
    path::{Path, PathBuf},
};

use qnlab_coordinator::{
    MergeError, Merged, Prefer,
    lab::{Client, ClientError},
};
use qnlab_proto::v1::LabStatus;
use tempfile::TempDir;

use super::{
    merge::review,
    remote::{Remote, quoted_path},
};
use crate::{
    error::{CliError, tell},
    show::provenance,
};

/// A journal on its way to a results folder. It waits inside that folder, whose disk must hold it anyway.
pub struct Download<'a> {
    name: &'a str,
    out: PathBuf,
    scratch: TempDir,
}

impl<'a> Download<'a> {
    pub fn prepare(out: Option<&Path>, name: &'a str) -> Result<Self, CliError> {
        let out = out.map_or_else(|| Path::new("results").join(name), Into::into);
        let scratch =
            fs::create_dir_all(&out).and_then(|()| TempDir::with_prefix_in(".collect", &out));
        let unusable =
            |error| CliError::bad_input(format_args!("results folder {}: {error}", out.display()));
        Ok(Self { name, scratch: scratch.map_err(unusable)?, out })
    }

    pub fn out(&self) -> &Path {
        &self.out
    }

    /// Returns the status from after the copy was made, so that whoever submitted what it holds is named there.
    pub async fn fetch(&self, client: &Client) -> Result<LabStatus, ClientError> {
        client.fetch_journal(self.name, &self.scratch.path().join("journal.sqlite")).await?;
        client.status(Some(self.name)).await
    }

    /// Rebuilds the results folder from what was fetched, on a thread that leaves Ctrl-C to be heard.
    pub async fn rebuild(&self, prefer: Prefer) -> Result<Merged, CliError> {
        let (copy, out) = (self.scratch.path().to_owned(), self.out.clone());
        let merge = move || qnlab_coordinator::merge_collected(&copy, &out, &prefer);
        let merged = tokio::task::spawn_blocking(merge).await.map_err(CliError::unfinished)?;
        merged.map_err(|error| match error {
            MergeError::Folder(error) if error.path == self.scratch.path() => CliError::unfinished(
                format_args!("{} on the coordinator: {}", self.name, error.problem),
            ),
            MergeError::Folder(error) => error.into(),
            other => CliError::unfinished(other),
        })
    }

    /// Tells all that is amiss with the rows. `experiment` is its file, as a word of a command.
    pub fn review(
        &self,
        merged: &Merged,
        status: &LabStatus,
        remote: &Remote,
        experiment: &str,
    ) -> Result<(), CliError> {
        let out = quoted_path(&self.out);
        let submit = format!("qnlab submit {experiment} {} --out {out}", remote.options());
        provenance::mixed_builds(merged.summary.builds(), &status.solver_build, &submit);
        let cure = format!(
            "run: {}",
            remote.command(&format!("collect --replace --out {out}"), self.name)
        );
        let reviewed = review(merged, Some("the coordinator"), &cure);
        let Some((_, damage)) = merged.damaged.first() else { return reviewed };
        let problem = format!(
            "the coordinator's journal is damaged: {damage}; submitting the experiment again mends it"
        );
        if damage.costs_rows() {
            return Err(CliError::unfinished(problem));
        }
        tell(format_args!("warning: {problem}"));
        reviewed
    }
}
