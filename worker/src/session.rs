//! A worker's stay with a coordinator: joining, taking batches, and joining again when it is lost.

use std::{collections::HashMap, error::Error, fmt, iter, mem, sync::Arc, time::Duration};

use qnlab_proto::{ChannelError, Key, v1};
use tokio::{
    sync::{oneshot, watch},
    task::JoinSet,
    time::{Instant, sleep, timeout},
};
use tonic::{Code, Status, Streaming};

use crate::{
    batch::Batch,
    machine,
    memory::Memory,
    pool::Pools,
    wire::{self, Incoming, Outbox},
};

const FIRST_RETRY: Duration = Duration::from_millis(50);
const LONGEST_RETRY: Duration = Duration::from_secs(2);
const WELCOME_TIMEOUT: Duration = Duration::from_secs(30);

/// Runs the batches that a coordinator sends.
pub struct Worker {
    address: String,
    key: Key,
    hello: v1::Hello,
    patience: Duration,
    /// Whether its patience has no end once it has joined.
    is_loyal: bool,
    pools: Pools,
    /// By digest.
    programs: HashMap<String, Arc<v1::Program>>,
    memory: Option<Memory>,
    /// Each task gives the worker's own fault, if it met one.
    batches: JoinSet<Option<String>>,
    /// By batch. Dropping one cancels its batch.
    leases: HashMap<u64, oneshot::Sender<()>>,
}

/// Something that a worker's user may want to know. It prints as a line.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// The coordinator accepted the worker under this name.
    Joined(String),
    /// There is no coordinator, for this reason, and the worker keeps trying.
    Waiting(String),
    /// A batch was given up for this fault of the worker's own.
    Fault(String),
    /// The coordinator has no more need of the worker, for this reason.
    Dismissed(String),
}

/// Why a worker stopped before its work was over.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum WorkerError {
    #[error(transparent)]
    Channel(#[from] ChannelError),
    #[error("the coordinator refused this worker: {0}")]
    Refused(String),
    #[error("the coordinator sent this worker away: {0}")]
    SentAway(String),
    #[error("{cause}; gave up after {}", humantime::format_duration(*patience))]
    GaveUp { cause: String, patience: Duration },
}

/// Why there is no connection.
enum Break {
    /// Trying again may help.
    Lost(String),
    Fatal(WorkerError),
}

impl Worker {
    /// A worker that offers `slots` threads to the coordinator at `address`, and waits for as long as
    /// `patience` whenever that is not there.
    pub fn new(address: String, key: Key, slots: u32, patience: Duration) -> Self {
        Self {
            address,
            key,
            hello: machine::hello(slots),
            patience,
            is_loyal: false,
            pools: Pools::default(),
            programs: HashMap::new(),
            memory: Memory::of_control_group(slots),
            batches: JoinSet::new(),
            leases: HashMap::new(),
        }
    }

    /// Makes it wait for as long as it takes for a coordinator that it has once joined. This suits a
    /// worker that is ended along with its coordinator, whose silence can then only be a pause.
    pub fn stay_loyal(&mut self) {
        self.is_loyal = true;
    }

    /// Lets it run the programs that experiments name, with all the rights of its user.
    pub fn allow_programs(&mut self) {
        self.hello.allows_programs = true;
    }

    /// Works until dismissed. Once `draining` is true, it finishes the jobs that are running, gives back
    /// the rest and leaves. Follow it with [`stop`](Self::stop), whether it ends or is dropped.
    pub async fn run(
        &mut self,
        mut draining: watch::Receiver<bool>,
        notify: impl Fn(Event),
    ) -> Result<(), WorkerError> {
        let (mut alone_since, mut retry) = (Instant::now(), FIRST_RETRY);
        let mut delay = Duration::ZERO;
        loop {
            let joined = tokio::select! {
                biased;
                Ok(_) = draining.wait_for(|&draining| draining) => return Ok(()),
                joined = self.join_after(delay) => joined,
            };
            let parting = match joined {
                Ok((outbox, inbox, first)) => {
                    let served = self.serve(outbox, inbox, first, draining.clone(), &notify).await;
                    // The coordinator has given these jobs to others by now.
                    self.stop().await;
                    (alone_since, retry) = (Instant::now(), FIRST_RETRY);
                    if self.is_loyal {
                        self.patience = Duration::MAX;
                    }
                    served
                }
                Err(cause) => Err(cause),
            };
            let cause = match parting {
                Ok(()) => return Ok(()),
                Err(Break::Fatal(error)) => return Err(error),
                Err(Break::Lost(_)) if *draining.borrow() => return Ok(()),
                Err(Break::Lost(cause)) => cause,
            };
            let patience_left = self.patience.saturating_sub(alone_since.elapsed());
            if patience_left.is_zero() {
                return Err(WorkerError::GaveUp { cause, patience: self.patience });
            }
            if retry == FIRST_RETRY {
                notify(Event::Waiting(cause));
            }
            (delay, retry) = (retry.min(patience_left), LONGEST_RETRY.min(2 * retry));
        }
    }

