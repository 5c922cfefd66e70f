//! Ending a command together with all that it has started.

use rustix::process::{Pid, Signal, kill_process_group};
use tokio::process::Child;

/// The process group that a child leads, such as an `ssh` with its gateway's. Dropping it kills them all.
pub(super) struct Family(Option<Pid>);

impl Family {
    pub fn of(leader: &Child) -> Self {
        Self(leader.id().and_then(|id| Pid::from_raw(id as i32)))
    }

    /// Lets them live.
    pub fn spare(mut self) {
        self.0 = None;
    }
}

impl Drop for Family {
    fn drop(&mut self) {
        let _ = self.0.map(|leader| kill_process_group(leader, Signal::KILL));
    }
}
