//! Changes to folders that outlast a power cut. Syncing a file saves its contents, but not its name.

use std::{
    fs::{self, File},
    io,
    path::Path,
};

use tempfile::NamedTempFile;

/// How the name of every draft starts.
pub const DRAFT: &str = ".qnlab-draft-";

/// A file to fill and then rename. It is newly made, so it is nobody's file and no link to one.
pub fn draft_in(folder: &Path, kind: &str) -> io::Result<NamedTempFile> {
    // Left to itself, the builder would make a file that only its owner can read.
    tempfile::Builder::new()
        .prefix(&format!("{DRAFT}{kind}-"))
        .make_in(folder, |path| File::create_new(path))
}

/// Removes the drafts of one kind that a killed process has left. Nobody may be writing one.
pub fn remove_drafts(folder: &Path, kind: &str) {
    let prefix = format!("{DRAFT}{kind}-");
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(&prefix) {
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// Saves the names that were made, changed or removed in a folder.
pub fn sync_folder(path: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match File::open(Path::new(".").join(path)).and_then(|folder| folder.sync_all()) {
        // Some file systems cannot sync a folder, and some folders may be entered but not read.
        Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) => {
            Ok(())
        }
        result => result,
    }
}

/// Saves the names of a folder and of all above it, since any of them may be new. Those above
/// may be on other file systems, whose failures are no concern of ours.
pub fn sync_path(path: &Path) -> io::Result<()> {
    let path = path.canonicalize()?;
    sync_folder(&path)?;
    path.ancestors().skip(1).for_each(|folder| _ = sync_folder(folder));
    Ok(())
}

/// For a removal, whose aim is met if the file is not there.
pub fn unless_missing(result: io::Result<()>) -> io::Result<()> {
    result
        .or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}