    /// Drops the work in hand, and waits until every solver process is gone.
    pub async fn stop(&mut self) {
        self.leases.clear();
        while self.batches.join_next().await.is_some() {}
        self.programs.clear();
        let Pools { for_solvers, for_programs } = mem::take(&mut self.pools);
        tokio::join!(for_solvers.close(), for_programs.close());
    }

    /// Says hello, and waits for the coordinator's first message.
    async fn join_after(
        &self,
        delay: Duration,
    ) -> Result<(Outbox, Streaming<Incoming>, Incoming), Break> {
        sleep(delay).await;
        let channel = qnlab_proto::connect(&self.address, &self.key).await?;
        let greet = async {
            let (outbox, mut inbox) = wire::join(channel, self.hello.clone()).await?;
            let first = receive(&mut inbox).await?;
            Ok((outbox, inbox, first))
        };
        let unanswered = |_| Status::deadline_exceeded("it did not answer");
        timeout(WELCOME_TIMEOUT, greet).await.map_err(unanswered)?
    }

    async fn serve(
        &mut self,
        outbox: Outbox,
        mut inbox: Streaming<Incoming>,
        mut message: Incoming,
        mut draining: watch::Receiver<bool>,
        notify: &impl Fn(Event),
    ) -> Result<(), Break> {
        // Batches learn of a drain only after the coordinator, or it would send back what they give back.
        let drained = watch::Sender::new(false);
        loop {
            if let Some(welcome) = message.welcome {
                notify(Event::Joined(welcome.name));
            } else if let Some(encoded) = message.batch {
                let batch =
                    Batch::new(encoded, &self.programs, outbox.clone(), drained.subscribe());
                self.start(batch.map_err(|error| Status::data_loss(error.to_string()))?);
            } else if let Some(program) = message.program.filter(|_| self.hello.allows_programs) {
                self.programs.insert(program.digest.clone(), Arc::new(program));
            } else if message.release.is_some() {
                self.programs.clear();
                let pool = mem::take(&mut self.pools.for_programs);
                self.batches.spawn(async {
                    pool.close().await;
                    None
                });
            } else if let Some(cancel) = message.cancel {
                self.leases.remove(&cancel.batch);
            } else if let Some(dismiss) = message.dismiss {
                if dismiss.at_fault {
                    return Err(Break::Fatal(WorkerError::SentAway(dismiss.reason)));
                }
                notify(Event::Dismissed(dismiss.reason));
                return Ok(());
            }
            message = loop {
                tokio::select! {
                    message = receive(&mut inbox) => break message?,
                    Some(ended) = self.batches.join_next() => {
                        self.leases.retain(|_, lease| !lease.is_closed());
                        // A batch with no last report is freed only by leaving.
                        if let Some(fault) = ended.map_err(|error| Break::Lost(error.to_string()))? {
                            notify(Event::Fault(fault));
                        }
                    }
                    Ok(_) = draining.wait_for(|&draining| draining), if !*drained.borrow() => {
                        outbox.drain();
                        drained.send_replace(true);
                    }
                }
            };
        }
    }

    fn start(&mut self, batch: Batch) {
        let (lease, cancelled) = oneshot::channel();
        self.leases.insert(batch.id, lease);
        self.batches.spawn(batch.run(self.pools.clone(), self.memory.clone(), cancelled));
    }
}

async fn receive(inbox: &mut Streaming<Incoming>) -> Result<Incoming, Status> {
    inbox.message().await?.ok_or_else(|| Status::unavailable("it closed the connection"))
}

impl From<ChannelError> for Break {
    fn from(error: ChannelError) -> Self {
        match error {
            ChannelError::Unreachable { .. } => Self::Lost(error.to_string()),
            _ => Self::Fatal(error.into()),
        }
    }
}

impl From<Status> for Break {
    fn from(status: Status) -> Self {
        let root = iter::successors(status.source(), |&error| error.source()).last();
        let cause = root.map_or_else(|| status.message().into(), ToString::to_string);
        match status.code() {
            Code::FailedPrecondition => Self::Fatal(WorkerError::Refused(cause)),
            Code::Unimplemented => {
                Self::Fatal(WorkerError::Refused("it speaks another protocol".into()))
            }
            _ => Self::Lost(format!("lost the coordinator: {cause}")),
        }
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Joined(name) => write!(f, "joined as {name}"),
            Self::Waiting(cause) => write!(f, "{cause}; trying again"),
            Self::Fault(fault) => write!(f, "error: {fault}"),
            Self::Dismissed(reason) => write!(f, "dismissed: {reason}"),
        }
    }
}
