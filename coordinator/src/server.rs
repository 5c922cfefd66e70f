//! A listening coordinator, and the runs that it has been given.

use std::{
    io,
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use qnlab_proto::{
    ChannelError, Key, MAX_MESSAGE_BYTES,
    v1::{self, work_server::WorkServer},
};
use tokio::{
    sync::{mpsc, oneshot, watch},
    task::{JoinError, JoinHandle},
};
use tonic::service::{InterceptorLayer, Routes};

use crate::{
    FolderError, Notice, Progress, ResultsFolder, Summary, admission,
    hub::{self, Hub, Message},
    recorder::Recorder,
    schedule::RunId,
    work_service::WorkService,
};

/// Workers wait when the hub is this many messages behind.
const HUB_BACKLOG: usize = 16;
const MAX_CALLS_PER_CONNECTION: u32 = 8;
const UNREAD_NOTICES: usize = 1024;
/// How long dismissed workers get to hear of it before their connections are dropped.
const FAREWELL: Duration = Duration::from_secs(1);

/// Why a coordinator could not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ListenError {
    /// The address is not one that this machine can listen on.
    #[error("cannot listen on `{0}`: {1}")]
    Address(String, io::Error),
    /// TLS could not be set up.
    #[error(transparent)]
    Channel(#[from] ChannelError),
}

/// Accepts workers, and shares them among its runs.
pub struct Coordinator {
    address: SocketAddr,
    runner: Runner,
    server: JoinHandle<Result<(), tonic::transport::Error>>,
}

/// A coordinator's hub, for those who start runs on it.
#[derive(Clone)]
pub(crate) struct Runner {
    hub: mpsc::Sender<Message>,
    last_run: Arc<AtomicU64>,
    notices: mpsc::Sender<Notice>,
}

/// One experiment that a coordinator is running.
pub struct Run {
    id: RunId,
    hub: mpsc::Sender<Message>,
    progress: watch::Receiver<Progress>,
    hindrances: watch::Receiver<Vec<String>>,
    closed: oneshot::Receiver<Result<Summary, FolderError>>,
}

impl Coordinator {
    /// Listens on `HOST:PORT` for workers that prove the key. Also returns the news of them.
    pub async fn listen(
        address: &str,
        key: &Key,
    ) -> Result<(Self, mpsc::Receiver<Notice>), ListenError> {
        Self::listen_with(address, key, |_| Routes::default()).await
    }

    /// Also serves `services`, which are given the way to start runs.
    pub(crate) async fn listen_with(
        address: &str,
        key: &Key,
        services: impl FnOnce(Runner) -> Routes,
    ) -> Result<(Self, mpsc::Receiver<Notice>), ListenError> {
        let unusable = |error| ListenError::Address(address.into(), error);
        let listener = admission::bind(address).await.map_err(unusable)?;
        let address = listener.local_addr().map_err(unusable)?;
        let (hub, inbox) = mpsc::channel(HUB_BACKLOG);
        let (notices, news) = mpsc::channel(UNREAD_NOTICES);
        let work = WorkServer::new(WorkService::new(hub.clone(), notices.clone()));
        let runner = Runner { hub, last_run: Arc::default(), notices: notices.clone() };
        let router = qnlab_proto::server(key)?
            .max_concurrent_streams(MAX_CALLS_PER_CONNECTION)
            .layer(InterceptorLayer::new(admission::check))
            .add_routes(services(runner.clone()))
            .add_service(work.max_decoding_message_size(MAX_MESSAGE_BYTES));
        let incoming = admission::incoming(listener);
        let server = tokio::spawn(
            router.serve_with_incoming_shutdown(incoming, Hub::new(notices).serve(inbox)),
        );
        Ok((Self { address, runner, server }, news))
    }

    /// The address that it listens on, with the port that the system chose if it was given port 0.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Starts the jobs that have no row in the folder.
    pub async fn run(&self, folder: ResultsFolder) -> Result<Run, FolderError> {
        self.runner.start(folder).await
    }

    /// Stops every run, dismisses the workers, and stops listening.
    pub async fn shut_down(self) {
        self.end(Message::Shutdown).await;
    }

    /// Stops every run and stops listening. The workers wait for a coordinator to come back.
    pub(crate) async fn adjourn(self) {
        self.end(Message::Adjourn).await;
    }

    async fn end(mut self, message: Message) {
        let _ = self.runner.hub.send(message).await;
        if tokio::time::timeout(FAREWELL, &mut self.server).await.is_err() {
            self.server.abort();
        }
    }
}

impl Runner {
    pub async fn start(&self, folder: ResultsFolder) -> Result<Run, FolderError> {
        let id = self.last_run.fetch_add(1, Ordering::Relaxed);
        let (backlog, folder) = off_thread(move || (folder.backlog(), folder)).await;
        let (plan, backlog) = (folder.plan().clone(), backlog?.into());
        let start =
            Progress { jobs: folder.job_count(), counts: folder.counts(), ..Progress::default() };
        let (publisher, progress) = watch::channel(start);
        let (on_close, closed) = oneshot::channel();
        let recorder = Recorder::start(folder, publisher.clone(), on_close);
        let (teller, hindrances) = watch::channel(Vec::new());
        let run = hub::Run {
            plan,
            recorder,
            progress: publisher,
            hindrances: teller,
            failures: Default::default(),
        };
        // Were the hub gone, the run would be dropped here, and so end with the rows that it has.
        let _ = self.hub.send(Message::Open { id, run, backlog }).await;
        Ok(Run { id, hub: self.hub.clone(), progress, hindrances, closed })
    }

    pub async fn workers(&self) -> Vec<v1::WorkerStatus> {
        let (reply, workers) = oneshot::channel();
        let _ = self.hub.send(Message::ListWorkers { reply }).await;
        workers.await.unwrap_or_default()
    }

    pub fn notify(&self, notice: Notice) {
        let _ = self.notices.try_send(notice);
    }
}

/// Does what waits for a disk, or takes long, where it cannot hold up the hub.
pub(crate) async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await.map_err(JoinError::try_into_panic) {
        Ok(result) => result,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and drops this task next.
        Err(Err(_)) => std::future::pending().await,
    }
}

impl Run {
    /// How far along it is now.
    pub fn progress(&self) -> Progress {
        *self.progress.borrow()
    }

    /// Its progress, and what keeps the jobs of its programs from running.
    pub(crate) fn watch(&self) -> (watch::Receiver<Progress>, watch::Receiver<Vec<String>>) {
        (self.progress.clone(), self.hindrances.clone())
    }

    /// Cancels the running jobs. The rows that have arrived are kept.
    pub async fn stop(&self) {
        let _ = self.hub.send(Message::Close { id: self.id }).await;
    }

    /// Waits until the run has finished or been stopped, and its files are written. The wait may be
    /// abandoned and taken up again, but it gives its result only once.
    pub async fn closed(&mut self) -> Result<Summary, FolderError> {
        (&mut self.closed).await.expect("a recorder always reports how it ended")
    }
}
