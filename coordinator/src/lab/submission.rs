//! An experiment's files on the wire: cut into pieces, and put together again within limits.

use std::time::Duration;

use qnlab_proto::v1::{SubmitHeader, SubmitPiece, submit_piece::Piece};
use tokio_stream::{Stream, StreamExt};
use tonic::Status;

use super::CHUNK_BYTES;
use crate::{Rerun, Retry, experiment::Sources};

/// Room for the largest experiment file, the most model files, and their paths.
const MAX_BYTES: u64 = 192 << 20;
const MAX_MODELS: usize = 100_000;
const MAX_PATH_BYTES: usize = 4096;
const MAX_FILE_NAME_BYTES: usize = 255;
const MAX_SUBMITTER_BYTES: usize = 1024;
/// A client that falls silent for this long gives up its turn.
const PIECE_TIMEOUT: Duration = Duration::from_secs(30);

/// What a submission says besides its files.
pub struct Wishes {
    pub retry: Retry,
    pub rerun: Vec<String>,
    pub submitter: String,
}

pub fn cut(sources: &Sources, rerun: &Rerun, submitter: &str) -> Vec<SubmitPiece> {
    let data = |bytes: &[u8]| -> Vec<_> {
        bytes.chunks(CHUNK_BYTES).map(|chunk| Piece::Data(chunk.into())).collect()
    };
    let model_bytes: usize =
        sources.models.iter().map(|(path, file)| path.len() + file.len()).sum();
    let mut pieces = vec![Piece::Header(SubmitHeader {
        file_name: sources.file_name.clone(),
        total_bytes: (sources.bytes.len() + model_bytes) as u64,
        retry_failed: rerun.retry == Retry::Failed,
        rerun: rerun.labels.clone(),
        submitter: submitter.into(),
    })];
    pieces.extend(data(&sources.bytes));
    for (path, file) in &sources.models {
        pieces.push(Piece::ModelPath(path.clone()));
        pieces.extend(data(file));
    }
    pieces.into_iter().map(|piece| SubmitPiece { piece: Some(piece) }).collect()
}

pub async fn assemble(
    mut pieces: impl Stream<Item = Result<SubmitPiece, Status>> + Unpin,
) -> Result<(Sources, Wishes), Status> {
    let Some(Piece::Header(header)) = next(&mut pieces).await? else {
        return Err(Status::invalid_argument("a submission must begin with its header"));
    };
    check(&header)?;
    let mut sources = Sources { file_name: header.file_name, ..Sources::default() };
    let (mut model, mut bytes_left) = (None::<String>, header.total_bytes);
    let wrong_size =
        || Status::invalid_argument("the submission is not of the size that it stated");
    while let Some(piece) = next(&mut pieces).await? {
        let size = match piece {
            Piece::Data(data) if !data.is_empty() => {
                let file = model.as_ref().and_then(|path| sources.models.get_mut(path));
                file.unwrap_or(&mut sources.bytes).extend_from_slice(&data);
                data.len()
            }
            Piece::ModelPath(path) if !sources.models.contains_key(&path) => {
                if sources.models.len() == MAX_MODELS || path.len() > MAX_PATH_BYTES {
                    return Err(Status::invalid_argument(format!(
                        "a submission may have {MAX_MODELS} model files, with paths of {MAX_PATH_BYTES} bytes"
                    )));
                }
                sources.models.insert(path.clone(), Vec::new());
                model.insert(path).len()
            }
            _ => {
                return Err(Status::invalid_argument(
                    "the submission has an empty or repeated piece",
                ));
            }
        };
        bytes_left = bytes_left.checked_sub(size as u64).ok_or_else(wrong_size)?;
    }
    let retry = if header.retry_failed { Retry::Failed } else { Retry::Nothing };
    let fitting = header
        .submitter
        .char_indices()
        .take_while(|(at, c)| at + c.len_utf8() <= MAX_SUBMITTER_BYTES);
    let wishes =
        Wishes { retry, rerun: header.rerun, submitter: fitting.map(|(_, c)| c).collect() };
    if bytes_left == 0 { Ok((sources, wishes)) } else { Err(wrong_size()) }
}

fn check(header: &SubmitHeader) -> Result<(), Status> {
    if header.total_bytes > MAX_BYTES {
        Err(Status::invalid_argument(format!(
            "a submission may be at most {} MiB",
            MAX_BYTES >> 20
        )))
    } else if header.file_name.len() > MAX_FILE_NAME_BYTES || header.file_name.contains('/') {
        Err(Status::invalid_argument(format!(
            "the experiment's file name must have no folder, and fit in {MAX_FILE_NAME_BYTES} bytes"
        )))
    } else {
        Ok(())
    }
}

async fn next(
    pieces: &mut (impl Stream<Item = Result<SubmitPiece, Status>> + Unpin),
) -> Result<Option<Piece>, Status> {
    let silent = |_| Status::deadline_exceeded("the submission stopped arriving");
    let message = tokio::time::timeout(PIECE_TIMEOUT, pieces.next()).await.map_err(silent)?;
    let unknown = || Status::invalid_argument("the submission needs a newer qnlab as coordinator");
    message.transpose()?.map(|message| message.piece.ok_or_else(unknown)).transpose()
}
