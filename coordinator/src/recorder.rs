//! The thread that owns a run's results folder, so that no disk ever holds up the scheduler.

use std::{
    sync::{Arc, mpsc},
    thread,
    time::{Duration, Instant},
};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot, watch};

use crate::{
    Progress,
    analysis::Summary,
    results::{Arrival, FolderError, ResultsFolder},
};

/// Rows that arrive within this time share one commit, and so one wait for the disk.
const COMMIT_INTERVAL: Duration = Duration::from_millis(200);
/// Bounds memory when workers are faster than the disk: beyond it, the coordinator waits.
const MAX_UNRECORDED_BYTES: usize = 6 << 20;

/// The way in to a recorder. Dropping it closes the folder.
pub struct Recorder {
    arrivals: mpsc::Sender<(Vec<Arrival>, OwnedSemaphorePermit)>,
    room: Arc<Semaphore>,
}

impl Recorder {
    /// `closed` is told when the folder has been closed, or at once when it cannot be written.
    pub fn start(
        folder: ResultsFolder,
        progress: watch::Sender<Progress>,
        closed: oneshot::Sender<Result<Summary, FolderError>>,
    ) -> Self {
        let (arrivals, inbox) = mpsc::channel();
        thread::spawn(move || drop(closed.send(record_all(folder, inbox, &progress))));
        Self { arrivals, room: Arc::new(Semaphore::new(MAX_UNRECORDED_BYTES)) }
    }

    /// Returns false if the recorder has stopped on an error.
    pub async fn record(&self, arrivals: Vec<Arrival>) -> bool {
        let size = |arrival: &Arrival| {
            size_of::<Arrival>() + prost::Message::encoded_len(&arrival.outcome)
        };
        let bytes = arrivals.iter().map(size).sum::<usize>().min(MAX_UNRECORDED_BYTES);
        let permit = self.room.clone().acquire_many_owned(bytes as u32).await;
        permit.is_ok_and(|permit| self.arrivals.send((arrivals, permit)).is_ok())
    }
}

fn record_all(
    mut folder: ResultsFolder,
    inbox: mpsc::Receiver<(Vec<Arrival>, OwnedSemaphorePermit)>,
    progress: &watch::Sender<Progress>,
) -> Result<Summary, FolderError> {
    while let Ok((mut arrivals, mut room)) = inbox.recv() {
        let deadline = Instant::now() + COMMIT_INTERVAL;
        // Half the room stays free, so that workers go on during the commit.
        while room.num_permits() < MAX_UNRECORDED_BYTES / 2 {
            let Some(time_left) = deadline.checked_duration_since(Instant::now()) else { break };
            let Ok((more, more_room)) = inbox.recv_timeout(time_left) else { break };
            arrivals.extend(more);
            room.merge(more_room);
        }
        folder.record(arrivals)?;
        progress.send_modify(|progress| progress.counts = folder.counts());
    }
    folder.close()
}
