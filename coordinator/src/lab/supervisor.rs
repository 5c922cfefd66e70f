//! The task that has one experiment in its care: it starts, edits, cancels and retries it, in turn.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use qnlab_proto::v1::{ExperimentStatus, Phase};
use tokio::{
    sync::{OwnedSemaphorePermit, mpsc, oneshot, watch},
    time::{Instant, sleep_until},
};
use tonic::Status;

use super::{
    name_clash,
    orders::{Answer, Entry, Handle, Order},
    resources::Resources,
    state::{Rest, StateFolder},
    submitters::{Submitters, name_of},
    view::{Census, View},
};
use crate::{
    FolderError, FolderProblem, JournalError, Notice, Remark, ResultsFolder, Retry, Run, Shard,
    Summary,
    journal::Journal,
    plan::{Halt, Plan},
    results::read_journal,
    server::off_thread,
};

/// A stalled experiment is tried again after this long, and then ever more rarely, since opening is costly.
const FIRST_RETRY: Duration = Duration::from_secs(1);
const LONGEST_RETRY: Duration = Duration::from_secs(300);

/// What the state folder has of an experiment when its supervisor starts.
pub enum Origin {
    New,
    Interrupted,
    Resting(Rest),
}

enum Activity {
    /// There is no folder: it has yet to be made, or has been forgotten.
    Absent,
    Running(Run),
    /// To be opened at this time.
    Due(Instant),
    Resting(Rest),
}

struct Supervisor {
    resources: Arc<Resources>,
    name: String,
    activity: Activity,
    view: watch::Sender<View>,
    /// These two are held while it is unfinished.
    plan: Option<Arc<Plan>>,
    place: Option<OwnedSemaphorePermit>,
    retry_after: Duration,
    submitters: Submitters,
    /// What its journal has lost, until a submitter has been told.
    damage: String,
    /// How many orders to cancel or forget are waiting. They, and the lab's closing, cut an opening short.
    cancellations: Arc<AtomicUsize>,
}

/// `on_absent` is given the name if the experiment is forgotten, or its first submission fails.
pub fn spawn(
    resources: Arc<Resources>,
    name: String,
    origin: Origin,
    on_absent: impl FnOnce(&str) + Send + 'static,
) -> Handle {
    let closing = resources.watch_closing();
    let phase = Phase::Opening.into();
    let submitters = resources.state.submitters(&name);
    let submissions = submitters.to_wire();
    let status = ExperimentStatus { name: name.clone(), phase, submissions, ..Default::default() };
    let (publisher, view) = watch::channel(View { status, progress: None });
    let cancellations = Arc::<AtomicUsize>::default();
    let mut supervisor = Supervisor {
        resources,
        name,
        activity: Activity::Absent,
        view: publisher,
        plan: None,
        place: None,
        retry_after: FIRST_RETRY,
        submitters,
        damage: String::new(),
        cancellations: cancellations.clone(),
    };
    match origin {
        Origin::New => {}
        Origin::Interrupted => {
            supervisor.place = supervisor.resources.take_place().ok();
            supervisor.activity = Activity::Due(Instant::now());
        }
        Origin::Resting(rest) => supervisor.rest(rest),
    }
    let (orders, inbox) = mpsc::unbounded_channel();
    tokio::spawn(supervisor.serve(inbox, closing, on_absent));
    Handle { orders, view, cancellations }
}

impl Supervisor {
    async fn serve(
        mut self,
        mut orders: mpsc::UnboundedReceiver<(Order, oneshot::Sender<Answer>)>,
        mut closing: watch::Receiver<bool>,
        on_absent: impl FnOnce(&str),
    ) {
        loop {
            tokio::select! {
                biased;
                () = async { drop(closing.wait_for(|&closing| closing).await) } => break,
                closed = self.activity.next() => match closed {
                    Some(closed) => self.conclude(closed).await,
                    None => self.reopen().await,
                },
                Some((order, reply)) = orders.recv() => {
                    self.cancellations.fetch_sub(order.cancels().into(), SeqCst);
                    let answer = match order {
                        Order::Submit(entry) => self.submit(*entry).await.map(|()| {
                            let damage = std::mem::take(&mut self.damage);
                            ExperimentStatus { damage, ..self.status() }
                        }),
                        Order::Cancel => self.cancel().await.map(|()| self.status()),
                        Order::Forget => self.forget().await,
                    };
                    let _ = reply.send(answer);
                    if matches!(self.activity, Activity::Absent) {
                        return on_absent(&self.name);
                    }
                }
            }
        }
        self.stop().await;
    }

