//! The protocol's messages as the worker sees them: the same bytes, with the bulk left encoded.
//!
//! Models are decoded only in the solver process, and outcomes only in the coordinator. The field
//! numbers here are those of `work.proto`.

use std::collections::HashMap;

use prost::{Message, bytes::Bytes};
use qnlab_proto::v1;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Status, Streaming, client::Grpc, transport::Channel};

/// A [`v1::FromWorker`].
#[derive(Message)]
pub(crate) struct Outgoing {
    #[prost(message, optional, tag = "1")]
    pub hello: Option<v1::Hello>,
    #[prost(bytes = "vec", optional, tag = "2")]
    pub report: Option<Vec<u8>>,
    #[prost(message, optional, tag = "3")]
    pub drain: Option<v1::Drain>,
}

/// A [`v1::ToWorker`].
#[derive(Message)]
pub(crate) struct Incoming {
    #[prost(message, optional, tag = "1")]
    pub welcome: Option<v1::Welcome>,
    #[prost(bytes = "bytes", optional, tag = "2")]
    pub batch: Option<Bytes>,
    #[prost(message, optional, tag = "3")]
    pub cancel: Option<v1::Cancel>,
    #[prost(message, optional, tag = "4")]
    pub dismiss: Option<v1::Dismiss>,
    #[prost(message, optional, tag = "5")]
    pub program: Option<v1::Program>,
    #[prost(message, optional, tag = "6")]
    pub release: Option<v1::Release>,
}

/// A [`v1::Batch`] without its models and solvers.
#[derive(Message)]
pub(crate) struct Outline {
    #[prost(uint64, tag = "1")]
    pub id: u64,
    #[prost(message, optional, tag = "2")]
    pub limits: Option<v1::Limits>,
    #[prost(message, repeated, tag = "4")]
    pub cases: Vec<CaseOutline>,
    #[prost(double, tag = "5")]
    pub patience_s: f64,
    #[prost(map = "uint32, message", tag = "7")]
    pub programs: HashMap<u32, v1::ProgramCall>,
}

/// A [`v1::Case`] without its model.
#[derive(Message)]
pub(crate) struct CaseOutline {
    #[prost(message, repeated, tag = "2")]
    pub jobs: Vec<v1::Job>,
}

/// The way to the coordinator. It needs no bound, as it holds no more than the answers to the batches
/// in hand. Sending never fails: it is the incoming stream that tells of a lost connection.
#[derive(Clone)]
pub(crate) struct Outbox(mpsc::UnboundedSender<Outgoing>);

impl Outbox {
    /// Sends `report` joined with `outcomes`, an encoded report that has only those.
    pub fn report(&self, report: v1::Report, mut outcomes: Vec<u8>) {
        // Protobuf reads messages that are laid end to end as one.
        outcomes.extend(report.encode_to_vec());
        let _ = self.0.send(Outgoing { report: Some(outcomes), ..Outgoing::default() });
    }

    pub fn drain(&self) {
        let _ = self.0.send(Outgoing { drain: Some(v1::Drain {}), ..Outgoing::default() });
    }
}

/// Calls `Work.Join`.
pub(crate) async fn join(
    channel: Channel,
    hello: v1::Hello,
) -> Result<(Outbox, Streaming<Incoming>), Status> {
    let (sender, receiver) = mpsc::unbounded_channel();
    let _ = sender.send(Outgoing { hello: Some(hello), ..Outgoing::default() });
    let mut client = Grpc::new(channel).max_decoding_message_size(qnlab_proto::MAX_MESSAGE_BYTES);
    client.ready().await.map_err(|error| Status::unavailable(error.to_string()))?;
    let request = tonic::Request::new(UnboundedReceiverStream::new(receiver));
    let path = tonic::codegen::http::uri::PathAndQuery::from_static("/qnlab.v1.Work/Join");
    let response = client.streaming(request, path, tonic_prost::ProstCodec::default()).await?;
    Ok((Outbox(sender), response.into_inner()))
}
