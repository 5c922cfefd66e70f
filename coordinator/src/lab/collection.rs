//! Sends a client a consistent copy of a journal, even while its run is going or the disk is full.

use std::{
    fs::File,
    io::{self, Cursor, Read},
    path::Path,
    sync::Arc,
    time::Duration,
};

use qnlab_proto::v1::JournalPiece;
use tokio::sync::mpsc;
use tonic::Status;

use super::{CHUNK_BYTES, registry::Registry, state::StateFolder};
use crate::{
    FolderError, FolderProblem, JournalError, file_names::JOURNAL, journal::Image,
    results::read_journal, server::off_thread,
};

/// A client that takes nothing for this long gives up its turn.
const READER_TIMEOUT: Duration = Duration::from_secs(60);
/// The largest journal that is copied to memory when no disk has room for it.
const MAX_IN_MEMORY: u64 = 512 << 20;

/// The bytes of a journal, and how many there are.
type Copy = (Box<dyn Read + Send>, u64);

pub async fn send_journal(
    registry: Arc<Registry>,
    name: String,
    format: u32,
    to: &mpsc::Sender<Result<JournalPiece, Status>>,
) -> Result<(), FolderError> {
    let folder = registry.resources.state.results(&name);
    let (mut copy, total_bytes) =
        off_thread(move || copy(&registry.resources.state, &name, format)).await?;
    loop {
        let read = move || {
            let mut data = Vec::with_capacity(CHUNK_BYTES);
            copy.by_ref().take(CHUNK_BYTES as u64).read_to_end(&mut data).map(|_| (copy, data))
        };
        let data;
        (copy, data) = off_thread(read).await.map_err(|error| on_disk(error, &folder))?;
        let piece = JournalPiece { total_bytes, data };
        if piece.data.is_empty() || to.send_timeout(Ok(piece), READER_TIMEOUT).await.is_err() {
            return Ok(());
        }
    }
}

/// Tries the state's scratch folder, then the system's, and then memory.
fn copy(state: &StateFolder, name: &str, format: u32) -> Result<Copy, FolderError> {
    let folder = state.results(name);
    let here = |error: JournalError| FolderProblem::from(error).at(&folder);
    // The journal is let go before the copy is worked on, so that its run waits no longer than it must.
    let image = |file: Option<&Path>| -> Result<Image, FolderError> {
        read_journal(&folder, |journal| journal.image(file))?.for_reader_of(format).map_err(here)
    };
    let through = |scratch: io::Result<tempfile::TempDir>| -> Result<Copy, FolderError> {
        // The copy loses its name on return, and lasts for as long as it is open.
        let scratch = scratch.map_err(|error| on_disk(error, &folder))?;
        let path = scratch.path().join(JOURNAL);
        drop(image(Some(&path))?);
        let opened = File::open(path).and_then(|file| Ok((file.metadata()?.len(), file)));
        opened
            .map(|(size, file)| (Box::new(file) as _, size))
            .map_err(|error| on_disk(error, &folder))
    };
    through(state.scratch()).or_else(|_| through(tempfile::tempdir())).or_else(|error| {
        if !folder.join(JOURNAL).metadata().is_ok_and(|file| file.len() <= MAX_IN_MEMORY) {
            return Err(error);
        }
        let bytes = image(None)?.into_bytes().map_err(here)?;
        let size = bytes.len() as u64;
        Ok((Box::new(Cursor::new(bytes)) as _, size))
    })
}

fn on_disk(error: io::Error, folder: &Path) -> FolderError {
    FolderProblem::from(error).at(folder)
}
