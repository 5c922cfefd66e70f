//! The vector kernels, and which of them this processor can run.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod ifma;
#[cfg(target_arch = "x86_64")]
mod long;
mod pair;
mod portable;
mod scalar;
#[cfg(test)]
mod tests;

use num_bigint::BigUint;

use crate::{Lanes, Prime, Unlucky, lanes::MAX_WIDTH};

/// With more values than this, memory limits IFMA, and one register at a time needs half as much.
const CACHED_VALUES: usize = 1 << 17;

/// A computation that can be done modulo any prime, with the same steps for all.
pub trait Recursion {
    /// The results in every lane. Mark it `#[inline(always)]`, for the reason given at [`Lanes`].
    fn run<L: Lanes>(&self, lanes: &L, unlucky: &mut Unlucky) -> Vec<L::Value>;

    /// How many values it keeps returning to, if they may be too many for the cache.
    fn working_set(&self) -> usize {
        0
    }
}

/// A recursion's results as plain remainders modulo one prime, or none if that prime is unlucky.
pub type Residues = Option<Vec<u64>>;

/// One way to do arithmetic modulo several primes at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kernel {
    /// AVX-512 52-bit integer multiply-add.
    Ifma,
    /// AVX2 with fused multiply-add on doubles.
    Avx2,
    /// 64-bit integer products, on any processor.
    Portable,
    /// One prime at a time with plain remainders, to test the others against.
    Scalar,
}

impl Kernel {
    /// Every kernel, fastest first.
    pub const ALL: [Self; 4] = [Self::Ifma, Self::Avx2, Self::Portable, Self::Scalar];

    /// The fastest kernel that this processor can run.
    pub fn best() -> Self {
        Self::ALL.into_iter().find(|kernel| kernel.is_available()).unwrap_or(Self::Portable)
    }

    /// The name that users know it by.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ifma => "ifma",
            Self::Avx2 => "avx2",
            Self::Portable => "portable",
            Self::Scalar => "scalar",
        }
    }

    /// Whether this processor can run it.
    pub fn is_available(self) -> bool {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Ifma => {
                is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512ifma")
            }
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
            _ => matches!(self, Self::Portable | Self::Scalar),
        }
    }

    /// How many primes it handles for the price of one.
    pub fn width(self) -> usize {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Ifma => ifma::Wide::WIDTH,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => avx2::Wide::WIDTH,
            Self::Portable => portable::Wide::WIDTH,
            _ => scalar::Scalar::WIDTH,
        }
    }

    /// For how many primes it holds values at once, given a [`Recursion::working_set`].
    pub fn lanes_held(self, working_set: usize) -> usize {
        let halved = self == Self::Ifma && working_set > CACHED_VALUES;
        if halved { self.width() / 2 } else { self.width() }
    }

    /// Runs a recursion modulo each prime, on this thread. Every kernel gives the same answer.
    ///
    /// # Panics
    /// If the kernel is not [available](Self::is_available).
    pub fn residues(self, recursion: &impl Recursion, primes: &[Prime]) -> Vec<Residues> {
        let mut residues = Vec::with_capacity(primes.len());
        for batch in primes.chunks(self.width()) {
            // Lanes left over repeat a prime, and their answers are dropped.
            let mut padded = [batch[0]; MAX_WIDTH];
            padded[..batch.len()].copy_from_slice(batch);
            let answers = match self {
                #[cfg(target_arch = "x86_64")]
                Self::Ifma => ifma::run(recursion, &padded),
                #[cfg(target_arch = "x86_64")]
                Self::Avx2 => avx2::run(recursion, &padded),
                Self::Portable => portable::run(recursion, &padded),
                _ => {
                    assert!(self.is_available(), "this processor lacks the kernel");
                    run_on(&scalar::Scalar(batch[0]), recursion)
                }
            };
            residues.extend(answers.into_iter().take(batch.len()));
        }
        residues
    }
}

/// `a * b`, by the fastest means that this processor has.
pub(crate) fn product(a: &BigUint, b: &BigUint) -> BigUint {
    #[cfg(target_arch = "x86_64")]
    if let Some(product) = long::product(a, b) {
        return product;
    }
    a * b
}

#[inline(always)]
fn run_on<L: Lanes>(lanes: &L, recursion: &impl Recursion) -> Vec<Residues> {
    let mut unlucky = Unlucky::default();
    let values = recursion.run(lanes, &mut unlucky);
    let mut plain = vec![[0; MAX_WIDTH]; values.len()];
    for (&value, residues) in values.iter().zip(&mut plain) {
        lanes.store(value, &mut residues[..L::WIDTH]);
    }
    let of_lane = |lane: usize| plain.iter().map(|residues| residues[lane]).collect();
    (0..L::WIDTH).map(|lane| (!unlucky.contains(lane)).then(|| of_lane(lane))).collect()
}