    async fn submit(&mut self, entry: Entry) -> Result<(), Status> {
        let Entry { mut experiment, rerun, submitter } = entry;
        let before = self.submitters.clone();
        let submitters = before.with(submitter, experiment.sources());
        if let Some(plan) = self.plan.clone() {
            let is_same = plan.experiment.sources() == experiment.sources();
            let has_retries = rerun.retry == Retry::Failed && self.status().failed > 0;
            // What kept a program from starting may have been mended on the workers.
            let is_more = has_retries || !rerun.labels.is_empty() || self.status().is_stuck;
            if is_same && !is_more && matches!(self.activity, Activity::Running(_)) {
                // Following it needs no disk, and nobody's version is replaced.
                let _ = self.credit(submitters).await;
                return Ok(());
            }
            let compare =
                move || (name_clash::difference(&plan.experiment, &experiment), experiment);
            experiment = match off_thread(compare).await {
                (Some(difference), _) => return Err(self.name_is_taken(&difference)),
                (None, experiment) => experiment,
            };
        }
        if self.place.is_none() {
            self.place = Some(self.resources.take_place()?);
        }
        self.stop().await;
        self.show(Phase::Opening, "");
        // The name goes first, so that a crash never leaves one person's version under another's.
        let credited = self.credit(submitters).await;
        let halt = self.halt();
        let open = move |state: &StateFolder, name: &str| {
            let path = state.results(name);
            let failed =
                |error: io::Error| FolderError { path: path.clone(), problem: error.into() };
            credited.and_then(|()| state.set_rest(name, None)).map_err(failed)?;
            let folder = ResultsFolder::open_unless(halt, &path, experiment, &rerun, Shard::WHOLE)?;
            state.sync_names().map_err(failed).map(|()| folder)
        };
        let opened = self.on_disk(open).await;
        let Err(error) = self.start(opened).await else {
            if let Some((by, from)) = self.submitters.takeover_from(&before) {
                self.notify(|experiment| Notice::TakenOver { experiment, by, from });
            }
            return Ok(());
        };
        // A disk may refuse after the journal has taken the new version, which is then the one to carry on.
        let stored =
            self.on_disk(|state, name| read_journal(&state.results(name), Journal::sources)).await;
        let is_taken =
            stored.is_ok_and(|(sources, _)| self.submitters.has_taken_over(&before, &sources));
        if !is_taken {
            let _ = self.credit(before).await;
        }
        // It goes back to what it was doing.
        match self.activity {
            Activity::Absent => drop(self.on_disk(StateFolder::remove).await),
            Activity::Resting(rest) if !is_taken => drop(self.rest_durably(rest).await),
            _ => self.activity = Activity::Due(Instant::now()),
        }
        Err(match &error.problem {
            FolderProblem::Journal(JournalError::OtherExperiment(how)) => self.name_is_taken(how),
            FolderProblem::Journal(JournalError::Halted) if self.resources.is_closing() => {
                Status::unavailable("the coordinator is stopping")
            }
            FolderProblem::Journal(JournalError::Halted) => Status::aborted(format!(
                "`{}` was cancelled while this was being opened",
                self.name
            )),
            _ => disk_error(error),
        })
    }

    async fn credit(&mut self, submitters: Submitters) -> io::Result<()> {
        self.view.send_modify(|view| view.status.submissions = submitters.to_wire());
        self.submitters = submitters.clone();
        self.on_disk(move |state, name| state.set_submitters(name, &submitters)).await
    }

    async fn cancel(&mut self) -> Result<(), Status> {
        if matches!(self.activity, Activity::Resting(_) | Activity::Absent) {
            return Ok(());
        }
        self.stop().await;
        self.recount().await;
        self.notify(|experiment| Notice::Cancelled { experiment });
        self.rest_durably(self.rest_now(true)).await.map_err(|error| {
            disk_error(format_args!("{error}; it is stopped, but a restart would resume it"))
        })
    }

    async fn forget(&mut self) -> Answer {
        // A full disk cannot note the cancellation, and forgetting is the cure for that.
        let _ = self.cancel().await;
        let count = |state: &StateFolder, name: &str| {
            read_journal(&state.results(name), Journal::count_shelved).unwrap_or(0)
        };
        let shelved_rows = self.on_disk(count).await;
        self.on_disk(StateFolder::remove).await.map_err(disk_error)?;
        self.activity = Activity::Absent;
        self.notify(|experiment| Notice::Forgotten { experiment });
        Ok(ExperimentStatus { shelved_rows, ..self.status() })
    }

    async fn reopen(&mut self) {
        let halt = self.halt();
        let opened = self
            .on_disk(|state, name| ResultsFolder::reopen_unless(halt, &state.results(name)))
            .await;
        match self.start(opened).await {
            Ok(()) => {}
            // The order that halted it comes first.
            Err(FolderError { problem: FolderProblem::Journal(JournalError::Halted), .. }) => {
                self.activity = Activity::Due(Instant::now() + FIRST_RETRY);
            }
            Err(error) => self.stall(error.to_string()).await,
        }
    }

    fn halt(&self) -> Halt {
        let (resources, cancellations) =
            (Arc::downgrade(&self.resources), self.cancellations.clone());
        Halt::when(move || {
            cancellations.load(SeqCst) > 0 || resources.upgrade().is_none_or(|it| it.is_closing())
        })
    }

