//! The gRPC service that clients call.

use std::sync::Arc;

use qnlab_proto::v1::{self, lab_server};
use tokio::sync::{Semaphore, mpsc};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::{
    collection::send_journal,
    orders::{Entry, Order},
    registry::Registry,
    submission,
    supervisor::disk_error,
};
use crate::{Rerun, experiment::Experiment, server::off_thread};

/// Submissions take memory and journal copies take disk, so further ones wait their turn.
const TRANSFERS_AT_ONCE: usize = 4;
/// A refusal travels in a header, which has little room.
const MAX_REFUSAL_CHARS: usize = 800;

pub struct LabService {
    registry: Arc<Registry>,
    submissions: Semaphore,
    collections: Arc<Semaphore>,
}

impl LabService {
    pub fn new(registry: Arc<Registry>) -> Self {
        let turns = || Semaphore::new(TRANSFERS_AT_ONCE);
        Self { registry, submissions: turns(), collections: turns().into() }
    }
}

#[tonic::async_trait]
impl lab_server::Lab for LabService {
    type CollectStream = ReceiverStream<Result<v1::JournalPiece, Status>>;

    async fn submit(
        &self,
        request: Request<Streaming<v1::SubmitPiece>>,
    ) -> Result<Response<v1::ExperimentStatus>, Status> {
        let _turn = self.submissions.acquire().await;
        let (sources, wishes) = submission::assemble(request.into_inner()).await?;
        let check = move || {
            let experiment = Experiment::from_sources(sources).map_err(refusal)?;
            let rerun = Rerun::new(&experiment, wishes.retry, &wishes.rerun).map_err(refusal)?;
            Ok::<_, Status>(Entry { experiment, rerun, submitter: wishes.submitter })
        };
        let entry = off_thread(check).await?;
        let supervisor = self.registry.find_or_add(&entry.experiment.name)?;
        supervisor.order(Order::Submit(entry.into())).await.map(Response::new)
    }

    async fn get_status(
        &self,
        request: Request<v1::StatusRequest>,
    ) -> Result<Response<v1::LabStatus>, Status> {
        let v1::StatusRequest { name, with_workers } = request.into_inner();
        let experiments = match name {
            Some(name) => vec![self.registry.find(&name)?.status()],
            None => self.registry.statuses(),
        };
        let workers =
            if with_workers { self.registry.resources.runner.workers().await } else { Vec::new() };
        Ok(Response::new(v1::LabStatus {
            experiments,
            workers,
            solver_build: qnlab_solvers::BUILD.into(),
        }))
    }

    async fn collect(
        &self,
        request: Request<v1::CollectRequest>,
    ) -> Result<Response<Self::CollectStream>, Status> {
        let name = self.registry.find(&request.get_ref().name)?.status().name;
        let format = request.get_ref().journal_format.max(1);
        let turn = self.collections.clone().acquire_owned().await;
        let (registry, (sender, pieces)) = (self.registry.clone(), mpsc::channel(2));
        tokio::spawn(async move {
            let sent = send_journal(registry, name, format, &sender).await;
            drop(turn);
            if let Err(error) = sent {
                let _ = sender.send(Err(disk_error(error))).await;
            }
        });
        Ok(Response::new(ReceiverStream::new(pieces)))
    }

    async fn cancel(
        &self,
        request: Request<v1::CancelRequest>,
    ) -> Result<Response<v1::ExperimentStatus>, Status> {
        let v1::CancelRequest { name, forget } = request.into_inner();
        let order = if forget { Order::Forget } else { Order::Cancel };
        self.registry.find(&name)?.order(order).await.map(Response::new)
    }
}

fn refusal(error: impl ToString) -> Status {
    Status::invalid_argument(String::from_iter(error.to_string().chars().take(MAX_REFUSAL_CHARS)))
}
