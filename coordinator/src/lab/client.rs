//! The calls that `submit`, `status`, `collect` and `cancel` make.

use std::{
    error::Error,
    fs::File,
    io::{self, Write},
    iter,
    path::Path,
};

use qnlab_proto::{
    ChannelError, Key, MAX_MESSAGE_BYTES,
    v1::{self, ExperimentStatus, LabStatus, lab_client::LabClient},
};
use tonic::{Code, Status, transport::Channel};

use super::{submission, submitter_of};
use crate::{Rerun, Retry, experiment::Experiment, journal};

/// Why a call to a lab did nothing, or may have done nothing.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ClientError {
    /// There is no connection.
    #[error(transparent)]
    Channel(#[from] ChannelError),
    /// The connection broke. The same call may be made again, and connects again.
    #[error("lost the coordinator: {0}")]
    Lost(String),
    /// What was asked for is wrong.
    #[error("{0}")]
    Refused(String),
    /// The coordinator is at a limit, or its disk refused.
    #[error("{0}")]
    Unable(String),
    /// The local disk refused.
    #[error("cannot store the journal: {0}")]
    Io(#[from] io::Error),
}

/// A connection to a long-lived coordinator.
pub struct Client(LabClient<Channel>);

impl Client {
    /// Connects to the holder of the same key at `HOST:PORT`.
    pub async fn connect(address: &str, key: &Key) -> Result<Self, ClientError> {
        let channel = qnlab_proto::connect(address, key).await?;
        Ok(Self(LabClient::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES)))
    }

    /// Starts the experiment's jobs that have no row there.
    pub async fn submit(
        &self,
        experiment: &Experiment,
        retry: Retry,
    ) -> Result<ExperimentStatus, ClientError> {
        self.submit_as(&submitter_of(None), experiment, &retry.into()).await
    }

    /// Like [`submit`](Self::submit), with the name that others are shown, and solvers to run again.
    pub async fn submit_as(
        &self,
        submitter: &str,
        experiment: &Experiment,
        rerun: &Rerun,
    ) -> Result<ExperimentStatus, ClientError> {
        if !rerun.labels.is_empty() && self.status(None).await?.solver_build.is_empty() {
            let cure = "the coordinator's qnlab is too old for --rerun; upgrade it";
            return Err(ClientError::Refused(cure.into()));
        }
        let pieces = tokio_stream::iter(submission::cut(experiment.sources(), rerun, submitter));
        Ok(self.0.clone().submit(pieces).await?.into_inner())
    }

    /// The workers, and either one experiment or all.
    pub async fn status(&self, name: Option<&str>) -> Result<LabStatus, ClientError> {
        let request = v1::StatusRequest { name: name.map(Into::into), with_workers: true };
        Ok(self.0.clone().get_status(request).await?.into_inner())
    }

    /// How far along one experiment is. This is cheap enough to ask often.
    pub async fn progress(&self, name: &str) -> Result<ExperimentStatus, ClientError> {
        let request = v1::StatusRequest { name: Some(name.into()), with_workers: false };
        let mut status = self.0.clone().get_status(request).await?.into_inner();
        status.experiments.pop().ok_or_else(|| ClientError::Lost("its answer was empty".into()))
    }

    /// Writes a copy of the experiment's journal, as it is now, to the file `to`.
    pub async fn fetch_journal(&self, name: &str, to: &Path) -> Result<(), ClientError> {
        let request = v1::CollectRequest { name: name.into(), journal_format: journal::FORMAT };
        let mut pieces = self.0.clone().collect(request).await?.into_inner();
        let (mut file, mut bytes) = (File::create(to)?, 0);
        while let Some(piece) = pieces.message().await? {
            file.write_all(&piece.data)?;
            bytes += piece.data.len() as u64;
            if bytes == piece.total_bytes {
                return Ok(());
            }
        }
        Err(ClientError::Lost("the journal was cut short".into()))
    }

    /// Stops the experiment. If `forget`, also deletes its rows and frees its name.
    pub async fn cancel(&self, name: &str, forget: bool) -> Result<ExperimentStatus, ClientError> {
        let request = v1::CancelRequest { name: name.into(), forget };
        Ok(self.0.clone().cancel(request).await?.into_inner())
    }
}

impl From<Status> for ClientError {
    fn from(status: Status) -> Self {
        let message = status.message().to_owned();
        // Only what went wrong on this side has a source.
        if let Some(root) = iter::successors(status.source(), |&error| error.source()).last() {
            return Self::Lost(root.to_string());
        }
        match status.code() {
            Code::InvalidArgument | Code::AlreadyExists | Code::NotFound => Self::Refused(message),
            Code::ResourceExhausted | Code::DataLoss | Code::OutOfRange => Self::Unable(message),
            Code::Unimplemented => Self::Refused(
                "what listens there takes only workers; start one with `qnlab coordinator`".into(),
            ),
            _ => Self::Lost(message),
        }
    }
}
