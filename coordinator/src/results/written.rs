//! The record of the files that qnlab has written, by which it never destroys another.
//!
//! A file is replaced or removed only if it has contents that are on record. Any other is moved to `kept/`.
//! Contents go on record before they go into the file, so a crash does not make a file look edited.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

use crate::{
    analysis::Remark,
    durable::{draft_in, sync_folder, unless_missing},
};

const KEPT: &str = "kept";
/// The record of the files that only the holder of the folder's lock writes.
pub const OF_RUN: &str = ".written";
/// The report has its own, since it may be written while a run is going.
pub const OF_REPORT: &str = ".written-report";
/// The copies of programs' files have their own too, since they come and go together.
pub const OF_PROGRAMS: &str = ".written-programs";
/// The kind of a [`Draft`], which only the holder of the lock makes.
pub const TABLE_DRAFT: &str = "table";

/// Stands for the contents of a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp {
    bytes: u64,
    crc32: u32,
}

impl Stamp {
    pub fn of_file(path: &Path) -> io::Result<Self> {
        let mut stamp = Self::default();
        io::copy(&mut File::open(path)?, &mut stamp).map(|_| stamp)
    }

    fn followed_by(self, more: &[u8]) -> Self {
        let mut crc = crc32fast::Hasher::new_with_initial(self.crc32);
        crc.update(more);
        Self { bytes: self.bytes + more.len() as u64, crc32: crc.finalize() }
    }
}

