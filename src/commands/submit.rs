//! `qnlab submit`: send an experiment to a coordinator, follow it, and collect its results.

use std::{
    cell::Cell,
    path::PathBuf,
    time::{Duration, Instant},
};

use qnlab_coordinator::{
    Prefer, Rerun,
    experiment::Experiment,
    lab::{Client, ClientError, submitter_of, version_of},
};
use qnlab_proto::v1::{ExperimentStatus, Phase};
use tokio::time::sleep;

use super::{
    download::Download,
    remote::{Remote, quoted_path},
    rerun::Again,
};
use crate::{
    error::{CliError, printable, tell},
    interrupt::Interrupts,
    show::{self, ProgressDisplay, count, provenance},
};

const REFRESH: Duration = Duration::from_millis(200);
const RECONNECT: Duration = Duration::from_millis(500);

#[derive(clap::Args)]
pub struct Args {
    /// The experiment's TOML file
    experiment: PathBuf,
    #[command(flatten)]
    remote: Remote,
    /// The results folder [default: results/NAME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Return once the coordinator has it; `collect` fetches the results later
    #[arg(long, conflicts_with = "out")]
    detach: bool,
    #[command(flatten)]
    again: Again,
    /// How long to keep trying when the coordinator is lost
    #[arg(long, value_name = "TIME", default_value = "1h", value_parser = humantime::parse_duration)]
    patience: Duration,
}

pub fn run(args: Args) -> Result<(), CliError> {
    let experiment = Experiment::load(&args.experiment).map_err(CliError::bad_input)?;
    for warning in &experiment.warnings {
        tell(format_args!("warning: {warning}"));
    }
    let rerun = args.again.check(&experiment)?;
    super::block_on(async {
        let (mut interrupts, accepted) = (Interrupts::listen()?, Cell::new(false));
        tokio::select! {
            result = submit(&args, &experiment, &rerun, &accepted) => return result,
            () = interrupts.next() => {}
        }
        let fate = match accepted.get() {
            true => "the experiment carries on at the coordinator",
            false => "the coordinator may or may not have the experiment",
        };
        let next_steps = args.next_steps(&experiment.name);
        Err(CliError::Interrupted(format!("interrupted; {fate}\n{next_steps}")))
    })
}

async fn submit(
    args: &Args,
    experiment: &Experiment,
    rerun: &Rerun,
    accepted: &Cell<bool>,
) -> Result<(), CliError> {
    let name = &experiment.name;
    let client = args.remote.connect().await?;
    let prepare = || Download::prepare(args.out.as_deref(), name);
    // A folder that cannot be written is better found before the jobs are run than after.
    drop((!args.detach).then(prepare).transpose()?);
    let submitter = submitter_of(Some(&args.experiment));
    let send = async || client.submit_as(&submitter, experiment, rerun).await;
    let status = args.persist(tell, send).await?;
    accepted.set(true);
    introduce(experiment, rerun, &status);
    let was_whole = match status.damage.as_str() {
        "" => Ok(()),
        damage => Err(provenance::lost_rows(damage)),
    };
    if args.detach {
        tell(format_args!("submitted\n{}", args.next_steps(name)));
        return was_whole;
    }
    let claim = Claim { submitter, version: version_of(experiment.sources()) };
    follow(args, &client, &claim, status).await?;
    let download = prepare()?;
    let status = args.persist(tell, async || download.fetch(&client).await).await?;
    for experiment in &status.experiments {
        if claim.check(experiment)? {
            tell("note: these are the rows of the edited version that you submitted meanwhile");
        }
    }
    let prefer = Prefer::PartsFor(rerun.labels().into());
    let merged = download.rebuild(prefer).await.inspect_err(|_| {
        tell(format_args!(
            "the coordinator still has the results: {}",
            args.remote.command("collect", name)
        ));
    })?;
    let verdict = show::conclude(&merged.summary, merged.jobs, download.out(), false);
    let file = quoted_path(&args.experiment);
    download.review(&merged, &status, &args.remote, &file).and(verdict).and(was_whole)
}

/// What this command submitted, and for whom.
struct Claim {
    submitter: String,
    version: String,
}

