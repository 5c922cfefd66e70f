//! Arithmetic modulo word-sized primes: vector kernels and reconstruction.
//!
//! A computation with a huge integer result is written once, as a [`Recursion`] over [`Lanes`].
//! A [`Kernel`] runs it modulo any list of [`Prime`]s, and a [`ProductTree`] rebuilds the integers.
//! Residues outside a kernel are plain remainders, so they may come from different machines.

mod kernel;
mod lanes;
mod montgomery;
mod prime;
mod tree;

pub use kernel::{Kernel, Recursion, Residues};
pub use lanes::{Lanes, MAX_TALLIED, MAX_TERMS, Unlucky};
pub use prime::Prime;
pub use tree::ProductTree;
