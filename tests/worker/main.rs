//! The real worker, driven by a mock coordinator on loopback.
#![cfg(target_os = "linux")]

mod jobs;
mod mock;
mod pauses;
mod programs;
mod stay;

/// Populations that `mva` solves at once, in about a second, and never.
const QUICK: &[u64] = &[2];
const SLOW: &[u64] = &[200_000_000];
const ENDLESS: &[u64] = &[100_000_000_000_000];