impl Claim {
    /// Fails if someone else's version is now in force. Returns whether another of the submitter's own is.
    fn check(&self, status: &ExperimentStatus) -> Result<bool, CliError> {
        match status.submissions.first().filter(|latest| latest.version != self.version) {
            Some(latest) if latest.submitter != self.submitter => {
                Err(CliError::unfinished(format_args!(
                    "your `{}` was replaced by the version of {}, so nothing was collected\n  \
                 give yours a `name` of its own, or submit it again to resume it in place of theirs",
                    status.name,
                    provenance::submission(latest)
                )))
            }
            edit => Ok(edit.is_some()),
        }
    }
}

fn introduce(experiment: &Experiment, rerun: &Rerun, status: &ExperimentStatus) {
    let (cases, jobs) = (experiment.case_count(), experiment.job_count());
    let resumed = match status.rows {
        0 => String::new(),
        done => format!("; {done} already done, {} to run", jobs.saturating_sub(done)),
    };
    tell(format_args!(
        "{}: {}, {}{resumed}",
        experiment.name,
        count(cases, "case"),
        count(jobs, "job")
    ));
    if status.has_other_builds && rerun.labels().is_empty() {
        tell(
            "warning: earlier rows are from another build of the solvers, and stay as they are; --rerun SOLVER replaces a solver's",
        );
    }
    let Some((own, others)) = status.submissions.split_first() else { return };
    for other in others {
        let (name, whose) = (&experiment.name, provenance::submission(other));
        tell(match other.version == own.version {
            true => format!("note: the same `{name}` was submitted by {whose}; you share its rows"),
            false => format!(
                "warning: your `{name}` takes the place of the version of {whose}, whose rows are kept; if that is someone else's, give yours a `name` of its own"
            ),
        });
    }
}

/// Shows progress until the experiment is finished or cancelled, or its programs start on no worker.
async fn follow(
    args: &Args,
    client: &Client,
    claim: &Claim,
    mut status: ExperimentStatus,
) -> Result<(), CliError> {
    let name = &status.name.clone();
    let mut display = ProgressDisplay::new(&status);
    let (mut last_problem, mut told, mut last_hope) = (String::new(), Vec::new(), Instant::now());
    loop {
        // A submission that is still being opened may yet be refused.
        if status.phase() != Phase::Opening {
            claim.check(&status)?;
        }
        match status.phase() {
            Phase::Finished => return Ok(()),
            Phase::Cancelled => {
                display.say(format_args!("{name} was cancelled"));
                return Ok(());
            }
            Phase::Running => {
                for reason in status.hindrances.iter().filter(|reason| !told.contains(*reason)) {
                    display.say(format_args!("{name}: {}", printable(reason)));
                }
                if !status.is_stuck {
                    last_hope = Instant::now();
                } else if last_hope.elapsed() > show::STUCK_PATIENCE {
                    return Ok(());
                }
                display.update(&status);
                told = status.hindrances;
            }
            Phase::Stalled if status.problem != last_problem => {
                let problem = printable(&status.problem);
                display.say(format_args!(
                    "stalled until this is mended on the coordinator: {problem}"
                ));
                last_problem = status.problem;
            }
            _ => {}
        }
        sleep(REFRESH).await;
        let asked = args.persist(|line| display.say(line), async || client.progress(name).await);
        // The input was good when it was accepted, whatever has become of the experiment since.
        status = asked.await.map_err(CliError::unfinished)?;
    }
}

impl Args {
    /// Repeats a call for as long as the coordinator is lost, within the user's patience.
    async fn persist<T>(
        &self,
        say: impl Fn(String),
        call: impl AsyncFn() -> Result<T, ClientError>,
    ) -> Result<T, CliError> {
        let mut lost_since = None;
        loop {
            let error = match call().await {
                Err(error @ ClientError::Lost(_)) => error,
                result => return Ok(result?),
            };
            let since = lost_since.get_or_insert_with(|| {
                say(format!("{error}; trying again"));
                Instant::now()
            });
            if since.elapsed() >= self.patience {
                let patience = humantime::format_duration(self.patience);
                return Err(CliError::unfinished(format_args!(
                    "{error}; gave up after {patience} (--patience sets how long); the same command follows it again"
                )));
            }
            sleep(RECONNECT).await;
        }
    }

    fn next_steps(&self, name: &str) -> String {
        let steps =
            [("watch it", "status"), ("fetch its results", "collect"), ("stop it", "cancel")];
        steps
            .map(|(aim, verb)| format!("  to {aim}: {}", self.remote.command(verb, name)))
            .join("\n")
    }
}