impl Write for Stamp {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        *self = self.followed_by(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A file being written under another name, so that no reader meets half of it. Unless it is installed, it
/// gives its space back.
pub struct Draft {
    name: &'static str,
    file: NamedTempFile,
    stamp: Stamp,
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.file.as_file_mut().write(bytes)?;
        self.stamp.write(&bytes[..count])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// One record, and the way to change the files that it covers.
pub struct Written {
    folder: PathBuf,
    record: &'static str,
    /// What each file may hold, by its path in the folder. The latest is last.
    stamps: BTreeMap<String, Vec<Stamp>>,
    /// What the user should be told.
    pub remarks: Vec<Remark>,
}

impl Written {
    /// A record that cannot be read vouches for nothing, which errs on the safe side.
    pub fn load(folder: &Path, record: &'static str) -> Self {
        let json = fs::read(folder.join(record)).unwrap_or_default();
        let mut stamps: BTreeMap<String, _> = serde_json::from_slice(&json).unwrap_or_default();
        stamps.retain(|name, _| is_within_folder(name));
        Self { folder: folder.into(), record, stamps, remarks: Vec::new() }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn names(&self) -> Vec<String> {
        self.stamps.keys().cloned().collect()
    }

    /// Puts a file on record. With no stamp it is known to be ours, but not to be unchanged.
    pub fn note(&mut self, name: &str, stamp: Option<Stamp>) {
        if is_within_folder(name) {
            self.stamps.entry(name.into()).or_default().extend(stamp);
        }
    }

    /// Has a file kept, as if it had been edited.
    pub fn disown(&mut self, name: &str) {
        self.stamps.get_mut(name).into_iter().for_each(Vec::clear);
    }

    pub fn save(&self) -> io::Result<()> {
        self.put(self.record, &serde_json::to_vec(&self.stamps)?)
    }

    pub fn draft(&self, name: &'static str) -> io::Result<Draft> {
        Ok(Draft { name, file: draft_in(&self.folder, TABLE_DRAFT)?, stamp: Stamp::default() })
    }

    /// Gives the drafts their names. When it returns they survive a power cut.
    pub fn install(&mut self, drafts: Vec<Draft>) -> io::Result<()> {
        drafts.iter().for_each(|draft| self.note(draft.name, Some(draft.stamp)));
        self.save()?;
        for draft in drafts {
            draft.file.as_file().sync_all()?;
            self.make_way(draft.name)?;
            draft.file.persist(self.folder.join(draft.name))?;
            self.stamps.insert(draft.name.into(), vec![draft.stamp]);
        }
        self.save()?;
        sync_folder(&self.folder)
    }

    /// Makes these the only files on record. They are many and soon rebuilt, so they are not synced.
    pub fn replace_all(&mut self, files: &BTreeMap<String, impl AsRef<[u8]>>) -> io::Result<()> {
        for name in self.names().iter().filter(|name| !files.contains_key(*name)) {
            self.remove(name)?;
        }
        let stamp = |bytes: &[u8]| Stamp::default().followed_by(bytes);
        files.iter().for_each(|(name, file)| self.note(name, Some(stamp(file.as_ref()))));
        self.save()?;
        for (name, file) in files {
            self.folder.join(name).parent().map_or(Ok(()), fs::create_dir_all)?;
            self.make_way(name)?;
            self.put(name, file.as_ref())?;
            self.stamps.insert(name.clone(), vec![stamp(file.as_ref())]);
        }
        self.save()
    }

    /// Adds to installed files. One that somebody has changed or removed is left as it is.
    pub fn append(&mut self, additions: &[(&str, &[u8])]) -> io::Result<()> {
        let mut growing = Vec::new();
        for &(name, more) in additions.iter().filter(|(_, more)| !more.is_empty()) {
            let Some(&stamp) = self.stamps.get(name).and_then(|it| it.last()) else { continue };
            let path = self.folder.join(name);
            if path.symlink_metadata().is_ok_and(|it| it.is_file() && it.len() == stamp.bytes)
                && let Ok(file) = File::options().append(true).open(path)
            {
                self.stamps.insert(name.into(), vec![stamp, stamp.followed_by(more)]);
                growing.push((file, stamp.bytes, more));
            }
        }
        self.save()?;
        for (mut file, size, more) in growing {
            file.write_all(more).inspect_err(|_| _ = file.set_len(size))?;
        }
        Ok(())
    }

    /// Takes a file away, if it is on record.
    pub fn remove(&mut self, name: &str) -> io::Result<()> {
        if self.stamps.contains_key(name) {
            self.make_way(name)?;
            unless_missing(fs::remove_file(self.folder.join(name)))?;
            self.stamps.remove(name);
        }
        Ok(())
    }

    /// Whether replacing the file would lose nothing of anyone's.
    pub fn may_replace(&self, name: &str) -> io::Result<bool> {
        let path = self.folder.join(name);
        let found = match path.symlink_metadata() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(true),
            found => found?,
        };
        let stamps = self.stamps.get(name).map_or(&[][..], Vec::as_slice);
        let is_on_record = || {
            stamps.iter().any(|stamp| stamp.bytes == found.len())
                && Stamp::of_file(&path).is_ok_and(|stamp| stamps.contains(&stamp))
        };
        Ok(found.is_file() && (found.len() == 0 || is_on_record()))
    }

    fn make_way(&mut self, name: &str) -> io::Result<()> {
        if !self.may_replace(name)? {
            let now = keep(&self.folder, name, |from, to| fs::rename(from, to))?;
            self.remarks.push(Remark::Kept { was: self.folder.join(name), now });
        }
        Ok(())
    }

    fn put(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let mut draft = draft_in(&self.folder, "file")?;
        draft.as_file_mut().write_all(bytes)?;
        Ok(draft.persist(self.folder.join(name)).map(drop)?)
    }
}

/// Moves or links a file to a free name in `kept/`, such as `kept/results.1.csv`, and returns that.
pub fn keep(
    folder: &Path,
    name: &str,
    transfer: impl FnOnce(&Path, &Path) -> io::Result<()>,
) -> io::Result<PathBuf> {
    let (from, kept) = (folder.join(name), folder.join(KEPT));
    fs::create_dir_all(&kept)?;
    let first = kept.join(from.file_name().unwrap_or_default());
    let extension = from.extension().unwrap_or_default().display();
    let mut names = (1_u64..).map(|number| first.with_extension(format!("{number}.{extension}")));
    let to = names.find(|path| path.symlink_metadata().is_err()).expect("some number is free");
    transfer(&from, &to)?;
    sync_folder(&kept)?;
    sync_folder(folder).map(|()| to)
}

/// A record may have come from elsewhere with its folder, so it cannot name files outside it.
fn is_within_folder(name: &str) -> bool {
    name.split('/').all(|part| !matches!(part, "" | "." | ".."))
}
