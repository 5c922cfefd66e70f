//! A lab's experiments by name, and how many it takes.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use qnlab_proto::v1::ExperimentStatus;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};
use tonic::Status;

use super::{
    keeper::{self, Origin},
    orders::Handle,
    state::{Kept, StateFolder},
};
use crate::server::Runner;

/// Each has a thread, several open files and its model files in memory.
const MAX_UNFINISHED: usize = 64;
const MAX_KEPT: usize = 10_000;

pub struct Registry {
    pub state: StateFolder,
    pub runner: Runner,
    keepers: Mutex<BTreeMap<String, Handle>>,
    places: Arc<Semaphore>,
    /// Each keeper listens to this for as long as it lives.
    closing: watch::Sender<bool>,
}

impl Registry {
    pub fn start(state: StateFolder, kept: Kept, runner: Runner) -> Arc<Self> {
        let registry = Arc::new(Self {
            state,
            runner,
            keepers: Mutex::default(),
            places: Arc::new(Semaphore::new(MAX_UNFINISHED)),
            closing: watch::Sender::new(false),
        });
        for (name, rest) in kept {
            let keeper = registry.spawn(&name, rest.map_or(Origin::Interrupted, Origin::Resting));
            registry.keepers().insert(name, keeper);
        }
        registry
    }

    pub fn find(&self, name: &str) -> Result<Handle, Status> {
        let keepers = self.keepers();
        keepers.get(name).cloned().ok_or_else(|| {
            let name: String = name.chars().take(200).collect();
            let nearest = qnlab_model::nearest_name(&name, keepers.keys().map(String::as_str));
            let hint = nearest.map(|name| format!("; did you mean `{name}`?")).unwrap_or_default();
            Status::not_found(format!("the coordinator has no experiment called `{name}`{hint}"))
        })
    }

    /// A new keeper ends again unless its first submission succeeds.
    pub fn find_or_add(self: &Arc<Self>, name: &str) -> Result<Handle, Status> {
        let mut keepers = self.keepers();
        if keepers.len() >= MAX_KEPT && !keepers.contains_key(name) {
            return Err(Status::resource_exhausted(format!(
                "the coordinator keeps at most {MAX_KEPT} experiments; `qnlab cancel --forget` makes room"
            )));
        }
        Ok(keepers.entry(name.into()).or_insert_with(|| self.spawn(name, Origin::New)).clone())
    }

    pub fn remove(&self, name: &str) {
        self.keepers().remove(name);
    }

    pub fn statuses(&self) -> Vec<ExperimentStatus> {
        self.keepers().values().map(Handle::status).collect()
    }

    /// A place among the unfinished experiments.
    pub fn take_place(&self) -> Result<OwnedSemaphorePermit, Status> {
        self.places.clone().try_acquire_owned().map_err(|_| {
            Status::resource_exhausted(format!(
                "the coordinator takes at most {MAX_UNFINISHED} unfinished experiments; wait for one, or cancel one"
            ))
        })
    }

    pub fn has_unfinished(&self) -> bool {
        self.places.available_permits() < MAX_UNFINISHED
    }

    pub fn is_closing(&self) -> bool {
        *self.closing.borrow()
    }

    /// Waits until every results folder is closed.
    pub async fn close(&self) {
        self.closing.send_replace(true);
        self.closing.closed().await;
    }

    fn spawn(self: &Arc<Self>, name: &str, origin: Origin) -> Handle {
        keeper::spawn(self.clone(), name.into(), origin, self.closing.subscribe())
    }

    fn keepers(&self) -> MutexGuard<'_, BTreeMap<String, Handle>> {
        self.keepers.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
