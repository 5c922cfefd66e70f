//! A lab's experiments by name.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use qnlab_proto::v1::ExperimentStatus;
use tonic::Status;

use super::{
    orders::Handle,
    resources::Resources,
    state::{Kept, StateFolder},
    supervisor::{self, Origin},
};
use crate::server::Runner;

const MAX_KEPT: usize = 10_000;

pub struct Registry {
    pub resources: Arc<Resources>,
    supervisors: Mutex<BTreeMap<String, Handle>>,
}

impl Registry {
    pub fn start(state: StateFolder, kept: Kept, runner: Runner) -> Arc<Self> {
        let resources = Arc::new(Resources::new(state, runner));
        let registry = Arc::new(Self { resources, supervisors: Mutex::default() });
        for (name, rest) in kept {
            let supervisor =
                registry.spawn(&name, rest.map_or(Origin::Interrupted, Origin::Resting));
            registry.supervisors().insert(name, supervisor);
        }
        registry
    }

    pub fn find(&self, name: &str) -> Result<Handle, Status> {
        let supervisors = self.supervisors();
        supervisors.get(name).cloned().ok_or_else(|| {
            let name: String = name.chars().take(200).collect();
            let nearest = qnlab_model::nearest_name(&name, supervisors.keys().map(String::as_str));
            let hint = nearest.map(|name| format!("; did you mean `{name}`?")).unwrap_or_default();
            Status::not_found(format!("the coordinator has no experiment called `{name}`{hint}"))
        })
    }

    /// A new supervisor ends again unless its first submission succeeds.
    pub fn find_or_add(self: &Arc<Self>, name: &str) -> Result<Handle, Status> {
        let mut supervisors = self.supervisors();
        if supervisors.len() >= MAX_KEPT && !supervisors.contains_key(name) {
            return Err(Status::resource_exhausted(format!(
                "the coordinator keeps at most {MAX_KEPT} experiments; `qnlab cancel --forget` makes room"
            )));
        }
        Ok(supervisors.entry(name.into()).or_insert_with(|| self.spawn(name, Origin::New)).clone())
    }

    pub fn statuses(&self) -> Vec<ExperimentStatus> {
        self.supervisors().values().map(Handle::status).collect()
    }

    fn spawn(self: &Arc<Self>, name: &str, origin: Origin) -> Handle {
        let registry = self.clone();
        let remove = move |name: &str| drop(registry.supervisors().remove(name));
        supervisor::spawn(self.resources.clone(), name.into(), origin, remove)
    }

    fn supervisors(&self) -> MutexGuard<'_, BTreeMap<String, Handle>> {
        self.supervisors.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
