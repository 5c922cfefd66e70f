//! What qnlab did to a folder, unasked, so that nothing in it would be lost.

use std::{fmt, path::PathBuf};

use crate::{
    Damage,
    file_names::{AS_RUN, EXPERIMENT},
};

/// Something about a folder's files that its owner should be told.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message says what it means")]
pub enum Remark {
    Kept { was: PathBuf, now: PathBuf },
    OtherExperimentFile { folder: PathBuf },
    Mended { damage: Damage, kept: PathBuf },
    Worn { folder: PathBuf },
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Kept { was, now } => write!(
                f,
                "{} may have held work of yours, so it was kept as {}",
                was.display(),
                now.display()
            ),
            Self::OtherExperimentFile { folder } => write!(
                f,
                "{} has been edited or is your own, so it is left alone; these results are of {}",
                folder.join(EXPERIMENT).display(),
                folder.join(AS_RUN).display()
            ),
            Self::Mended { damage, kept } => write!(
                f,
                "the journal was damaged, and is mended: {damage}; the old one is {}",
                kept.display()
            ),
            Self::Worn { folder } => write!(
                f,
                "the journal of {} is damaged, though every row is sound; running the experiment again mends it",
                folder.display()
            ),
        }
    }
}
