//! One of several parts of an experiment that run with no coordinator in common.

use std::{fmt, ops::Range, str::FromStr};

use roaring::RoaringBitmap;

use super::{JobId, Numbering};

/// The I-th of N parts. Cases are dealt out in turn, so that each part gets some of every size, and a
/// case's solvers stay on one host.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    number: u32,
    count: u32,
}

/// Text that is not a [`Shard`].
#[derive(Debug, thiserror::Error)]
#[error("expected I/N with I from 1 to N, such as 3/8")]
#[non_exhaustive]
pub struct ShardError;

impl Shard {
    /// The only part: the whole experiment.
    pub const WHOLE: Self = Self { number: 1, count: 1 };

    /// A name for its folder, such as `shard-3-of-8`.
    pub fn folder_name(self) -> String {
        format!("shard-{}-of-{}", self.number, self.count)
    }

    /// The jobs of each case, with the part of this many that has it.
    pub(crate) fn deal(self, numbering: &Numbering) -> impl Iterator<Item = (Range<JobId>, Self)> {
        let parts = (1..=self.count).cycle().map(move |number| Self { number, ..self });
        numbering.cases().map(|place| place.case_jobs).zip(parts)
    }

    /// The jobs that are dealt to the other parts. Plain bits are many times quicker to set than a set's.
    pub(crate) fn jobs_of_others(self, numbering: &Numbering) -> RoaringBitmap {
        let mut own = vec![0u8; numbering.job_count().div_ceil(8) as usize];
        numbering.every_nth_case(self.number - 1, self.count).flatten().for_each(|job| {
            own[job as usize / 8] |= 1 << (job % 8);
        });
        let mut all = RoaringBitmap::new();
        all.insert_range(0..numbering.job_count());
        all - RoaringBitmap::from_lsb0_bytes(0, &own)
    }

    pub(crate) fn number(self) -> u32 {
        self.number
    }

    pub(crate) fn count(self) -> u32 {
        self.count
    }
}

impl FromStr for Shard {
    type Err = ShardError;

    fn from_str(text: &str) -> Result<Self, ShardError> {
        let (number, count) = text.split_once('/').ok_or(ShardError)?;
        match (number.trim().parse(), count.trim().parse()) {
            (Ok(number), Ok(count)) if (1..=count).contains(&number) => Ok(Self { number, count }),
            _ => Err(ShardError),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::Needs;

    #[test]
    fn the_jobs_of_others_are_those_that_dealing_gives_them() {
        let variants = |count| vec![Needs { threads: 1, farmed: false, program: None }; count];
        let numbering =
            Numbering::new([(5, variants(2)), (1, variants(1)), (9001, variants(3))], 3);
        for text in ["1/1", "1/2", "3/4", "7/7", "9999/10000"] {
            let shard: Shard = text.parse().unwrap();
            let dealt = shard.deal(&numbering).filter(|(_, part)| *part != shard);
            assert!(
                shard.jobs_of_others(&numbering).iter().eq(dealt.flat_map(|(jobs, _)| jobs)),
                "{text}"
            );
        }
    }
}
