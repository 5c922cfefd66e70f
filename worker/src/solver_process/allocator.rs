//! The allocator that counts a solver's heap, and ends its job at the limit.

use std::alloc::{GlobalAlloc, Layout, System};

use super::{
    heap::{self, Refusal, Role, count},
    shared_state,
};

/// The system's allocator, counting while a solver process is solving. At any other time it costs one
/// test of a flag. A program that runs [`solver_process`](crate::solver_process) must make it the
/// global allocator.
pub struct CountingAllocator;

/// Calls `allocate` if the limit allows `change` more bytes. A solver that cannot have them never
/// hears so: the job is reported and the process ends.
#[inline]
fn counted(change: i64, allocate: impl FnOnce() -> *mut u8) -> *mut u8 {
    heap::allow(change, allocate).unwrap_or_else(|refusal| refuse(refusal))
}

#[cold]
fn refuse(refusal: Refusal) -> ! {
    // Reporting allocates too.
    heap::set_role(Role::Housekeeper);
    shared_state::out_of_memory(refusal)
}

#[allow(unsafe_code, reason = "an allocator cannot be written without it")]
// SAFETY: every call goes to the system's allocator unchanged, and the counting never unwinds.
unsafe impl GlobalAlloc for CountingAllocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        counted(layout.size() as i64, || unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        counted(layout.size() as i64, || unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let change = size as i64 - layout.size() as i64;
        // SAFETY: the caller keeps the same contract.
        counted(change, || unsafe { System.realloc(memory, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        count(-(layout.size() as i64));
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(memory, layout) }
    }
}
