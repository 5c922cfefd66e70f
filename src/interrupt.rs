//! The signals by which a user or a scheduler asks a command to stop.

use std::{mem, ptr};

use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::error::CliError;

/// Ctrl-C, SIGTERM, and SIGHUP unless it is ignored, as it is under `nohup`.
pub struct Interrupts {
    interrupt: Signal,
    terminate: Signal,
    hangup: Option<Signal>,
}

impl Interrupts {
    /// From now on these signals wait for [`next`](Self::next) instead of ending the process.
    pub fn listen() -> Result<Self, CliError> {
        let listen = |kind| signal(kind).map_err(CliError::unfinished);
        let hangup = Some(SignalKind::hangup()).filter(|&kind| !is_ignored(kind));
        Ok(Self {
            interrupt: listen(SignalKind::interrupt())?,
            terminate: listen(SignalKind::terminate())?,
            hangup: hangup.map(listen).transpose()?,
        })
    }

    /// A hangup counts only as the first: a closing terminal may send two, and a second interrupt means
    /// not to wait for the cleaning up.
    pub async fn next(&mut self) {
        tokio::select! {
            _ = self.interrupt.recv() => {}
            _ = self.terminate.recv() => {}
            Some(()) = async { self.hangup.as_mut()?.recv().await } => {}
        }
        self.hangup = None;
    }
}

#[allow(unsafe_code, reason = "there is no safe way to ask how a signal is handled")]
fn is_ignored(kind: SignalKind) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills in the old one.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(kind.as_raw_value(), ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}
