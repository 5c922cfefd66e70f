//! Keeping a worker's jobs, all together, within the memory of its control group.
//!
//! Past that limit the kernel kills a process with no word of why, and Slurm or systemd may then end the
//! whole worker. So the memory is cut into a share for each slot. A job starts with one share, and if it
//! outgrows that it waits for more and runs again.

mod cgroup;

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

pub use self::cgroup::control_group_limit;

/// Kept back for the worker itself…
const WORKER_BYTES: u64 = 32 << 20;
/// …for the stacks and buffers of each solver process…
const PROCESS_BYTES: u64 = 4 << 20;
/// …and one part in this many, for page tables and what the allocator wastes.
const WASTE: u64 = 16;

/// The memory that a worker's jobs may use.
#[derive(Clone)]
pub(crate) struct Memory {
    free_shares: Arc<Semaphore>,
    shares: u32,
    share_bytes: u64,
}

/// Shares that a job holds until this is dropped.
pub(crate) struct Allowance {
    pub bytes: u64,
    _shares: OwnedSemaphorePermit,
}

impl Memory {
    /// Nothing, if no control group limits this process.
    pub fn of_control_group(slots: u32) -> Option<Self> {
        control_group_limit().map(|limit| Self::within(limit, slots))
    }

    fn within(limit: u64, slots: u32) -> Self {
        let shares = slots.max(1);
        let kept_back = WORKER_BYTES + u64::from(shares) * PROCESS_BYTES + limit / WASTE;
        let share_bytes = ((limit - kept_back.min(limit / 2)) / u64::from(shares)).max(1);
        Self { free_shares: Arc::new(Semaphore::new(shares as usize)), shares, share_bytes }
    }

    pub fn total_bytes(&self) -> u64 {
        u64::from(self.shares) * self.share_bytes
    }

    /// Waits its turn for enough shares to hold `bytes`, or for all of them.
    pub async fn reserve(&self, bytes: u64) -> Allowance {
        let count = bytes.div_ceil(self.share_bytes).clamp(1, self.shares.into());
        let shares = self.free_shares.clone().acquire_many_owned(count as u32).await;
        Allowance {
            bytes: count * self.share_bytes,
            _shares: shares.expect("the semaphore is never closed"),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use tokio::time::timeout;

    use super::*;

    #[tokio::test]
    async fn a_large_job_waits_until_the_others_have_made_room() {
        const LIMIT: u64 = 1 << 30;
        let memory = Memory::within(LIMIT, 4);
        let (small, medium) = (memory.reserve(0).await, memory.reserve(LIMIT / 2).await);
        assert!(medium.bytes >= LIMIT / 2 && small.bytes + medium.bytes < LIMIT);
        drop(medium);
        assert!(timeout(Duration::ZERO, memory.reserve(u64::MAX)).await.is_err());
        drop(small);
        let all = memory.reserve(u64::MAX).await;
        assert!(all.bytes == memory.total_bytes() && (LIMIT / 5 * 4..LIMIT).contains(&all.bytes));
    }
}
