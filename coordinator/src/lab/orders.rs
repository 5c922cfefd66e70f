//! What a supervisor can be asked, and the way to ask it.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::SeqCst},
};

use qnlab_proto::v1::ExperimentStatus;
use tokio::sync::{mpsc, oneshot, watch};
use tonic::Status;

use super::view::View;
use crate::{Rerun, experiment::Experiment};

pub type Answer = Result<ExperimentStatus, Status>;

/// A submission that has been checked.
pub struct Entry {
    pub experiment: Experiment,
    pub rerun: Rerun,
    pub submitter: String,
}

pub enum Order {
    Submit(Box<Entry>),
    Cancel,
    Forget,
}

impl Order {
    pub fn cancels(&self) -> bool {
        matches!(self, Self::Cancel | Self::Forget)
    }
}

/// The way to a supervisor.
#[derive(Clone)]
pub struct Handle {
    pub(super) orders: mpsc::UnboundedSender<(Order, oneshot::Sender<Answer>)>,
    pub(super) view: watch::Receiver<View>,
    pub(super) cancellations: Arc<AtomicUsize>,
}

impl Handle {
    pub fn status(&self) -> ExperimentStatus {
        self.view.borrow().status()
    }

    /// The order is carried out in full even if the caller stops waiting.
    pub async fn order(&self, order: Order) -> Answer {
        let (reply, answer) = oneshot::channel();
        self.cancellations.fetch_add(order.cancels().into(), SeqCst);
        let _ = self.orders.send((order, reply));
        answer.await.unwrap_or_else(|_| Err(Status::unavailable("the experiment was being closed")))
    }
}