    async fn start(
        &mut self,
        opened: Result<ResultsFolder, FolderError>,
    ) -> Result<(), FolderError> {
        let folder = opened?;
        let (plan, has_other_builds) = (folder.plan().clone(), folder.has_other_builds());
        for remark in folder.remarks() {
            if let Remark::Mended { damage, .. } = remark
                && damage.costs_rows()
            {
                self.damage = damage.to_string();
            }
            self.notify(|experiment| Notice::Remarked { experiment, remark: remark.clone() });
        }
        let jobs_left = plan.experiment.job_count() - folder.counts().total();
        let run = self.resources.runner.start(folder).await?;
        self.show(Phase::Running, "");
        self.view.send_modify(|view| {
            (view.progress, view.status.has_other_builds) = (Some(run.watch()), has_other_builds);
        });
        (self.activity, self.plan) = (Activity::Running(run), Some(plan));
        self.notify(|experiment| Notice::Started { experiment, jobs_left });
        Ok(())
    }

    /// Closes the run, if there is one, and leaves it due to be opened again.
    async fn stop(&mut self) {
        if let Activity::Running(run) = &mut self.activity {
            run.stop().await;
            // The journal has the rows whether or not the tables could be written.
            let _ = run.closed().await;
            self.activity = Activity::Due(Instant::now());
        }
    }

    async fn conclude(&mut self, closed: Result<Summary, FolderError>) {
        let rest = self.rest_now(false);
        for remark in closed.iter().flat_map(Summary::remarks) {
            self.notify(|experiment| Notice::Remarked { experiment, remark: remark.clone() });
        }
        match closed {
            Ok(_) if rest.rows == rest.jobs => {
                // Without the note, the next start opens the folder and finds nothing to run.
                let _ = self.rest_durably(rest).await;
                self.notify(|experiment| Notice::Finished { experiment });
            }
            Ok(_) => self.stall("its run ended early".into()).await,
            Err(error) => self.stall(error.to_string()).await,
        }
    }

    /// A run that failed may have committed rows that it never counted, and one that never opened has counted none.
    async fn recount(&self) {
        if let Some(census) = self.on_disk(|state, name| Census::of(&state.results(name))).await {
            self.view.send_modify(|view| view.correct(census));
        }
    }

    async fn stall(&mut self, problem: String) {
        self.recount().await;
        self.activity = Activity::Due(Instant::now() + self.retry_after);
        self.retry_after = LONGEST_RETRY.min(2 * self.retry_after);
        self.show(Phase::Stalled, &problem);
        self.notify(|experiment| Notice::Stalled { experiment, problem });
    }

    fn rest_now(&self, cancelled: bool) -> Rest {
        let ExperimentStatus { jobs, rows, failed, .. } = self.status();
        Rest { cancelled, jobs, rows, failed }
    }

    async fn rest_durably(&mut self, rest: Rest) -> io::Result<()> {
        let noted = self.on_disk(move |state, name| state.set_rest(name, Some(rest))).await;
        self.rest(rest);
        noted
    }

    fn rest(&mut self, rest: Rest) {
        (self.activity, self.plan, self.place) = (Activity::Resting(rest), None, None);
        self.retry_after = FIRST_RETRY;
        self.show(if rest.cancelled { Phase::Cancelled } else { Phase::Finished }, "");
        self.view.send_modify(|View { status, .. }| {
            (status.jobs, status.rows, status.failed) = (rest.jobs, rest.rows, rest.failed);
        });
    }

    /// Keeps the last counts of the run that there was.
    fn show(&self, phase: Phase, problem: &str) {
        let (phase, problem) = (phase.into(), problem.into());
        let status =
            ExperimentStatus { phase, problem, underway: 0.0, workers: 0, ..self.status() };
        self.view.send_replace(View { status, progress: None });
    }

    fn status(&self) -> ExperimentStatus {
        self.view.borrow().status()
    }

    fn notify(&self, notice: impl FnOnce(String) -> Notice) {
        self.resources.runner.notify(notice(self.name.clone()));
    }

    async fn on_disk<T: Send + 'static>(
        &self,
        work: impl FnOnce(&StateFolder, &str) -> T + Send + 'static,
    ) -> T {
        let (resources, name) = (self.resources.clone(), self.name.clone());
        off_thread(move || work(&resources.state, &name)).await
    }

    fn name_is_taken(&self, difference: &str) -> Status {
        let latest = self.submitters.to_wire().into_iter().next();
        let owner = latest
            .map(|it| format!(", submitted by {:.200}", name_of(&it.submitter)))
            .unwrap_or_default();
        Status::already_exists(format!(
            "the coordinator has another experiment called `{}` ({difference}){owner}; give this one another `name`, or free that one with `qnlab cancel --forget`",
            self.name
        ))
    }
}

impl Activity {
    /// Waits for a run to close, and gives how it did; or for the time to open one.
    async fn next(&mut self) -> Option<Result<Summary, FolderError>> {
        match self {
            Self::Running(run) => return Some(run.closed().await),
            Self::Due(time) if *time <= Instant::now() => {}
            Self::Due(time) => sleep_until(*time).await,
            Self::Absent | Self::Resting(_) => std::future::pending().await,
        }
        None
    }
}

pub fn disk_error(error: impl std::fmt::Display) -> Status {
    Status::data_loss(format!("on the coordinator: {error}"))
}
