//! `qnlab merge`: one results folder from those of an experiment's shards.

use std::path::PathBuf;

use qnlab_coordinator::{MergeError, Merged, Prefer, Sides};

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
    /// Where that folder has a row and a part has another for the same job, take the part's; where it holds another version of the experiment, take the parts'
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
    let reviewed = review(&merged, None, "merge again with --replace");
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
    Err(CliError::unfinished(format!(
        "missing or unfinished shards: {}; run them, then merge again",
        list(merged.missing.iter())
    )))
}

/// Tells what a merge kept and passed over. Fails if the folder is left with rows of one build where a part
/// has those of another, since it then does not hold what was asked for. `source` stands for the parts' names.
pub fn review(merged: &Merged, source: Option<&str>, cure: &str) -> Result<(), CliError> {
    let was_whole = provenance::remarks(merged.summary.remarks());
    let all = source.unwrap_or("the parts");
    if merged.shelved_rows > 0 {
        let rows = count(merged.shelved_rows, "earlier row");
        if merged.has_changed_version {
            tell(format_args!(
                "warning: the folder held another version of the experiment, and now has the one from {all}; running or submitting the other into it brings its rows back"
            ));
        }
        tell(format_args!(
            "not part of the experiment as it is now, but kept in the journal: {rows}"
        ));
    }
    if merged.stale_rows > 0 {
        let rows = count(merged.stale_rows, "row");
        tell(format_args!(
            "warning: a rerun is unfinished, and has yet to replace {rows} from {all}"
        ));
    }
    let clashes = &merged.clashes;
    if clashes.of_one_build > 0 {
        let (rows, (ours, theirs)) =
            (count(clashes.of_one_build, "row"), name(&clashes.sides_of_one_build, source));
        tell(format_args!(
            "note: the folder keeps {rows} {ours} in place of those of the same build from {theirs}; to take those, {cure}"
        ));
    }
    if clashes.kept.rows() > 0 {
        let (ours, theirs) = name(&clashes.sides, source);
        return Err(CliError::unfinished(format_args!(
            "the folder keeps rows {ours}, of build {}, in place of those of build {} from {theirs}\n  to take those, {cure}",
            clashes.kept, clashes.passed_over
        )));
    }
    was_whole
}

/// Whose rows were kept, as in "of its own" or "from a", and whose were passed over.
fn name(sides: &Sides, source: Option<&str>) -> (String, String) {
    let kept = sides.kept.iter().map(|part| {
        part.as_ref().map_or("of its own".into(), |part| format!("from {}", part.display()))
    });
    let passed_over = sides.passed_over.iter().map(|part| part.display());
    (list(kept), source.map_or_else(|| list(passed_over), Into::into))
}

fn list(items: impl ExactSizeIterator<Item = impl ToString>) -> String {
    let more = items.len().saturating_sub(MOST_NAMED);
    let mut names: Vec<_> = items.take(MOST_NAMED).map(|item| item.to_string()).collect();
    names.extend((more > 0).then(|| format!("and {more} more")));
    names.join(", ")
}
