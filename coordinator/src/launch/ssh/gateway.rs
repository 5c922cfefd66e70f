//! Gateways that several hosts are behind. One login goes first, and if the gateway refuses it the others
//! are not tried: twenty refusals at once would get this machine banned.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, OnceLock, PoisonError},
};

use tokio::sync::{Semaphore, SemaphorePermit};

/// By their settings in the user's configuration.
#[derive(Clone, Default)]
pub(in crate::launch) struct Gateways(Arc<Mutex<HashMap<String, Arc<Gateway>>>>);

pub(super) struct Gateway {
    /// It has one permit, and is closed once a login has met with no refusal.
    turns: Semaphore,
    refusal: OnceLock<String>,
}

impl Gateways {
    /// A host that is reached directly has a gateway to itself, which never holds it up.
    pub(super) fn get(&self, setting: Option<&str>) -> Arc<Gateway> {
        let new = || Arc::new(Gateway { turns: Semaphore::new(1), refusal: OnceLock::new() });
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        setting.map_or_else(new, |setting| known.entry(setting.into()).or_insert_with(new).clone())
    }
}

impl Gateway {
    /// Waits until a login may be tried, or gives the words of an earlier refusal. Others wait for as long
    /// as the permit is held.
    pub async fn turn(&self) -> Result<Option<SemaphorePermit<'_>>, String> {
        let turn = self.turns.acquire().await.ok();
        self.refusal.get().cloned().map_or(Ok(turn), Err)
    }

    /// Lets every host go ahead at once.
    pub fn open(&self) {
        self.turns.close();
    }

    pub fn refuse(&self, words: String) {
        let _ = self.refusal.set(words);
    }
}
