//! `qnlab merge`: one results folder from those of an experiment's shards.

use std::path::PathBuf;

use qnlab_coordinator::{MergeError, Merged, Prefer};

use super::remote::quoted_path;
use crate::{
    error::{CliError, tell},
    show::{self, count, provenance},
};

/// More would bury the message.
const MOST_NAMED: usize = 50;

#[derive(clap::Args)]
pub struct Args {
    /// The results folders of `run --shard`
    #[arg(required = true, value_name = "DIR")]
    parts: Vec<PathBuf>,
    /// The folder for the whole
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Where that folder has a row and a part has another for the same job, take the part's
    #[arg(long)]
    replace: bool,
}

pub fn run(args: Args) -> Result<(), CliError> {
    let prefer = if args.replace { Prefer::Parts } else { Prefer::Folder };
    let merged =
        qnlab_coordinator::merge_preferring(&args.parts, &args.out, &prefer).map_err(|error| {
            match error {
                MergeError::Folder(error) => error.into(),
                other => CliError::bad_input(other),
            }
        })?;
    let verdict = show::conclude(&merged.summary, merged.jobs, &args.out, false);
    let command = format!("qnlab run EXPERIMENT --out {}", quoted_path(&args.out));
    provenance::mixed_builds(merged.summary.builds(), qnlab_solvers::BUILD, &command);
    let reviewed = review(&merged, "the parts", "merge again with --replace");
    for (part, damage) in &merged.damaged {
        tell(format_args!("warning: the journal of {} is damaged: {damage}", part.display()));
    }
    if merged.damaged.iter().any(|(_, damage)| damage.costs_rows()) {
        return Err(CliError::unfinished(
            "only the sound rows of a damaged part were taken; run that part again, then merge again",
        ));
    }
    if merged.missing.is_empty() {
        return reviewed.and(verdict);
    }
    let mut names: Vec<_> =
        merged.missing.iter().take(MOST_NAMED).map(ToString::to_string).collect();
    names.extend(
        (merged.missing.len() > MOST_NAMED)
            .then(|| format!("and {} more", merged.missing.len() - MOST_NAMED)),
    );
    Err(CliError::unfinished(format!(
        "missing or unfinished shards: {}; run them, then merge again",
        names.join(", ")
    )))
}

/// Tells what a merge kept and passed over. Fails if the folder is left with rows of one build where `source`
/// has those of another, since it then does not hold what was asked for.
pub fn review(merged: &Merged, source: &str, cure: &str) -> Result<(), CliError> {
    let was_whole = provenance::remarks(merged.summary.remarks());
    if merged.shelved_rows > 0 {
        let rows = count(merged.shelved_rows, "earlier row");
        tell(format_args!(
            "not part of the experiment as it is now, but kept in the journal: {rows}"
        ));
    }
    if merged.stale_rows > 0 {
        let rows = count(merged.stale_rows, "row");
        tell(format_args!(
            "warning: a rerun is unfinished, and has yet to replace {rows} from {source}"
        ));
    }
    let clashes = &merged.clashes;
    if clashes.of_one_build > 0 {
        tell(format_args!(
            "note: the folder keeps {} of its own in place of those of the same build from {source}; to take those, {cure}",
            count(clashes.of_one_build, "row")
        ));
    }
    if clashes.kept.rows() > 0 {
        return Err(CliError::unfinished(format_args!(
            "the folder keeps its rows of build {} in place of those of build {} from {source}\n  to take those, {cure}",
            clashes.kept, clashes.passed_over
        )));
    }
    was_whole
}
