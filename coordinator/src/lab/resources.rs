//! What all of a lab's experiments share.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};
use tonic::Status;

use super::state::StateFolder;
use crate::server::Runner;

/// Each has a thread, several open files and its model files in memory.
const MAX_UNFINISHED: usize = 64;

pub struct Resources {
    pub state: StateFolder,
    pub runner: Runner,
    places: Arc<Semaphore>,
    closing: watch::Sender<bool>,
}

impl Resources {
    pub fn new(state: StateFolder, runner: Runner) -> Self {
        let places = Arc::new(Semaphore::new(MAX_UNFINISHED));
        Self { state, runner, places, closing: watch::Sender::new(false) }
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

    /// Each supervisor holds one of these for as long as it lives.
    pub fn watch_closing(&self) -> watch::Receiver<bool> {
        self.closing.subscribe()
    }

    /// Waits until every results folder is closed.
    pub async fn close(&self) {
        self.closing.send_replace(true);
        self.closing.closed().await;
    }
}
