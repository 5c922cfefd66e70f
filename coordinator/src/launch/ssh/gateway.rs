//! Gateways that several hosts are behind. One login goes first, and if the gateway refuses it the others
//! are not tried: twenty refusals at once would get this machine banned.

use std::{
    collections::HashMap,
    sync::{
        Arc, Mutex, OnceLock, PoisonError,
        atomic::{AtomicBool, AtomicU32, Ordering::Relaxed},
    },
};

use tokio::sync::{Semaphore, SemaphorePermit};

/// A gateway that fails this often without saying why is taken to refuse. Once is not enough, since the
/// first host behind it may be down.
const MAX_DOUBTS: u32 = 2;

/// By their settings in the user's configuration.
#[derive(Clone, Default)]
pub(in crate::launch) struct Gateways(Arc<Mutex<HashMap<String, Arc<Gateway>>>>);

pub(super) struct Gateway {
    /// It has one permit, and is closed once a login has met with no refusal.
    turns: Semaphore,
    refusal: OnceLock<String>,
    has_let_in: AtomicBool,
    doubts: AtomicU32,
}

impl Gateways {
    /// A host that is reached directly has a gateway to itself, which never holds it up.
    pub(super) fn get(&self, setting: Option<&str>) -> Arc<Gateway> {
        let new = || {
            Arc::new(Gateway {
                turns: Semaphore::new(1),
                refusal: OnceLock::new(),
                has_let_in: false.into(),
                doubts: 0.into(),
            })
        };
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        setting.map_or_else(new, |setting| known.entry(setting.into()).or_insert_with(new).clone())
    }
}

impl Gateway {
    /// Waits until a login may be tried, or says why none may. Others wait for as long as the permit is held.
    pub async fn turn(&self) -> Result<Option<SemaphorePermit<'_>>, String> {
        let turn = self.turns.acquire().await.ok();
        self.refusal.get().cloned().map_or(Ok(turn), Err)
    }

    /// Lets every host go ahead at once.
    pub fn open(&self) {
        self.turns.close();
    }

    /// Notes that a host has answered through it.
    pub fn trust(&self) {
        self.has_let_in.store(true, Relaxed);
        self.open();
    }

    pub fn is_trusted(&self) -> bool {
        self.has_let_in.load(Relaxed)
    }

    pub fn refuse(&self, cause: &str) {
        let _ = self.refusal.set(cause.into());
    }

    /// Notes a failure that may have been a refusal.
    pub fn doubt(&self, cause: &str) {
        if self.doubts.fetch_add(1, Relaxed) + 1 >= MAX_DOUBTS {
            self.refuse(cause);
        }
    }
}
