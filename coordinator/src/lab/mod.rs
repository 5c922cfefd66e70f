//! A long-lived coordinator, which keeps submitted experiments in a state folder, and its client.
//!
//! The service checks what arrives and passes it to the experiment's supervisor, a task that does one thing to
//! one results folder at a time. The state folder alone says what to carry on with after a crash.

mod client;
mod collection;
mod name_clash;
mod orders;
mod registry;
mod resources;
mod service;
mod state;
mod submission;
mod submitters;
mod supervisor;
mod view;

use std::{net::SocketAddr, path::Path, sync::Arc};

pub use client::{Client, ClientError};
use qnlab_proto::{Key, v1::lab_server::LabServer};
pub use state::{StateError, StateProblem};
pub use submitters::{name_of, submitter_of, version_of};
use tokio::sync::mpsc;
use tonic::service::Routes;

use self::{registry::Registry, service::LabService, state::StateFolder};
use crate::{Coordinator, ListenError, Notice};

/// The most data in one message of a submission or a journal.
const CHUNK_BYTES: usize = 1 << 20;

/// Why a lab could not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LabError {
    /// Its state folder cannot be used.
    #[error(transparent)]
    State(#[from] StateError),
    /// Its address cannot be used.
    #[error(transparent)]
    Listen(#[from] ListenError),
}

/// A coordinator that takes its experiments from clients.
pub struct Lab {
    coordinator: Coordinator,
    registry: Arc<Registry>,
}

impl Lab {
    /// Listens on `HOST:PORT`, and carries on with what `state` holds. Also returns the lab's news.
    pub async fn open(
        address: &str,
        key: &Key,
        state: &Path,
    ) -> Result<(Self, mpsc::Receiver<Notice>), LabError> {
        let (state, kept) = StateFolder::open(state)?;
        let mut started = None;
        let services = |runner| {
            let registry = started.insert(Registry::start(state, kept, runner));
            let service = LabServer::new(LabService::new(registry.clone()));
            Routes::new(service.max_decoding_message_size(2 * CHUNK_BYTES))
        };
        let (coordinator, news) = Coordinator::listen_with(address, key, services).await?;
        let registry = started.expect("a coordinator that listens has made its services");
        Ok((Self { coordinator, registry }, news))
    }

    /// The address that it listens on, with the port that the system chose if it was given port 0.
    pub fn address(&self) -> SocketAddr {
        self.coordinator.address()
    }

    /// Whether any experiment is unfinished.
    pub fn has_work(&self) -> bool {
        self.registry.resources.has_unfinished()
    }

    /// Writes out every experiment and stops listening. Workers and clients wait for the lab to open again.
    pub async fn close(self) {
        self.registry.resources.close().await;
        self.coordinator.adjourn().await;
    }
}
