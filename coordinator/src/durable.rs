//! Changes to folders that outlast a power cut. Syncing a file saves its contents, but not its name.

use std::{fs::File, io, path::Path};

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
