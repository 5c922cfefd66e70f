//! What a worker and its solver processes say to each other.
//!
//! Both are the same build, so nothing here is a promise. Jobs run in the order of their batch, and
//! are known here by their position in it.

use std::io::{self, Read};

use prost::{
    Message,
    bytes::{Buf, Bytes, BytesMut},
};
use qnlab_proto::v1;

/// To a solver process: run the jobs at positions `start..end` of an encoded batch.
#[derive(Message)]
pub(crate) struct Order {
    /// With no batch, the order is to start no more jobs of the one in hand, except its first.
    #[prost(bytes = "bytes", optional, tag = "1")]
    pub batch: Option<Bytes>,
    #[prost(uint32, tag = "2")]
    pub start: u32,
    #[prost(uint32, tag = "3")]
    pub end: u32,
    #[prost(message, required, tag = "4")]
    pub terms: Terms,
    /// The batch's programs that the process has not been sent before.
    #[prost(message, repeated, tag = "5")]
    pub programs: Vec<v1::Program>,
}

/// When a job is to be broken off, so that it can run again.
#[derive(Message, Clone, Copy)]
pub(crate) struct Terms {
    /// A job that is paused carries on.
    #[prost(bool, tag = "1")]
    pub bears_pauses: bool,
    /// The heap that the worker can spare for a job, whatever the job's own limit.
    #[prost(uint64, optional, tag = "2")]
    pub allowance: Option<u64>,
    /// The largest allowance that a job could wait for. One that needs more is out of memory.
    #[prost(uint64, tag = "3")]
    pub largest_allowance: u64,
}

/// The first message from a solver process, which shows that it could start.
#[derive(Message)]
pub(crate) struct Greeting {
    #[prost(string, tag = "1")]
    pub solver_build: String,
}

/// From a solver process, at least once a second while it has an order.
#[derive(Message)]
pub(crate) struct News {
    /// An encoded report with only the outcomes since the last news.
    #[prost(bytes = "vec", tag = "1")]
    pub outcomes: Vec<u8>,
    /// The first job with no outcome yet.
    #[prost(uint32, tag = "2")]
    pub next: u32,
    /// The first job that will not be started.
    #[prost(uint32, tag = "3")]
    pub end: u32,
    #[prost(double, optional, tag = "4")]
    pub progress: Option<f64>,
    /// This is the last news of the order.
    #[prost(bool, tag = "5")]
    pub over: bool,
    /// With `over`: the process is exiting on purpose, perhaps short of `end`.
    #[prost(bool, tag = "6")]
    pub exiting: bool,
    /// With `over`: why the order could not be read.
    #[prost(string, optional, tag = "7")]
    pub fault: Option<String>,
    /// With `exiting`: the job at `next` was broken off because it had been paused.
    #[prost(bool, tag = "8")]
    pub paused: bool,
    /// With `exiting`: the job at `next` was broken off because it needs at least this allowance.
    #[prost(uint64, optional, tag = "9")]
    pub needs_bytes: Option<u64>,
    /// With `over`: why the program of the job at `next` cannot start.
    #[prost(string, optional, tag = "10")]
    pub cannot_start: Option<String>,
}

const LENGTH_BYTES: usize = size_of::<u32>();

/// A message after its length.
pub(crate) fn frame(message: &impl Message) -> Vec<u8> {
    let length = message.encoded_len();
    let mut frame = Vec::with_capacity(LENGTH_BYTES + length);
    frame.extend((length as u32).to_le_bytes());
    append(message, &mut frame);
    frame
}

pub(crate) fn append(message: &impl Message, bytes: &mut Vec<u8>) {
    message.encode(bytes).expect("a vector grows to fit");
}

/// Waits for the next frame.
pub(crate) fn read<M: Message + Default>(input: &mut impl Read) -> io::Result<M> {
    let mut length = [0; LENGTH_BYTES];
    input.read_exact(&mut length)?;
    let length = u64::from(u32::from_le_bytes(length));
    let mut bytes = Vec::new();
    if (input.take(length).read_to_end(&mut bytes)? as u64) < length {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    Ok(M::decode(Bytes::from(bytes))?)
}

/// Takes the first frame from `buffer`, if all of it is there.
pub(crate) fn take<M: Message + Default>(buffer: &mut BytesMut) -> io::Result<Option<M>> {
    let Some((length, rest)) = buffer.split_first_chunk() else { return Ok(None) };
    let length = u32::from_le_bytes(*length) as usize;
    let Some(bytes) = rest.get(..length) else { return Ok(None) };
    let message = M::decode(bytes)?;
    buffer.advance(LENGTH_BYTES + length);
    Ok(Some(message))
}
